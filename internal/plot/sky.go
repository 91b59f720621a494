package plot

import (
	"errors"
	"fmt"
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/sirenflow/sirenflow/astro/healpix"
)

// A Sky is a [Figure] of the GOOD cells and the edges of all, with close views of some events.
type Sky struct {
	Good *healpix.Map
	// Views are few. Each is ringed on the whole sky.
	Views []View
}

// A View is of an event's footprint, whose most probable cell comes first.
type View struct {
	Name  string
	Cells []healpix.Cell
}

const degree = math.Pi / 180

var (
	goodColor      = color.RGBA{R: 0xf6, G: 0xc9, B: 0x2b, A: 0xff}
	badColor       = color.RGBA{R: 0xe9, G: 0xee, B: 0xf4, A: 0xff}
	footprintColor = color.RGBA{R: 0xd5, G: 0x5e, B: 0x00, A: 0xff}
	edgeLine       = draw.LineStyle{Color: color.Gray{Y: 0x55}, Width: 0.25}
	graticuleLine  = draw.LineStyle{Color: color.RGBA{R: 0x7a, G: 0x9c, B: 0xbd, A: 0xff}, Width: 0.4, Dashes: []vg.Length{1, 2}}
	ringLine       = draw.LineStyle{Color: darkBlue, Width: 0.9}
)

type skyLayout struct {
	Sky
	legend  legend
	width   vg.Length
	columns int
}

// Lengths, in points, around the whole sky and each view.
const skyMargin, viewMargin, viewHead vg.Length = 28, 30, 32

func (s Sky) layOut(narrow bool) (drawing, error) {
	if s.Good == nil || slices.ContainsFunc(s.Views, func(v View) bool { return len(v.Cells) == 0 }) {
		return nil, errors.New("there are no cells to plot")
	}
	l := &skyLayout{Sky: s, width: widthFor(narrow), columns: 3}
	if narrow {
		l.columns = 2
	}
	keys := []key{{label: "GOOD", patch: goodColor}, {label: "BAD", patch: badColor}, {label: "pixel edges", line: edgeLine}}
	if len(s.Views) > 0 {
		keys = append(keys, key{label: "the event's footprint", patch: footprintColor})
	}
	l.legend = newLegend(keys, l.width-2*edge)
	return l, nil
}

func (l *skyLayout) viewSide() vg.Length {
	return (l.width-labelRoom-2*edge)/vg.Length(l.columns) - viewMargin
}

func (l *skyLayout) viewRows() int { return (len(l.Views) + l.columns - 1) / l.columns }

func (l *skyLayout) viewsHeight() vg.Length {
	if len(l.Views) == 0 {
		return 0
	}
	return labelRoom + vg.Length(l.viewRows())*(l.viewSide()+viewHead+tickMargin)
}

func (l *skyLayout) size() vg.Point {
	return vg.Point{X: l.width, Y: l.viewsHeight() + l.width/2 - skyMargin + l.legend.height() + 3*edge}
}

func (l *skyLayout) draw(c draw.Canvas) {
	l.legend.draw(c, vg.Point{X: l.width / 2, Y: l.size().Y - edge})
	l.drawWhole(newPanel(c, vg.Point{X: skyMargin, Y: l.viewsHeight() + edge}, vg.Point{X: l.width - 2*skyMargin, Y: l.width/2 - skyMargin}))
	if len(l.Views) == 0 {
		return
	}
	side, across := l.viewSide(), min(l.columns, len(l.Views))
	left := labelRoom + vg.Length(l.columns-across)*(side+viewMargin)/2
	for i, view := range l.Views {
		from := vg.Point{
			X: left + viewMargin + vg.Length(i%l.columns)*(side+viewMargin),
			Y: labelRoom + tickMargin + vg.Length(l.viewRows()-1-i/l.columns)*(side+viewHead+tickMargin),
		}
		l.drawView(newPanel(c, from, vg.Point{X: side, Y: side}), fmt.Sprintf("%c: %s", 'A'+i, view.Name), view)
	}
	middle := vg.Point{X: left + (viewMargin+vg.Length(across)*(side+viewMargin))/2, Y: (l.viewsHeight() + labelRoom + tickMargin - viewHead) / 2}
	drawLabel(c, vg.Point{X: middle.X, Y: labelRoom / 2}, 0, "degrees to the west", l.width/2)
	drawLabel(c, vg.Point{X: left - labelRoom/3, Y: middle.Y}, math.Pi/2, "degrees to the north", side)
}

// tiles gathers cells into one path for each colour, which keeps a file small and leaves no seams.
type tiles struct{ good, footprint, edges vg.Path }

func addLine(path *vg.Path, points []vg.Point) {
	for i, at := range points {
		if i == 0 {
			path.Move(at)
		} else {
			path.Line(at)
		}
	}
}

func (t *tiles) draw(c draw.Canvas) {
	fill := func(shade color.Color, path vg.Path) {
		if c.SetColor(shade); len(path) > 0 {
			c.Fill(path)
		}
	}
	fill(goodColor, t.good)
	fill(footprintColor, t.footprint)
	if c.SetLineStyle(edgeLine); len(t.edges) > 0 {
		c.Stroke(t.edges)
	}
}

