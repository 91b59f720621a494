package sampler_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/sirenflow/sirenflow/inference/sampler"
	"github.com/sirenflow/sirenflow/internal/testenv"
)

const dimensions = 25

func problem(t *testing.T, d int, low, high float64, ln func(x []float64) float64) sampler.Problem {
	return sampler.Problem{
		Priors: slices.Repeat([]sampler.Prior{testenv.Must(sampler.Uniform(low, high))(t)}, d),
		LnLikelihood: func(_ context.Context, points [][]float64) (scores []float64, _ error) {
			for _, point := range points {
				scores = append(scores, ln(point))
			}
			return scores, nil
		},
	}
}

func lnNormal(x, mean, sigma float64) float64 {
	return -(x-mean)*(x-mean)/(2*sigma*sigma) - math.Log(sigma*math.Sqrt(2*math.Pi))
}

// A moment is a figure of a point, with its true mean and standard deviation.
type moment struct {
	name        string
	of          func(x []float64) float64
	mean, sigma float64
}

func axisMoments(axis int, mean, sigma, kurtosis float64) []moment {
	return []moment{
		{fmt.Sprint("mean ", axis), func(x []float64) float64 { return x[axis] }, mean, sigma},
		{fmt.Sprint("variance ", axis), func(x []float64) float64 { return math.Pow((x[axis]-mean)/sigma, 2) }, 1, math.Sqrt(kurtosis - 1)},
	}
}

func check(t *testing.T, p sampler.Problem, lnEvidence float64, moments []moment) {
	if testing.Short() && len(p.Priors) > 5 {
		t.Skip("takes seconds")
	}
	s := testenv.Must(sampler.Sample(t.Context(), p, sampler.Settings{Seed: 1}))(t)
	t.Logf("%d calls in %d stages; ln Z %.3f and %.3f, truly %.3f", s.Calls, s.Stages, s.LnEvidence, s.Tempered, lnEvidence)
	if len(s.Doubts) > 0 || slices.Min(s.Effective) < 1000 || s.LnEvidence.Error > 0.15 {
		t.Errorf("doubts %q, effective sizes %.0f, ln Z %v", s.Doubts, s.Effective, s.LnEvidence)
	}
	testenv.Near(t, "ln evidence", s.LnEvidence.Value, lnEvidence, 4*s.LnEvidence.Error)
	for _, m := range moments {
		values := make([]float64, len(s.Points))
		for i, point := range s.Points {
			values[i] = m.of(point)
		}
		testenv.Near(t, m.name, stat.Mean(values, nil), m.mean, 4*m.sigma/math.Sqrt(1000))
	}
}

func TestCorrelatedTarget(t *testing.T) {
	const rho = 0.95
	scale := func(axis int) float64 { return 0.02 + 0.04*float64(axis) }
	p := problem(t, dimensions, -10, 10, func(x []float64) float64 {
		sum := lnNormal(x[0], 0, scale(0))
		for i := 1; i < len(x); i++ {
			sum += lnNormal(x[i], rho*x[i-1]*scale(i)/scale(i-1), scale(i)*math.Sqrt(1-rho*rho))
		}
		return sum
	})
	moments := []moment{{"correlation", func(x []float64) float64 { return x[3] * x[13] / scale(3) / scale(13) }, math.Pow(rho, 10), 1.2}}
	for axis := range dimensions {
		moments = append(moments, axisMoments(axis, 0, scale(axis), 3)...)
	}
	check(t, p, -dimensions*math.Log(20), moments)
}

func TestBimodalTarget(t *testing.T) {
	// The modes lie 20 sigma apart, and differ in weight and in width. The lesser has 1/200 of the weight when tempering parts them.
	p := problem(t, dimensions, -5, 5, func(x []float64) float64 {
		parts := []float64{math.Log(0.25), math.Log(0.75)}
		for _, value := range x {
			parts[0], parts[1] = parts[0]+lnNormal(value, -1, 0.4), parts[1]+lnNormal(value, 1, 0.5)
		}
		return floats.LogSumExp(parts)
	})
	lesser := func(x []float64) float64 { return map[bool]float64{true: 1}[floats.Sum(x) < 0] }
	check(t, p, -dimensions*math.Log(10), append(axisMoments(7, 0.5, math.Sqrt(0.75+0.25*0.16+0.75*0.25), 3), moment{"the lesser mode", lesser, 0.25, 0.44}))
}

