package reweight

import (
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/inference/internal/sightline"
	"github.com/sirenflow/sirenflow/internal/kde"
	"github.com/sirenflow/sirenflow/internal/vector"
	"github.com/sirenflow/sirenflow/internal/workers"
	"github.com/sirenflow/sirenflow/pipeline"
)

// A Plan says which pixels a likelihood needs, and what to condense of them.
type Plan struct {
	Lines []sightline.Line
	// Footprints list, for each event, indices into the lines.
	Footprints [][]int
	// Properties are those that the host models read. Exponents has the range of that of
	// luminosity, and then of each of those. If it is nil, nothing is condensed.
	Properties []string
	Exponents  [][2]float64
	// Sky has all GOOD pixels condensed together too.
	Sky     bool
	Store   *sightline.Store
	Options pipeline.Options
}

// Lines are the galaxies of a plan's pixels, in a form that serves many weightings.
// One goroutine at a time may ask for [Lines.Terms], and any number may use them.
type Lines struct {
	*Setting
	Plan
	// Galaxies is the sum of the samples' weights in all lines, within the band's own limits.
	Galaxies float64
	// WhyNot says why nothing can be condensed, or is "".
	WhyNot string

	census  *census
	basis   basis
	windows map[int]*window
	// edges has for each line, and then for all other pixels, the samples that some trials' limits cut.
	edges []samples
}

// samples are columns: z, absolute magnitude, each of the prior's properties, the step in magnitude and the weight.
type samples [][]float64

// Read takes the census, and holds the samples that lie near the limits.
func (s *Setting) Read(ctx context.Context, plan Plan) (*Lines, error) {
	l := &Lines{Setting: s, Plan: plan, census: s.newCensus(len(plan.Footprints) + 1), windows: map[int]*window{}, edges: make([]samples, len(plan.Lines)+1)}
	l.basis, l.WhyNot = s.newBasis(plan.Properties, plan.Exponents)
	users := make([][]int, len(plan.Lines))
	for line := range users {
		users[line] = []int{len(plan.Footprints)}
	}
	for footprint, members := range plan.Footprints {
		for _, line := range members {
			users[line] = append(users[line], footprint)
		}
	}
	room, values := workers.Memory(plan.Options.Memory)/4/8, make([]float64, len(s.properties)+4)
	bright, faint := s.prior.Survey().Band().Schechter.Limits()
	var run cellSums // of neighbours in one cell and line, which are most
	var runLine int
	endRun := func() {
		if run.weight > 0 {
			l.census.add(users[runLine], run)
		}
	}
	err := l.scan(ctx, func(line int, in samples) error {
		for row, weight := range in[len(in)-1] {
			for k, column := range in {
				values[k] = column[row]
			}
			if l.WhyNot == "" && s.nearLimits(values[0], values[1], values[len(values)-2]) {
				if room -= int64(2 * len(values)); room < 0 {
					l.WhyNot, l.edges = "more of the prior's samples lie near the limits of magnitude than a quarter of the memory budget holds", nil
				} else {
					l.edges[line].append(values)
				}
			}
			if line == len(plan.Lines) {
				continue
			}
			if place := l.census.place(values); place != run.place || line != runLine {
				endRun()
				run, runLine = cellSums{place: place}, line
			}
			if run.weight, run.square = run.weight+weight, run.square+weight*weight; values[1] >= bright && values[1] <= faint {
				l.Galaxies += weight
			}
		}
		return nil
	})
	endRun()
	l.census.finish()
	return l, err
}

func (s *samples) append(values []float64) {
	if *s == nil {
		*s = make(samples, len(values))
	}
	for k, value := range values {
		(*s)[k] = append((*s)[k], value)
	}
}

// nearLimits reports whether any trial could cut a sample.
func (s *Setting) nearLimits(z, magnitude, step float64) bool {
	leeway := s.prior.Leeway()
	if leeway.IsZero() {
		return false
	}
	reach := step/2 + leeway.Drift*math.Log1p(z)
	return magnitude-reach < leeway.Bright[1] || magnitude+reach > leeway.Faint[0]
}

// scan passes runs of samples to visit, in order, with the index of their line. Those of
// other pixels come, with the number of lines, only if the plan has the sky.
func (l *Lines) scan(ctx context.Context, visit func(line int, in samples) error) error {
	options := l.Options
	options.Memory = workers.Share(options.Memory, 4)
	_, err := pipeline.Run(ctx, options, l.prior.Samples(), pipeline.Consume("Reweight", func(b *pipeline.Binder) pipeline.Kernel {
		names := []string{catalog.Z, catalog.AbsoluteMagnitude}
		for _, p := range l.properties {
			names = append(names, p.Name)
		}
		if names = append(names, catalog.MagnitudeStep, catalog.SampleWeight); l.prior.Leeway().IsZero() {
			names[len(names)-2] = catalog.SampleWeight // which nothing then reads as a step
		}
		pixels, inputs, run := pipeline.Read[int64](b, catalog.Pixel, ""), make([]pipeline.Input[float64], len(names)), make(samples, len(names))
		for k, name := range names {
			inputs[k] = pipeline.Read[float64](b, name, "")
		}
		return func(batch *pipeline.Batch) error {
			var to int
			for from, pixels := 0, pixels.Of(batch); from < len(pixels); from = to {
				to = from + vector.Run(pixels[from:])
				line, found := sightline.IndexOf(l.Lines, healpix.Cell(pixels[from]))
				if !found && !l.Sky {
					continue
				} else if !found {
					line = len(l.Lines)
				}
				for k, input := range inputs {
					run[k] = input.Of(batch)[from:to]
				}
				if low, high, anyNaN := vector.Range(run[0]); anyNaN || low < 0 || high > l.maxZ {
					return fmt.Errorf("a sample in pixel %d lies outside z_range; build the prior again", pixels[from])
				}
				if err := visit(line, run); err != nil {
					return err
				}
			}
			return nil
		}
	}))
	return err
}

// weighEdges returns the weights of a line's samples that lie near the limits.
func (l *Lines) weighEdges(w *Weighting, line int) []float64 {
	in := l.edges[line]
	if in == nil {
		return nil
	}
	weights := make([]float64, len(in[0]))
	w.Weights(weights, catalog.Galaxies{Z: in[0], Magnitude: in[1], Properties: append(w.pick(in[2:]), in[len(in)-2])})
	floats.Mul(weights, in[len(in)-1])
	return weights
}

// addEdges is the integral of a table against a line's samples that lie near the limits.
func (l *Lines) addEdges(w *Weighting, line int, table *kde.Table) (sum float64) {
	for i, weight := range l.weighEdges(w, line) {
		if weight != 0 {
			sum += weight * table.At(l.edges[line][0][i])
		}
	}
	return sum / l.Lines[line].Cell.Area()
}
