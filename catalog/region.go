package catalog

import (
	"cmp"
	"math"
	"slices"
	"sort"
	"sync"

	"github.com/sirenflow/sirenflow/astro/healpix"
)

// An interval is the NESTED indices at the finest order from first up to, but not including, end.
type interval struct{ first, end int64 }

func intervalOf(cell healpix.Cell) interval {
	first, end := cell.Range()
	return interval{first, end}
}

func byRange(a, b healpix.Cell) int { return cmp.Compare(intervalOf(a).first, intervalOf(b).first) }

// inNestedOrder copies the cells only if they need sorting.
func inNestedOrder(cells []healpix.Cell) []healpix.Cell {
	if !slices.IsSortedFunc(cells, byRange) {
		cells = slices.Clone(cells)
		slices.SortFunc(cells, byRange)
	}
	return cells
}

// A region is a part of the sky, as intervals that are in order and apart.
type region []interval

func regionOf(cells []healpix.Cell) region {
	var r region
	for _, cell := range inNestedOrder(cells) {
		switch next, last := intervalOf(cell), len(r)-1; {
		case !cell.Valid():
		case last >= 0 && next.first <= r[last].end:
			r[last].end = max(r[last].end, next.end)
		default:
			r = append(r, next)
		}
	}
	return r
}

func (r region) overlaps(other interval) bool {
	i := sort.Search(len(r), func(i int) bool { return r[i].end > other.first })
	return i < len(r) && r[i].first < other.end
}

const (
	// searchOrder is where a search stops, and takes what it has not told apart (about 2 arcminutes) to touch.
	searchOrder = 12
	// cellRadius, divided by nside, bounds the angle in radians from the centre of any cell to its corners.
	cellRadius = 1.1
	// slack in radians allows for coordinates that were rounded, even to single
	// precision, and for programs that put a point on an edge on its other side.
	slack = 1e-5
)

// A disc surrounds a cell, with some slack. Angles are in radians.
type disc struct {
	cell            healpix.Cell
	ra, dec, radius float64
	centre          [3]float64
	halfWidth       float64 // in ra; infinite around a pole
}

func discAround(cell healpix.Cell) disc {
	d := disc{cell: cell, radius: cellRadius/float64(cell.Nside()) + slack, halfWidth: math.Inf(1)}
	d.ra, d.dec = cell.Center()
	sinRA, cosRA := math.Sincos(d.ra)
	sinDec, cosDec := math.Sincos(d.dec)
	d.centre = [3]float64{cosDec * cosRA, cosDec * sinRA, sinDec}
	if math.Abs(d.dec)+d.radius < math.Pi/2 {
		d.halfWidth = math.Asin(min(1, math.Sin(d.radius)/cosDec))
	}
	return d
}

// coarseDiscs are those up to order 3, by UNIQ number. Most searches end among them.
var coarseDiscs = sync.OnceValue(func() []disc {
	discs := make([]disc, healpix.NewCell(4, 0))
	for cell := healpix.NewCell(0, 0); int(cell) < len(discs); cell++ {
		discs[cell] = discAround(cell)
	}
	return discs
})

// meets compares the chord between the centres, which is never longer than the arc.
func (d *disc) meets(other *disc) bool {
	x, y, z, reach := d.centre[0]-other.centre[0], d.centre[1]-other.centre[1], d.centre[2]-other.centre[2], d.radius+other.radius
	return x*x+y*y+z*z <= reach*reach
}

// quarters appends the discs of those children of a cell that overlap the
// region. The children of 0 are the twelve base cells.
func (r region) quarters(discs []disc, parent healpix.Cell) []disc {
	first, count := healpix.NewCell(0, 0), 12
	if parent != 0 {
		first, count = parent.Children()[0], 4
	}
	coarse := coarseDiscs()
	for i := range count {
		switch cell := first + healpix.Cell(i); {
		case !r.overlaps(intervalOf(cell)):
		case int64(cell) < int64(len(coarse)):
			discs = append(discs, coarse[cell])
		default:
			discs = append(discs, discAround(cell))
		}
	}
	return discs
}

// touches reports whether the region overlaps an interval or borders on it.
func (r region) touches(other interval) bool {
	return r.overlaps(other) || r.borders(0, region{other}, 0)
}

// borders compares what the region has in one cell with what the other has in another of that order.
func (r region) borders(within healpix.Cell, other region, otherWithin healpix.Cell) bool {
	if within.Order() == searchOrder {
		return true
	}
	ours := r.quarters(make([]disc, 0, 4), within)
	for _, theirs := range other.quarters(make([]disc, 0, 4), otherWithin) {
		for _, d := range ours {
			if d.meets(&theirs) && r.borders(d.cell, other, theirs.cell) {
				return true
			}
		}
	}
	return false
}

// bounds are the least and the greatest of some values. They are infinite if unknown.
type bounds struct{ low, high float64 }

var unbounded = bounds{math.Inf(-1), math.Inf(1)}

func boundsOf(low, high float64) bounds {
	if low <= high {
		return bounds{low, high}
	}
	return unbounded
}

func (b bounds) with(other bounds) bounds {
	return bounds{min(b.low, other.low), max(b.high, other.high)}
}

// touchesBox reports whether the part of the region within a cell, or all of it
// for 0, may have a point with such coordinates in degrees.
func (r region) touchesBox(within healpix.Cell, ra, dec bounds) bool {
	return within.Order() == searchOrder ||
		slices.ContainsFunc(r.quarters(make([]disc, 0, 4), within), func(d disc) bool { return d.meetsBox(ra, dec) && r.touchesBox(d.cell, ra, dec) })
}

func (d *disc) meetsBox(ra, dec bounds) bool {
	const degrees = 180 / math.Pi
	if (d.dec+d.radius)*degrees < dec.low || (d.dec-d.radius)*degrees > dec.high {
		return false
	}
	if !(ra.high-ra.low < 360) {
		return true
	}
	offCentre := math.Abs(math.Remainder(d.ra*degrees-(ra.low+ra.high)/2, 360))
	return offCentre <= d.halfWidth*degrees+(ra.high-ra.low)/2
}

// An extent is what a file says of where some of its rows lie.
type extent struct {
	index   bounds // NESTED, at the finest order
	ra, dec bounds // in degrees
}

func (e *extent) include(other extent) {
	e.index, e.ra, e.dec = e.index.with(other.index), e.ra.with(other.ra), e.dec.with(other.dec)
}

// mayHold reports whether any of the rows can be in the region. Their index is
// exact if it was computed here, from the coordinates as they are stored.
func (r region) mayHold(e extent, exact bool) bool {
	// A float64 has lost up to the last nine bits of an index.
	const rounding = 1 << 10
	if !(e.index.low >= 0 && e.index.high <= float64(healpix.CellCount(healpix.MaxOrder))) {
		return r.touchesBox(0, e.ra, e.dec)
	}
	indices := interval{int64(e.index.low) - rounding, int64(e.index.high) + rounding}
	if exact {
		return r.overlaps(indices)
	}
	return r.touches(indices)
}
