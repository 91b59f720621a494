package sampler_test

import (
	"context"
	"errors"
	"math"
	"reflect"
	"slices"
	"testing"

	"github.com/sirenflow/sirenflow/inference/sampler"
	"github.com/sirenflow/sirenflow/internal/testenv"
)

// guided is a normal of width 0.3 at the origin of four axes, steered by another function.
func guided(t *testing.T, rough func(x float64) float64) (sampler.Problem, []moment) {
	onEveryAxis := func(ln func(float64) float64) sampler.Problem {
		return problem(t, 4, -5, 5, func(x []float64) float64 { return ln(x[0]) + ln(x[1]) + ln(x[2]) + ln(x[3]) })
	}
	p := onEveryAxis(func(x float64) float64 { return lnNormal(x, 0, 0.3) })
	p.Rough, p.Saving = onEveryAxis(rough).LnLikelihood, 3
	return p, slices.Concat(axisMoments(0, 0, 0.3, 3), axisMoments(3, 0, 0.3, 3))
}

func TestAWrongGuideChangesNoResult(t *testing.T) {
	for name, rough := range map[string]func(float64) float64{
		"shifted and rippled": func(x float64) float64 { return 7 + lnNormal(x, 0.1, 0.33) + 0.3*math.Sin(40*x) },
		"far too wide":        func(x float64) float64 { return lnNormal(x, 0, 1.5) },
		"elsewhere":           func(x float64) float64 { return lnNormal(x, 3, 0.1) },
	} {
		t.Run(name, func(t *testing.T) {
			p, moments := guided(t, rough)
			check(t, p, -4*math.Log(10), moments)
		})
	}
}

func TestARunGoesOnFromAnyStateToTheSameEnd(t *testing.T) {
	// The narrow mode is for scouts to find, and the exact likelihood moves both.
	modes := func(shift float64) sampler.Problem {
		return problem(t, 4, -5, 5, func(x []float64) float64 {
			wide, narrow := 0.0, 0.0
			for _, value := range x {
				wide, narrow = wide+lnNormal(value, 2+shift, 0.3), narrow+lnNormal(value, -2, 0.003)
			}
			return max(wide, narrow, -200-math.Abs(x[0]+2)-math.Abs(x[1]+2)-math.Abs(x[2]+2)-math.Abs(x[3]+2))
		})
	}
	p := modes(0)
	p.Rough, p.Saving = modes(0.3).LnLikelihood, 2
	var states [][]byte
	var steps int
	var last sampler.Status
	settings := sampler.Settings{Seed: 1, Effective: 200, Progress: func(s sampler.Status, state func() []byte) error {
		if steps++; steps%173 == 1 || s.Last || s.Sampling != last.Sampling || last.Calls == 0 && s.Calls > 0 {
			states = append(states, state())
		}
		last = s
		return nil
	}}
	want := testenv.Must(sampler.Sample(t.Context(), p, settings))(t)
	settings.Progress = nil
	for i, state := range states {
		testenv.Must(0, sampler.CheckState(t.Context(), p, state))(t)
		if settings.Resume = state; !reflect.DeepEqual(testenv.Must(sampler.Sample(t.Context(), p, settings))(t), want) {
			t.Errorf("state %d of %d ends elsewhere", i, len(states))
		}
	}

	other := p
	other.LnLikelihood = func(_ context.Context, points [][]float64) ([]float64, error) {
		return make([]float64, len(points)), nil
	}
	for _, err := range []error{sampler.CheckState(t.Context(), other, settings.Resume), sampler.CheckState(t.Context(), p, settings.Resume[:100])} {
		if !errors.Is(err, sampler.ErrOtherProblem) {
			t.Errorf("a state that does not fit gives %v", err)
		}
	}
}
