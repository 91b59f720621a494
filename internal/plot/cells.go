package plot

import (
	"math"

	"github.com/sirenflow/sirenflow/astro/healpix"
)

// A direction is in radians.
type direction struct{ ra, dec float64 }

// boundary walks round a cell, in so many steps along each side. ra does not
// wrap on the way, so it falls below 0 in the one base cell that straddles that.
func boundary(cell healpix.Cell, steps int) []direction {
	order, nested := cell.Order(), cell.Nested()
	face := nested >> (2 * order)
	var x, y float64
	for bit := range order {
		x, y = x+float64(nested>>(2*bit)&1<<bit), y+float64(nested>>(2*bit+1)&1<<bit)
	}
	// In the HEALPix projection a base cell is a square on its corner. The unit is 45 degrees.
	row, nside := face/4, float64(cell.Nside())
	middle := float64(2*(face%4) + 1 - row%2)
	at := func(u, v float64) direction {
		across, up := (x+u-y-v)/nside, (x+u+y+v)/nside-float64(row)
		height := up * 2 / 3
		if toPole := 2 - math.Abs(up); toPole < 1 {
			across, height = across/max(toPole, 1e-12), math.Copysign(1-toPole*toPole/3, up)
		}
		return direction{(middle + across) * math.Pi / 4, math.Asin(height)}
	}
	var path []direction
	for side := range 4 {
		for step := range steps {
			t := float64(step) / float64(steps)
			place := [4][2]float64{{t, 0}, {1, t}, {1 - t, 1}, {0, 1 - t}}[side]
			path = append(path, at(place[0], place[1]))
		}
	}
	return path
}

// leaves passes to visit the wanted cells of the map that the GOOD ones imply, in which BAD siblings are
// merged. None is finer than an order; one of that order counts as GOOD if any part of it is.
func leaves(good *healpix.Map, finest int, wanted func(healpix.Cell) bool, visit func(cell healpix.Cell, isGood bool)) {
	var descend func(healpix.Cell)
	descend = func(cell healpix.Cell) {
		if !wanted(cell) {
			return
		}
		if first, end := good.Overlap(cell); first == end || cell.Order() >= finest || good.Find(cell) >= 0 {
			visit(cell, first < end)
			return
		}
		for _, child := range cell.Children() {
			descend(child)
		}
	}
	for base := range healpix.CellCount(0) {
		descend(healpix.NewCell(0, base))
	}
}

// affordable lowers an order until the cells are few enough to keep an SVG to about a megabyte.
func affordable(good *healpix.Map, finest int, wanted func(healpix.Cell) bool) int {
	const most = 8000
	for ; ; finest-- {
		cells := 0
		if leaves(good, finest, wanted, func(healpix.Cell, bool) { cells++ }); cells <= most {
			return finest
		}
	}
}

func centre(cell healpix.Cell) direction {
	ra, dec := cell.Center()
	return direction{ra, dec}
}

func (d direction) angleTo(other direction) float64 {
	haversine := func(angle float64) float64 { return math.Pow(math.Sin(angle/2), 2) }
	return 2 * math.Asin(math.Sqrt(min(haversine(d.dec-other.dec)+math.Cos(d.dec)*math.Cos(other.dec)*haversine(d.ra-other.ra), 1)))
}

// reach bounds the angle from a cell's centre to its corners.
func reach(cell healpix.Cell) float64 { return 1.1 * math.Sqrt(cell.Area()) }

// mollweide places a direction in the unit square, with ra running from 2π on the left to 0 on the right.
func mollweide(d direction) point {
	angle, target := d.dec, math.Pi*math.Sin(d.dec)
	for i := 0; i < 30 && math.Abs(2*angle+math.Sin(2*angle)-target) > 1e-9; i++ {
		angle -= (2*angle + math.Sin(2*angle) - target) / (2 + 2*math.Cos(2*angle))
	}
	return point{0.5 - (d.ra/(2*math.Pi)-0.5)*math.Cos(angle), 0.5 + math.Sin(angle)/2}
}

// offset is how far another direction lies to the east and the north, with its angle from this one kept true.
func (d direction) offset(other direction) (east, north float64) {
	sin, cos := math.Sincos(other.ra - d.ra)
	bearing := math.Atan2(sin*math.Cos(other.dec), math.Cos(d.dec)*math.Sin(other.dec)-math.Sin(d.dec)*math.Cos(other.dec)*cos)
	return d.angleTo(other) * math.Sin(bearing), d.angleTo(other) * math.Cos(bearing)
}