func (l *skyLayout) drawWhole(p panel) {
	// Cells finer than these would be lost between their edges, or be too small to see.
	const finestEdges, finestCells = 5, 7
	trace := func(at func(t float64) direction) (points []vg.Point) {
		for i := range 91 {
			points = append(points, p.at(mollweide(at(float64(i)/90))))
		}
		return points
	}
	meridian := func(ra float64) []vg.Point {
		return trace(func(t float64) direction { return direction{ra, (t - 0.5) * math.Pi} })
	}
	rim := meridian(0)
	slices.Reverse(rim)
	rim = append(rim, meridian(2*math.Pi)...)
	p.FillPolygon(badColor, rim)

	var t tiles
	outline := func(path *vg.Path, cell healpix.Cell) {
		corners := boundary(cell, max(16>>cell.Order(), 1))
		for _, turn := range []float64{0, 2 * math.Pi} {
			if !slices.ContainsFunc(corners, func(d direction) bool { return d.ra+turn > 1e-9 && d.ra+turn < 2*math.Pi-1e-9 }) {
				continue
			}
			var points []vg.Point
			for _, d := range corners {
				points = append(points, p.at(mollweide(direction{min(max(d.ra+turn, 0), 2*math.Pi), d.dec})))
			}
			addLine(path, append(points, points[0]))
		}
	}
	all := func(healpix.Cell) bool { return true }
	leaves(l.Good, affordable(l.Good, finestEdges, all), all, func(cell healpix.Cell, _ bool) { outline(&t.edges, cell) })
	leaves(l.Good, affordable(l.Good, finestCells, all), all, func(cell healpix.Cell, isGood bool) {
		if isGood {
			outline(&t.good, cell)
		}
	})
	t.draw(p.Canvas)

	for dec := -60.0; dec <= 60; dec += 30 {
		right, left := p.at(mollweide(direction{0, dec * degree})), p.at(mollweide(direction{2 * math.Pi, dec * degree}))
		p.StrokeLines(graticuleLine, []vg.Point{left, right})
		p.FillText(style(tickSize, text.XRight, text.YCenter), left.Add(vg.Point{X: -3 - vg.Length(math.Abs(dec)/20), Y: 1 + vg.Length(dec/15)}), number(dec, 0)+"°")
	}
	for hours := 4.0; hours < 24; hours += 4 {
		p.StrokeLines(graticuleLine, meridian(hours*15*degree))
		p.drawBacked(p.at(mollweide(direction{hours * 15 * degree, 0})), number(hours, 0)+"h", ink)
	}
	p.StrokeLines(frameLine, rim)
	for i, view := range l.Views {
		const radius = 6
		at := p.at(mollweide(centre(view.Cells[0])))
		var ring vg.Path
		ring.Move(at.Add(vg.Point{X: radius}))
		ring.Arc(at, radius, 0, 2*math.Pi)
		p.SetLineStyle(ringLine)
		p.Stroke(ring)
		// The letter goes toward the middle, and so stays on the sky.
		p.drawBacked(at.Add(vg.Point{X: vg.Length(math.Copysign(2.1*radius, float64(p.X(0.5)-at.X)))}), string(rune('A'+i)), darkBlue)
	}
}

// drawBacked centres a label on a veil, so that it reads over edges.
func (p panel) drawBacked(at vg.Point, label string, shade color.Color) {
	half := vg.Point{X: width(tickSize, label)/2 + 1, Y: tickSize / 2}
	p.SetColor(color.NRGBA{R: 0xff, G: 0xff, B: 0xff, A: 0xc0})
	p.Fill(vg.Rectangle{Min: at.Sub(half), Max: at.Add(half)}.Path())
	s := style(tickSize, text.XCenter, text.YCenter)
	s.Color = shade
	p.FillText(s, at.Add(vg.Point{Y: 0.12 * tickSize}), label)
}

func (l *skyLayout) drawView(p panel, title string, view View) {
	// A far lobe of the footprint is left out, or nothing could be seen of either.
	const widest = 25 * degree
	middle := centre(view.Cells[0])
	half, own := 2*reach(view.Cells[0]), map[healpix.Cell]bool{}
	for _, cell := range view.Cells {
		if own[cell] = true; middle.angleTo(centre(cell)) < widest {
			east, north := middle.offset(centre(cell))
			half = max(half, 1.1*(max(math.Abs(east), math.Abs(north))+reach(cell)))
		}
	}
	half = min(half, 2*widest)
	near := func(cell healpix.Cell) bool { return middle.angleTo(centre(cell)) < math.Sqrt2*half+reach(cell) }
	var t tiles
	leaves(l.Good, affordable(l.Good, 14, near), near, func(cell healpix.Cell, isGood bool) {
		var points []vg.Point
		for _, d := range boundary(cell, min(1+int(12*reach(cell)/half), 64)) {
			east, north := middle.offset(d)
			points = append(points, p.at(point{0.5 - east/half/2, 0.5 + north/half/2}))
		}
		for _, line := range p.ClipLinesXY(append(points, points[0])) {
			addLine(&t.edges, line)
		}
		if own[cell] {
			addLine(&t.footprint, p.ClipPolygonXY(points))
		} else if isGood {
			addLine(&t.good, p.ClipPolygonXY(points))
		}
	})
	p.SetColor(badColor)
	p.Fill(p.Path())
	t.draw(p.Canvas)
	s := scale{low: -half / degree, high: half / degree}
	p.drawHorizontalTicks(s, true)
	p.drawVerticalTicks(s, true)
	p.drawFrame()
	p.drawHead(title, fmt.Sprintf("about RA %s°, Dec %s°", number(middle.ra/degree, -1), number(middle.dec/degree, -1)))
}
