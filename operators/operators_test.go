package operators_test

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"go.uber.org/goleak"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/operators"
	"github.com/sirenflow/sirenflow/pipeline"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// galaxies takes rows of ra, dec, z, sigma_z and magnitude.
func galaxies(rows ...[5]float64) pipeline.Source {
	var columns []pipeline.Column
	for i, name := range []string{catalog.RA, catalog.Dec, catalog.Z, catalog.SigmaZ, catalog.Magnitude} {
		var values []float64
		for _, row := range rows {
			values = append(values, row[i])
		}
		columns = append(columns, pipeline.Values(name, map[bool]string{true: catalog.Degrees}[i < 2], values))
	}
	return pipeline.FromColumns(columns...)
}

func TestMaskKeepsWhatIsBrightEnoughInGoodCells(t *testing.T) {
	north, equator, blank := healpix.CellAt(3, 0, math.Pi/2), healpix.CellAt(1, 0.1, 0.1), healpix.CellAt(0, math.Pi, 0)
	thresholds := testenv.Must(healpix.NewMap([]healpix.Cell{north, equator, blank}, []float64{12, 14, math.Inf(1)}))(t)
	var pixels []int64
	report := testenv.Must(pipeline.Run(t.Context(), testenv.Options(t, 2), galaxies(
		[5]float64{0, 90, 0, 0, 12}, [5]float64{0, 90, 0, 0, 12.001}, [5]float64{365.7, 5.7, 0, 0, 13},
		[5]float64{180, 0, 0, 0, 5}, [5]float64{90, -90, 0, 0, 5}, [5]float64{0, 90.1, 0, 0, 5}, [5]float64{0, 90, 0, 0, math.NaN()},
	), pipeline.Collect(pipeline.Into(catalog.Pixel, &pixels)), operators.Pixelize(healpix.MaxOrder), operators.ThresholdMask(thresholds)))(t)
	want := map[string]int64{"fainter than the threshold": 1, "outside the GOOD pixels": 2, "with no valid position": 1, "with a missing or NaN magnitude": 1}
	if !slices.Equal(pixels, []int64{int64(north), int64(equator)}) || !maps.Equal(report.Dropped(), want) {
		t.Errorf("kept %v and dropped %v", pixels, report.Dropped())
	}
	_, err := pipeline.Run(t.Context(), testenv.Options(t, 2), galaxies([5]float64{0, 90, 0, 0, 5}), pipeline.Discard(),
		operators.Pixelize(2), operators.ThresholdMask(thresholds))
	testenv.WantError(t, err, "ThresholdMask", "coarser than the map")
}

func TestPlansAreChecked(t *testing.T) {
	radians := pipeline.FromColumns(pipeline.Values(catalog.RA, "rad", []float64{1}), pipeline.Values(catalog.Dec, "rad", []float64{1}))
	_, err := pipeline.New(t.Context(), radians, pipeline.Discard(), operators.Pixelize(5))
	testenv.WantError(t, err, `Pixelize: column "ra" is in rad, want deg`)
	for fragment, operator := range map[string]pipeline.Operator{
		"Pixelize: order 32":               operators.Pixelize(32),
		`ThresholdMask: no column "pixel"`: operators.ThresholdMask(catalog.UniformThresholds(1)),
		`SampleRedshifts: draws = "sobol"`: operators.SampleRedshifts(kBand(), operators.Sampling{Draws: "sobol"}),
		"Weight: it needs at least one":    operators.Weight(),
		`KDEEvaluate: no column "pixel"`:   operators.KDEEvaluate(nil),
	} {
		_, err := pipeline.New(t.Context(), threeGalaxies(), pipeline.Discard(), operator)
		testenv.WantError(t, err, fragment)
	}
}

type samples struct{ z, magnitude, weight []float64 }

func draw(t *testing.T, survey *catalog.Survey, sampling operators.Sampling, rows ...[5]float64) (s samples) {
	testenv.Must(pipeline.Run(t.Context(), testenv.Options(t, 2), galaxies(rows...), pipeline.Collect(pipeline.Into(catalog.Z, &s.z),
		pipeline.Into(catalog.AbsoluteMagnitude, &s.magnitude), pipeline.Into(catalog.SampleWeight, &s.weight)),
		operators.SampleRedshifts(survey, sampling)))(t)
	return s
}

func TestSamplesFollowTheTruncatedNormal(t *testing.T) {
	band := kBand().Band()
	band.Schechter.MFaint = 0
	survey := testenv.Must(catalog.NewSurvey(band, 0, 0.5, cosmology.Standard(70)))(t)
	// A normal of mean and sigma 0.02, truncated at zero.
	lambda := distuv.UnitNormal.Prob(1) / distuv.UnitNormal.CDF(1)
	for draws, n := range map[operators.Draws]int{operators.Lattice: 1000, operators.Random: 50_000} {
		s := draw(t, survey, operators.Sampling{PerGalaxy: n, Draws: draws}, [5]float64{1, 1, 0.02, 0.02, 12})
		mean, variance := stat.PopMeanVariance(s.z, s.weight)
		testenv.Near(t, string(draws)+" weight", floats.Sum(s.weight), 1, 2e-3)
		testenv.Near(t, string(draws)+" mean", mean, 0.02*(1+lambda), 2e-4)
		testenv.Near(t, string(draws)+" sigma", math.Sqrt(variance), 0.02*math.Sqrt(1-lambda-lambda*lambda), 2e-4)
	}
}

