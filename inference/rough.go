package inference

import (
	"context"
	"math"

	"github.com/sirenflow/sirenflow/inference/likelihood"
	"github.com/sirenflow/sirenflow/internal/profile"
)

// roughSaving is how many rough scores cost as much as an exact one. It is a count
// of the work, not a timing, so that a run repeats.
func (l *Likelihood) roughSaving() float64 {
	var exact, rough float64
	for _, g := range l.groups {
		ownExact, ownRough := g.inner.Costs()
		exact, rough = exact+ownExact, rough+ownRough
	}
	return exact / rough
}

// roughScores approximates the likelihood's logarithm after the guards, at points with the model's own names.
func (l *Likelihood) roughScores(ctx context.Context, catalog *catalogTable, names []string, points [][]float64) ([]float64, error) {
	defer profile.Calls(ctx, "rough calls", len(points))()
	// The guard on injections becomes a steep slope a little outside it, so that no point that it passes is cut.
	const leniency, steepness = 0.8, 50
	scores := make([]float64, len(points))
	trials := make([][]likelihood.Trial, len(l.model.masses)) // by mass model, then valid point
	var valid []int
	for i, point := range points {
		values, err := l.values(names, point)
		if err != nil {
			return nil, err
		}
		byMass, invalid := l.trials(values)
		if invalid != nil {
			scores[i] = math.Inf(-1)
			continue
		}
		for mass, trial := range byMass {
			trials[mass] = append(trials[mass], trial)
		}
		valid, scores[i] = append(valid, i), catalog.at(values[hubble], values[epsilon])
	}
	for _, g := range l.groups {
		found, err := g.inner.Approximate(ctx, trials[g.mass]...)
		if err != nil {
			return nil, err
		}
		for k, rough := range found {
			scores[valid[k]] += rough.LnLikelihood
			if limit := leniency * l.guards.injectionsPerEvent * float64(len(g.events)); rough.InjectionSamples < limit {
				scores[valid[k]] += steepness * math.Log(rough.InjectionSamples/limit)
			}
		}
	}
	return scores, nil
}
