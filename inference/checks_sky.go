package inference

import (
	"cmp"
	"math"
	"slices"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/gw"
)

// mostDisagreement is the share of a sky map that may lie elsewhere than the samples.
// Sound analyses of one event, by different groups, stay below it.
const mostDisagreement = 0.5

// checkSkyMaps warns of each map that is not that of its event's samples, and looks for the event that it fits.
func (j *job) checkSkyMaps(events []gw.Event, skyMaps []*gw.SkyMap) {
	positions := make([][]int64, len(events))
	for i, e := range events {
		for k, ra := range e.Samples.RA {
			positions[i] = append(positions[i], healpix.CellAt(healpix.MaxOrder, ra, e.Samples.Dec[k]).Nested())
		}
		slices.Sort(positions[i])
	}
	for i, skyMap := range skyMaps {
		if skyMap == nil || positions[i] == nil {
			continue
		}
		parts := partition(skyMap)
		overlap, chance := agreement(parts, positions[i])
		if 1-overlap-chance <= mostDisagreement {
			continue
		}
		remedy, best := "check that both are of one event, and in equatorial coordinates", 1-mostDisagreement
		for k, other := range positions {
			if fit, _ := agreement(parts, other); fit > best {
				remedy, best = "it fits those of "+events[k].Name+", so check which event it belongs to", fit
			}
		}
		j.warnf("%s: this sky map does not match the samples of %s, with which it overlaps by %.0f %%; %s",
			cmp.Or(j.events[i].skyMap, j.events[i].samples.Path), events[i].Name, 100*overlap, remedy)
	}
}

// A skyPart is a cell with its share of a sky map.
type skyPart struct {
	cell  healpix.Cell
	share float64
}

// partition covers the sky with cells that each hold little of a map, yet enough for samples to fall in.
func partition(skyMap *gw.SkyMap) (parts []skyPart) {
	const largestShare, finestOrder = 0.05, 12
	var split func(healpix.Cell)
	split = func(cell healpix.Cell) {
		share := skyMap.Probability(cell)
		if share <= largestShare || cell.Order() == finestOrder || isEven(skyMap, cell, share) {
			parts = append(parts, skyPart{cell, share})
			return
		}
		for _, child := range cell.Children() {
			split(child)
		}
	}
	for nested := range healpix.CellCount(0) {
		split(healpix.NewCell(0, nested))
	}
	return parts
}

// isEven reports whether a map has no detail inside a cell, which is so for its own pixels.
// A coarse map does not claim that the samples fill those evenly.
func isEven(skyMap *gw.SkyMap, cell healpix.Cell, share float64) bool {
	children := cell.Children()
	return !slices.ContainsFunc(children[:], func(child healpix.Cell) bool { return skyMap.Probability(child) != share/4 })
}

// agreement takes sorted NESTED positions at [healpix.MaxOrder]. It returns the probability that
// they and the map have in common, and how far from 1 chance alone would leave that.
func agreement(parts []skyPart, positions []int64) (overlap, chance float64) {
	if len(positions) == 0 {
		return 0, 1
	}
	n := float64(len(positions))
	for _, part := range parts {
		first, end := part.cell.Range()
		from, _ := slices.BinarySearch(positions, first)
		to, _ := slices.BinarySearch(positions, end)
		overlap += min(part.share, float64(to-from)/n)
		chance += min(part.share, math.Sqrt(part.share*max(0, 1-part.share)/(2*math.Pi*n)))
	}
	return overlap, chance
}
