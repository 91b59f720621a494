package likelihood

import (
	"math"
	"slices"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/inference/internal/sightline"
	"github.com/sirenflow/sirenflow/internal/kde"
	"github.com/sirenflow/sirenflow/internal/kernel"
)

// noticeable is the share of an event's likelihood from which a pixel's numerical trouble is reported.
const noticeable = 0.005

// weigh sums an event's patches of sky, each through a KDE of its samples.
func (e *event) weigh(t *tables, rates *rateNodes, o *outcome, out *eventOutcome, pad *scratch) {
	var w sum
	out.all, w = t.weighAll(e.samples, pad)
	if out.shift = out.all.shift; out.all.weights == 0 || t.broken.Load() {
		return
	}
	if e.counterpart != nil {
		spread, z := e.spread(&e.rest, pad), pad.patchZ[:len(e.rest.Members)]
		// Far in the tails, a sample with no share of the weight can be the one that counts.
		for k, i := range e.rest.Members {
			pad.patchW[k] = pad.w[i]
		}
		out.shift, out.common = w.shift+lnBright(z, pad.patchW[:len(z)], spread, e.counterpart, o.Rate), 1
		return
	}

	// density returns the patch's share times K(z) psi(z)/(1+z). Where too few
	// samples carry weight for a KDE, it counts their plain mean instead.
	wToV, meanV := math.Exp(w.shift-out.shift), out.all.weights/e.count
	density := func(p *patch, line int) *kde.Table {
		spread := e.spread(p, pad)
		if spread.Effective < 2 {
			out.common += pad.plain(p)
			return nil
		}
		table, widened := pad.builder.Build(pad.patchZ, pad.patchW, spread, p.Resolution, p.Share*wToV/float64(len(p.Members)))
		coarse := line >= 0 && o.census.WidestStep(line, spread.Low, spread.High) > 2*spread.Bandwidth
		if matters := (widened || coarse) && pad.plain(p) > noticeable*meanV; matters && widened {
			out.widened++
		} else if matters {
			out.coarse++
		}
		rates.apply(table)
		return table
	}

	if !e.smoothRest {
		for from := 0; from < len(e.inRest); from += blockSize {
			to := min(from+blockSize, len(e.inRest))
			v, _ := kernel.Weighted(pad.v[from:to], e.inRest[from:to])
			out.common += e.rest.Share * float64(v) / float64(len(e.rest.Members))
		}
	} else if table := density(&e.rest, -1); table != nil {
		volume := t.distances.cosmology.Volume
		support(table).Nodes(func(z, weight float64) { out.common += weight * table.At(z) * volume(z) })
		if e.anywhere && o.skies != nil {
			out.sky = smoothedExcess(o.skies, table, volume, out.common)
		}
	} else if e.anywhere && o.skies != nil {
		out.sky = plainExcess(o.skies, pad.z, pad.v, out.all.weights)
	}
	if len(e.patches) == 0 {
		return
	}
	out.byHosts = make([]float64, o.results())
	pad.terms = resized(pad.terms, o.hosts.size())
	clear(pad.terms)
	o.census.Fetch(e.lines)
	o.hosts.fetch(e.lines)
	for i := range e.patches {
		if table := density(&e.patches[i], e.lines[i]); table != nil {
			o.hosts.add(e, i, table, pad, out)
		}
	}
	o.hosts.combine(pad.terms, out.byHosts)
}

// spread gathers a patch's samples and chooses their kernel, which may move them.
func (e *event) spread(p *patch, pad *scratch) kde.Spread {
	pad.gather(p.Members)
	spread := kde.Measure(pad.patchZ, pad.patchW)
	if e.preserveVariance {
		return kde.Shrink(pad.patchZ, spread)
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

// gather copies the members' z and w into patchZ and patchW, in whole vectors.
func (pad *scratch) gather(members []int32) {
	n := kernel.Padded(len(members))
	pad.patchZ, pad.patchW = resized(pad.patchZ, n), resized(pad.patchW, n)
	kernel.Gather(pad.patchZ, pad.patchW, pad.z, pad.w, members[:n])
}

// plain is what a patch would add without the catalogue: its share times its mean v.
func (pad *scratch) plain(p *patch) float64 {
	total := 0.0
	for _, i := range p.Members {
		total += float64(pad.v[i])
	}
	return p.Share * total / float64(len(p.Members))
}
