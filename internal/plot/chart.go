package plot

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// A Chart is a [Figure] of curves, in panels that share a legend.
type Chart struct {
	Panels []Panel
	YLabel string
	// LogX and LogY leave out values that are not positive. Decades, if set, bounds the span of a logarithmic y.
	LogX, LogY bool
	Decades    float64
	// Roomy gives busy curves wider panels, and finer lines.
	Roomy bool
	// Cropped lets a linear y start above zero.
	Cropped bool
	// Relative hides the ticks of y, whose scale means nothing.
	Relative bool
}

// A Panel spans its curves.
type Panel struct {
	Title, Subtitle, XLabel string
	Curves                  []Curve
}

// A Curve has a gap wherever a value is NaN.
type Curve struct {
	// Label, unless it is "", goes into the legend.
	Label string
	Pen   Pen
	X, Y  []float64
	// Low and High, if set, bound a band about it.
	Low, High []float64
}

// Steps turns a histogram, which has one more edge than values, into a curve's points.
func Steps(edges, values []float64) (x, y []float64) {
	for i, value := range values {
		x, y = append(x, edges[i], edges[i+1]), append(y, value, value)
	}
	return x, y
}

type chartGrid struct {
	Chart
	x, y    []scale // of each panel
	legend  legend
	columns int
	// A cell is a panel with its ticks and titles. before and after are those, to the lower left and the upper right.
	cell, before, after vg.Point
	// ownLabels is set if the panels differ in what x is.
	ownLabels bool
}

func (c Chart) layOut(narrow bool) (drawing, error) {
	n := len(c.Panels)
	if n == 0 {
		return nil, errors.New("there is no panel to plot")
	}
	g := &chartGrid{Chart: c, columns: min(n, 3), before: vg.Point{X: edge, Y: tickMargin + 2}, after: vg.Point{X: 10, Y: edge}}
	var keys []key
	for _, p := range c.Panels {
		var xs, ys []float64
		for _, curve := range p.Curves {
			if err := curve.check(); err != nil {
				return nil, err
			}
			xs, ys = append(xs, curve.X...), slices.Concat(ys, curve.Y, curve.Low, curve.High)
			if curve.Label != "" && !slices.ContainsFunc(keys, func(k key) bool { return k.label == curve.Label }) {
				keys = append(keys, curve.key())
			}
		}
		g.x, g.y = append(g.x, span(xs, c.LogX)), append(g.y, c.vertical(ys))
		for _, t := range g.y[len(g.y)-1].ticks(verticalTicks) {
			if !c.Relative {
				g.before.X = max(g.before.X, t.width()+2.5*tickLength)
			}
		}
		g.after.Y = max(g.after.Y, edge+p.headHeight())
		g.ownLabels = g.ownLabels || p.XLabel != c.Panels[0].XLabel
	}
	if g.ownLabels {
		g.before.Y += labelRoom * 2 / 3
	}
	total := widthFor(narrow)
	switch {
	case n == 1:
		total = min(total, singlePanel.X+2*labelRoom)
	case narrow && (n <= 3 || c.Roomy):
		g.columns = 1
	case narrow || n == 4 || c.Roomy:
		g.columns = 2
	}
	g.cell.X = (total - labelRoom - edge) / vg.Length(g.columns)
	aspect := vg.Length(0.62)
	if c.Roomy && n > 2 {
		aspect = 0.5
	}
	g.cell.Y = aspect*(g.cell.X-g.before.X-g.after.X) + g.before.Y + g.after.Y + 10
	g.legend = newLegend(keys, total-2*edge)
	return g, nil
}

func (c Curve) check() error {
	if len(c.Y) != len(c.X) || len(c.Low) != len(c.High) || c.Low != nil && len(c.Low) != len(c.X) {
		return fmt.Errorf("curve %q: its values differ in number", c.Label)
	} else if c.Pen < 0 || int(c.Pen) >= len(pens) {
		return fmt.Errorf("curve %q: there is no pen %d", c.Label, c.Pen)
	}
	return nil
}

func (c Curve) key() key {
	k := key{label: c.Label, line: pens[c.Pen]}
	if c.Low != nil {
		k.patch = c.Pen.shade()
	}
	return k
}

// span covers the values that a scale can show, and has some width even if they have none.
func span(values []float64, logarithmic bool) scale {
	const largest = 1e150
	s := scale{low: math.Inf(1), high: math.Inf(-1), logarithmic: logarithmic}
	for _, value := range values {
		if math.Abs(value) < largest && (value > 1/largest || !logarithmic) {
			s.low, s.high = min(s.low, value), max(s.high, value)
		}
	}
	if s.low > s.high {
		s.low, s.high = 1, 1
	}
	if room := max(1e-12*math.Abs(s.high), 1/largest); s.high-s.low < room {
		s.high += max(math.Abs(s.high), room)
	}
	return s
}

func (c Chart) vertical(values []float64) scale {
	if !c.LogY {
		if !c.Cropped {
			values = append(values, 0)
		}
		s := span(values, false)
		room := max(0.06*(s.high-s.low), 0.005*math.Abs(s.high))
		s.low, s.high = max(s.low-room, min(s.low, 0)), s.high+room
		return s
	}
	s := span(values, true)
	if c.Decades > 0 {
		s.low = max(s.low, s.high/math.Pow(10, c.Decades))
	}
	room := max(math.Pow(s.high/s.low, 0.04), 1.02)
	s.low, s.high = s.low/room, s.high*room
	return s
}

