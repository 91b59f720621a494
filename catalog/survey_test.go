package catalog_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/internal/testenv"
)

func TestModulusTablesFollowTheClosedForm(t *testing.T) {
	// With matter alone, the luminosity distance has a closed form.
	matter := cosmology.Standard(100)
	matter.OmegaM = 1
	random := rand.New(rand.NewPCG(1, 1))
	for _, c := range []struct{ maxZ, slope float64 }{{0.01, 0}, {0.5, 1}, {10, 0}, {1, -2.395}} { // the last all but stops fading
		band := testenv.Must(catalog.BandNamed("K"))(t)
		band.KCorrection = catalog.KCorrection{Polynomial: []float64{0, c.slope}}
		survey := testenv.Must(catalog.NewSurvey(band, 0, c.maxZ, matter))(t)
		for i := range 4000 {
			z := c.maxZ * math.Pow(random.Float64(), float64(1+i%2*3))
			if z < 1e-8 {
				continue
			}
			root := math.Sqrt(1 + z)
			want := 5*math.Log10(2*2997.92458*root*z/(root+1)) + 25 + c.slope*z
			testenv.Near(t, fmt.Sprint(c, " at ", z), survey.Modulus(z), want, 5e-9)
			testenv.Near(t, fmt.Sprint(c, " inverted at ", z), survey.Modulus(survey.RedshiftAt(want)), want, 2e-8)
		}
		if survey.RedshiftAt(math.Inf(-1)) != 0 || survey.RedshiftAt(math.Inf(1)) != c.maxZ || !math.IsInf(survey.Modulus(0), -1) {
			t.Errorf("%v: the ends are wrong", c)
		}
	}
}
