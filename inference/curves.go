package inference

import (
	"context"
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/floats"

	"github.com/sirenflow/sirenflow/inference/internal/density"
	"github.com/sirenflow/sirenflow/internal/profile"
)

// eventCurves have each event's likelihood over H0, with the other parameters at the most probable point.
type eventCurves struct {
	names []string
	// h0 is nil if H0 is fixed.
	h0, lnPrior []float64
	// own is ln L - ln xi, and spectral the same without catalogue or counterpart. They are by event, then H0.
	own, spectral [][]float64
	// best is the most probable point itself.
	best Evaluation
}

func (p *posterior) mostProbable() []float64 {
	lnDensity := floats.AddTo(make([]float64, len(p.columns["weight"])), p.columns["ln_likelihood"], p.columns["ln_prior"])
	for row, weight := range p.columns["weight"] {
		if weight == 0 {
			lnDensity[row] = math.Inf(-1)
		}
	}
	return p.point(floats.MaxIdx(lnDensity))
}

func (j *job) eventCurves(ctx context.Context, l *Likelihood, p *posterior) (*eventCurves, error) {
	defer profile.Step(ctx, "each event's likelihood")()
	const nodes = 101
	c := &eventCurves{names: l.events, own: make([][]float64, len(l.events)), spectral: make([][]float64, len(l.events))}
	points := [][]float64{p.mostProbable()}
	if axis := slices.Index(p.names, hubble); axis >= 0 {
		prior := j.model.parameters[hubble].prior
		c.h0 = prior.Nodes(nodes)
		for i, h0 := range c.h0 {
			points, c.lnPrior = append(points, slices.Clone(points[0])), append(c.lnPrior, prior.LnDensity(h0))
			points[1+i][axis] = h0
		}
	}
	evaluations, err := l.Evaluate(ctx, p.names, points)
	if err != nil {
		return nil, err
	}
	c.best = evaluations[0]
	for _, e := range evaluations[1:] {
		for event, value := range e.Events {
			spectral := math.Inf(-1)
			if e.Invalid == nil {
				spectral = e.Spectral[event]
			}
			c.own[event], c.spectral[event] = append(c.own[event], value), append(c.spectral[event], spectral)
		}
	}
	return c, nil
}

// describe says what the catalogue or a counterpart added to each event.
func (c *eventCurves) describe(events []EventSummary) {
	finite := func(x float64) *float64 {
		if math.IsNaN(x) || math.IsInf(x, 0) {
			return nil
		}
		return &x
	}
	for i := range events {
		e := &events[i]
		if e.Kind == "catalog" {
			e.Ratio = finite(math.Exp(c.best.Events[i] - c.best.Spectral[i]))
		}
		if e.Kind == "spectral" || c.h0 == nil {
			continue
		}
		if own, spectral := c.posterior(c.own[i]), c.posterior(c.spectral[i]); own.Values != nil && spectral.Values != nil {
			e.Divergence = finite(density.Divergence(own, spectral))
		}
	}
}

// posterior is that of H0 from one event, with a peak of 1. It has no values if the likelihood is zero everywhere.
func (c *eventCurves) posterior(lnLikelihood []float64) density.Field {
	values := floats.AddTo(make([]float64, len(c.h0)), lnLikelihood, c.lnPrior)
	peak := floats.Max(values)
	if math.IsInf(peak, 0) || floats.HasNaN(values) {
		return density.Field{}
	}
	for i, value := range values {
		values[i] = math.Exp(value - peak)
	}
	return density.Field{Nodes: [][]float64{c.h0}, Values: values}
}

// rows are those of the CSV file.
func (c *eventCurves) rows() [][]string {
	// The prefixes keep an event's name from starting a spreadsheet formula.
	rows := [][]string{{hubble}}
	for _, event := range c.names {
		rows[0] = append(rows[0], "event:"+event, "over_spectral:"+event)
	}
	for i, h0 := range c.h0 {
		row := []string{csvNumber(h0)}
		for event, own := range c.own {
			row = append(row, csvNumber(own[i]), csvNumber(own[i]-c.spectral[event][i]))
		}
		rows = append(rows, row)
	}
	return rows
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
