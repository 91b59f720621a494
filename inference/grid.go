package inference

import (
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/sirenflow/sirenflow/inference/sampler"
	"github.com/sirenflow/sirenflow/internal/plot"
	"github.com/sirenflow/sirenflow/internal/profile"
	"github.com/sirenflow/sirenflow/internal/tasks"
	"github.com/sirenflow/sirenflow/internal/workers"
)

func (a *Analysis) newGrid() (*sampler.Grid, error) {
	var axes []sampler.Axis
	for _, name := range a.model.free() {
		p := a.model.parameters[name]
		if p.points == 0 {
			return nil, fmt.Errorf(`%s: %s has no points, which a grid needs; add them, as in points = 41, or set inference.method = "sample"`, p.place, name)
		}
		axes = append(axes, sampler.Axis{Prior: p.prior, Points: int(p.points)})
	}
	grid, err := sampler.NewGrid(axes...)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", a.path, err)
	}
	return grid, nil
}

// scorePoints passes on the scores of a grid's points, from the first to before the end.
func (j *job) scorePoints(ctx context.Context, l *Likelihood, grid *sampler.Grid, first, end int, add func(score)) error {
	// A batch has several populations for each worker, each with all its hosts.
	names, batch := j.model.free(), 8*workers.Count(j.Resources.Workers)
	for axis, name := range names {
		if j.model.isHostParameter(name) {
			batch = min(batch*len(grid.Nodes(axis)), 1<<14)
		}
	}
	for from := first; from < end; from += batch {
		j.progress("likelihood grid", from-first, end-first)
		points := make([][]float64, min(batch, end-from))
		for i := range points {
			points[i] = grid.Point(from + i)
		}
		evaluations, err := l.Evaluate(ctx, names, points)
		if err != nil {
			return err
		}
		for _, e := range evaluations {
			add(newScore(e))
		}
	}
	j.progress("likelihood grid", end-first, end-first)
	return nil
}

func (j *job) scoreSlice(ctx context.Context, l *Likelihood) (scores []score, err error) {
	grid, err := j.newGrid()
	if err != nil {
		return nil, err
	}
	first, end := j.task.Share(int64(grid.Len()))
	err = j.scorePoints(ctx, l, grid, int(first), int(end), func(s score) { scores = append(scores, s) })
	return scores, err
}

func (j *job) scanGrid(ctx context.Context, l *Likelihood, p *posterior) error {
	defer profile.Step(ctx, "grid")()
	start := time.Now()
	grid, err := j.newGrid()
	if err != nil {
		return err
	}
	var accepted, allowed []float64 // logarithms
	var widened, coarse []int
	add := func(s score) {
		i := len(accepted)
		point, lnAllowed := grid.Point(i), 0.0
		if !j.allows(p.names, point) {
			lnAllowed = math.Inf(-1)
		}
		if s.Invalid != "" || lnAllowed == 0 {
			p.tally.add(s)
		}
		p.add(point, 0, grid.LnPrior(i)+lnAllowed, s)
		accepted, allowed = append(accepted, s.accepted()+lnAllowed), append(allowed, lnAllowed)
		if s.Widened {
			widened = append(widened, i)
		}
		if s.Coarse {
			coarse = append(coarse, i)
		}
	}
	if j.task == nil {
		err = j.scorePoints(ctx, l, grid, 0, grid.Len(), add)
	} else {
		err = j.eachShare(tasks.Grid, func(slice *share) {
			for _, s := range slice.Scores {
				add(s)
			}
		})
	}
	if err != nil {
		return err
	}
	j.infof("grid: %d points in %.1f s; the guards cut %d for few injections and %d for few event samples",
		grid.Len(), time.Since(start).Seconds(), p.tally.FewInjections, p.tally.FewEventSamples)
	found, err := grid.Posterior(accepted)
	if err != nil {
		return fmt.Errorf("%s: no point of the grid is accepted: %s", j.path, p.tally.mainRejection())
	}
	// The constraints take from the prior, so that it has to be normalised again.
	prior, err := grid.Posterior(allowed)
	if err != nil {
		return err
	}
	p.columns["weight"], p.evidence.Ln, p.figure.Joint = found.Weights, found.LnEvidence-prior.LnEvidence, found.Joint
	for axis, name := range p.names {
		e := Estimate{found.Quantile(axis, 0.16), found.Quantile(axis, 0.5), found.Quantile(axis, 0.84)}
		p.estimates[name] = e
		p.figure.Axes = append(p.figure.Axes, plotAxis(name, grid.Nodes(axis), found.Marginal(axis), e))
		j.checkAxis(name, grid.Nodes(axis), found.Marginal(axis), e)
	}
	j.warnOfCuts(p.tally)
	// A point with under a thousandth of the best one's weight does not matter.
	least := floats.Max(found.Weights) / 1000
	matters := func(point int) bool { return found.Weights[point] > least }
	j.warnOfKernels(p.tally, slices.ContainsFunc(widened, matters), slices.ContainsFunc(coarse, matters))
	return nil
}

func plotAxis(name string, values, density []float64, e Estimate) plot.Axis {
	return plot.Axis{Label: axisLabel(name), Values: values, Density: density, Lower: e.Lower, Median: e.Median, Upper: e.Upper}
}

func (j *job) checkAxis(name string, nodes, density []float64, e Estimate) {
	peak, last := floats.MaxIdx(density), len(nodes)-1
	inside := len(slices.DeleteFunc(slices.Clone(nodes), func(x float64) bool { return x < e.Lower || x > e.Upper }))
	if (peak == 0 || peak == last) && 4*inside < len(nodes) {
		j.warnf("the posterior of %s is piled against the end of its range, at %g; widen the range, or check the inputs", name, nodes[peak])
	} else if inside < 3 {
		j.warnf("the grid is too coarse for %s: its 68 %% interval holds %s; add points, or narrow the range", name, count(inside, "point"))
	}
}

func (j *job) warnOfCuts(t *tally) {
	if t.Invalid > 0 {
		j.warnf("%d of %d points describe no population or cosmology, and were left out; at the first, %s", t.Invalid, t.Points, t.FirstInvalid)
	}
	if t.FewInjections > 0 {
		j.warnf("%d of %d points were cut because the injections have too few effective samples there; the posterior is zero at those", t.FewInjections, t.Points)
	}
	if t.FewEventSamples > 0 {
		j.warnf("%d of %d points were cut because an event, most often %s, has too few effective samples there; the posterior is zero at those",
			t.FewEventSamples, t.Points, t.mostCut())
	}
}
