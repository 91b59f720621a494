package operators

import (
	"fmt"
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/mathext"

	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/pipeline"
)

// SampleQuantiles is [SampleRedshifts] for galaxies with the redshifts z_0, z_1 and so on at rising levels of probability.
//
// Between two levels the distribution is a piece of a normal, and the outermost pieces go on to
// 5 sigma, so the quantiles of a normal give that normal. Toward a level of 0 or 1 it is flat instead.
// Samples lie at even steps in those sigmas. Nothing is random, and Draws does not count.
func SampleQuantiles(survey *catalog.Survey, levels []float64, sampling Sampling) pipeline.Operator {
	return sampleDistributions("SampleQuantiles", survey, levels, sampling, func(n int) cutter { return newQuantileCutter(levels, n) })
}

// SampleGrid is [SampleRedshifts] for galaxies with the probability densities z_0, z_1 and so on
// at rising redshifts, along straight lines between those and up to any factor. Samples are shared
// half by probability and half evenly over the range that has any. Nothing is random, and Draws does not count.
func SampleGrid(survey *catalog.Survey, redshifts []float64, sampling Sampling) pipeline.Operator {
	return sampleDistributions("SampleGrid", survey, redshifts, sampling, func(int) cutter { return gridCutter(redshifts).cut })
}

// A slice is a range of redshift, with its probability and its mean.
type slice struct{ from, to, mean, probability float64 }

// A cutter cuts the distribution that some values describe into slices. It may change the values.
type cutter func(out []slice, values []float64)

func sampleDistributions(name string, survey *catalog.Survey, nodes []float64, sampling Sampling, newCutter func(n int) cutter) pipeline.Operator {
	return pipeline.Map(name, func(b *pipeline.Binder) pipeline.Kernel {
		n := sampling.perGalaxy(b)
		if survey == nil || len(nodes) < 2 || !slices.IsSorted(nodes) || n < 1 || n > maxSamplesPerGalaxy {
			b.Failf("it needs a survey, and two or more rising nodes")
			return nil
		}
		names := make([]string, len(nodes))
		for k := range names {
			names[k] = catalog.DistributionColumn(k)
		}
		inputs, apparent, cut := readEach(b, names), pipeline.Read[float64](b, catalog.Magnitude, ""), newCutter(n)
		b.FanOutUpTo(n)
		b.Remove(names...)
		z, absolute := pipeline.Write[float64](b, catalog.Z, ""), pipeline.Write[float64](b, catalog.AbsoluteMagnitude, "")
		weight, steps := pipeline.Write[float64](b, catalog.SampleWeight, ""), sampling.writeSteps(b)
		beyondZ, beyondM := b.Reason(beyondRedshifts), b.Reason(beyondMagnitudes)
		return func(batch *pipeline.Batch) error {
			s := newSampler(survey, sampling, z.Of(batch), absolute.Of(batch), weight.Of(batch), steps(batch))
			values, parts := make([]float64, len(nodes)), make([]slice, n)
			for row, magnitude := range apparent.Of(batch) {
				for k, input := range inputs {
					values[k] = input.Of(batch)[row]
				}
				cut(parts, values)
				if slices.ContainsFunc(parts, func(p slice) bool { return !finite(p.mean+p.probability+magnitude) || p.to < p.from }) {
					return fmt.Errorf("a galaxy of magnitude %g has no valid distribution of redshift; drop such rows first", magnitude)
				}
				batch.Emit(row, s.keepSlices(parts, magnitude))
			}
			batch.Withhold(s.beyondZ, beyondZ)
			batch.Withhold(s.beyondM, beyondM)
			return nil
		}
	})
}

// within returns the part of a slice between two redshifts, taking it to be even.
func (p slice) within(low, high float64) slice {
	from, to := max(p.from, low), min(p.to, high)
	switch {
	case from == p.from && to == p.to:
		return p
	case from >= to:
		return slice{mean: p.mean}
	}
	return slice{from, to, (from + to) / 2, p.probability * (to - from) / (p.to - p.from)}
}

