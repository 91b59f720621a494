package plot

import (
	"fmt"
	"image/color"
	"math"

	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// One hue, told apart by lightness alone, reads with any colour vision and in grey.
var (
	ink          = color.Gray{Y: 0x22}
	darkBlue     = color.RGBA{R: 0x08, G: 0x45, B: 0x7e, A: 0xff}
	regionColors = [len(regionShares)]color.RGBA{{R: 0xd3, G: 0xe5, B: 0xf4, A: 0xff}, {R: 0x6b, G: 0xa8, B: 0xd6, A: 0xff}}

	frameLine   = draw.LineStyle{Color: ink, Width: 0.7}
	minorLine   = draw.LineStyle{Color: ink, Width: 0.4}
	curveLine   = draw.LineStyle{Color: darkBlue, Width: 1.5}
	regionLine  = draw.LineStyle{Color: darkBlue, Width: 0.8}
	medianLine  = draw.LineStyle{Color: darkBlue, Width: 1, Dashes: []vg.Length{4, 2.5}}
	singlePanel = vg.Point{X: 380, Y: 230}
)

// Lengths, in points.
const (
	panelGap, tickLength, labelRoom    vg.Length = 12, 3.5, 24
	topMargin, rightMargin, tickMargin vg.Length = 30, 20, 16
	keyWidth, edge                     vg.Length = 51, 6
)

// A corner is a triangle of panels, with the marginals on its diagonal.
type corner struct {
	scales []scale
	// regions are by the indices of the horizontal and the vertical scale.
	regions map[[2]int][]outline
}

func (f *corner) panelSize() vg.Point {
	if len(f.scales) == 1 {
		return singlePanel
	}
	// Smaller panels keep the type readable once the figure is fitted to a page.
	side := min(max(460/vg.Length(len(f.scales)), 115), 160)
	return vg.Point{X: side, Y: side}
}

// origin is the lower left corner of the panels, which leaves room for the widest tick.
func (f *corner) origin() vg.Point {
	var widest vg.Length
	for _, s := range f.scales[1:] {
		for _, t := range s.ticks(verticalTicks) {
			widest = max(widest, t.width()+2*tickLength)
		}
	}
	return vg.Point{X: labelRoom + widest, Y: labelRoom + tickMargin}
}

func (f *corner) size() vg.Point {
	n, panel := vg.Length(len(f.scales)), f.panelSize()
	return f.origin().Add(vg.Point{X: n*(panel.X+panelGap) - panelGap + rightMargin, Y: n*(panel.Y+panelGap) - panelGap + topMargin})
}

func (f *corner) draw(c draw.Canvas) {
	n, size, origin := len(f.scales), f.panelSize(), f.origin()
	panelAt := func(column, row int) panel {
		from := origin.Add(vg.Point{X: vg.Length(column) * (size.X + panelGap), Y: vg.Length(n-1-row) * (size.Y + panelGap)})
		return newPanel(c, from, size)
	}
	titleRoom := size.X + panelGap/2
	if n == 1 {
		titleRoom -= 2 * (keyWidth + panelGap)
	}
	for row, y := range f.scales {
		for column, x := range f.scales[:row+1] {
			p := panelAt(column, row)
			if column == row {
				p.drawMarginal(x)
				newTitle(x.Axis).draw(c, p.at(point{0.5, 1}), titleRoom, labelSize)
			} else {
				p.drawRegions(f.regions[[2]int{column, row}])
				p.drawVerticalTicks(y, column == 0)
			}
			p.drawHorizontalTicks(x, row == n-1)
			p.drawFrame()
		}
		side := y.Label
		if row == 0 {
			side = "posterior density"
		}
		drawLabel(c, vg.Point{X: labelRoom / 2, Y: panelAt(0, row).at(point{0, 0.5}).Y}, math.Pi/2, side, size.Y)
		drawLabel(c, vg.Point{X: panelAt(row, n-1).at(point{0.5, 0}).X, Y: labelRoom / 2}, 0, y.Label, size.X)
	}
	if n == 1 {
		drawKey(c, panelAt(0, 0).Max.Add(vg.Point{X: -keyWidth, Y: labelSize / 2}), innerRegion)
		return
	}
	for i := range regionShares {
		drawKey(c, panelAt(1, 0).at(point{0.3, 0.7}).Add(vg.Point{Y: 17 * vg.Length(i)}), i)
	}
}

// drawKey says what the colour of a region stands for.
func drawKey(c draw.Canvas, at vg.Point, region int) {
	swatch := vg.Point{X: 20, Y: 11}
	box := vg.Rectangle{Min: at, Max: at.Add(swatch)}.Path()
	c.SetColor(regionColors[region])
	c.Fill(box)
	c.SetLineStyle(regionLine)
	c.Stroke(box)
	label := fmt.Sprintf("%.0f %%", 100*regionShares[region])
	c.FillText(style(labelSize, text.XLeft, text.YCenter), at.Add(vg.Point{X: swatch.X + 6, Y: swatch.Y/2 + 0.7}), label)
}
