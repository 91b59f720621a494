package likelihood

import (
	"cmp"
	"math"
	"slices"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/gw"
	"github.com/sirenflow/sirenflow/inference/prior"
	"github.com/sirenflow/sirenflow/internal/kde"
)

const (
	// FootprintShare is the least share of an event's sky map with which a GOOD
	// pixel belongs to its footprint.
	FootprintShare = 0.001
	// patchSamples is the fewest samples that stand for a part of the sky.
	patchSamples = 100
	// brightSamples are the nearest to a counterpart, where positions vary by over samePosition radians.
	brightSamples = 1000
	samePosition  = 1e-6
	// lowestH0, in km/s/Mpc, sets the lowest redshifts that the grids resolve.
	lowestH0 = 5
)

// A Footprint is the GOOD pixels in which an event uses the catalogue.
type Footprint struct {
	Pixels int
	// MapShare and SampleShare are the parts of the event's sky map and of its
	// samples that lie there. They agree if both come from one analysis.
	MapShare, SampleShare float64
}

type event struct {
	name      string
	samples   *samples
	footprint Footprint
	// patches are the footprint's pixels, and rest is all else.
	patches    []patch
	rest       patch
	smoothRest bool
	// counterpart, if set, is weighed against the samples of rest.
	counterpart *gw.Counterpart
}

// A patch is a part of the sky, and the samples that stand for it.
type patch struct {
	cell       healpix.Cell
	threshold  float64
	line       int // its place among the pixels that any event uses
	share      float64
	members    []int32
	resolution kde.Resolution
}

// plain reports whether the event's likelihood is just the mean of its weights.
func (e *event) plain() bool { return len(e.patches) == 0 && !e.smoothRest && e.counterpart == nil }

func newEvent(from gw.Event, galaxies *prior.Prior, smoothRest bool) event {
	e := event{name: from.Name, smoothRest: smoothRest, counterpart: from.Counterpart, rest: patch{share: 1}}
	var places []int32
	e.samples, places = layOut(from.Samples)
	switch {
	case from.Counterpart != nil:
		if sky := newSky(from.Samples); sky.varies() {
			e.rest.members = sky.nearest(from.Counterpart.RA, from.Counterpart.Dec, brightSamples)
		}
	case from.SkyMap != nil && galaxies != nil:
		e.findFootprint(from, galaxies.Thresholds())
	}
	if e.plain() {
		return event{name: e.name, samples: e.samples}
	}
	if len(e.rest.members) < patchSamples {
		e.rest.members = make([]int32, len(places))
		for i := range places {
			e.rest.members[i] = int32(i)
		}
	}
	for i := range e.patches {
		e.patches[i].settle(from.Samples.Distance, places)
	}
	e.rest.settle(from.Samples.Distance, places)
	e.rest.resolution = e.rest.resolution.Union(kde.Resolution{Nodes: 4096}) // it meets no pyramid, so nodes are free
	return e
}

func (e *event) findFootprint(from gw.Event, good *healpix.Map) {
	patchOf := map[int]int{}
	for i := range good.Len() {
		if share := from.SkyMap.Probability(good.Cell(i)); share >= FootprintShare {
			patchOf[i] = len(e.patches)
			e.patches = append(e.patches, patch{cell: good.Cell(i), threshold: good.Value(i), share: share})
			e.footprint.MapShare += share
		}
	}
	s := from.Samples
	for i := range s.Len() {
		p := &e.rest
		if j, ok := patchOf[good.Find(healpix.CellAt(healpix.MaxOrder, s.RA[i], s.Dec[i]))]; ok {
			p = &e.patches[j]
		}
		p.members = append(p.members, int32(i))
	}
	e.rest.share = max(0, 1-e.footprint.MapShare)
	e.footprint.Pixels, e.footprint.SampleShare = len(e.patches), 1-float64(len(e.rest.members))/float64(s.Len())
	sky := newSky(s)
	for i := range e.patches {
		if p := &e.patches[i]; len(p.members) < patchSamples {
			ra, dec := p.cell.Center()
			p.members = sky.nearest(ra, dec, patchSamples)
		}
	}
}

// settle picks the patch's resolution, and points its members at the laid-out samples.
func (p *patch) settle(distances []float64, places []int32) {
	own, ones := make([]float64, len(p.members)), make([]float64, len(p.members))
	for k, i := range p.members {
		own[k], ones[k], p.members[k] = distances[i], 1, places[i]
	}
	p.resolution = kde.ResolutionFor(kde.Measure(own, ones), lowestH0/cosmology.SpeedOfLight)
	slices.Sort(p.members)
}

// sky holds the samples' directions as unit vectors.
type sky [][3]float64

func newSky(s gw.Samples) sky {
	directions := make(sky, len(s.RA))
	for i := range directions {
		directions[i] = direction(s.RA[i], s.Dec[i])
	}
	return directions
}

func direction(ra, dec float64) [3]float64 {
	return [3]float64{math.Cos(dec) * math.Cos(ra), math.Cos(dec) * math.Sin(ra), math.Sin(dec)}
}

func chordSquared(a, b [3]float64) float64 {
	x, y, z := a[0]-b[0], a[1]-b[1], a[2]-b[2]
	return x*x + y*y + z*z
}

func (s sky) varies() bool {
	return slices.ContainsFunc(s, func(v [3]float64) bool { return chordSquared(v, s[0]) > samePosition*samePosition })
}

// nearest returns up to n samples, the earlier winning a tie.
func (s sky) nearest(ra, dec float64, n int) []int32 {
	type candidate struct {
		chord float64
		index int32
	}
	centre, limit := direction(ra, dec), math.Inf(1)
	candidates := make([]candidate, 0, 2*n)
	trim := func() {
		slices.SortFunc(candidates, func(a, b candidate) int { return cmp.Or(cmp.Compare(a.chord, b.chord), cmp.Compare(a.index, b.index)) })
		candidates = candidates[:min(n, len(candidates))]
	}
	for i, v := range s {
		if chord := chordSquared(v, centre); chord < limit {
			if candidates = append(candidates, candidate{chord, int32(i)}); len(candidates) == 2*n {
				trim()
				limit = candidates[n-1].chord
			}
		}
	}
	trim()
	members := make([]int32, len(candidates))
	for i, c := range candidates {
		members[i] = c.index
	}
	return members
}
