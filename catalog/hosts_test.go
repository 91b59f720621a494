package catalog_test

import (
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mathext"

	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/pipeline"
)

func TestASchechterPoolSumsToTheIncompleteGammaFunction(t *testing.T) {
	e := catalog.EvolvingSchechter{Schechter: testenv.Must(catalog.BandNamed("K"))(t).Schechter, AlphaSlope: 0.4, MStarSlope: -1, PhiStarSlope: -2}
	const z, alpha, mStar, epsilon = 0.5, -1.09 + 0.2, -23.89, 0.5 + 1.5/3
	weights := testenv.Must(e.At(z).Weigh(e.Schechter.EvolvingPower(0.5, 1.5), z))(t)
	a, x := alpha+epsilon+1, func(m float64) float64 { return math.Pow(10, -0.4*(m-mStar)) }
	// The weights go by the L* of redshift 0, which is half a magnitude fainter.
	want := 0.0116 * math.Pow(10, -0.4) * math.Pow(10, 0.2*epsilon) * math.Gamma(a) * (mathext.GammaIncReg(a, x(-27)) - mathext.GammaIncReg(a, x(-19)))
	testenv.Near(t, "the sum over the integral", floats.Sum(weights)/want, 1, 2e-5)
}

func TestAPopulationTableChangesLinearlyBetweenSnapshots(t *testing.T) {
	file := testenv.File(t, "mock.csv", "z,absolute_magnitude,sfr\n0.1,-20,1\n0.5,-22,10\n0.1,-19.1,2\n0.1,-15,99\n0.5,-21,30\n")
	table := catalog.PopulationTable{Path: file, Volume: 100, Properties: []string{"sfr"}, Bright: -27, Faint: -19}
	p, cautions, err := table.Read(t.Context(), pipeline.Options{})
	if err != nil || len(cautions) != 1 || !p.Evolves() {
		t.Fatal(err, cautions)
	}
	for z, want := range map[float64]float64{0: 0.03, 0.2: 0.75*0.03 + 0.25*0.4, 0.5: 0.4, 3: 0.4} {
		weights := testenv.Must(p.At(z).Weigh(catalog.Schechter{}.ProductOfPowers(0, map[string]float64{"sfr": 1}), z))(t)
		testenv.Near(t, fmt.Sprint("star formation at z = ", z), floats.Sum(weights), want, 1e-12)
	}
}

func TestFaultyPopulationTablesAreRefused(t *testing.T) {
	for rows, fragment := range map[string]string{
		"absolute_magnitude,sfr\n-20,1\n":                    "set its volume",
		"absolute_magnitude,density\n-20,1\n":                `no column "sfr"`,
		"absolute_magnitude,sfr,density\n-20,1,1\n-21,,1\n":  "line 3: sfr is NaN",
		"absolute_magnitude,sfr,density\n-20,1,1\n-99,1,1\n": "line 3: absolute_magnitude is -99",
		"absolute_magnitude,sfr,density\n-20,-0.3,1\n":       "line 2: sfr is -0.3; correct the row or, if the column holds logarithms",
		"absolute_magnitude,sfr,density\n15,1,1\n":           "for h = 1",
	} {
		table := catalog.PopulationTable{Path: testenv.File(t, "mock.csv", rows), Properties: []string{"sfr"}, Raised: []string{"sfr"}, Bright: -27, Faint: -19}
		_, _, err := table.Read(t.Context(), pipeline.Options{})
		testenv.WantError(t, err, "mock.csv", fragment)
	}
}

func TestColourCutsAreParsed(t *testing.T) {
	for text, want := range map[string]catalog.ColourCut{
		"g - r > 0.5": {First: "g", Second: "r", Limit: 0.5}, "g-K<=-1": {First: "g", Second: "K", Limit: -1, AtMost: true}, "r-des - W1 >= 2": {First: "r-des", Second: "W1", Limit: 2},
	} {
		if got := testenv.Must(catalog.ParseColourCut(text))(t); got != want {
			t.Errorf("%q gives %+v", text, got)
		}
	}
	for _, text := range []string{"", "g > 1", "g - r = 1", "g - r > nan", "r-des-g > 1"} {
		_, err := catalog.ParseColourCut(text)
		testenv.WantError(t, err, "like")
	}
}

