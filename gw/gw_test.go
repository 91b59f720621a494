package gw_test

import (
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"go.uber.org/goleak"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/formats/fits"
	"github.com/sirenflow/sirenflow/gw"
	"github.com/sirenflow/sirenflow/internal/testenv"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// The expected ratios to the Euclidean prior, and the redshifts, are astropy's.
func TestPriorsInVolume(t *testing.T) {
	ratio := func(p gw.Prior, distance float64) float64 {
		return p.Density(distance) / gw.EuclideanPrior.Density(distance) / (p.Density(1e-4) / 1e-8)
	}
	for _, c := range []struct{ distance, z, want float64 }{{100, 0.02227011, 0.8960444}, {1000, 0.19832759, 0.4129781}, {5000, 0.78020667, 0.0639815}} {
		testenv.Near(t, "source frame", ratio(gw.SourceFramePrior, c.distance), c.want, 1e-6)
		testenv.Near(t, "comoving", ratio(gw.ComovingPrior, c.distance), c.want*(1+c.z), 1e-6)
	}
}

const header = "mass_1 mass_2 luminosity_distance ra dec prior_density\n"

func TestPosteriorTable(t *testing.T) {
	file := gw.PosteriorFile{Path: testenv.File(t, "e.dat", header+"30 20 100 1 0.5 7\n10 12 200 2 -0.5 8\n"), Prior: gw.ColumnPrior, Positions: true}
	p := testenv.Must(file.Read(t.Context(), testenv.Options(t, 2)))(t)
	s := p.Samples
	if got := slices.Concat(s.Mass1, s.Mass2, s.Density, s.Dec); !slices.Equal(got, []float64{30, 12, 20, 10, 7, 8, 0.5, -0.5}) {
		t.Errorf("read %+v", s)
	}
	if len(p.Warnings) != 1 || !strings.Contains(p.Warnings[0], "swapped the masses of 1 of 2") {
		t.Errorf("warnings: %q", p.Warnings)
	}
}

func TestBadPosteriorsAreRefusedByLine(t *testing.T) {
	for rows, fragment := range map[string]string{
		"30 20 nan 1 0.5 7\n":  "line 3: luminosity_distance is missing or NaN",
		"30 -2 100 1 0.5 7\n":  "line 3: mass_2 is -2",
		"30 20 100 197 0 7\n":  "radians, not degrees",
		"30 20 100 1 0 -3.2\n": "not a logarithm",
		"30 20 100 1\n":        "line 3",
	} {
		file := gw.PosteriorFile{Path: testenv.File(t, "e.dat", header+"30 20 100 1 0.5 7\n"+rows), Prior: gw.ColumnPrior, Positions: true}
		_, err := file.Read(t.Context(), testenv.Options(t, 2))
		testenv.WantError(t, err, file.Path, fragment)
	}
	_, err := gw.PosteriorFile{Path: testenv.File(t, "e.dat", "mass_1 mass_2 luminosity_distance\n30 20 100\n")}.Read(t.Context(), testenv.Options(t, 1))
	testenv.WantError(t, err, "does not say what prior")
}

func TestGWTC1FilesNeedNoLabelOrPrior(t *testing.T) {
	file := gw.PosteriorFile{Path: testenv.Reference(t, "data", "posteriors", "gwtc1", "GW170817_GWTC-1.hdf5"), Positions: true}
	p := testenv.Must(file.Read(t.Context(), testenv.Options(t, 2)))(t)
	if p.Label != "IMRPhenomPv2NRT_lowSpin_posterior" || p.Prior != gw.EuclideanPrior || p.Samples.Len() != 8078 {
		t.Errorf("read %d samples of %s under %s", p.Samples.Len(), p.Label, p.Prior)
	}
	testenv.Near(t, "dec of AT2017gfo", stat.Mean(p.Samples.Dec, nil)*180/math.Pi, -23.38148, 1e-3)
	file.Label = "IMRPhenomPv2NRT_lowSpin_prior"
	_, err := file.Read(t.Context(), testenv.Options(t, 2))
	testenv.WantError(t, err, "draws from the prior")
}

func TestInjectionCuts(t *testing.T) {
	file := gw.InjectionFile{Generated: 100.5, FAR: 0.25, SNR: 10, Path: testenv.File(t, "i.csv",
		"mass_1,mass_2,luminosity_distance,draw_density,far,snr\n9,8,1,1,0.1,0\n9,8,2,1,inf,11\n9,8,3,1,5,9\n8,9,4,1,0,20\n")}
	set := testenv.Must(file.Read(t.Context(), testenv.Options(t, 2)))(t)
	if !slices.Equal(set.Injections.Samples.Distance, []float64{1, 2}) || set.Dropped["not found by the cuts"] != 1 || set.Dropped["with mass_2 above mass_1"] != 1 {
		t.Errorf("read %+v", set)
	}
	file.Generated = 3
	_, err := file.Read(t.Context(), testenv.Options(t, 2))
	testenv.WantError(t, err, "i.csv", "has 4 rows, but total is 3")
}

func TestCoarseningKeepsEveryProbabilityThatMatters(t *testing.T) {
	const order, floor = 6, 1e-3
	rng := rand.New(rand.NewPCG(1, 1))
	values := make([]float64, healpix.CellCount(order))
	for i := range values {
		values[i] = math.Exp(3 * rng.NormFloat64())
	}
	path := filepath.Join(t.TempDir(), "map.fits.gz")
	if err := fits.WriteFlat(path, fits.Nested, []fits.Column{{Name: "PROB", Floats: values}}); err != nil {
		t.Fatal(err)
	}
	m, total := testenv.Must(gw.ReadSkyMap(t.Context(), path, floor))(t), floats.Sum(values)
	for coarser := range order + 1 {
		size := int64(1) << (2 * (order - coarser))
		for i := range healpix.CellCount(coarser) {
			got, want := m.Probability(healpix.NewCell(coarser, i)), floats.Sum(values[i*size:][:size])/total
			if max(got, want) >= floor {
				testenv.Near(t, "probability", got, want, 1e-12)
			}
		}
	}
	values[77] = math.NaN()
	if err := fits.WriteFlat(path, fits.Nested, []fits.Column{{Name: "PROB", Floats: values}}); err != nil {
		t.Fatal(err)
	}
	_, err := gw.ReadSkyMap(t.Context(), path, floor)
	testenv.WantError(t, err, path, "pixel 77", "NaN")
}

func TestMultiOrderMapsHoldDensities(t *testing.T) {
	path, large, small := filepath.Join(t.TempDir(), "map.fits"), healpix.NewCell(0, 3), healpix.NewCell(1, 0)
	for name, want := range map[string]float64{"PROBDENSITY": 0.8, "PROB": 0.5, "VALUE": 0} {
		if err := fits.WriteMultiOrder(path, []healpix.Cell{large, small}, []fits.Column{{Name: name, Floats: []float64{2, 2}}}); err != nil {
			t.Fatal(err)
		}
		if m, err := gw.ReadSkyMap(t.Context(), path, 0); want == 0 {
			testenv.WantError(t, err, "PROBDENSITY")
		} else {
			testenv.Near(t, name, testenv.Must(m, err)(t).Probability(large.Children()[2]), want/4, 1e-12)
		}
	}
}
