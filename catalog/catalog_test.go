package catalog_test

import (
	"maps"
	"math"
	"slices"
	"strings"
	"testing"

	"go.uber.org/goleak"
	"gonum.org/v1/gonum/integrate/quad"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/pipeline"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func TestInvalidRowsAreCountedAndPlaced(t *testing.T) {
	const header = "RA,dec,zcmb,sigma_z,magnitude\n"
	first := testenv.File(t, "first.csv", header+"1,2,0.1,0.01,12\n1,2,-0.001,0,12\n1,95,0.1,0.01,12\n")
	second := testenv.File(t, "second.csv", header+"\n1,2,null,0.01,12\n1,2,0.3,0.01,-99\n1,2,NaN,-1,12\n1,2,0.2,0.01,13\n")
	c := testenv.Must(catalog.Open(catalog.Layout{Columns: catalog.Columns{Z: "zcmb"}}, first, second))(t)
	var z []float64
	report := testenv.Must(pipeline.Run(t.Context(), testenv.Options(t, 2), c.Galaxies(), pipeline.Collect(pipeline.Into(catalog.Z, &z))))(t)
	want := map[string]int64{"with an impossible dec": 1, "with a missing or NaN z": 2, "with an impossible magnitude": 1}
	if !slices.Equal(z, []float64{0.1, -0.001, 0.2}) || !maps.Equal(report.Dropped(), want) {
		t.Errorf("kept %v and dropped %v", z, report.Dropped())
	}
	if place := c.FirstDropped("with a missing or NaN z"); !strings.HasSuffix(place, "second.csv, line 3") {
		t.Errorf("the first missing z is at %q", place)
	}
	_, err := catalog.Open(catalog.Layout{}, first)
	testenv.WantError(t, err, "first.csv", `no column "z"`, "zcmb")
}

func TestSchechterIntegratesToTheGammaFunction(t *testing.T) {
	s := catalog.Schechter{Alpha: 1, MStar: -20, MBright: -26, MFaint: 0, PhiStar: 0.01}
	host := func(m float64) float64 {
		var weight [1]float64
		s.LuminosityPower(2).Weights(weight[:], catalog.Galaxies{Z: []float64{0}, Magnitude: []float64{m}})
		return weight[0]
	}
	total := quad.Fixed(func(m float64) float64 { return s.Density(m) * host(m) }, s.MBright, s.MFaint, 300, nil, 0)
	testenv.Near(t, "integral", total, 0.01*math.Gamma(4), 1e-9)
}

func TestRedshiftAtInvertsTheModulus(t *testing.T) {
	band := testenv.Must(catalog.BandNamed("K"))(t)
	survey := testenv.Must(catalog.NewSurvey(band, 0.001, 2, cosmology.Standard(70)))(t)
	for _, z := range []float64{1e-5, 0.001, 0.0123, 0.5, 1.999, 3} {
		testenv.Near(t, "redshift", survey.RedshiftAt(survey.Modulus(z)), min(max(z, 0.001), 2), 1e-7*z)
	}
	band.KCorrection.Polynomial = []float64{0, 0, -5}
	_, err := catalog.NewSurvey(band, 0, 2, cosmology.Standard(70))
	testenv.WantError(t, err, "stop fading")
}