func TestPropertiesAreConvertedAndTheirFaultsCounted(t *testing.T) {
	file := testenv.File(t, "galaxies.csv", "ra,dec,z,sigma_z,magnitude,LOGM,gmag\n1,2,0.1,0,15,10,18\n1,2,0.1,0,15,-99,18\n1,2,0.1,0,15,,18\n1,2,0.1,0,15,11,-99\n")
	c := testenv.Must(catalog.Open(catalog.Layout{
		Further: []string{"g"}, Magnitudes: map[string]string{"g": "gmag"}, Properties: map[string]catalog.Property{"stellar_mass": {Column: "LOGM", Log10: true}},
	}, file))(t)
	var mass, g []float64
	report := testenv.Must(pipeline.Run(t.Context(), pipeline.Options{}, c.Galaxies(), pipeline.Collect(pipeline.Into("stellar_mass", &mass), pipeline.Into("magnitude_g", &g))))(t)
	if got := fmt.Sprint(mass, g, report.Dropped()); got != "[1e+10 1e+11] [18 NaN] map[with a missing or NaN stellar_mass:1 with an impossible stellar_mass:1]" {
		t.Error(got)
	}
	if got := c.FirstDropped("with an impossible stellar_mass"); got != file+", line 3" {
		t.Error(got)
	}
}

func TestDistributionsThatAreNoneAreDropped(t *testing.T) {
	file := testenv.File(t, "galaxies.csv", "ra,dec,magnitude,a,b,c\n1,2,15,0.1,0.2,0.4\n1,2,15,0.3,0.2,0.4\n1,2,15,0,0,0\n1,2,15,-0.1,0.2,0.4\n1,2,15,0.1,,0.4\n")
	for _, c := range []struct {
		layout catalog.Layout
		want   []float64
	}{
		{catalog.Layout{Kind: catalog.Quantiles, Levels: []float64{0.16, 0.5, 0.84}}, []float64{0.1, 0, -0.1}},
		{catalog.Layout{Kind: catalog.Grid, Grid: []float64{0, 1}}, []float64{0.1, 0.3}},
	} {
		c.layout.Distribution = []string{"a", "b", "c"}
		var first []float64
		testenv.Must(pipeline.Run(t.Context(), pipeline.Options{}, testenv.Must(catalog.Open(c.layout, file))(t).Galaxies(), pipeline.Collect(pipeline.Into("z_0", &first))))(t)
		if !slices.Equal(first, c.want) {
			t.Errorf("%s: kept the rows that start with %v", c.layout.Kind, first)
		}
	}
}

func TestSamplesThatWouldBeMisreadAreRefused(t *testing.T) {
	text := testenv.File(t, "samples.csv", "id,ra,dec,Z_PHOT,magnitude\n1,1,2,0.1,15\n1,1,2,0.4,15\n")
	layout := catalog.Layout{Kind: catalog.Samples, Columns: catalog.Columns{Z: "Z_PHOT"}}
	type row struct {
		ID        int64   `parquet:"id"`
		RA        float64 `parquet:"ra"`
		Dec       float64 `parquet:"dec"`
		Z         float64 `parquet:"Z_PHOT"`
		Magnitude float64 `parquet:"magnitude"`
	}
	_, err := catalog.Open(layout, text, putParquet(t, filepath.Join(t.TempDir(), "more.parquet"), []row{{1, 1, 2, 0.2, 15}}, 1))
	testenv.WantError(t, err, "more.parquet: has its ids as numbers", "samples.csv has its ids as text")
	for _, condition := range []string{"z < 0.3", "z_phot < 0.3"} {
		layout.Where = []string{condition}
		_, err := catalog.Open(layout, text)
		testenv.WantError(t, err, "samples.csv", "use z_range")
	}
}

// The file was gathered from a galaxy with the samples (z, magnitude, weight) = (0.03, 11, 1) and (0.04, 12, 3), and one
// with (0.05, 12.5, 2). It must open for good, and is never to be made again.
func TestGatheredVersion1StillOpens(t *testing.T) {
	given := testenv.File(t, "samples.csv", "id,ra,dec,z,magnitude,weight\n1,57.2,28.6,0.03,11,1\n")
	c := testenv.Must(catalog.Open(catalog.Layout{Kind: catalog.Samples, Band: "K"}, given))(t)
	gathered := testenv.Must(c.OpenGathered("testdata/gathered_v1.parquet"))(t)
	var z, weights, magnitudes []float64
	collect := pipeline.Collect(pipeline.Into(catalog.Z, &z), pipeline.Into("weight", &weights), pipeline.Into(catalog.Magnitude, &magnitudes))
	testenv.Must(pipeline.Run(t.Context(), testenv.Options(t, 1), gathered.Galaxies(), collect))(t)
	if !slices.Equal(z, []float64{0.03, 0.04, 0.05}) || !slices.Equal(weights, []float64{0.25, 0.75, 1}) || !slices.Equal(magnitudes, []float64{11.75, 11.75, 12.5}) {
		t.Errorf("redshifts %v, weights %v, magnitudes %v", z, weights, magnitudes)
	}
}
