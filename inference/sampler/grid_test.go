package sampler_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/sirenflow/sirenflow/inference/sampler"
	"github.com/sirenflow/sirenflow/internal/testenv"
)

func TestKnownPosterior(t *testing.T) {
	grid := testenv.Must(sampler.NewGrid(
		sampler.Axis{Prior: testenv.Must(sampler.Normal(0, 3))(t), Points: 121},
		sampler.Axis{Prior: testenv.Must(sampler.LogUniform(1, 100))(t), Points: 101},
		sampler.Axis{Prior: testenv.Must(sampler.Uniform(0, 2))(t), Points: 41}))(t)
	data := distuv.Normal{Mu: 5, Sigma: 4}
	lnLikelihood := make([]float64, grid.Len())
	for i := range lnLikelihood {
		x := grid.Point(i)
		lnLikelihood[i] = data.LogProb(x[0]) + math.Log(x[2]) - 5000
	}
	p := testenv.Must(grid.Posterior(lnLikelihood))(t)
	for _, share := range []float64{0.16, 0.5, 0.84} {
		testenv.Near(t, "product of normals", p.Quantile(0, share), distuv.Normal{Mu: 1.8, Sigma: 2.4}.Quantile(share), 0.01)
		testenv.Near(t, "log-uniform", math.Log(p.Quantile(1, share)), share*math.Log(100), 1e-3)
		testenv.Near(t, "ramp", p.Quantile(2, share), 2*math.Sqrt(share), 1e-3)
	}
	testenv.Near(t, "evidence", p.LnEvidence, distuv.Normal{Mu: 0, Sigma: 5}.LogProb(5)-5000, 1e-3)
	testenv.Near(t, "joint", p.Joint(0, 2)[60][20], distuv.Normal{Mu: 1.8, Sigma: 2.4}.Prob(0)/2, 1e-6)
	if !slices.Equal(grid.Point(6), []float64{-15, 1, 0.3}) {
		t.Errorf("point 6 is %v", grid.Point(6))
	}
}

func TestRefusals(t *testing.T) {
	axis := sampler.Axis{Prior: testenv.Must(sampler.Uniform(0, 1))(t), Points: 1000}
	_, err := sampler.NewGrid(slices.Repeat([]sampler.Axis{axis}, 25)...)
	testenv.WantError(t, err, "more than 10000000 points")
	_, err = testenv.Must(sampler.NewGrid(axis))(t).Posterior(slices.Repeat([]float64{math.Inf(-1)}, 1000))
	testenv.WantError(t, err, "zero everywhere")
	_, err = sampler.LogUniform(0, 1)
	testenv.WantError(t, err, "positive")
}
