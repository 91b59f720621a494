package simulate

import (
	"math"
	"slices"
	"testing"

	"go.uber.org/goleak"
	"gonum.org/v1/gonum/integrate/quad"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func worldOf(t *testing.T, change func(*Universe)) *world {
	t.Helper()
	u := DefaultUniverse()
	change(&u)
	w, err := newWorld(u)
	check(t, err)
	return w
}

// near allows four standard deviations.
func near(t *testing.T, what string, got, want, sigma float64) {
	t.Helper()
	if !(math.Abs(got-want) <= 4*sigma) {
		t.Errorf("%s is %g, want %g ± %.2g", what, got, want, sigma)
	}
}

// wantUniform is the Kolmogorov-Smirnov test, at a significance of 0.001.
func wantUniform(t *testing.T, what string, values []float64) {
	t.Helper()
	n, worst := float64(len(values)), 0.0
	for i, value := range slices.Sorted(slices.Values(values)) {
		worst = max(worst, value-float64(i)/n, float64(i+1)/n-value)
	}
	if !(worst*math.Sqrt(n) < 1.95) {
		t.Errorf("%s: %d values are %.3f from uniform", what, len(values), worst)
	}
}

// The formulas below are written out apart from the code under test, for h = 1.

var nodes, weights = func() (x, w [24]float64) {
	quad.Legendre{}.FixedLocations(x[:], w[:], 0, 1)
	return x, w
}()

func integral(f func(float64) float64, a, b float64) (sum float64) {
	for i, x := range nodes {
		sum += weights[i] * f(a+x*(b-a)) * (b - a)
	}
	return sum
}

func expansion(z float64) float64 { return math.Sqrt(0.3065*(1+z)*(1+z)*(1+z) + 0.6935) }

func comovingDistance(z float64) float64 {
	return 2997.92458 * integral(func(z float64) float64 { return 1 / expansion(z) }, 0, z)
}

func volume(z float64) float64 { return 2997.92458 * math.Pow(comovingDistance(z), 2) / expansion(z) }

// lnLuminosity is ln(L/L*) of an apparent K magnitude.
func lnLuminosity(apparent, z float64) float64 {
	absolute := apparent - 5*math.Log10((1+z)*comovingDistance(z)) - 25 + 6*math.Log10(1+z)
	return -0.4 * math.Ln10 * (absolute + 23.39)
}

// brighter integrates x^epsilon times the K-band Schechter function, from ln x to the bright end.
func brighter(lnX, epsilon float64) float64 {
	const faintest, brightest = -0.4 * math.Ln10 * (23.39 - 19), 0.4 * math.Ln10 * (27 - 23.39)
	return integral(func(l float64) float64 { return math.Exp((epsilon-0.09)*l - math.Exp(l)) }, min(max(lnX, faintest), brightest), brightest)
}

func mergerRate(w *world, z float64) float64 {
	rise, fall, peak := 2.7, 2.9, 1.9
	if w.Mass == FullPop {
		rise, fall, peak = 3.57, 2.97, 2.59
	}
	return (1 + math.Pow(1+peak, -rise-fall)) * math.Pow(1+z, rise) / (1 + math.Pow((1+z)/(1+peak), rise+fall)) / (1 + z)
}