func TestCutsKeepTheShareInsideForAnySeed(t *testing.T) {
	survey := testenv.Must(catalog.NewSurvey(kBand().Band(), 0.095, 0.11, cosmology.Standard(70)))(t)
	normal := distuv.Normal{Mu: 0.1, Sigma: 0.01}
	faintAt := -19 + survey.Modulus(0.102) // so that it is too faint at lower redshifts
	for seed := range uint64(20) {
		for magnitude, want := range map[float64]float64{14: normal.CDF(0.11) - normal.CDF(0.095), faintAt: normal.CDF(0.11) - normal.CDF(0.102)} {
			s := draw(t, survey, operators.Sampling{Seed: seed}, [5]float64{1, 1, 0.1, 0.01, magnitude})
			testenv.Near(t, "weight inside", floats.Sum(s.weight), want, 5e-4) // a whole step holds 0.04
			if floats.Min(s.z) < 0.095 || floats.Max(s.z) > 0.11 || floats.Max(s.magnitude) > -19 {
				t.Errorf("a sample lies outside the cuts: %v", s)
			}
		}
	}
}

func TestExactRedshiftsGiveOneSample(t *testing.T) {
	s := draw(t, kBand(), operators.Sampling{},
		[5]float64{1, 1, 0.19832759, 0, 15}, [5]float64{1, 1, 0.6, 0, 15}, [5]float64{1, 1, 0, 0, 15}, [5]float64{1, 1, -0.01, 0.001, 15})
	if len(s.z) != 1 || s.weight[0] != 1 {
		t.Fatalf("samples: %v", s)
	}
	// That redshift is 1000 Mpc away for H0 = 67.9.
	testenv.Near(t, "absolute magnitude", s.magnitude[0], 15-5*math.Log10(679)-25+6*math.Log10(1.19832759), 1e-6)
}

func TestSamplesDependOnTheSeedAndTheGalaxyAlone(t *testing.T) {
	first, second := [5]float64{1, 1, 0.1, 0.001, 14}, [5]float64{1, 2, 0.1, 0.001, 14}
	for _, draws := range []operators.Draws{operators.Lattice, operators.Random} {
		sampling := operators.Sampling{Draws: draws, Seed: 5}
		both, alone := draw(t, kBand(), sampling, first, second), draw(t, kBand(), sampling, second)
		sampling.Seed++
		if !slices.Equal(both.z[100:], alone.z) || both.z[0] == alone.z[0] || draw(t, kBand(), sampling, second).z[0] == alone.z[0] {
			t.Errorf("%s draws depend on the wrong things", draws)
		}
	}
}

func TestKDEMatchesTheSumOfItsKernels(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for _, c := range []struct{ n, centre, spread float64 }{{3, 0.01, 0.2}, {100, 0.002, 1}, {2000, 3, 0.3}, {500, 0.2, 0.001}} {
		z, weights := make([]float64, int(c.n)), make([]float64, int(c.n))
		for i := range z {
			z[i], weights[i] = c.centre*math.Exp(c.spread*rng.NormFloat64()), 0.5+rng.Float64()
		}
		density := testenv.Must(operators.NewKDE(z, weights))(t)
		n := floats.Sum(weights) * floats.Sum(weights) / floats.Dot(weights, weights)
		h := math.Pow(n, -0.2) * math.Sqrt(stat.PopVariance(z, weights)/(1-1/n))
		exact := func(at float64) (sum float64) {
			for i := range z {
				sum += weights[i] * distuv.Normal{Mu: z[i], Sigma: h}.Prob(at) / c.n
			}
			return sum
		}
		peak := exact(c.centre)
		for _, at := range floats.Span(make([]float64, 200), max(0, floats.Min(z)-8*h), floats.Max(z)+8*h) {
			testenv.Near(t, fmt.Sprint(c, " at ", at), density.At(at), exact(at), 5e-4*peak)
		}
	}
	_, err := operators.NewKDE([]float64{0.1, 0.2}, []float64{1, 0})
	testenv.WantError(t, err, "two effective samples")
}

type line struct{ slope float64 }

func (l *line) At(z float64) float64 { return l.slope * z }

func TestKDEEvaluateServesOverlappingEventsAndTrials(t *testing.T) {
	rows := pipeline.FromColumns(pipeline.Values(catalog.Pixel, "", []int64{4, 5, 6, 4}), pipeline.Values(catalog.Z, "", []float64{1, 2, 3, 4}),
		pipeline.Values(catalog.SampleWeight, "", []float64{1, 1, 1, 0.5}), pipeline.Values(catalog.AbsoluteMagnitude, "", []float64{0, 0, 0, -2.5}))
	one, two, s := &line{1}, &line{2}, catalog.Schechter{}
	sums := map[int64][]float64{}
	testenv.Must(pipeline.Run(t.Context(), testenv.Options(t, 2), rows, pipeline.SumBy(operators.Event, operators.Contribution, sums),
		operators.Weight(s.LuminosityPower(0), s.LuminosityPower(1), s.LuminosityPower(0)),
		operators.KDEEvaluate([]operators.PixelKDE{
			{Event: 1, Pixel: 4, Trials: []operators.Density{one, one, two}},
			{Event: 2, Pixel: 4, Trials: []operators.Density{two, nil, two}},
			{Event: 2, Pixel: 5, Trials: []operators.Density{one, one, one}},
		})))(t)
	if !floats.EqualApprox(sums[1], []float64{3, 21, 6}, 1e-12) || !floats.EqualApprox(sums[2], []float64{8, 2, 8}, 1e-12) {
		t.Errorf("sums = %v", sums)
	}
	_, err := pipeline.Run(t.Context(), testenv.Options(t, 2), rows, pipeline.Discard(), operators.Weight(s.LuminosityPower(0)),
		operators.KDEEvaluate([]operators.PixelKDE{{Pixel: healpix.Cell(4).Children()[0], Trials: []operators.Density{one}}}))
	testenv.WantError(t, err, "KDEEvaluate: pixel 4 overlaps")
}
