package population

import (
	"math"
	"sync"

	"github.com/sirenflow/sirenflow/internal/quadrature"
)

func softplus(x float64) float64 {
	if x > 36 {
		return x
	}
	return math.Log1p(math.Exp(x))
}

// powerIntegral is the integral of m^s from a to b, accurate for s near -1.
func powerIntegral(s, a, b float64) float64 {
	span := math.Log(b / a)
	if s == -1 {
		return span
	}
	return math.Pow(a, s+1) * math.Expm1((s+1)*span) / (s + 1)
}

// step rises smoothly from 0 at x = 0 to 1 at x = width.
func step(x, width float64) float64 {
	switch {
	case x >= width:
		return 1
	case x <= 0:
		return 0
	}
	return 1 / (1 + math.Exp(width/x+width/(x-width)))
}

// spectrum is a power law, which may be broken, plus normal peaks.
type spectrum struct {
	min, max, top  float64 // the power law ends at max, and everything at top
	knee, lnKnee   float64
	light, heavy   float64 // exponents below and above the knee
	powerLawHeight float64
	peaks          []peak
	peakEnd        float64
}

type peak struct{ share, mean, sigma, height float64 }

// newSpectrum normalises each part, and gives the power law the share that the
// peaks leave. All peaks end 5 sigma above the last one.
func newSpectrum(r *reader, low, knee, high, light, heavy float64, peaks ...peak) *spectrum {
	knee = min(max(knee, low), high)
	s := &spectrum{min: low, max: high, top: high, knee: knee, lnKnee: math.Log(knee), light: light, heavy: heavy, peaks: peaks}
	remaining := 1.0
	if len(peaks) > 0 {
		last := peaks[len(peaks)-1]
		s.peakEnd = last.mean + 5*last.sigma
		s.top = max(high, s.peakEnd)
	}
	for i, p := range peaks {
		from, to := (low-p.mean)/p.sigma/math.Sqrt2, (s.peakEnd-p.mean)/p.sigma/math.Sqrt2
		if to < 0 { // so that the difference is of two small numbers
			from, to = -to, -from
		}
		inside := (math.Erfc(from) - math.Erfc(to)) / 2
		r.require(inside > 0, "the peak at %g lies wholly outside the masses %g to %g", p.mean, low, s.peakEnd)
		peaks[i].height = p.share / (p.sigma * math.Sqrt(2*math.Pi) * inside)
		remaining -= p.share
	}
	s.powerLawHeight = max(0, remaining) / (knee * (powerIntegral(light, low/knee, 1) + powerIntegral(heavy, 1, high/knee)))
	return s
}

func (s *spectrum) edges() []float64 {
	edges := []float64{s.knee, s.max, s.peakEnd}
	for _, p := range s.peaks {
		edges = append(edges, p.mean)
	}
	return edges
}

func (s *spectrum) at(m float64) (density float64) {
	if m <= s.max {
		exponent := s.heavy
		if m < s.knee {
			exponent = s.light
		}
		density = s.powerLawHeight * math.Exp(exponent*(math.Log(m)-s.lnKnee))
	}
	if m <= s.peakEnd {
		for _, p := range s.peaks {
			if x := (m - p.mean) / p.sigma; x*x < 1400 {
				density += p.height * math.Exp(-x*x/2)
			}
		}
	}
	return density
}

// taperedPower is the running integral of m^exponent step(m - start, width).
//
// At a fraction t of the taper the step goes as exp(-1/t). The integral must
// keep its relative accuracy there, so the first panels are even in 1/t.
type taperedPower struct {
	exponent, start, width float64
	once                   sync.Once
	sums                   [steepPanels + gentlePanels + 1]float64
}

const (
	deepest      = 708 // 1/t beyond which the step underflows
	shallowest   = 8
	steepPanels  = (deepest - shallowest) / 2
	gentlePanels = 56
	gentleStep   = (1 - 1.0/shallowest) / gentlePanels
)

func newTaperedPower(exponent, start, width float64) *taperedPower {
	return &taperedPower{exponent: exponent, start: start, width: width}
}

// integrate waits for the first use, since many models are built only to check their values.
func (p *taperedPower) integrate() {
	for i := 1; i < len(p.sums) && p.width > 0; i++ {
		p.sums[i] = p.sums[i-1] + p.between(taperKnot(i-1), taperKnot(i))
	}
}

func taperKnot(i int) float64 {
	if i <= steepPanels {
		return 1 / float64(deepest-2*i)
	}
	return 1.0/shallowest + float64(i-steepPanels)*gentleStep
}

func (p *taperedPower) between(from, to float64) float64 {
	return p.width * quadrature.Gauss4.Integrate(func(t float64) float64 {
		return math.Exp(p.exponent*math.Log(p.start+t*p.width)) * step(t, 1)
	}, from, to)
}

func (p *taperedPower) upTo(m float64) float64 {
	p.once.Do(p.integrate)
	if end := p.start + p.width; m >= end {
		return p.sums[len(p.sums)-1] + powerIntegral(p.exponent, end, m)
	}
	t := (m - p.start) / p.width
	if t <= taperKnot(0) {
		return 0
	}
	i := steepPanels + int((t-1.0/shallowest)/gentleStep)
	if t < 1.0/shallowest {
		i = int((deepest - 1/t) / 2)
	}
	return p.sums[i] + p.between(taperKnot(i), t)
}
