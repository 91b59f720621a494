package plot

import (
	"errors"
	"fmt"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// Marginals are a [Figure] with a small panel for each axis.
type Marginals []Axis

type marginalGrid struct {
	scales  []scale
	columns int
	width   vg.Length
}

const marginalHeight, marginalGap vg.Length = 62, 18

func (m Marginals) layOut(narrow bool) (drawing, error) {
	if len(m) == 0 {
		return nil, errors.New("there is no free parameter to plot")
	}
	g := &marginalGrid{columns: 4, width: widthFor(narrow)}
	if narrow {
		g.columns = 2
	}
	for _, axis := range m {
		if err := axis.check(); err != nil {
			return nil, fmt.Errorf("axis %q: %w", axis.Label, err)
		}
		g.scales = append(g.scales, newScale(axis))
	}
	return g, nil
}

func (g *marginalGrid) size() vg.Point {
	rows := (len(g.scales) + g.columns - 1) / g.columns
	return vg.Point{X: g.width, Y: vg.Length(rows)*(marginalHeight+labelRoom+tickMargin) + edge}
}

func (g *marginalGrid) draw(c draw.Canvas) {
	pitch := vg.Point{X: (g.width - edge) / vg.Length(g.columns), Y: marginalHeight + labelRoom + tickMargin}
	for i, s := range g.scales {
		from := vg.Point{X: (edge+marginalGap)/2 + vg.Length(i%g.columns)*pitch.X, Y: g.size().Y - vg.Length(i/g.columns+1)*pitch.Y + tickMargin}
		p := newPanel(c, from, vg.Point{X: pitch.X - marginalGap, Y: marginalHeight})
		p.drawMarginal(s)
		newTitle(s.Axis).draw(c, p.at(point{0.5, 1}), pitch.X-edge, tickSize)
		p.drawHorizontalTicks(s, true)
		p.drawFrame()
	}
}
