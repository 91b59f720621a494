package plot

import (
	"math"

	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// A tick's power is set as a superscript. It is drawn apart, since the font has no raised minus.
type tick struct {
	value        float64
	label, power string
}

const powerSize = 0.75 * tickSize

func (t tick) width() vg.Length { return width(tickSize, t.label) + width(powerSize, t.power) }

// draw takes the middle of the label's left edge.
func (t tick) draw(c draw.Canvas, at vg.Point) {
	c.FillText(style(tickSize, text.XLeft, text.YCenter), at, t.label)
	c.FillText(style(powerSize, text.XLeft, text.YCenter), at.Add(vg.Point{X: width(tickSize, t.label), Y: 0.35 * tickSize}), t.power)
}

// ticks returns at most so many round values.
func (s scale) ticks(most int) (ticks []tick) {
	if s.logarithmic && s.high/s.low >= 10 {
		return s.logTicks(most)
	}
	for power := exponent((s.high - s.low) / float64(most+1)); ; power++ {
		for _, multiple := range []float64{1, 2, 5} {
			step := multiple * math.Pow10(power)
			first, last := math.Ceil(s.low/step-1e-9), math.Floor(s.high/step+1e-9)
			if !(last-first < float64(most)) {
				continue
			}
			for i := range int(last-first) + 1 {
				value := (first + float64(i)) * step
				ticks = append(ticks, tick{value: value, label: number(value, power)})
			}
			return ticks
		}
	}
}

func (s scale) logTicks(most int) (ticks []tick) {
	first, last := math.Ceil(math.Log10(s.low)-1e-9), math.Floor(math.Log10(s.high)+1e-9)
	plain := first >= -3 && last <= 3
	if rounds := s.multiples(1, 2, 5); plain && len(rounds) <= most {
		for _, value := range rounds {
			ticks = append(ticks, tick{value: value, label: number(value, exponent(value))})
		}
		return ticks
	}
	for power := first; power <= last; power += math.Ceil((last - first + 1) / float64(most)) {
		t := tick{math.Pow10(int(power)), "10", number(power, 0)}
		if plain {
			t.label, t.power = number(t.value, int(power)), ""
		}
		ticks = append(ticks, t)
	}
	return ticks
}

// multiples returns those of each power of ten that lie on a logarithmic scale.
func (s scale) multiples(digits ...float64) (values []float64) {
	for power := exponent(s.low); power <= exponent(s.high); power++ {
		for _, digit := range digits {
			if value := digit * math.Pow10(power); value >= s.low*(1-1e-9) && value <= s.high*(1+1e-9) {
				values = append(values, value)
			}
		}
	}
	return values
}

func (s scale) minorTicks() []float64 {
	if !s.logarithmic || s.high/s.low > 1e6 {
		return nil
	}
	return s.multiples(1, 2, 3, 4, 5, 6, 7, 8, 9)
}
