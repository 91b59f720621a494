package plot

import (
	"math"
	"testing"
)

// area is signed by the shoelace formula, so holes count against it.
func (o outline) area() (sum float64) {
	for _, loop := range o {
		for i, p := range loop {
			q := loop[(i+1)%len(loop)]
			sum += (p.x*q.y - q.x*p.y) / 2
		}
	}
	return sum
}

func TestRegionsHoldTheirShares(t *testing.T) {
	normal := normalAxis("", -10, 10, 201, 0, 1)
	wide := normalAxis("", -10, 10, 201, 0, 2)
	logNormal := logNormalAxis("", 3, 2)
	// The smallest region of a normal is an ellipse.
	ellipse := func(sigmas float64) func(float64) float64 {
		return func(share float64) float64 { return -2 * math.Pi * sigmas * math.Log(1-share) }
	}
	for name, c := range map[string]struct {
		x, y    Axis
		density func(x, y float64) float64
		loops   int
		area    func(share float64) float64
	}{
		"correlated": {normal, normal, func(x, y float64) float64 { return math.Exp(-(x*x - 1.2*x*y + y*y) / (2 * 0.64)) }, 1, ellipse(0.8)},
		"logarithmic": {logNormal, normal, func(x, y float64) float64 {
			return math.Exp(-(math.Pow(math.Log(x/3)/2, 2)+y*y)/2) / x
		}, 1, ellipse(2)},
		"cut by the edge": {normalAxis("", 0, 10, 101, 0, 1), normal, func(x, y float64) float64 { return math.Exp(-(x*x + y*y) / 2) }, 1, ellipse(0.5)},
		"two modes": {wide, wide, func(x, y float64) float64 {
			return math.Exp(-(math.Pow(math.Abs(x)-4, 2) + y*y) / (2 * 0.64))
		}, 2, ellipse(2 * 0.64)},
		// A band of radius 4, and 0.994 or 1.960 standard deviations to either side.
		"ring": {wide, wide, func(x, y float64) float64 { return math.Exp(-math.Pow((math.Hypot(x, y)-4)/0.6, 2) / 2) }, 2,
			func(share float64) float64 { return 2 * math.Pi * 4 * 2 * 0.6 * math.Sqrt2 * math.Erfinv(share) }},
	} {
		x, y := newScale(c.x), newScale(c.y)
		joint := tabulate(c.x, c.y, func(a, b int) float64 { return c.density(c.x.Values[a], c.y.Values[b]) })
		panelArea := (x.high - x.low) * (y.high - y.low)
		if x.logarithmic {
			panelArea = math.Log(x.high/x.low) * (y.high - y.low)
		}
		regions := resample(joint, x, y).regions()
		for i, share := range regionShares {
			if got, want := regions[i].area()*panelArea, c.area(share); math.Abs(got/want-1) > 0.02 || len(regions[i]) != c.loops {
				t.Errorf("%s: the %g region has area %g in %d loops, want %g in %d", name, share, got, len(regions[i]), want, c.loops)
			}
		}
	}
}

func TestFlatDensityFillsThePanel(t *testing.T) {
	s := newScale(Axis{Values: []float64{0, 1, 3}, Density: []float64{1, 1, 1}})
	joint := tabulate(s.Axis, s.Axis, func(a, b int) float64 { return 1 + 1e-15*float64((a+b)%2) })
	if got := resample(joint, s, s).regions()[innerRegion].area(); math.Abs(got-1) > 1e-9 {
		t.Errorf("the region covers %g of the panel", got)
	}
}

func TestScaleCropsToThePosterior(t *testing.T) {
	s := newScale(hubble)
	for _, sigmas := range []float64{(hubble.Median - s.low) / 2.4, (s.high - hubble.Median) / 2.4} {
		if sigmas < 3.3 || sigmas > 6 {
			t.Errorf("%g to %g is shown, which ends at %.1f sigma", s.low, s.high, sigmas)
		}
	}
}
