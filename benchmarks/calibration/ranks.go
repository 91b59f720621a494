package main

import (
	"context"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"sort"

	"gonum.org/v1/gonum/stat"

	"github.com/sirenflow/sirenflow/inference"
	"github.com/sirenflow/sirenflow/inference/sampler"
	"github.com/sirenflow/sirenflow/internal/simulate"
)

// A rankStudy draws each truth from the prior, and finds the share of the posterior
// below it. If the posteriors are right, those ranks are uniform. A record keeps
// the rank of each parameter, and then half the width of each 68 % interval.
type rankStudy struct {
	events int
	figure string
}

var parameters = [2]struct {
	name      string
	low, high float64
	points    int
}{{"H0", 40, 100, 41}, {"epsilon", 0, 2, 21}}

func (s rankStudy) measure(ctx context.Context, dir string, number int) (record, error) {
	var seed [32]byte
	copy(seed[:], fmt.Sprint("truth ", number))
	random := rand.New(rand.NewChaCha8(seed))
	var axes []sampler.Axis
	var truth [2]float64
	for i, p := range parameters {
		prior, err := sampler.Uniform(p.low, p.high)
		if err != nil {
			return record{}, err
		}
		axes, truth[i] = append(axes, sampler.Axis{Prior: prior, Points: p.points}), p.low+(p.high-p.low)*random.Float64()
	}
	grid, err := sampler.NewGrid(axes...)
	if err != nil {
		return record{}, err
	}
	points := make([][]float64, grid.Len())
	for i := range points {
		points[i] = grid.Point(i)
	}

	u := simulate.DefaultUniverse()
	u.Seed, u.Events, u.H0, u.Epsilon, u.Injections = uint64(number), s.events, truth[0], truth[1], 500*s.events
	// Left alone, these two would follow the true H0, and so give it away.
	u.Range, u.H0Prior = 700, [2]float64{parameters[0].low, parameters[0].high}
	return analyse(ctx, dir, u, nil, points, func(evaluations []inference.Evaluation) ([]float64, error) {
		accepted := make([]float64, len(evaluations))
		for i, e := range evaluations {
			if accepted[i] = e.LnLikelihood; e.FewInjections || len(e.FewSamples) > 0 {
				accepted[i] = math.Inf(-1)
			}
		}
		posterior, err := grid.Posterior(accepted)
		if err != nil {
			return nil, err
		}
		found := make([]float64, figures)
		for axis, value := range truth {
			const steps = 100_000
			found[axis] = float64(sort.Search(steps, func(i int) bool { return posterior.Quantile(axis, (float64(i)+0.5)/steps) > value })) / steps
			found[len(truth)+axis] = (posterior.Quantile(axis, 0.84) - posterior.Quantile(axis, 0.16)) / 2
		}
		return found, nil
	})
}

// kolmogorovSmirnov returns the distance of values from a uniform distribution, and
// the chance of one as great, by the limiting series with Stephens's correction.
func kolmogorovSmirnov(values []float64) (distance, chance float64) {
	n := float64(len(values))
	for i, value := range slices.Sorted(slices.Values(values)) {
		distance = max(distance, value-float64(i)/n, float64(i+1)/n-value)
	}
	x := distance * (math.Sqrt(n) + 0.12 + 0.11/math.Sqrt(n))
	for k, sign := 1.0, 2.0; k*x < 6; k, sign = k+1, -sign {
		chance += sign * math.Exp(-2*k*k*x*x)
	}
	return distance, min(chance, 1)
}

// coverage is the per cent of truths within the central interval of a probability.
func coverage(ranks []float64, probability float64) (percent float64) {
	for _, rank := range ranks {
		if math.Abs(rank-0.5) < probability/2 {
			percent += 100 / float64(len(ranks))
		}
	}
	return percent
}

func (s rankStudy) report(out io.Writer, records []record) error {
	fmt.Fprintf(out, "%-20s %-8s %8s %6s %9s %8s %8s %10s\n", "kernel", "", "distance", "p", "mean rank", "in 68 %", "in 90 %", "half-width")
	for _, kernel := range kernels {
		for axis, p := range parameters {
			ranks := column(records, kernel, axis)
			distance, chance := kolmogorovSmirnov(ranks)
			fmt.Fprintf(out, "%-20s %-8s %8.3f %6.3f %9.3f %8.1f %8.1f %10.2f\n", kernel, p.name, distance, chance,
				stat.Mean(ranks, nil), coverage(ranks, 0.68), coverage(ranks, 0.9), stat.Mean(column(records, kernel, len(parameters)+axis), nil))
		}
	}
	if s.figure == "" {
		return nil
	}
	return writePlot(s.figure, records)
}
