package inference

import (
	"encoding/json"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/sirenflow/sirenflow/internal/atomicfile"
	"github.com/sirenflow/sirenflow/internal/version"
)

// gridDraws is the number of samples that stand for a grid in bilby's format.
const gridDraws = 10_000

// writeBilby writes a result in the JSON that bilby reads. The columns are those of posterior.parquet.
func writeBilby(path string, summary *Summary, columns map[string][]float64, seed uint64) error {
	posterior, err := bilbyPosterior(summary, columns, seed)
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	priors, labels, fixed := map[string]any{}, []string{}, []string{}
	for _, name := range summary.Free {
		priors[name], labels = summary.Priors[name].forBilby(name), append(labels, latexLabel(name))
	}
	for name, value := range summary.Fixed {
		priors[name], fixed = encodeBilbyPrior(name, "DeltaFunction", map[string]any{"peak": value}), append(fixed, name)
	}
	slices.Sort(fixed)
	// bilby refuses a key that it does not know, except under meta_data.
	content := map[string]any{
		"label": "sirenflow", "sampler": "sirenflow", "version": "sirenflow=" + version.String(),
		"search_parameter_keys": summary.Free, "fixed_parameter_keys": fixed, "constraint_parameter_keys": []string{},
		"parameter_labels": labels, "parameter_labels_with_unit": labels, "priors": priors,
		"posterior": map[string]any{"__dataframe__": true, "content": posterior},
		"meta_data": map[string]any{"sirenflow": summary},
	}
	if e := summary.Evidence; e != nil {
		content["log_evidence"], content["log_evidence_err"] = e.Ln, e.Error
	}
	return atomicfile.Write(path, func(w io.Writer) error { return json.NewEncoder(w).Encode(content) })
}

// bilbyPosterior returns equally weighted samples, under bilby's names.
func bilbyPosterior(summary *Summary, columns map[string][]float64, seed uint64) (map[string][]float64, error) {
	for _, name := range append([]string{"weight", "ln_likelihood"}, summary.Free...) {
		if len(columns[name]) == 0 || len(columns[name]) != len(columns["weight"]) {
			return nil, fmt.Errorf("the posterior has no whole column %s", name)
		}
	}
	posterior := map[string][]float64{"log_likelihood": columns["ln_likelihood"]}
	for _, name := range summary.Free {
		posterior[name] = columns[name]
	}
	if summary.Method != "sample" {
		grid, err := findGridLayout(summary.Free, columns)
		if err != nil {
			return nil, err
		}
		posterior = grid.draw(columns["weight"], columns["ln_likelihood"], rand.New(rand.NewPCG(seed, 0)))
	}
	lnPrior := make([]float64, len(posterior["log_likelihood"]))
	for _, name := range summary.Free {
		lnDensity, err := summary.Priors[name].lnDensity()
		if err != nil {
			return nil, fmt.Errorf("the prior of %s: %w", name, err)
		}
		for i, x := range posterior[name] {
			lnPrior[i] += lnDensity(x)
		}
	}
	posterior["log_prior"] = lnPrior
	return posterior, nil
}

// draw shares the draws among the points by weight, and spreads each evenly over
// the cells beside its point. That is the posterior whose quantiles a summary gives.
func (g *gridLayout) draw(weights, lnLikelihood []float64, random *rand.Rand) map[string][]float64 {
	draws := map[string][]float64{"log_likelihood": make([]float64, gridDraws)}
	for _, name := range g.names {
		draws[name] = make([]float64, gridDraws)
	}
	cumulative, total := make([]float64, len(weights)), 0.0
	for row, weight := range weights {
		total += weight
		cumulative[row] = total
	}
	for stratum, i := range random.Perm(gridDraws) {
		row, _ := slices.BinarySearch(cumulative, (float64(stratum+1)-random.Float64())/gridDraws*total)
		draws["log_likelihood"][i] = lnLikelihood[row]
		for axis, nodes := range g.nodes {
			node := g.index(row, axis)
			low, high := nodes[max(node-1, 0)], nodes[min(node+1, len(nodes)-1)]
			x, towards := min(low+random.Float64()*(high-low), high), 1
			if x < nodes[node] || node == len(nodes)-1 {
				towards = -1
			}
			draws[g.names[axis]][i] = x
			if change := lnLikelihood[row+towards*g.strides[axis]] - lnLikelihood[row]; !math.IsInf(change, 0) && !math.IsNaN(change) {
				draws["log_likelihood"][i] += change * (x - nodes[node]) / (nodes[node+towards] - nodes[node])
			}
		}
	}
	return draws
}