func TestBoundedTarget(t *testing.T) {
	// Exponentials pile against the prior's edge, or on every fifth axis against a cliff in the likelihood.
	const width = 0.03
	edge := func(axis int) float64 { return map[bool]float64{true: 0.3}[axis%5 == 0] }
	p := problem(t, dimensions, 0, 1, func(x []float64) (sum float64) {
		for axis, value := range x {
			if value < edge(axis) {
				return math.Inf(-1)
			}
			sum -= (value - edge(axis)) / width
		}
		return sum
	})
	var moments []moment
	for axis := range dimensions {
		moments = append(moments, axisMoments(axis, edge(axis)+width, width, 9)...)
	}
	check(t, p, dimensions*math.Log(width), moments)
}

func TestAModeThatTemperingMissesGivesItsEvidence(t *testing.T) {
	// The narrow mode is e^150 times heavier, but only a long, shallow slope leads to it.
	p := problem(t, 4, -5, 5, func(x []float64) float64 {
		wide, narrow, slope := 0.0, 150.0, -200.0
		for _, value := range x {
			wide, narrow, slope = wide+lnNormal(value, 2, 0.3), narrow+lnNormal(value, -2, 0.003), slope-30*math.Abs(value+2)
		}
		return max(wide, narrow, slope)
	})
	check(t, p, 150-4*math.Log(10), axisMoments(0, -2, 0.003, 3))
}

func TestAConstraintNormalisesThePriorAgain(t *testing.T) {
	p := problem(t, 2, 0, 1, func(x []float64) float64 { return math.Log(x[1]) })
	p.Allowed = func(x []float64) bool { return x[0] <= x[1] }
	// The larger of two uniform numbers has the density 2x, and so the posterior 3x^2.
	check(t, p, math.Log(2.0/3), axisMoments(1, 0.75, math.Sqrt(3.0/80), 3.1))
}

func TestEachPriorIsSampledAsItsDensitySays(t *testing.T) {
	p := problem(t, 3, 0, 1, func([]float64) float64 { return 0 })
	p.Priors = []sampler.Prior{testenv.Must(sampler.LogUniform(1, math.E))(t), testenv.Must(sampler.Normal(3, 2))(t), testenv.Must(sampler.Beta(1, 2))(t)}
	check(t, p, 0, slices.Concat(axisMoments(0, math.E-1, 0.492, 2), axisMoments(1, 3, 2, 3), axisMoments(2, 1.0/3, math.Sqrt(1.0/18), 2.4)))
}

func TestRunsRepeatAndOwnUpToFailure(t *testing.T) {
	p := problem(t, 2, -5, 5, func(x []float64) float64 { return lnNormal(x[0], 0, 0.3) + lnNormal(x[1], x[0]*x[0], 0.1) })
	first := testenv.Must(sampler.Sample(t.Context(), p, sampler.Settings{Seed: 2}))(t)
	if again := testenv.Must(sampler.Sample(t.Context(), p, sampler.Settings{Seed: 2}))(t); !reflect.DeepEqual(first, again) {
		t.Error("one seed gave two results")
	}
	short := testenv.Must(sampler.Sample(t.Context(), p, sampler.Settings{Seed: 2, Effective: 1e5, MaxCalls: first.Calls}))(t)
	if !strings.Contains(strings.Join(short.Doubts, ";"), "of the 100000 asked for") {
		t.Errorf("the doubts are %q", short.Doubts)
	}
	if _, err := sampler.Sample(t.Context(), p, sampler.Settings{MaxCalls: 600}); !errors.Is(err, sampler.ErrTooManyCalls) {
		t.Errorf("too few calls give %v", err)
	}
	if _, err := sampler.Sample(t.Context(), problem(t, 2, 0, 1, func([]float64) float64 { return math.Inf(-1) }), sampler.Settings{}); !errors.Is(err, sampler.ErrNoSupport) {
		t.Errorf("no support gives %v", err)
	}
	_, err := sampler.Sample(t.Context(), problem(t, 2, 0, 1, func([]float64) float64 { return math.NaN() }), sampler.Settings{})
	testenv.WantError(t, err, "NaN")
}
