package gw

import (
	"regexp"
	"slices"
	"strings"
)

// The labels to take by default, best first, and without a prefix such as "C01:".
var (
	gwtc1Labels = []string{"IMRPhenomPv2_posterior", "IMRPhenomPv2NRT_lowSpin_posterior"}
	// Those of the LVK's cosmology papers come before the mixtures of waveforms.
	pesummaryLabels = []string{
		"IMRPhenomXPHM-SpinTaylor", "IMRPhenomXPHM",
		"IMRPhenomXPHM-SpinTaylor" + highSpin, "IMRPhenomXPHM" + highSpin,
		"IMRPhenomXPHM-SpinTaylor" + lowSpin, "IMRPhenomXPHM" + lowSpin,
		"PublicationSamples", "Mixed", "Mixed" + highSpin,
	}
)

const highSpin, lowSpin = ":HighSpin", ":LowSpin"

// calibrationPrefix names the version of the strain data, which says nothing of the prior.
var calibrationPrefix = regexp.MustCompile(`^C\d\d:`)

// labelsLike returns the labels that are the stem, with or without a prefix.
func (r *posteriorReader) labelsLike(stem string) []string {
	return slices.DeleteFunc(slices.Clone(r.Labels), func(label string) bool { return calibrationPrefix.ReplaceAllString(label, "") != stem })
}

// chooseLabel sets Label to the one of Labels that was asked for, or else to the default.
func (r *posteriorReader) chooseLabel(preferred []string) error {
	if r.file.Label != "" {
		return r.findLabel()
	}
	candidates := r.Labels
	if i := slices.IndexFunc(preferred, func(stem string) bool { return len(r.labelsLike(stem)) > 0 }); i >= 0 {
		candidates = r.labelsLike(preferred[i])
	} else if len(candidates) == 2 && candidates[0] == strings.TrimSuffix(candidates[1], lowSpin)+highSpin {
		candidates = candidates[:1]
	}
	if len(candidates) != 1 {
		return r.errorf("holds %d analyses; set label to one of: %s", len(r.Labels), r.listLabels())
	}
	r.Label = candidates[0]
	if stem, ok := strings.CutSuffix(r.Label, highSpin); ok && slices.Contains(r.Labels, stem+lowSpin) {
		r.warn("took %s, whose prior allows any spin, and not %s; set label to choose", r.Label, stem+lowSpin)
	}
	return nil
}

func (r *posteriorReader) findLabel() error {
	given := r.file.Label
	trimmed := strings.Trim(given, "/")
	for _, label := range []string{given, trimmed, strings.TrimSuffix(trimmed, "/posterior_samples")} {
		if slices.Contains(r.Labels, label) {
			r.Label = label
			return nil
		}
	}
	if like := r.labelsLike(given); len(like) == 1 {
		r.Label = like[0]
		return nil
	}
	return r.errorf("has no label %q; set label to one of: %s", given, r.listLabels())
}

func (r *posteriorReader) listLabels() string {
	const mostShown = 40
	list := strings.Join(r.Labels[:min(len(r.Labels), mostShown)], ", ")
	if len(r.Labels) > mostShown {
		list += ", and more"
	}
	return list
}
