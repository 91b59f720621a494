package gw

import (
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
)

const nestedRefusal = "holds the points of nested sampling, which are no equal draws from the posterior; " +
	"use the posterior samples made from them, or a table with a column weights"

var (
	weightNames     = []string{"weights", "weight", "log_weights", "log_weight", "ln_weights", "ln_weight", "logweight"}
	likelihoodNames = []string{"log_likelihood", "logl", "loglikelihood", "lnL"}
)

// weightColumn asks for the samples' weights, if they have any.
func (r *posteriorReader) weightColumn(weights *[]float64) (c column, found bool) {
	// LALInference leaves logw, and PyCBC logwt, beside samples that they have already resampled.
	names := weightNames
	switch r.Layout {
	case tableLayout:
		names = slices.Concat(names, []string{"logwt", "logw"})
	case lalinferenceLayout:
		names = slices.Concat(names, []string{"logwt"})
	}
	c = column{firstColumn(r.tables[0], names...), "", weights, true, 0, math.MaxFloat64, "a weight must be finite and not negative"}
	if isLogWeight(c.name) {
		c.low, c.rule = math.Inf(-1), "a weight must be finite"
	}
	return c, c.name != ""
}

func isLogWeight(name string) bool { return !strings.HasPrefix(name, "weight") }

// mayBeNested is false for the layouts that keep the points of nested sampling apart.
func (r *posteriorReader) mayBeNested() bool {
	return r.Layout == tableLayout || r.Layout == lalinferenceLayout
}

// looksNested reports whether ln L only ever rises, and by far more than it varies
// in a posterior. The middle 80 % of one in 15 dimensions span about 7.
func looksNested(likelihoods []float64) bool {
	const fewestRows, widestPosterior = 50, 30
	n := len(likelihoods)
	return n >= fewestRows && slices.IsSorted(likelihoods) && likelihoods[n*9/10]-likelihoods[n/10] > widestPosterior
}

// resample draws as many equal samples as the weighted ones are worth, at even
// steps through the summed weights. The weights cannot just go into the
// density, since the likelihood counts the samples in each part of the sky.
func (r *posteriorReader) resample(name string, weights []float64) error {
	largest := slices.Max(weights)
	for i, w := range weights {
		if weights[i] = w / largest; isLogWeight(name) {
			weights[i] = math.Exp(w - largest)
		}
	}
	total := floats.Sum(weights)
	if !(total > 0) {
		return r.errorf("by its column %s, no sample has any weight; mend or remove that column", name)
	}
	if slices.Min(weights) == 1 {
		return nil
	}
	count := math.Round(total * total / floats.Dot(weights, weights))
	var rows []int
	sum := 0.0
	for row, w := range weights {
		for sum += w; (float64(len(rows))+0.5)/count*total < sum; {
			rows = append(rows, row)
		}
	}
	for _, c := range r.Samples.columns() {
		if all := *c.values; all != nil {
			*c.values = make([]float64, len(rows))
			for i, row := range rows {
				(*c.values)[i] = all[row]
			}
		}
	}
	r.warn("drew %d samples of equal weight from its %d, by the column %s; remove that column if it has already been applied",
		len(rows), len(weights), name)
	return nil
}
