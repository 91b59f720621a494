package simulate

import (
	"context"
	"math"
	"math/rand/v2"
	"sync/atomic"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/pipeline"
)

// An injector covers every signal that can be detected within the priors of the analysis.
type injector interface {
	// draw returns a signal, and the density of the draw in its three variables.
	// A density of 0 marks one that no population has, and that is not searched for.
	draw(random *rand.Rand) (s signal, density float64)
}

func (w *world) newInjector() (injector, error) {
	_, highest := w.h0Range()
	fastest, err := w.cosmology.With(cosmology.Standard(highest))
	if err != nil {
		return nil, err
	}
	stretch := 1 + w.detector.furthestRedshift(fastest)
	if usual := DefaultUniverse(); w.Mass == usual.Mass && w.DistanceError == usual.DistanceError && w.Range == 0 && !w.FreeAll {
		return nearbyInjector{w.detector, maxMass * stretch}, nil
	}
	return broadInjector{w.detector, heaviestAllowed * stretch}, nil
}

// A nearbyInjector serves the default population and detector. It is log-uniform
// in mass1, uniform in mass2, and uniform in Euclidean volume out to the horizon
// of those masses, which is near what is detected.
type nearbyInjector struct {
	detector detector
	// heaviest is the largest detector-frame mass.
	heaviest float64
}

func (j nearbyInjector) draw(random *rand.Rand) (s signal, density float64) {
	lnSpan := math.Log(j.heaviest / minMass)
	s.mass1 = minMass * math.Exp(lnSpan*uniform(random))
	s.mass2 = minMass + (s.mass1-minMass)*uniform(random)
	horizon, depth := j.detector.horizonAt(s.meanMass()), math.Cbrt(uniform(random))
	s.distance = horizon * depth
	return s, 3 * depth * depth / horizon / (s.mass1 * lnSpan) / (s.mass1 - minMass)
}

// A broadInjector has most of its signals where mergers are detected, and a
// tail that reaches every other mass.
type broadInjector struct {
	detector detector
	heaviest float64
}

// injectedMasses is a mixture, each part normal in a [measurement]'s lnMass and half normal in its lnRatio.
var injectedMasses = [...]struct{ share, meanMass, massSpread, ratioSpread float64 }{
	{0.40, 42, 0.45, 0.4},  // heavy black holes
	{0.25, 12, 0.3, 0.25},  // light ones
	{0.07, 1.6, 0.35, 0.5}, // neutron stars
	{0.13, 8, 0.9, 1.3},    // mixed pairs
	{0.15, 20, 2, 2.5},     // all else
}

func drawInjectedMasses(random *rand.Rand) (lnMass, lnRatio, density float64) {
	i := 0
	for place := uniform(random); i < len(injectedMasses)-1 && place > injectedMasses[i].share; i++ {
		place -= injectedMasses[i].share
	}
	chosen := injectedMasses[i]
	lnMass = math.Log(chosen.meanMass) + chosen.massSpread*random.NormFloat64()
	lnRatio = chosen.ratioSpread * math.Abs(random.NormFloat64())
	for _, part := range injectedMasses {
		x, y := (lnMass-math.Log(part.meanMass))/part.massSpread, lnRatio/part.ratioSpread
		density += part.share * math.Exp(-(x*x+y*y)/2) / (math.Pi * part.massSpread * part.ratioSpread)
	}
	return lnMass, lnRatio, density
}

func (j broadInjector) draw(random *rand.Rand) (s signal, density float64) {
	lnMass, lnRatio, perLnMasses := drawInjectedMasses(random)
	s.mass1, s.mass2 = math.Exp(lnMass+lnRatio/2), math.Exp(lnMass-lnRatio/2)
	if s.mass2 < lightestAllowed || s.mass1 > j.heaviest {
		return s, 0
	}
	// Against ln d, the density rises as d^2 to a little past the range. Beyond
	// that knee so few are found that it can stay level, out to the horizon.
	past := 1.5 * j.detector.lnDistanceError
	knee, total := j.detector.rangeAt(s.meanMass())*math.Exp(past), 0.5+j.detector.margin-past
	place, height := total*uniform(random), 1.0
	if place < 0.5 {
		height = 2 * place
		s.distance = knee * math.Sqrt(height)
	} else {
		s.distance = knee * math.Exp(place-0.5)
	}
	return s, perLnMasses * height / total / (s.mass1 * s.mass2 * s.distance)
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
				if s, density := injector.draw(random); density > 0 && w.detector.finds(w.detector.measure(random, s)) {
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
