package simulate

import (
	"context"
	"math"
	"math/rand/v2"
	"sync/atomic"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/pipeline"
)

// An injector covers every signal that can be detected at any H0 of the analysis.
// It is log-uniform in mass1, uniform in mass2, and uniform in Euclidean volume
// out to the horizon of those masses, which is near what is detected.
type injector struct {
	detector detector
	// heaviest is the largest detector-frame mass.
	heaviest float64
}

func (w *world) newInjector() (injector, error) {
	_, highest := w.h0Range()
	fastest, err := w.cosmology.With(cosmology.Standard(highest))
	if err != nil {
		return injector{}, err
	}
	return injector{w.detector, maxMass * (1 + fastest.Redshift(w.detector.horizon()))}, nil
}

// draw returns a signal, and the density of the draw in its three variables.
func (j injector) draw(random *rand.Rand) (s signal, density float64) {
	lnSpan := math.Log(j.heaviest / minMass)
	s.mass1 = minMass * math.Exp(lnSpan*uniform(random))
	s.mass2 = minMass + (s.mass1-minMass)*uniform(random)
	horizon, depth := j.detector.horizonAt(s.meanMass()), math.Cbrt(uniform(random))
	s.distance = horizon * depth
	return s, 3 * depth * depth / horizon / (s.mass1 * lnSpan) / (s.mass1 - minMass)
}

// writeInjections returns the number that were generated, found or not.
func (w *world) writeInjections(ctx context.Context, path string, options pipeline.Options) (int64, error) {
	injector, err := w.newInjector()
	if err != nil {
		return 0, err
	}
	var generated atomic.Int64
	err = chunkSource{
		name:   "injections",
		fields: signalFields(pipeline.Field[float64]("draw_density", "")),
		chunks: chunksOf(w.Injections),
		rows: func(chunk int) (rows []float64) {
			random := newRandom(w.Seed, forInjections, chunk)
			var tries int64
			for wanted := rowsIn(chunk, w.Injections); wanted > 0; tries++ {
				if s, density := injector.draw(random); w.detector.finds(s.measure(random)) {
					rows = append(rows, s.mass1, s.mass2, s.distance, density)
					wanted--
				}
			}
			generated.Add(tries)
			return rows
		},
	}.write(ctx, path, options)
	return generated.Load(), err
}
