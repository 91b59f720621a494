package inference

import (
	"context"
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/floats"

	"github.com/sirenflow/sirenflow/internal/profile"
)

// eventCurves tabulates each event's likelihood over H0, with the other
// parameters at the most probable point. It returns nil if H0 is fixed.
func (j *job) eventCurves(ctx context.Context, l *Likelihood, p *posterior) ([][]string, error) {
	defer profile.Step(ctx, "each event's likelihood")()
	const nodes = 101
	axis := slices.Index(p.names, hubble)
	if axis < 0 {
		return nil, nil
	}
	density := floats.AddTo(make([]float64, len(p.columns["weight"])), p.columns["ln_likelihood"], p.columns["ln_prior"])
	for row, weight := range p.columns["weight"] {
		if weight == 0 {
			density[row] = math.Inf(-1)
		}
	}
	var points [][]float64
	for _, h0 := range j.model.parameters[hubble].prior.Nodes(nodes) {
		points = append(points, p.point(floats.MaxIdx(density)))
		points[len(points)-1][axis] = h0
	}
	evaluations, err := l.Evaluate(ctx, p.names, points)
	if err != nil {
		return nil, err
	}
	// The prefixes keep an event's name from starting a spreadsheet formula.
	rows := [][]string{{hubble}}
	for _, event := range l.events {
		rows[0] = append(rows[0], "event:"+event, "over_spectral:"+event)
	}
	for i, e := range evaluations {
		row := []string{csvNumber(points[i][axis])}
		for event, value := range e.Events {
			ratio := math.NaN()
			if e.Invalid == nil {
				ratio = value - e.Spectral[event]
			}
			row = append(row, csvNumber(value), csvNumber(ratio))
		}
		rows = append(rows, row)
	}
	return rows, nil
}

func csvNumber(value float64) string {
	switch {
	case math.IsInf(value, -1):
		return "-inf"
	case math.IsNaN(value) || math.IsInf(value, 1):
		return "nan"
	}
	return strconv.FormatFloat(value, 'g', 8, 64)
}
