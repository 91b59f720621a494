// Package footprint finds the GOOD pixels in which an event meets the catalogue,
// and how finely in redshift it needs the prior there.
package footprint

import (
	"fmt"
	"maps"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/gw"
	"github.com/sirenflow/sirenflow/inference/internal/sightline"
	"github.com/sirenflow/sirenflow/internal/kde"
)

const (
	// LeastShare is the share of an event's sky map with which a GOOD pixel belongs to its footprint.
	LeastShare = 0.001
	// FewestSamples stand for a part of the sky.
	FewestSamples = 100
	// lowestH0, in km/s/Mpc, sets the lowest redshifts that the grids resolve.
	lowestH0 = 5
)

// A Patch is a part of the sky, and the samples that stand for it.
type Patch struct {
	sightline.Line
	// Share is its part of the event's sky map.
	Share   float64
	Members []int32
}

// Check returns why an event with a sky map can have no footprint, if so.
func Check(event gw.Event) error {
	if err := event.Samples.Check(); err != nil {
		return fmt.Errorf("event %s: %w", event.Name, err)
	}
	if event.Samples.RA == nil {
		return fmt.Errorf("event %s: has a sky map, so its samples need ra and dec", event.Name)
	}
	return nil
}

// Find returns the patches of an event with a sky map, and the samples that lie in none.
func Find(event gw.Event, good *healpix.Map) (patches []Patch, rest []int32) {
	patchOf := map[int]int{}
	for i := range good.Len() {
		if share := event.SkyMap.Probability(good.Cell(i)); share >= LeastShare {
			patchOf[i] = len(patches)
			patches = append(patches, Patch{Line: sightline.Line{Cell: good.Cell(i), Threshold: good.Value(i)}, Share: share})
		}
	}
	s := event.Samples
	for i := range s.Len() {
		if j, ok := patchOf[good.Find(healpix.CellAt(healpix.MaxOrder, s.RA[i], s.Dec[i]))]; ok {
			patches[j].Members = append(patches[j].Members, int32(i))
		} else {
			rest = append(rest, int32(i))
		}
	}
	sky := NewSky(s)
	for i := range patches {
		p := &patches[i]
		if len(p.Members) < FewestSamples {
			ra, dec := p.Cell.Center()
			p.Members = sky.Nearest(ra, dec, FewestSamples)
		}
		p.Resolution = Resolution(s.Distance, p.Members)
	}
	return patches, rest
}

// Resolution suits a KDE of the members, at any H0.
func Resolution(distances []float64, members []int32) kde.Resolution {
	own := make([]float64, len(members))
	for k, i := range members {
		own[k] = distances[i]
	}
	// This is in float64, so that a stored prior serves the same events on any processor.
	spread := kde.Spread{Bandwidth: kde.Scott(float64(len(own)), stat.PopVariance(own, nil)), High: slices.Max(own)}
	return kde.ResolutionFor(spread, lowestH0/cosmology.SpeedOfLight)
}

// Lines returns the pixels of all events' patches by UNIQ number, each fine enough for all that use it.
func Lines(events [][]Patch) []sightline.Line {
	byCell := map[healpix.Cell]sightline.Line{}
	for _, patches := range events {
		for _, p := range patches {
			p.Resolution = p.Resolution.Union(byCell[p.Cell].Resolution)
			byCell[p.Cell] = p.Line
		}
	}
	lines := make([]sightline.Line, 0, len(byCell))
	for _, cell := range slices.Sorted(maps.Keys(byCell)) {
		lines = append(lines, byCell[cell])
	}
	return lines
}
