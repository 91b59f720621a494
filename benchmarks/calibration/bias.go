package main

import (
	"context"
	"fmt"
	"io"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/sirenflow/sirenflow/inference"
	"github.com/sirenflow/sirenflow/internal/simulate"
)

// A biasStudy finds the H0 at which all universes together are most likely.
type biasStudy struct{ events int }

// lnStep spaces five points in ln H0 about the truth. A record keeps ln L at the
// outer four, less that at the truth.
const lnStep = 0.02

func (s biasStudy) measure(ctx context.Context, dir string, number int) (record, error) {
	u := simulate.DefaultUniverse()
	u.Seed, u.Events, u.H0, u.DistanceError = uint64(number), s.events, 73, 15
	u.Range, u.Galaxies, u.Injections = 400, 5000, 150*s.events
	// The cost goes with the number of pixels. Each still has 100 samples, as under the defaults with 2,000.
	u.Samples = 500
	overrides := []string{"map.max_probability=0.2", "prior.samples_per_galaxy=20"}
	var points [][]float64
	for _, steps := range []float64{0, -2, -1, 1, 2} {
		points = append(points, []float64{u.H0 * math.Exp(steps*lnStep), u.Epsilon})
	}
	return analyse(ctx, dir, u, overrides, points, func(at []inference.Evaluation) (changes []float64, err error) {
		for _, e := range at[1:] {
			changes = append(changes, e.LnLikelihood-at[0].LnLikelihood)
		}
		return changes, nil
	})
}

// A peak is an estimate of the bias in ln H0.
type peak struct {
	offset float64
	// information is the curvature of one universe's ln L, on average.
	information float64
	// pulls are each universe's effect on the offset, times their number.
	pulls []float64
}

// findPeak takes one Newton step from the truth, with the slope from all five
// points and the curvature from the outer ones.
func findPeak(records []record, kernel string) peak {
	scores, curvatures := make([]float64, len(records)), make([]float64, len(records))
	for i, r := range records {
		at := r.Kernels[kernel]
		scores[i] = (8*(at[2]-at[1]) - (at[3] - at[0])) / (12 * lnStep)
		curvatures[i] = -(at[0] + at[3]) / (4 * lnStep * lnStep)
	}
	p := peak{information: stat.Mean(curvatures, nil)}
	p.offset = stat.Mean(scores, nil) / p.information
	for i, score := range scores {
		p.pulls = append(p.pulls, (score-p.offset*curvatures[i])/p.information)
	}
	return p
}

// standardError comes from the scatter between universes, so it includes the
// noise of their catalogues, injections and posterior samples.
func standardError(pulls []float64) float64 {
	return stat.StdDev(pulls, nil) / math.Sqrt(float64(len(pulls)))
}

func (s biasStudy) report(out io.Writer, records []record) error {
	listed := 0
	for _, r := range records {
		listed += r.Listed
	}
	fmt.Fprintf(out, "%.0f %% of the hosts are in the catalogue\n", 100*float64(listed)/float64(len(records)*s.events))
	var peaks []peak
	for _, kernel := range kernels {
		p := findPeak(records, kernel)
		peaks = append(peaks, p)
		fmt.Fprintf(out, "%-20s bias in H0 %+.3f ± %.3f %%; the likelihood's own width is %.3f %%\n",
			kernel, 100*p.offset, 100*standardError(p.pulls), 100/math.Sqrt(p.information*float64(len(records))))
	}
	paired := floats.SubTo(make([]float64, len(records)), peaks[0].pulls, peaks[1].pulls)
	_, err := fmt.Fprintf(out, "%-20s            %+.3f ± %.3f %%\n", "difference", 100*(peaks[0].offset-peaks[1].offset), 100*standardError(paired))
	return err
}
