package reweight

import (
	"math"
	"testing"

	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/internal/testenv"
)

// dying thins out along a straight line, and is gone from z = 1 on.
type dying struct{ catalog.Schechter }

func (dying) Evolves() bool { return true }

func (dying) At(z float64) catalog.Pool {
	return catalog.Pool{Magnitude: []float64{-20}, Density: []float64{max(1-z, 0)}}
}

func TestTheDensityOfHostsThatDieOutDoesNotOvershoot(t *testing.T) {
	lnDensity := testenv.Must(LnDensity(catalog.Schechter{}.LuminosityPower(0), dying{}))(t)
	for z := 0.0; z < 10; z += 0.01 {
		if got, want := math.Exp(lnDensity(math.Log1p(z))), max(1-z, 0); !(math.Abs(got-want) < 0.02) {
			t.Fatalf("the density at z = %.2f is %g, not %g", z, got, want)
		}
	}
}
