package likelihood

import (
	"math"
	"slices"

	"github.com/sirenflow/sirenflow/gw/population"
	"github.com/sirenflow/sirenflow/internal/kernel"
)

const (
	// widestSpan is the cells that one polynomial may cover. It sees the model at every fourth.
	widestSpan = 32
	// A polynomial may miss the logarithm by so much: less over many cells than in one, which few samples share.
	spanTolerance, cellTolerance = 2e-5, 1e-4
	// blur is more than float32 can misplace a mass by, in ln m.
	blur = 2e-6
	// blurTolerance is what that may cost in a fine cell. Beyond it, masses are placed in float64.
	blurTolerance = 4e-3
)

// A probe is the model's value beside one of its edges, where there may be detail too small for any node to see.
type probe struct{ position, value float64 }

// A span is a stretch of the grid, with the model's values at nine even steps along it.
type span struct {
	start, width float64
	y            [9]float64
	part         int
}

// probe readies a table for fill.
func (t *massTable) probe(pairing population.Pairing) {
	t.cells, t.probes = resized(t.cells, t.count+widestSpan)[:t.count], t.probes[:0]
	for _, edges := range [][]float64{t.factor.Edges, {t.factor.Min, t.factor.Max}} {
		for _, edge := range edges {
			position := t.position(math.Log(edge))
			t.probes = append(t.probes, probe{position, t.factor.LnAt(edge * (1 - 1e-12))}, probe{position, t.factor.LnAt(edge * (1 + 1e-12))})
		}
	}
	if pairing.Below != pairing.Above && pairing.Break > 0 {
		// Nothing agrees with NaN, so samples at the break are placed in float64.
		t.probes = append(t.probes, probe{t.position(math.Log(pairing.Break)), math.NaN()})
	}
}

// fill asks the model only as often as its shape needs: it halves each span of a part until a polynomial fits.
func (t *massTable) fill(part int) {
	spans := (t.count + widestSpan - 1) / widestSpan
	first, end := spans*part/tableParts*widestSpan, spans*(part+1)/tableParts*widestSpan
	s := span{start: float64(first), width: widestSpan, part: part}
	t.fine[part] = t.fine[part][:0]
	for s.y[8] = t.factor.LnAt(t.mass(s.start)); s.start < float64(end); s.start += widestSpan {
		s.y[0] = s.y[8]
		t.evaluate(&s, 1, 1)
		t.fit(&s, t.cells[int(s.start):][:widestSpan])
	}
	for _, outside := range [...]int{0, t.count - 1} {
		if first <= outside && outside < end {
			t.cells[outside] = emptyCell
		}
	}
}

// evaluate fills every stride-th value of a span, from the first on.
func (t *massTable) evaluate(s *span, first, stride int) {
	m, ratio := t.mass(s.start+float64(first)*s.width/8), math.Exp(float64(stride)*s.width/8/t.scale)
	for i := first; i < len(s.y); i, m = i+stride, m*ratio {
		s.y[i] = t.factor.LnAt(m)
	}
}

// fit fills the cells that share a span.
func (t *massTable) fit(s *span, cells []kernel.Cubic) {
	if t.isEmpty(s) {
		for i := range cells {
			cells[i] = emptyCell
		}
		return
	}
	q, tolerance, n := quarticThrough(s.y[0], s.y[2], s.y[4], s.y[6], s.y[8]), cellTolerance, float64(len(cells))
	if s.width > 1 {
		tolerance = spanTolerance
	}
	switch {
	case math.Abs(q[4]) < 128*tolerance*n*n*n*n && t.agrees(s, &q, tolerance):
		q.divide(cells)
	case len(cells) > 1:
		for half := range 2 {
			y := s.y[4*half:]
			own := span{s.start + float64(half)*s.width/2, s.width / 2, [9]float64{0: y[0], 2: y[1], 4: y[2], 6: y[3], 8: y[4]}, s.part}
			t.evaluate(&own, 1, 2)
			t.fit(&own, cells[half*len(cells)/2:][:len(cells)/2])
		}
	case s.width == 1:
		fine := &t.fine[s.part]
		first := len(*fine)
		cells[0], *fine = kernel.Cubic{unresolvedCell[0], float32(first), float32(s.part)}, append(*fine, make([]kernel.Cubic, fineCells)...)
		t.fit(s, (*fine)[first:])
	default:
		cells[0] = unresolvedCell
	}
}

func (t *massTable) touches(s *span, p probe) bool {
	return math.Abs(p.position-s.start-s.width/2) <= s.width/2+blur*t.scale
}

func (t *massTable) isEmpty(s *span) bool {
	for _, y := range &s.y {
		if !math.IsInf(y, -1) {
			return false
		}
	}
	return !slices.ContainsFunc(t.probes, func(p probe) bool { return t.touches(s, p) && !math.IsInf(p.value, -1) })
}

// agrees tests a quartic against the values that it was not made from.
func (t *massTable) agrees(s *span, q *quartic, tolerance float64) bool {
	if s.width < 1 && math.Abs(s.y[8]-s.y[0])/s.width*t.scale*blur > blurTolerance {
		return false
	}
	for i := 1; i < len(s.y); i += 2 {
		if !(math.Abs(q.at(float64(i)/8)-s.y[i]) < tolerance) {
			return false
		}
	}
	return !slices.ContainsFunc(t.probes, func(p probe) bool {
		return t.touches(s, p) && !(math.Abs(q.at((p.position-s.start)/s.width)-p.value) < tolerance)
	})
}

// A quartic holds its coefficients from the constant up, for a variable that runs from 0 to 1.
type quartic [5]float64

func quarticThrough(a, b, c, d, e float64) quartic {
	first, second, third, fourth := b-a, c-2*b+a, d-3*(c-b)-a, e-4*(d+b)+6*c+a
	return quartic{
		a, 4*first - 2*second + 4.0/3*third - fourth, 8*(second-third) + 22.0/3*fourth,
		32.0/3*third - 16*fourth, 32.0 / 3 * fourth,
	}
}

func (q *quartic) at(x float64) float64 { return q[0] + x*(q[1]+x*(q[2]+x*(q[3]+x*q[4]))) }

// divide gives each of equal cells the cubic that is nearest to its part. The
// error is a Chebyshev polynomial, 1/128 as large as that part's fourth coefficient.
func (q *quartic) divide(cells []kernel.Cubic) {
	h := 1 / float64(len(cells))
	fourth := q[4] * h * h * h * h
	for i := range cells {
		x := float64(i) * h
		cells[i] = kernel.Cubic{
			float32(q.at(x) - fourth/128),
			float32(h*(q[1]+x*(2*q[2]+x*(3*q[3]+x*4*q[4]))) + fourth/4),
			float32(h*h*(q[2]+x*(3*q[3]+x*6*q[4])) - 1.25*fourth),
			float32(h*h*h*(q[3]+x*4*q[4]) + 2*fourth),
		}
	}
}
