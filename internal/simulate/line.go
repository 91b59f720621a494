package simulate

import (
	"math"
	"strconv"
)

// A line gathers fields of text, each followed by a space. It works in whole
// numbers, which is several times faster than formatting floats.
type line struct{ text []byte }

func (l *line) word(text string) { l.text = append(append(l.text, text...), ' ') }

func (l *line) nulls(fields int) {
	l.text = append(l.text, "null null null null null null null "[:5*fields]...)
}

// end turns the last space into the end of the line.
func (l *line) end() { l.text[len(l.text)-1] = '\n' }

// digits appends a number that is not negative, with zeros before it up to a width.
func (l *line) digits(number int64, width int) {
	var buffer [20]byte
	i := len(buffer)
	for rest := uint64(number); rest > 0 || i > len(buffer)-width; rest /= 10 {
		i--
		buffer[i] = '0' + byte(rest%10)
	}
	l.text = append(l.text, buffer[i:]...)
}

func (l *line) numbered(prefix string, number int64, width int) {
	l.text = append(l.text, prefix...)
	l.digits(number, width)
	l.text = append(l.text, ' ')
}

// fixed rounds to so many decimals, and leaves out the zeros that end them, as Python does.
func (l *line) fixed(value float64, decimals int) {
	if value < 0 {
		l.text = append(l.text, '-')
	}
	l.digits(int64(math.Abs(value)*math.Pow10(decimals)+0.5), decimals+1)
	point := len(l.text) - decimals
	l.text = append(l.text, 0)
	copy(l.text[point+1:], l.text[point:])
	l.text[point] = '.'
	end := len(l.text)
	for end > point+2 && l.text[end-1] == '0' {
		end--
	}
	l.text = append(l.text[:end], ' ')
}

// precise is fixed, but gives small values an exponent, again as Python does.
func (l *line) precise(value float64, decimals int) {
	if math.Abs(value) >= 1e-4 {
		l.fixed(value, decimals)
		return
	}
	l.text = append(strconv.AppendFloat(l.text, value, 'e', decimals-4, 64), ' ')
}

// designation names a direction in degrees as surveys do, such as J123526.45+142946.9, or is null if not listed.
func (l *line) designation(listed bool, prefix, point string, ra, dec float64) {
	if !listed {
		l.nulls(1)
		return
	}
	l.text = append(l.text, prefix...)
	l.sexagesimal(ra/15, point, 2)
	if dec < 0 {
		l.text = append(l.text, '-')
	} else {
		l.text = append(l.text, '+')
	}
	l.sexagesimal(math.Abs(dec), point, 1)
	l.text = append(l.text, ' ')
}

func (l *line) sexagesimal(angle float64, point string, decimals int) {
	whole := int64(angle * 3600)
	l.digits(whole/3600*10000+whole/60%60*100+whole%60, 6)
	l.text = append(l.text, point...)
	l.digits(int64((angle*3600-float64(whole))*math.Pow10(decimals)), decimals)
}
