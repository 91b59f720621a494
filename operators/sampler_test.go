package operators_test

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/operators"
	"github.com/sirenflow/sirenflow/pipeline"
)

// uncut draws a galaxy's samples by the definition, with no shortcuts.
func uncut(g [5]float64, sampling operators.Sampling) (z, weights []float64, step float64) {
	normal := distuv.Normal{Mu: g[2], Sigma: g[3]}
	low, high := max(0, g[2]-5*g[3]), g[2]+5*g[3]
	if high <= low {
		return []float64{g[2]}, []float64{1}, 0
	}
	generator := rand.NewPCG(sampling.Seed, 0)
	for _, value := range g {
		generator.Seed(generator.Uint64(), math.Float64bits(value))
	}
	uniform := func() float64 { return (float64(generator.Uint64()>>12) + 0.5) / (1 << 52) }
	n := float64(sampling.PerGalaxy)
	if sampling.Draws == operators.Random {
		for range sampling.PerGalaxy {
			z, weights = append(z, 2*g[2]-normal.Quantile(normal.Survival(0)*uniform())), append(weights, 1/n)
		}
		return z, weights, 0
	}
	start, total := uniform(), 0.0
	for k := range sampling.PerGalaxy {
		z = append(z, low+(float64(k)+start)*(high-low)/n)
		total += normal.Prob(z[k])
	}
	for _, z := range z {
		weights = append(weights, normal.Prob(z)/total)
	}
	return z, weights, (high - low) / n
}

func byDefinition(survey *catalog.Survey, sampling operators.Sampling, rows [][5]float64) (s samples, ra []float64, dropped map[string]int64) {
	dropped = map[string]int64{}
	minZ, maxZ := survey.Redshifts()
	for _, g := range rows {
		low, high := survey.RedshiftAt(g[4]-survey.Band().Schechter.MFaint), survey.RedshiftAt(g[4]-survey.Band().Schechter.MBright)
		zs, weights, step := uncut(g, sampling)
		for k, z := range zs {
			switch from, to := max(z-step/2, low), min(z+step/2, high); {
			case from < to:
				z, weights[k] = (from+to)/2, weights[k]*(to-from)/step
			case step == 0 && from == to:
			case z < minZ || z > maxZ:
				dropped["samples outside z_range"]++
				continue
			default:
				dropped["samples outside the band's absolute magnitudes"]++
				continue
			}
			s.z, s.weight, s.magnitude = append(s.z, z), append(s.weight, weights[k]), append(s.magnitude, g[4]-survey.Modulus(z))
			ra = append(ra, g[0])
		}
	}
	return s, ra, dropped
}

func TestShortcutsChangeNoSampleAndNoCount(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 2))
	rows := make([][5]float64, 1500)
	for i := range rows {
		rows[i] = [5]float64{float64(i), 1, 0.5*random.Float64() - 0.05, 0.1 * math.Pow(1e-3, random.Float64()), 5 + 19*random.Float64()}
		if i%10 == 0 {
			rows[i][3] = 0
		}
	}
	for _, minZ := range []float64{0, 0.05} {
		survey := testenv.Must(catalog.NewSurvey(kBand().Band(), minZ, 0.3, cosmology.Standard(70)))(t)
		for _, sampling := range []operators.Sampling{{PerGalaxy: 1}, {PerGalaxy: 5, Seed: 3}, {PerGalaxy: 43}, {PerGalaxy: 6, Draws: operators.Random}} {
			want, wantRA, wantDropped := byDefinition(survey, sampling, rows)
			var first samples
			for _, options := range []pipeline.Options{testenv.Options(t, 1), {Workers: 3, BatchRows: 700}} {
				var got samples
				var ra []float64
				report := testenv.Must(pipeline.Run(t.Context(), options, galaxies(rows...), pipeline.Collect(
					pipeline.Into(catalog.RA, &ra), pipeline.Into(catalog.Z, &got.z),
					pipeline.Into(catalog.AbsoluteMagnitude, &got.magnitude), pipeline.Into(catalog.SampleWeight, &got.weight),
				), operators.SampleRedshifts(survey, sampling)))(t)
				if !slices.Equal(ra, wantRA) || !maps.Equal(report.Dropped(), wantDropped) {
					t.Fatalf("%+v: %d samples and %v, want %d and %v", sampling, len(ra), report.Dropped(), len(wantRA), wantDropped)
				}
				if first.z == nil {
					first = got
				} else if !slices.Equal(slices.Concat(got.z, got.weight, got.magnitude), slices.Concat(first.z, first.weight, first.magnitude)) {
					t.Errorf("%+v: the samples depend on the batches", sampling)
				}
			}
			for k, ra := range wantRA {
				what := fmt.Sprint(sampling, rows[int(ra)])
				testenv.Near(t, what+" z", first.z[k], want.z[k], 1e-11)
				testenv.Near(t, what+" weight", first.weight[k], want.weight[k], 1e-10*want.weight[k])
				testenv.Near(t, what+" magnitude", first.magnitude[k], want.magnitude[k], 2e-8)
			}
		}
	}
}
