package plot

import (
	"slices"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

const verticalTicks = 6

// A panel is the framed part of a figure in which one or two axes are drawn.
type panel struct{ draw.Canvas }

func newPanel(c draw.Canvas, from, size vg.Point) panel {
	return panel{draw.Canvas{Canvas: c.Canvas, Rectangle: vg.Rectangle{Min: from, Max: from.Add(size)}}}
}

func (p panel) drawFrame() {
	p.SetLineStyle(frameLine)
	p.Stroke(p.Path())
}

func (p panel) at(place point) vg.Point { return vg.Point{X: p.X(place.x), Y: p.Y(place.y)} }

func (p panel) drawMarginal(s scale) {
	const headroom = 1.12
	// values are the ends of an interval, and the grid between them.
	values := func(from, to float64) []float64 {
		inner := slices.DeleteFunc(slices.Clone(s.Values), func(v float64) bool { return v <= from || v >= to })
		return slices.Concat([]float64{from}, inner, []float64{to})
	}
	peak := 0.0
	for _, value := range values(s.low, s.high) {
		peak = max(peak, s.height(value))
	}
	if peak == 0 {
		return
	}
	curve := func(from, to float64) (points []vg.Point) {
		for _, value := range values(from, to) {
			points = append(points, p.at(point{s.place(value), s.height(value) / peak / headroom}))
		}
		return points
	}
	foot := func(value float64) vg.Point { return p.at(point{s.place(value), 0}) }
	if from, to := max(s.Lower, s.low), min(s.Upper, s.high); from < to {
		p.FillPolygon(regionColors[innerRegion], append(curve(from, to), foot(to), foot(from)))
	}
	if s.Median >= s.low && s.Median <= s.high {
		p.StrokeLines(medianLine, []vg.Point{curve(s.Median, s.Median)[0], foot(s.Median)})
	}
	p.StrokeLines(curveLine, curve(s.low, s.high))
}

func (p panel) drawRegions(regions []outline) {
	for i, region := range regions {
		var path vg.Path
		for _, loop := range region {
			path.Move(p.at(loop[0]))
			for _, place := range loop[1:] {
				path.Line(p.at(place))
			}
			path.Close()
		}
		p.SetColor(regionColors[i])
		p.Fill(path)
		p.SetLineStyle(regionLine)
		p.Stroke(path)
	}
}

// labelCenter nudges a label at the edge inward, clear of the next panel's.
func (p panel) labelCenter(s scale, t tick) vg.Length {
	inset := t.width()/2 - panelGap/3
	return min(max(p.X(s.place(t.value)), p.Min.X+inset), p.Max.X-inset)
}

// horizontalTicks returns as many ticks as have room for their labels.
func (p panel) horizontalTicks(s scale) []tick {
	const most, pitch, space = 9, 22, 8
	for count := min(most, int(p.Size().X/pitch)); ; count-- {
		ticks, crowded := s.ticks(count), false
		for i := 1; i < len(ticks); i++ {
			apart := p.labelCenter(s, ticks[i]) - p.labelCenter(s, ticks[i-1])
			crowded = crowded || apart < space+(ticks[i].width()+ticks[i-1].width())/2
		}
		if !crowded {
			return ticks
		}
	}
}

func (p panel) drawHorizontalTicks(s scale, labelled bool) {
	for _, t := range p.horizontalTicks(s) {
		x := p.X(s.place(t.value))
		p.StrokeLine2(frameLine, x, p.Min.Y, x, p.Min.Y-tickLength)
		if labelled {
			t.draw(p.Canvas, vg.Point{X: p.labelCenter(s, t) - t.width()/2, Y: p.Min.Y - tickLength - 0.8*tickSize})
		}
	}
	for _, value := range s.minorTicks() {
		p.StrokeLine2(minorLine, p.X(s.place(value)), p.Min.Y, p.X(s.place(value)), p.Min.Y-tickLength/2)
	}
}

func (p panel) drawVerticalTicks(s scale, labelled bool) {
	for _, t := range s.ticks(verticalTicks) {
		y := p.Y(s.place(t.value))
		p.StrokeLine2(frameLine, p.Min.X, y, p.Min.X-tickLength, y)
		if labelled {
			t.draw(p.Canvas, vg.Point{X: p.Min.X - 1.7*tickLength - t.width(), Y: y + 0.1*tickSize})
		}
	}
	for _, value := range s.minorTicks() {
		p.StrokeLine2(minorLine, p.Min.X, p.Y(s.place(value)), p.Min.X-tickLength/2, p.Y(s.place(value)))
	}
}
