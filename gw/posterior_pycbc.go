package gw

import (
	"context"
	"math"
	"slices"
	"strings"
)

const pycbcSamples = "samples"

func isPyCBC(t *hdf5Tree) bool {
	return t.isGroup(pycbcSamples) && (t.attribute("filetype") != nil ||
		t.has("samples/distance") && (t.has("samples/mass1") || t.has("samples/srcmass1")))
}

func (r *posteriorReader) openPyCBC(ctx context.Context, t *hdf5Tree) error {
	if err := r.refuseLabel(pycbcLayout, pycbcSamples); err != nil {
		return err
	}
	if kind := t.attribute("filetype"); len(kind) == 1 && kind[0] != "posterior_file" {
		return r.errorf("is a sampler's working file (%.40q), whose points are no equal draws from the posterior; "+
			"run pycbc_inference_extract_samples on it", kind[0])
	}
	samples, err := t.table(pycbcSamples)
	if err != nil {
		return err
	}
	r.tables, r.Layout = []sampleTable{samples}, pycbcLayout
	varied := t.attribute("variable_params")
	if slices.ContainsFunc(varied, isSourceMass) {
		r.masses = flatInSourceFrame
	}
	r.inSourceFrame = pycbcFrames(samples, varied, t.attribute("remapped_params"))
	if err := t.failure(); err != nil {
		return err
	}
	return r.findPyCBCPrior(ctx, varied)
}

func isSourceMass(expression string) bool {
	return strings.Contains(expression, "srcm") && !strings.Contains(expression, "redshift")
}

// pycbcFrames returns the columns that are in the source frame, or nil if that cannot
// be told. remapped alternates an expression with the name that it was stored under.
func pycbcFrames(samples sampleTable, varied, remapped []string) map[string]bool {
	namesItsFrame := firstColumn(samples, "srcmass1", "srcmchirp") != ""
	if remapped == nil && !namesItsFrame && (varied == nil || slices.ContainsFunc(varied, isSourceMass)) {
		return nil
	}
	frames := map[string]bool{"srcmass1": true, "srcmass2": true, "srcmchirp": true}
	for i := 0; i+1 < len(remapped); i += 2 {
		if isSourceMass(remapped[i]) {
			frames[remapped[i+1]] = true
		}
	}
	return frames
}

// findPyCBCPrior goes by the variables that were sampled. The file does not name
// their distributions, but its column logprior shows whether they were the usual ones.
func (r *posteriorReader) findPyCBCPrior(ctx context.Context, varied []string) error {
	varies := func(name string) bool { return slices.Contains(varied, name) }
	inVolume, hasDensity := varies("comoving_volume"), firstColumn(r.tables[0], "logprior") != ""
	inComponents := varies("srcmass1") && varies("srcmass2") || varies("mass1") && varies("mass2")
	r.distance = distanceEvidence{unknown: unrecordedPrior}
	if !inComponents || !inVolume && (!varies("distance") || !hasDensity) {
		return nil
	}
	found := distanceEvidence{prior: namedPrior(EuclideanPrior), basis: "shown by the column logprior"}
	if inVolume {
		found.prior = distancePrior{name: ComovingPrior, cosmology: planck15(), detail: "PyCBC's cosmology Planck15"}
	}
	if !hasDensity {
		found.basis, found.doubt = "sampled in comoving_volume", "it has no column logprior to show that this was uniform"
	} else if usual, err := r.hasUsualLogPrior(ctx, varied); err != nil {
		return err
	} else if !usual {
		found = distanceEvidence{unknown: "its column logprior is not that of a prior uniform in the masses and in volume"}
	}
	r.distance = found
	return nil
}

// hasUsualLogPrior reports whether logprior is constant, but for isotropic angles,
// a Euclidean distance, and the Jacobian of the sampler's own variables.
func (r *posteriorReader) hasUsualLogPrior(ctx context.Context, varied []string) (bool, error) {
	var residuals []float64
	columns := []column{{name: "logprior", values: &residuals}}
	var terms []func(float64) float64
	for _, name := range slices.Compact(slices.Sorted(slices.Values(append(varied, "logjacobian")))) {
		if term := usualLogPriorTerm(name); term != nil && firstColumn(r.tables[0], name) != "" {
			columns, terms = append(columns, column{name: name, values: new([]float64)}), append(terms, term)
		}
	}
	if err := r.readAll(ctx, columns); err != nil {
		return false, err
	}
	for i, term := range terms {
		for row, value := range *columns[i+1].values {
			residuals[row] -= term(value)
		}
	}
	// PyCBC takes the Jacobian numerically, which leaves some thousandths.
	const tolerance = 0.05
	return slices.Max(residuals)-slices.Min(residuals) < tolerance, nil
}

func usualLogPriorTerm(name string) func(float64) float64 {
	switch {
	case name == "logjacobian":
		return func(x float64) float64 { return x }
	case name == "distance":
		return func(x float64) float64 { return 2 * math.Log(x) }
	case name == "dec":
		return func(x float64) float64 { return math.Log(math.Cos(x)) }
	case name == "inclination" || strings.HasSuffix(name, "_polar"):
		return func(x float64) float64 { return math.Log(math.Sin(x)) }
	}
	return nil
}
