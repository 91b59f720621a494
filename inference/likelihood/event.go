package likelihood

import (
	"slices"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/gw"
	"github.com/sirenflow/sirenflow/inference/internal/footprint"
	"github.com/sirenflow/sirenflow/internal/kde"
	"github.com/sirenflow/sirenflow/internal/kernel"
)

const (
	// FootprintShare is the least share of an event's sky map with which a GOOD
	// pixel belongs to its footprint.
	FootprintShare = footprint.LeastShare
	// brightSamples are the nearest to a counterpart, where positions vary.
	brightSamples = 1000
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
	count     float64 // of the samples that were given
	footprint Footprint
	// patches are the footprint's pixels, and rest is all else. Their members index samples.
	patches []patch
	rest    patch
	// inRest is 1 for each member of the rest, and 0 for other samples.
	inRest []float32
	// lines has each patch's place among the pixels that any event uses.
	lines      []int
	smoothRest bool
	// anywhere is set for an event with no sky map. One that has a map but no footprint lies where the prior is the volume.
	anywhere bool
	// preserveVariance shrinks each KDE to the variance of its samples.
	preserveVariance bool
	// counterpart, if set, is weighed against the samples of rest.
	counterpart *gw.Counterpart
}

type patch = footprint.Patch

// plain reports whether the event's likelihood is just the mean of its weights.
func (e *event) plain() bool { return len(e.patches) == 0 && !e.smoothRest && e.counterpart == nil }

func newEvent(from gw.Event, good *healpix.Map, smoothRest bool) event {
	e := event{name: from.Name, count: float64(from.Samples.Len()), smoothRest: smoothRest, counterpart: from.Counterpart}
	e.anywhere = from.SkyMap == nil && from.Counterpart == nil
	var places []int32
	e.samples, places = layOut(from.Samples, fullDetail.cellsPerFold)
	switch {
	case from.Counterpart != nil:
		if sky := footprint.NewSky(from.Samples); sky.Varies() {
			e.rest.Members = sky.Nearest(from.Counterpart.RA, from.Counterpart.Dec, brightSamples)
		}
	case from.SkyMap != nil && good != nil:
		e.patches, e.rest.Members = footprint.Find(from, good)
		e.footprint = Footprint{Pixels: len(e.patches), SampleShare: 1 - float64(len(e.rest.Members))/float64(len(places))}
	}
	if e.plain() {
		return event{name: e.name, count: e.count, samples: e.samples, anywhere: e.anywhere}
	}
	if len(e.rest.Members) < footprint.FewestSamples {
		e.rest.Members = allOf(places)
	}
	// The rest meets no pyramid, so nodes are free.
	e.rest.Resolution = footprint.Resolution(from.Samples.Distance, e.rest.Members).Union(kde.Resolution{Nodes: 4096})
	e.relocate(places)
	e.inRest = make([]float32, e.samples.padded())
	for _, i := range e.rest.Members {
		e.inRest[i] = 1
	}
	for _, p := range e.patches {
		e.footprint.MapShare += p.Share
	}
	e.rest.Share = max(0, 1-e.footprint.MapShare)
	return e
}

// relocate points all members at the laid-out samples, and puts their lists one after another in memory.
// Beyond its length, each is filled to whole vectors with the place after the last sample.
func (e *event) relocate(places []int32) {
	patches, total := []*patch{&e.rest}, kernel.Padded(len(e.rest.Members))
	for i := range e.patches {
		patches, total = append(patches, &e.patches[i]), total+kernel.Padded(len(e.patches[i].Members))
	}
	lists := slices.Repeat([]int32{int32(e.samples.padded())}, total)
	for _, p := range patches {
		for k, i := range p.Members {
			lists[k] = places[i]
		}
		p.Members, lists = lists[:len(p.Members)], lists[kernel.Padded(len(p.Members)):]
	}
}

func allOf(places []int32) []int32 {
	members := make([]int32, len(places))
	for i := range members {
		members[i] = int32(i)
	}
	return members
}
