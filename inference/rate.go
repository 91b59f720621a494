package inference

import (
	"context"
	"fmt"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mathext"

	"github.com/sirenflow/sirenflow/gw/population"
	"github.com/sirenflow/sirenflow/inference/likelihood"
)

// mergerRate recovers the rate at redshift 0, per Gpc^3 and year, of the main
// group's events, from equally weighted posterior points. It is nil if that group
// is empty or the observing time is not given.
func (l *Likelihood) mergerRate(ctx context.Context, names []string, points [][]float64) (*Estimate, error) {
	g := l.groups[0]
	if !g.main || g.file.Years == 0 || len(points) == 0 {
		return nil, nil
	}
	trials, err := l.mainTrials(names, points)
	if err != nil {
		return nil, fmt.Errorf("merger rate: %w", err)
	}
	exposures, err := g.inner.SensitiveVolumes(ctx, trials...)
	if err != nil {
		return nil, fmt.Errorf("merger rate: %w", err)
	}
	floats.Scale(g.file.Years, exposures)
	at := func(share float64) float64 { return rateQuantile(float64(len(g.events)), exposures, share) }
	return &Estimate{at(0.16), at(0.5), at(0.84)}, nil
}

// mainTrials lets points with the same masses share them, since normalising those is the slow part.
func (l *Likelihood) mainTrials(columns []string, points [][]float64) ([]likelihood.Trial, error) {
	names, err := l.model.bind(columns)
	if err != nil {
		return nil, err
	}
	trials, seen := make([]likelihood.Trial, len(points)), map[string]*population.Masses{}
	for i, point := range points {
		values, err := l.values(names, point)
		if err != nil {
			return nil, err
		}
		byMass, err := l.trials(values)
		if err != nil {
			return nil, err
		}
		var key string
		for _, name := range l.model.masses[0].Parameters() {
			key += fmt.Sprintln(values[name])
		}
		if seen[key] == nil {
			seen[key] = byMass[0].Masses
		}
		trials[i] = byMass[0]
		trials[i].Masses = seen[key]
	}
	return trials, nil
}

// rateQuantile takes exposures in Gpc^3 years. Under the prior 1/R, R times each has
// a Gamma distribution whose shape is the number of events, and R is their mixture.
func rateQuantile(events float64, exposures []float64, share float64) float64 {
	expected := mathext.GammaIncRegInv(events, share)
	low, high := expected/floats.Max(exposures), expected/floats.Min(exposures)
	for range 64 {
		middle, below := (low+high)/2, 0.0
		for _, exposure := range exposures {
			below += mathext.GammaIncReg(events, middle*exposure)
		}
		if below < share*float64(len(exposures)) {
			low = middle
		} else {
			high = middle
		}
	}
	return (low + high) / 2
}
