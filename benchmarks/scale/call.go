//go:build linux

package main

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/sirenflow/sirenflow/inference"
)

// callTimes are in seconds. First is from reading the analysis file to the first answer.
type callTimes struct{ First, Median float64 }

func (b *bench) call(ctx context.Context, analyses []analysis) error {
	var times []callTimes
	start := time.Now()
	if _, err := b.delegate(ctx, task{Name: "call", Analyses: analyses}, &times); err != nil {
		return err
	}
	for _, a := range analyses {
		if manifest, err := os.Stat(filepath.Join(a.Out, "prior", "manifest.json")); err != nil || manifest.ModTime().After(start) {
			return cmp.Or(err, fmt.Errorf("%s: the stored prior was built again", a.Out))
		}
	}
	small, large := times[0], times[1]
	b.record(figure{
		"call", fmt.Sprintf("a call with epsilon free, %s rows over %s", b.callRows[1], b.callRows[0]),
		fmt.Sprintf("%.2f: %.2f ms over %.2f ms", large.Median/small.Median, 1e3*large.Median, 1e3*small.Median),
		"at most 1.3", large.Median <= 1.3*small.Median,
	})
	b.record(figure{
		item: "call", what: "the first answer, from a stored prior",
		value: fmt.Sprintf("%.2f s at %s rows, %.2f s at %s", small.First, b.callRows[0], large.First, b.callRows[1]),
	})
	return nil
}

// call has the analyses take turns at the same points, so that they share any drift of the machine.
func (t task) call(ctx context.Context) ([]callTimes, error) {
	const points = 101
	times, likelihoods := make([]callTimes, len(t.Analyses)), make([]*inference.Likelihood, len(t.Analyses))
	for i, a := range t.Analyses {
		start := time.Now()
		loaded, err := inference.Load(a.File, a.overrides()...)
		if err != nil {
			return nil, err
		}
		if likelihoods[i], err = loaded.Likelihood(ctx, inference.Options{Out: a.Out, Resources: t.resources()}); err != nil {
			return nil, err
		}
		if err := evaluate(ctx, likelihoods[i], []float64{70, 1, 3.4}); err != nil {
			return nil, err
		}
		times[i].First = time.Since(start).Seconds()
	}
	random, seconds := rand.New(rand.NewPCG(1, 1)), make([][]float64, len(likelihoods))
	for turn := range points {
		point := []float64{55 + 30*random.Float64(), 2 * random.Float64(), 3 + random.Float64()}
		for k := range likelihoods {
			i, start := (turn+k)%len(likelihoods), time.Now()
			if err := evaluate(ctx, likelihoods[i], point); err != nil {
				return nil, err
			}
			seconds[i] = append(seconds[i], time.Since(start).Seconds())
		}
	}
	for i := range times {
		slices.Sort(seconds[i])
		times[i].Median = seconds[i][points/2]
	}
	return times, nil
}

// evaluate refuses an answer that could have come by a short cut.
func evaluate(ctx context.Context, l *inference.Likelihood, point []float64) error {
	results, err := l.Evaluate(ctx, []string{"H0", "epsilon", "alpha"}, [][]float64{point})
	if err != nil {
		return err
	}
	if ln := results[0].LnLikelihood; math.IsNaN(ln) || math.IsInf(ln, 0) {
		return fmt.Errorf("ln L is %g at %v", ln, point)
	}
	return nil
}
