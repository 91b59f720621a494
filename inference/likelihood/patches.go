package likelihood

import (
	"math"
	"slices"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/gw/population"
	"github.com/sirenflow/sirenflow/inference/internal/sightline"
	"github.com/sirenflow/sirenflow/internal/kde"
	"github.com/sirenflow/sirenflow/internal/kernel"
)

// noticeable is the share of an event's likelihood from which a pixel's numerical trouble is reported.
const noticeable = 0.005

// weigh sums an event's patches of sky, each through a KDE of its samples.
func (e *event) weigh(t *tables, o *outcome, out *eventOutcome, pad *scratch) {
	var w sum
	out.all, w = pad.weighAll(t, e.samples)
	if out.shift = out.all.shift; out.all.weights == 0 || t.broken.Load() {
		return
	}
	if e.counterpart != nil {
		pad.gather(e.rest.Members)
		out.shift, out.common = w.shift+lnBright(pad.patchZ, pad.patchW, e.spread(pad), e.counterpart, o.Rate), 1
		return
	}

	// density returns the patch's share times K(z) psi(z)/(1+z). Where too few
	// samples carry weight for a KDE, it counts their plain mean instead.
	wToV, meanV := math.Exp(w.shift-out.shift), out.all.weights/float64(e.samples.count)
	density := func(p *patch, line int) *kde.Table {
		plain := p.Share * pad.gather(p.Members)
		spread := e.spread(pad)
		if spread.Effective < 2 {
			out.common += plain
			return nil
		}
		table, widened := pad.builder.Build(pad.patchZ, pad.patchW, spread, p.Resolution, p.Share*wToV/float64(len(p.Members)))
		if matters := plain > noticeable*meanV; matters && widened {
			out.widened++
		} else if matters && line >= 0 && o.census.WidestStep(line, spread.Low, spread.High) > 2*spread.Bandwidth {
			out.coarse++
		}
		pad.applyRate(table, o.Rate)
		return table
	}

	if !e.smoothRest {
		out.common += e.rest.Share * pad.gather(e.rest.Members)
	} else if table := density(&e.rest, -1); table != nil {
		support(table).Nodes(func(z, weight float64) { out.common += weight * table.At(z) * t.geometry.cosmology.Volume(z) })
	}
	if len(e.patches) == 0 {
		return
	}
	out.byEpsilon = make([]float64, len(o.Epsilons))
	pad.terms = resized(pad.terms, o.hosts.size())
	clear(pad.terms)
	for i := range e.patches {
		if table := density(&e.patches[i], e.lines[i]); table != nil {
			o.hosts.add(e, i, table, pad.terms, out)
		}
	}
	o.hosts.combine(pad.terms, out.byEpsilon)
}

// spread chooses the kernel for the gathered samples, and may move them.
func (e *event) spread(pad *scratch) kde.Spread {
	spread := kde.Measure(pad.patchZ, pad.patchW)
	if e.preserveVariance {
		return kde.Shrink(pad.patchZ, pad.patchW, spread)
	}
	return spread
}

// support is the redshifts at which a table is not zero.
func support(table *kde.Table) sightline.Interval {
	step := kde.Step(table.Level)
	whole := sightline.Interval{From: float64(table.First-2) * step, To: float64(table.First+len(table.Values)+1) * step, Step: step}
	return whole.Within(0, cosmology.MaxRedshift)
}

func resized[T any](buffer []T, n int) []T { return slices.Grow(buffer[:0], n)[:n] }

// weighAll leaves each sample's z, v and w in the scratch, and returns the sums that give their units.
func (pad *scratch) weighAll(t *tables, s *samples) (v, w sum) {
	n := s.padded()
	pad.v, pad.w, pad.z = resized(pad.v, n), resized(pad.w, n), resized(pad.z, n)
	for from := 0; from < n; from += blockSize {
		t.lnWeights(s, from, pad.v[from:min(from+blockSize, n)], pad)
	}
	kernel.Lines(&t.redshift, s.lnDistance, pad.z, pad.w)
	for i, lnV := range pad.v {
		pad.w[i] = lnV - pad.w[i]
	}
	return exponentiate(pad.v), exponentiate(pad.w)
}

// gather copies the members' z and w into patchZ and patchW, and returns their mean v.
func (pad *scratch) gather(members []int32) float64 {
	pad.patchZ, pad.patchW = resized(pad.patchZ, len(members)), resized(pad.patchW, len(members))
	total := 0.0
	for k, i := range members {
		pad.patchZ[k], pad.patchW[k] = float64(pad.z[i]), float64(pad.w[i])
		total += float64(pad.v[i])
	}
	return total / float64(len(members))
}

// observedRate is psi(z)/(1+z): mergers per unit of the detectors' time.
func observedRate(rate population.Rate, z float64) float64 {
	lnScale := math.Log1p(z)
	return math.Exp(rate(lnScale) - lnScale)
}

// applyRate multiplies a table by the observed rate, which it works out once for each node in a trial.
func (pad *scratch) applyRate(table *kde.Table, rate population.Rate) {
	for len(pad.rates) <= table.Level {
		pad.rates = append(pad.rates, nil)
	}
	rates, first := pad.rates[table.Level], table.First-kde.FirstNode
	for len(rates) < first+len(table.Values) {
		rates = append(rates, observedRate(rate, float64(len(rates)+kde.FirstNode)*kde.Step(table.Level)))
	}
	pad.rates[table.Level] = rates
	for i := range table.Values {
		table.Values[i] *= rates[first+i]
	}
}
