package plot

import (
	"math"
	"strconv"
	"strings"
	"sync"
	"unicode"

	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/font/liberation"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// Sizes of type, in points.
const (
	labelSize, tickSize vg.Length = 11, 9
	smallestSize        vg.Length = 7
)

// typesetter is made on first use, so that commands that draw nothing do not parse fonts.
var typesetter = sync.OnceValue(func() text.Handler { return text.Plain{Fonts: font.NewCache(liberation.Collection())} })

func style(size vg.Length, x text.XAlignment, y text.YAlignment) text.Style {
	face := font.Font{Typeface: "Liberation", Variant: "Sans", Size: size}
	return text.Style{Color: ink, Font: face, XAlign: x, YAlign: y, Handler: typesetter()}
}

func width(size vg.Length, s string) vg.Length { return style(size, text.XLeft, text.YBottom).Width(s) }

// printable keeps users' text to one line that is valid in XML.
func printable(s string) string {
	return strings.Map(func(r rune) rune {
		if !unicode.IsPrint(r) {
			return ' '
		}
		return r
	}, s)
}

// shorten cuts text that is wider than room, and marks the cut.
func shorten(size vg.Length, s string, room vg.Length) string {
	if width(size, s) <= room {
		return s
	}
	kept := ""
	for _, r := range s {
		if width(size, kept+string(r)+"…") > room {
			break
		}
		kept += string(r)
	}
	return kept + "…"
}

// drawLabel centres text on a point, and shrinks or cuts it to fit in room.
func drawLabel(c draw.Canvas, at vg.Point, rotation float64, label string, room vg.Length) {
	drawFitted(c, at, rotation, label, room, labelSize)
}

func drawFitted(c draw.Canvas, at vg.Point, rotation float64, label string, room, largest vg.Length) {
	label = shorten(smallestSize, printable(label), room)
	s := style(min(largest, largest*room/width(largest, label)), text.XCenter, text.YCenter)
	s.Rotation = rotation
	c.FillText(s, at, label)
}

// number prints x down to the digit of a power of ten.
func number(x float64, power int) string {
	unit := math.Pow10(power)
	var s string
	switch first := exponent(math.Abs(x)); {
	case math.Abs(x) < unit/2:
		return "0"
	case first < -4 || first > 5:
		s = strconv.FormatFloat(x, 'e', min(max(first-power, 0), 16), 64)
	default:
		s = strconv.FormatFloat(math.Round(x/unit)*unit, 'f', min(max(-power, 0), 16), 64)
	}
	return strings.ReplaceAll(s, "-", "−")
}

// A title is "name = median", then its errors one above the other, then a unit.
type title struct{ name, median, plus, minus, unit string }

// newTitle gives the larger error two digits, and the smaller at least one.
func newTitle(a Axis) title {
	t := title{name: printable(a.Label)}
	if name, unit, found := strings.Cut(t.name, " ("); found && strings.HasSuffix(unit, ")") {
		t.name, t.unit = name, " "+strings.TrimSuffix(unit, ")")
	}
	plus, minus := a.Upper-a.Median, a.Median-a.Lower
	power := exponent(a.Values[1]-a.Values[0]) - 1
	if min(plus, minus) > 0 {
		power = min(exponent(max(plus, minus))-1, exponent(min(plus, minus)))
	}
	t.median, t.plus, t.minus = " = "+number(a.Median, power), "+"+number(plus, power), "−"+number(minus, power)
	return t
}

// draw centres the title above a point, and shrinks or cuts it to fit in room.
func (t title) draw(c draw.Canvas, at vg.Point, room, largest vg.Length) {
	const errorScale, gap = 0.75, 1.5
	errorsWidth := func(size vg.Length) vg.Length {
		return gap + max(width(errorScale*size, t.plus), width(errorScale*size, t.minus))
	}
	whole := func(size vg.Length) vg.Length { return width(size, t.name+t.median+t.unit) + errorsWidth(size) }
	if whole(smallestSize) > room {
		t.unit = "" // the axis's label has it too
		t.name = shorten(smallestSize, t.name, room-width(smallestSize, t.median)-errorsWidth(smallestSize))
	}
	size := min(largest, largest*room/whole(largest))
	large, small := style(size, text.XLeft, text.YCenter), style(errorScale*size, text.XLeft, text.YCenter)
	x, y := at.X-whole(size)/2, at.Y+largest
	c.FillText(large, vg.Point{X: x, Y: y}, t.name+t.median)
	x += width(size, t.name+t.median)
	c.FillText(small, vg.Point{X: x + gap, Y: y + 0.4*size}, t.plus)
	c.FillText(small, vg.Point{X: x + gap, Y: y - 0.35*size}, t.minus)
	// SVG drops a leading space, so the unit is moved along instead.
	c.FillText(large, vg.Point{X: x + errorsWidth(size) + width(size, " "), Y: y}, strings.TrimSpace(t.unit))
}
