package gw

import (
	"context"
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/sirenflow/sirenflow/formats"
	"github.com/sirenflow/sirenflow/formats/hdf5"
)

const (
	tableLayout        = "table"
	gwtc1Layout        = "GWTC-1"
	lalinferenceLayout = "LALInference"
	pycbcLayout        = "PyCBC"
)

// open tells the layout by the file's content, and finds the samples and what is known of their prior.
func (r *posteriorReader) open(ctx context.Context) error {
	format, err := formats.Detect(r.file.Path)
	if err != nil {
		return err
	}
	if format == formats.HDF5 {
		return r.openHDF5(ctx)
	}
	if format == formats.Text {
		if t, err := readJSONTree(ctx, r.file.Path); err != nil {
			return err
		} else if t != nil {
			return r.openJSON(t)
		}
	}
	if err := r.refuseLabel(string(format), ""); err != nil {
		return err
	}
	t, err := formats.Open(r.file.Path)
	if err != nil {
		return err
	}
	if caution := formats.Caution(t); caution != "" {
		r.Warnings = append(r.Warnings, caution)
	}
	r.useTable(streamedTable{t})
	return nil
}

// refuseLabel is for a layout with one table, whose place in the file may stand as a label.
func (r *posteriorReader) refuseLabel(kind, place string) error {
	if label := strings.Trim(r.file.Label, "/"); label != "" && label != place {
		return r.errorf("a %s file has no labels; leave label out", kind)
	}
	return nil
}

// useTable takes samples that come with no record of their prior.
func (r *posteriorReader) useTable(t sampleTable) {
	r.tables, r.Layout, r.distance = []sampleTable{t}, tableLayout, distanceEvidence{unknown: unrecordedPrior}
	switch {
	case firstColumn(t, gwtc1Mass) != "":
		r.Layout, r.distance = gwtc1Layout, distanceEvidence{prior: namedPrior(EuclideanPrior), basis: "that of GWTC-1"}
	case strings.HasPrefix(r.Label, "lalinference/"),
		firstColumn(t, "logl") != "" && firstColumn(t, "m1", "mc") != "" && firstColumn(t, "dist", "distance", logDistanceName) != "":
		r.Layout = lalinferenceLayout
		r.distance.unknown += " (LALInference's default is euclidean)"
	}
}

func (r *posteriorReader) openJSON(t *jsonTree) error {
	if analyses := pesummaryAnalyses(t); len(analyses) > 0 {
		return r.openPESummary(t, analyses, "PESummary JSON")
	}
	if t.isGroup("posterior/content") {
		return r.openBilby(t, "posterior/content", "bilby JSON")
	}
	for _, place := range []string{"posterior_samples", "posterior", ""} {
		if samples, err := t.table(place); err == nil && hasMasses(samples) {
			r.useTable(samples)
			return r.refuseLabel("plain JSON", place)
		}
	}
	if t.has("nested_samples") {
		return r.errorf("%s", nestedRefusal)
	}
	return r.errorf("is JSON, but %w; give a result of bilby or PESummary", ErrNotPosterior)
}

func (r *posteriorReader) openHDF5(ctx context.Context) error {
	file, err := hdf5.Open(r.file.Path)
	if err != nil {
		return err
	}
	defer file.Close()
	t := &hdf5Tree{file: file, path: r.file.Path, groups: map[string][]string{}}
	if analyses := pesummaryAnalyses(t); len(analyses) > 0 {
		return r.openPESummary(t, analyses, "PESummary")
	}
	if t.isGroup("posterior") && t.has("priors") {
		return r.openBilby(t, "posterior", "bilby HDF5")
	}
	if isPyCBC(t) {
		return r.openPyCBC(ctx, t)
	}
	return r.openOneOfTables(t)
}

// openOneOfTables reads GWTC-1, LALInference, and any other HDF5 file. A label is a table's path.
func (r *posteriorReader) openOneOfTables(t *hdf5Tree) error {
	names, err := hdf5.Tables(r.file.Path)
	if err != nil {
		return err
	}
	var refusal error
	for _, name := range names {
		samples, err := t.table(name)
		if err != nil {
			return err
		}
		switch why := r.refuseTable(name, samples); {
		case why != nil && name == strings.Trim(r.file.Label, "/"):
			return why
		case why != nil:
			refusal = why
		case hasMasses(samples) || len(names) == 1:
			r.Labels = append(r.Labels, name)
		}
	}
	switch {
	case r.Labels != nil:
	case refusal != nil:
		return refusal
	case t.failure() != nil:
		return t.failure()
	default:
		return r.errorf("%w: none of its %d tables has masses; check that this is the right file", ErrNotPosterior, len(names))
	}
	if err := r.chooseLabel(gwtc1Labels); err != nil {
		return err
	}
	samples, err := t.table(r.Label)
	if err == nil {
		r.useTable(samples)
	}
	return err
}

// refuseTable says why a table that has masses is still no posterior.
func (r *posteriorReader) refuseTable(name string, t sampleTable) error {
	parts := strings.Split(name, "/")
	switch {
	case !hasMasses(t):
	case hasDrawDensity(t):
		return r.errorf("%w, but injections; give it under [injections]", ErrNotPosterior)
	case strings.HasSuffix(name, "prior") || slices.Contains(parts, "priors") || slices.Contains(parts, "prior_samples"):
		return r.errorf("%s holds draws from the prior; set label to a table of the posterior", name)
	case path.Base(name) == "nested_samples" && firstColumn(t, weightNames...) == "":
		return r.errorf("%s %s", name, nestedRefusal)
	case parts[0] == "lalinference" && path.Base(name) != "posterior_samples":
		return r.errorf("%s is a working table of the sampler; use posterior_samples", name)
	}
	return nil
}

func (r *posteriorReader) openBilby(t tree, place, layout string) error {
	if err := r.refuseLabel("bilby", "posterior"); err != nil {
		return err
	}
	samples, err := t.table(place)
	if err != nil {
		return err
	}
	r.tables, r.Layout = []sampleTable{samples}, layout
	recorded := t.priors("priors")
	r.distance = recorded.distance()
	r.masses, r.massesErr = recorded.masses()
	if named, _ := flavourOf(r.file.Path).prior(); named == SourceFramePrior && r.distance.prior.name == EuclideanPrior {
		r.distance.doubt = fmt.Sprintf("its name is that of a release file with %s", SourceFramePrior)
	}
	return t.failure()
}
