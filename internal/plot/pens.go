package plot

import (
	"image/color"

	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// A Pen is how a curve is drawn. Those from 0 to Pens-1 are for data.
type Pen int

// Pens counts those for data. Reference is for what the data are held against, and Rival for another method's answer.
const (
	Pens          = 5
	Reference Pen = Pens
	Rival     Pen = Pens + 1
)

// The colours are Okabe and Ito's, which all common kinds of colour vision tell apart.
var pens = [...]draw.LineStyle{
	{Color: color.RGBA{R: 0x00, G: 0x72, B: 0xb2, A: 0xff}, Width: 1.3},
	{Color: color.RGBA{R: 0xe6, G: 0x9f, B: 0x00, A: 0xff}, Width: 1.3},
	{Color: color.RGBA{R: 0xcc, G: 0x79, B: 0xa7, A: 0xff}, Width: 1.3},
	{Color: color.RGBA{R: 0x00, G: 0x9e, B: 0x73, A: 0xff}, Width: 1.3},
	{Color: color.RGBA{R: 0x56, G: 0xb4, B: 0xe9, A: 0xff}, Width: 1.3},
	Reference: {Color: color.Gray{Y: 0x66}, Width: 0.9, Dashes: []vg.Length{4, 2.5}},
	Rival:     {Color: color.Black, Width: 0.5},
}

func (p Pen) shade() color.Color {
	c := color.NRGBAModel.Convert(pens[p].Color).(color.NRGBA)
	c.A = 0x40
	return c
}

// A legend is rows of keys, above a figure's panels.
type legend [][]key

// A key has a line, a patch or both.
type key struct {
	label string
	line  draw.LineStyle
	patch color.Color
}

const swatchWidth, keyGap, legendPitch vg.Length = 20, 14, 14

func (k key) width() vg.Length { return swatchWidth + 5 + width(tickSize, k.label) + keyGap }

func newLegend(keys []key, room vg.Length) (l legend) {
	var left vg.Length
	for _, k := range keys {
		if k.label = shorten(tickSize, printable(k.label), room-swatchWidth-5-keyGap); k.width() > left {
			l, left = append(l, nil), room
		}
		l[len(l)-1], left = append(l[len(l)-1], k), left-k.width()
	}
	return l
}

func (l legend) height() vg.Length { return vg.Length(len(l)) * legendPitch }

// draw centres the rows below a point.
func (l legend) draw(c draw.Canvas, top vg.Point) {
	for i, row := range l {
		at := vg.Point{X: top.X + keyGap/2, Y: top.Y - (vg.Length(i)+0.5)*legendPitch}
		for _, k := range row {
			at.X -= k.width() / 2
		}
		for _, k := range row {
			if k.patch != nil {
				c.SetColor(k.patch)
				c.Fill(vg.Rectangle{Min: at.Sub(vg.Point{Y: 4.5}), Max: at.Add(vg.Point{X: swatchWidth, Y: 4.5})}.Path())
			}
			if k.line.Width > 0 {
				c.StrokeLine2(k.line, at.X, at.Y, at.X+swatchWidth, at.Y)
			}
			c.FillText(style(tickSize, text.XLeft, text.YCenter), at.Add(vg.Point{X: swatchWidth + 5, Y: 0.1 * tickSize}), k.label)
			at.X += k.width()
		}
	}
}
