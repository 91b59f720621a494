package main

import (
	"math"
	"slices"
	"testing"

	"github.com/sirenflow/sirenflow/internal/testenv"
)

var quick = size{universes: 3, events: 50}

// pull is how many of the likelihood's own widths the peak lies from the truth.
func pull(t treatment, f finding, k int) float64 {
	return (f.peak[k] - t.axes[k].truth) / (f.width[k] / math.Sqrt(float64(quick.universes)))
}

func wantTruth(t *testing.T, treatment treatment) finding {
	f := testenv.Must(treatment.measure(t.Context(), quick))(t)
	for k, a := range treatment.axes {
		if !(math.Abs(pull(treatment, f, k)) < 2.5 && f.width[k] < 5*a.step) {
			t.Errorf("%s: %s = %g, with a width of %g in one universe, for a true %g", treatment.label, a.name, f.peak[k], f.width[k], a.truth)
		}
	}
	return f
}

func TestSamplesMendTheBiasOfNormalRedshifts(t *testing.T) {
	wantTruth(t, studies["photo-z"][0])
	normals := studies["photo-z"][1]
	if f := testenv.Must(normals.measure(t.Context(), quick))(t); f.peak[0] < 1.04*trueH0 {
		t.Errorf("normals give H0 = %g", f.peak[0])
	}
}

func TestStellarMassIsToldFromStarFormation(t *testing.T) {
	for _, treatment := range studies["properties"] {
		if f := wantTruth(t, treatment); slices.Min(f.margins) < 5 {
			t.Errorf("%s: the truth leads by only %v", treatment.label, f.margins)
		}
	}
}

func TestAColourSelectedSurveyGivesTheTruth(t *testing.T) { wantTruth(t, studies["colour"][0]) }

func TestEpsilonAndMStarAreRecoveredTogether(t *testing.T) { wantTruth(t, studies["schechter"][0]) }