// keepSlices truncates a galaxy's distribution at zero, and writes what passes the cuts.
func (s *sampler) keepSlices(parts []slice, magnitude float64) (kept int) {
	total := 0.0
	for i := range parts {
		parts[i] = parts[i].within(math.SmallestNonzeroFloat64, math.MaxFloat64)
		total += parts[i].probability
	}
	low, high := s.survey.RedshiftAt(magnitude-s.faintest), s.survey.RedshiftAt(magnitude-s.brightest)
	for _, whole := range parts {
		p := whole.within(low, high)
		if !(p.probability > 0 && low < high) {
			s.reject(whole.mean)
			continue
		}
		if s.z[s.written+kept], s.weight[s.written+kept] = p.mean, p.probability/total; s.steps != nil {
			s.steps[s.written+kept] = magnitudeStep(s.survey, p.mean, min(p.mean-p.from, p.to-p.mean))
		}
		kept++
	}
	s.survey.AbsoluteMagnitudes(s.absolute[s.written:], magnitude, s.z[s.written:][:kept])
	s.written += kept
	return kept
}

// newQuantileCutter works out once where each edge and each middle lies between the levels.
func newQuantileCutter(levels []float64, n int) cutter {
	type place struct {
		below int
		share float64
	}
	places, below := make([]place, 2*n+1), make([]float64, 2*n+1)
	for i := range places {
		sigmas := latticeSigmas * (float64(i)/float64(n) - 1)
		below[i] = math.Erfc(-sigmas/math.Sqrt2) / 2
		k := min(max(sort.SearchFloat64s(levels, below[i]), 1), len(levels)-1) - 1
		low, high := levels[k], levels[k+1]
		if places[i] = (place{k, (below[i] - low) / (high - low)}); low > 0 && high < 1 {
			low, high = mathext.NormalQuantile(low), mathext.NormalQuantile(high)
			places[i].share = (sigmas - low) / (high - low)
		}
	}
	return func(out []slice, z []float64) {
		at := func(i int) float64 {
			p := places[i]
			return z[p.below] + float64(p.share*(z[p.below+1]-z[p.below]))
		}
		for i := range out {
			out[i] = slice{at(2 * i), max(at(2*i), at(2*i+2)), at(2*i + 1), below[2*i+2] - below[2*i]}
		}
	}
}

type gridCutter []float64

// cut walks along a measure that is half probability and half length, and ends a slice at each even step of it.
func (z gridCutter) cut(out []slice, densities []float64) {
	const negligible = 1e-6 // of the peak, below which a cell counts as empty for its length
	least := negligible * slices.Max(densities)
	mass := func(k int) float64 { return (densities[k] + densities[k+1]) / 2 * (z[k+1] - z[k]) }
	length := func(k int) float64 {
		if max(densities[k], densities[k+1]) > least {
			return z[k+1] - z[k]
		}
		return 0
	}
	var allMass, allLength float64
	for k := range len(z) - 1 {
		allMass, allLength = allMass+mass(k), allLength+length(k)
	}
	clear(out)
	passed, perSlice := 0.0, float64(len(out))/2
	for k := range len(z) - 1 {
		own := perSlice * (mass(k)/allMass + length(k)/allLength)
		if math.IsNaN(own) {
			out[0].mean = own
			return
		}
		for from := 0.0; from < 1 && own > 0; {
			i := min(int(passed+from*own+1e-9), len(out)-1)
			to := min((float64(i+1)-passed)/own, 1)
			if i == len(out)-1 || to <= from {
				to = 1
			}
			out[i].add(z[k], z[k+1], densities[k]/allMass, densities[k+1]/allMass, from, to)
			from = to
		}
		passed += own
	}
}

// add takes in a cell from one share of its width to another. The cell runs from z0 to z1, with the densities d0 and d1.
func (p *slice) add(z0, z1, d0, d1, from, to float64) {
	low, high := z0+from*(z1-z0), z0+to*(z1-z0)
	a, b := d0+from*(d1-d0), d0+to*(d1-d0)
	probability := (a + b) / 2 * (high - low)
	if !(probability > 0) {
		return
	}
	if p.probability == 0 {
		p.from = low
	}
	p.to, p.probability = high, p.probability+probability
	p.mean += (low + (high-low)*(a+2*b)/(3*(a+b)) - p.mean) * (probability / p.probability)
}
