package catalog_test

import (
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"go.uber.org/goleak"
	"gonum.org/v1/gonum/integrate/quad"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/pipeline"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func TestInvalidRowsAreCountedAndPlaced(t *testing.T) {
	const header = "RA,dec,zcmb,sigma_z,magnitude\n"
	first := testenv.File(t, "first.csv", header+"1,2,0.1,0.01,12\n1,2,-0.001,0,12\n1,95,0.1,0.01,12\n")
	second := testenv.File(t, "second.csv", header+"\n1,2,null,0.01,12\n1,2,0.3,0.01,-99\n1,2,NaN,-1,12\n1,2,0.2,0.01,13\n")
	c := testenv.Must(catalog.Open(catalog.Columns{Z: "zcmb"}, first, second))(t)
	var z []float64
	report := testenv.Must(pipeline.Run(t.Context(), testenv.Options(t, 2), c.Galaxies(), pipeline.Collect(pipeline.Into(catalog.Z, &z))))(t)
	want := map[string]int64{"with an impossible dec": 1, "with a missing or NaN z": 2, "with an impossible magnitude": 1}
	if !slices.Equal(z, []float64{0.1, -0.001, 0.2}) || !maps.Equal(report.Dropped(), want) {
		t.Errorf("kept %v and dropped %v", z, report.Dropped())
	}
	if place := c.FirstDropped("with a missing or NaN z"); !strings.HasSuffix(place, "second.csv, line 3") {
		t.Errorf("the first missing z is at %q", place)
	}
	_, err := catalog.Open(catalog.Columns{}, first)
	testenv.WantError(t, err, "first.csv", `no column "z"`, "zcmb")
}

func TestMediansAreExactWhenTheSortSpills(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	byCell := map[int64][]float64{}
	var pixels []int64
	var magnitudes []float64
	for cell, count := range []int{9, 10, 11, 60_000, 1001} {
		for range count {
			pixels = append(pixels, int64(healpix.NewCell(3, int64(16*cell+rng.IntN(16)))))
			magnitudes = append(magnitudes, math.Round(1000*(12+rng.NormFloat64()))/1000)
			byCell[int64(cell)] = append(byCell[int64(cell)], magnitudes[len(magnitudes)-1])
		}
	}
	options := testenv.Options(t, 2)
	options.Memory = 1 << 20
	source := pipeline.FromColumns(pipeline.Values(catalog.Pixel, "", pixels), pipeline.Values(catalog.Magnitude, "", magnitudes))
	medians, report, err := catalog.MedianThresholds(t.Context(), options, source, 1)
	if err != nil || !slices.ContainsFunc(report.Stages, func(s pipeline.StageReport) bool { return s.SpilledBytes > 0 }) {
		t.Fatalf("%v, or no spill:\n%v", err, report)
	}
	for cell, got := range medians.All() {
		sorted := slices.Sorted(slices.Values(byCell[cell.Nested()]))
		if n := len(sorted); n < 10 && !math.IsNaN(got) || n >= 10 && got != (sorted[(n-1)/2]+sorted[n/2])/2 {
			t.Errorf("the median of %d galaxies is %v", n, got)
		}
	}
}

func TestSchechterIntegratesToTheGammaFunction(t *testing.T) {
	s := catalog.Schechter{Alpha: 1, MStar: -20, MBright: -26, MFaint: 0, PhiStar: 0.01}
	host := s.LuminosityPower(2)
	total := quad.Fixed(func(m float64) float64 { return s.Density(m) * host.Weight(m) }, s.MBright, s.MFaint, 300, nil, 0)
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
