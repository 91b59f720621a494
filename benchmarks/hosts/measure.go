package main

import (
	"context"
	"errors"
	"math"
	"os"
	"path/filepath"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/sirenflow/sirenflow/inference"
	"github.com/sirenflow/sirenflow/internal/simulate"
	"github.com/sirenflow/sirenflow/pipeline"
)

type size struct{ universes, events int }

// An axis is a grid of so many steps on each side of the truth.
type axis struct {
	name        string
	truth, step float64
	steps       int
}

// A treatment is a kind of universe, and a way of analysing it. Whatever has no axis stays at the truth.
type treatment struct {
	label     string
	change    func(*simulate.Universe)
	overrides []string
	axes      []axis
	// rival, if set, is a point to set against the truth.
	rival []float64
}

// A finding is where all universes together are most likely.
type finding struct {
	// The error comes from leaving out each universe in turn, and the width from the curvature for one.
	peak, error, width []float64
	// margins are each universe's ln L at the truth, less that at the rival.
	margins []float64
}

func (t treatment) grid() [][]float64 {
	points := [][]float64{nil}
	for _, a := range t.axes {
		var longer [][]float64
		for _, point := range points {
			for k := -a.steps; k <= a.steps; k++ {
				longer = append(longer, append(slices.Clone(point), a.truth+float64(k)*a.step))
			}
		}
		points = longer
	}
	return points
}

func (t treatment) measure(ctx context.Context, s size) (f finding, err error) {
	points := t.grid()
	each, total := make([][]float64, s.universes), make([]float64, len(points))
	for i := range each {
		if each[i], err = t.analyse(ctx, i+1, s.events, points); err != nil {
			return f, err
		}
		if t.rival != nil {
			f.margins = append(f.margins, each[i][len(points)/2]-each[i][len(points)])
		}
		floats.Add(total, each[i][:len(points)])
	}
	if f.peak, f.width, err = t.summit(points, total); err != nil {
		return f, err
	}
	n, others := float64(s.universes), make([][]float64, len(t.axes))
	for _, own := range each {
		peak, _, err := t.summit(points, floats.SubTo(make([]float64, len(total)), total, own[:len(points)]))
		if err != nil {
			return f, err
		}
		for k := range others {
			others[k] = append(others[k], peak[k])
		}
	}
	for k := range others {
		f.error, f.width[k] = append(f.error, stat.StdDev(others[k], nil)*(n-1)/math.Sqrt(n)), f.width[k]*math.Sqrt(n)
	}
	return f, nil
}

// analyse returns ln L at the points, and then at any rival.
func (t treatment) analyse(ctx context.Context, seed, events int, points [][]float64) ([]float64, error) {
	dir, err := os.MkdirTemp("", "sirenflow-hosts-")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	u := simulate.DefaultUniverse()
	u.Seed, u.H0, u.Events, u.Samples, u.Injections, u.Galaxies = uint64(seed), trueH0, events, 1000, 300*events, 10_000
	if t.change(&u); t.rival != nil {
		points = append(slices.Clip(points), t.rival)
	}
	if err := u.Write(ctx, dir, pipeline.Options{}); err != nil {
		return nil, err
	}
	// The default kernel has a bias of its own, which is not the subject here.
	overrides := []string{"likelihood.kernel=variance_preserving", "parameters.H0=70", "map.max_probability=0.1", "prior.samples_per_galaxy=30"}
	if u.Hosts == simulate.ByLuminosity {
		overrides = append(overrides, "parameters.epsilon=1")
	}
	analysis, err := inference.Load(filepath.Join(dir, "analysis.toml"), append(overrides, t.overrides...)...)
	if err != nil {
		return nil, err
	}
	l, err := analysis.Likelihood(ctx, inference.Options{Out: filepath.Join(dir, "out")})
	if err != nil {
		return nil, err
	}
	var names []string
	for _, a := range t.axes {
		names = append(names, a.name)
	}
	evaluations, err := l.Evaluate(ctx, names, points)
	values := make([]float64, len(evaluations))
	for i, e := range evaluations {
		values[i] = e.LnLikelihood
	}
	return values, err
}

// summit fits a quadratic to the points within two steps of the highest, and returns its peak and its widths.
func (t treatment) summit(points [][]float64, ln []float64) (peak, width []float64, err error) {
	best, n := points[floats.MaxIdx(ln)], len(t.axes)
	var rows, values []float64
	for i, point := range points {
		x := make([]float64, n)
		for k, a := range t.axes {
			x[k] = (point[k] - best[k]) / a.step
		}
		if floats.Norm(x, math.Inf(1)) > 2.5 {
			continue
		}
		rows, values = append(append(rows, 1), x...), append(values, ln[i])
		for j := range n {
			for k := range j + 1 {
				rows = append(rows, x[j]*x[k])
			}
		}
	}
	var fit, shift mat.VecDense
	if err := fit.SolveVec(mat.NewDense(len(values), len(rows)/len(values), rows), mat.NewVecDense(len(values), values)); err != nil {
		return nil, nil, err
	}
	curvature, next := mat.NewDense(n, n, nil), 1+n
	for j := range n {
		for k := range j + 1 {
			// A square's coefficient comes twice.
			curvature.Set(j, k, curvature.At(j, k)-fit.AtVec(next))
			curvature.Set(k, j, curvature.At(k, j)-fit.AtVec(next))
			next++
		}
	}
	var covariance mat.Dense
	if covariance.Inverse(curvature) != nil {
		return nil, nil, errors.New("the likelihood has no peak; use more events")
	}
	shift.MulVec(&covariance, fit.SliceVec(1, 1+n))
	for k, a := range t.axes {
		peak, width = append(peak, best[k]+a.step*shift.AtVec(k)), append(width, a.step*math.Sqrt(covariance.At(k, k)))
	}
	return peak, width, nil
}

func mean(values []float64) float64 { return stat.Mean(values, nil) }
