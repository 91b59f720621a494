package gw

import (
	"maps"
	"slices"
	"strings"
)

// pesummaryAnalyses returns where the samples of each label are, in any of PESummary's layouts.
func pesummaryAnalyses(t tree) map[string][]string {
	analyses := map[string][]string{}
	for _, label := range t.list("") {
		if place := label + "/posterior_samples"; t.has(place) {
			analyses[label] = []string{place}
		} else if chains := label + "/mcmc_chains"; t.has(chains + "/parameter_names") {
			analyses[label] = []string{chains}
		} else {
			for _, chain := range t.list(chains) {
				analyses[label] = append(analyses[label], chains+"/"+chain)
			}
		}
	}
	for _, label := range t.list("posterior_samples") {
		if place := "posterior_samples/" + label; t.has(place + "/parameter_names") {
			analyses[label] = []string{place}
		}
	}
	return analyses
}

func (r *posteriorReader) openPESummary(t tree, analyses map[string][]string, layout string) error {
	// A part that cannot be read might be the label to prefer.
	if err := t.failure(); err != nil {
		return err
	}
	r.Layout, r.Labels = layout, slices.Sorted(maps.Keys(analyses))
	if err := r.chooseLabel(pesummaryLabels); err != nil {
		return err
	}
	for _, place := range analyses[r.Label] {
		samples, err := pesummaryTable(t, place)
		if err != nil {
			return err
		}
		r.tables = append(r.tables, samples)
	}
	recorded := pesummaryPriors(t, r.Label)
	r.masses, r.massesErr = recorded.masses()
	if r.distance = recorded.distance(); r.distance.unknown == unrecordedPrior && strings.Contains(r.Label, "Mixed") {
		r.inheritPriors(t)
	}
	if r.masses != nil && r.file.Prior != ColumnPrior && flavourOf(r.file.Path) != unnamed {
		r.warn("every release is flat in the component masses, but this file records %s, which is divided out; check that its samples follow that",
			r.masses.describe())
	}
	reweighting := t.strings(r.Label + "/meta_data/meta_data/reweighting")
	r.distance = r.distance.inRelease(r.file.Path, strings.Join(reweighting, ""))
	return t.failure()
}

func pesummaryTable(t tree, place string) (sampleTable, error) {
	if names := t.strings(place + "/parameter_names"); names != nil {
		return t.matrix(place+"/samples", names)
	}
	return t.table(place)
}

func pesummaryPriors(t tree, label string) recordedPriors {
	for _, place := range []string{label + "/priors/analytic", "priors/" + label + "/analytic", "priors/analytic/" + label} {
		if t.has(place) {
			return t.priors(place)
		}
	}
	return nil
}

// inheritPriors gives a mixture, which records none, the priors of the analyses in it, if those agree.
func (r *posteriorReader) inheritPriors(t tree) {
	var distance distanceEvidence
	var masses massPrior
	for _, label := range r.Labels {
		recorded := pesummaryPriors(t, label)
		own := recorded.distance()
		if own.unknown == unrecordedPrior {
			continue
		}
		ownMasses, err := recorded.masses()
		if own.unknown != "" || err != nil || distance.basis != "" && (own.prior.name != distance.prior.name ||
			own.prior.power != distance.prior.power || ownMasses.describe() != masses.describe()) {
			r.distance.unknown = "the analyses that " + r.Label + " mixes record no one prior that is known here"
			return
		}
		if distance.basis == "" {
			distance, masses = own, ownMasses
			distance.basis = "recorded for " + label
		}
	}
	if distance.basis != "" {
		r.distance, r.masses = distance, masses
	}
}