func (p Panel) headHeight() (height vg.Length) {
	if p.Title != "" {
		height += labelSize + 1
	}
	if p.Subtitle != "" {
		height += tickSize + 2
	}
	return height
}

func (g *chartGrid) rows() int { return (len(g.Panels) + g.columns - 1) / g.columns }

func (g *chartGrid) foot() vg.Length {
	if g.ownLabels {
		return edge
	}
	return labelRoom - 2
}

func (g *chartGrid) size() vg.Point {
	return vg.Point{X: labelRoom + vg.Length(g.columns)*g.cell.X + edge, Y: g.foot() + vg.Length(g.rows())*g.cell.Y + g.legend.height() + edge}
}

func (g *chartGrid) draw(c draw.Canvas) {
	size, inner := g.size(), g.cell.Sub(g.before).Sub(g.after)
	for i, content := range g.Panels {
		from := vg.Point{X: labelRoom + vg.Length(i%g.columns)*g.cell.X, Y: g.foot() + vg.Length(g.rows()-1-i/g.columns)*g.cell.Y}
		p := newPanel(c, from.Add(g.before), inner)
		for _, curve := range content.Curves {
			p.drawBand(curve, g.x[i], g.y[i])
		}
		for _, curve := range content.Curves {
			line := pens[curve.Pen]
			if g.Roomy {
				line.Width = min(line.Width, 0.9)
			}
			p.drawCurve(curve, line, g.x[i], g.y[i])
		}
		if p.drawHorizontalTicks(g.x[i], true); !g.Relative {
			p.drawVerticalTicks(g.y[i], true)
		}
		p.drawFrame()
		p.drawHead(content.Title, content.Subtitle)
		if g.ownLabels {
			drawFitted(c, vg.Point{X: p.X(0.5), Y: from.Y + labelRoom/3}, 0, content.XLabel, inner.X, labelSize-1)
		}
	}
	all := vg.Point{X: vg.Length(g.columns-1)*g.cell.X + inner.X, Y: vg.Length(g.rows()-1)*g.cell.Y + inner.Y}
	middle := vg.Point{X: labelRoom, Y: g.foot()}.Add(g.before).Add(all.Scale(0.5))
	if !g.ownLabels {
		drawLabel(c, vg.Point{X: middle.X, Y: labelRoom / 2}, 0, g.Panels[0].XLabel, all.X)
	}
	drawLabel(c, vg.Point{X: labelRoom / 2, Y: middle.Y}, math.Pi/2, g.YLabel, all.Y+2*min(g.before.Y, g.after.Y))
	g.legend.draw(c, vg.Point{X: size.X / 2, Y: size.Y - edge})
}

func (p panel) drawHead(title, subtitle string) {
	at, room := p.at(point{0.5, 1}), p.Size().X+2*edge
	if subtitle != "" {
		drawFitted(p.Canvas, at.Add(vg.Point{Y: tickSize - 1}), 0, subtitle, room, tickSize-1)
		at.Y += tickSize + 2
	}
	drawFitted(p.Canvas, at.Add(vg.Point{Y: labelSize - 2}), 0, title, room, labelSize-1)
}

// placed is where a point lies, or NaN. One that is far above or below is brought near, so that clipping stays exact enough.
func placed(x, y scale, atX, atY float64) point {
	if y.logarithmic {
		atY = max(atY, 0)
	}
	return point{x.place(atX), min(max(y.place(atY), -20), 20)}
}

func (pt point) shows() bool { return math.Abs(pt.x) < 2 && !math.IsNaN(pt.y) }

// runs returns the stretches of indices, of two or more, at which a condition holds.
func runs(n int, holds func(int) bool) (stretches [][2]int) {
	from := 0
	for to := range n + 1 {
		if to < n && holds(to) {
			continue
		} else if to-from > 1 {
			stretches = append(stretches, [2]int{from, to})
		}
		from = to + 1
	}
	return stretches
}

func (p panel) drawCurve(c Curve, pen draw.LineStyle, x, y scale) {
	for _, run := range runs(len(c.X), func(i int) bool { return placed(x, y, c.X[i], c.Y[i]).shows() }) {
		var line []vg.Point
		for i := run[0]; i < run[1]; i++ {
			line = append(line, p.at(placed(x, y, c.X[i], c.Y[i])))
		}
		p.StrokeLines(pen, p.ClipLinesY(line)...)
	}
}

func (p panel) drawBand(c Curve, x, y scale) {
	shows := func(i int) bool {
		return placed(x, y, c.X[i], c.Low[i]).shows() && placed(x, y, c.X[i], c.High[i]).shows()
	}
	for _, run := range runs(len(c.Low), shows) {
		var below, above []vg.Point
		for i := run[0]; i < run[1]; i++ {
			below, above = append(below, p.at(placed(x, y, c.X[i], c.Low[i]))), append(above, p.at(placed(x, y, c.X[i], c.High[i])))
		}
		slices.Reverse(above)
		p.FillPolygon(c.Pen.shade(), p.ClipPolygonY(append(below, above...)))
	}
}
