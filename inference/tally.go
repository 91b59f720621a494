package inference

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// A score is what a run keeps of an evaluation.
type score struct {
	// LnLikelihood is never cut.
	LnLikelihood, Injections, InjectionsPerEvent, FewestSamples float64
	FewInjections, Widened, Coarse                              bool
	// FewSamples lists the events that have too few effective samples, and Empty those with no likelihood.
	FewSamples, Empty []int
	// Invalid says why the point describes no universe, if so.
	Invalid string
}

func newScore(e Evaluation) score {
	s := score{
		LnLikelihood: e.LnLikelihood, Injections: e.InjectionSamples, InjectionsPerEvent: e.injectionsPerEvent, FewestSamples: floats.Min(e.EventSamples),
		FewInjections: e.FewInjections, Widened: e.WidenedKernels > 0, Coarse: e.CoarseLattices > 0, FewSamples: e.FewSamples,
	}
	if e.Invalid != nil {
		s.Invalid = e.Invalid.Error()
		return s
	}
	for event, value := range e.Events {
		if math.IsInf(value, -1) {
			s.Empty = append(s.Empty, event)
		}
	}
	return s
}

// accepted is the likelihood's logarithm after the guards.
func (s score) accepted() float64 {
	if s.FewInjections || len(s.FewSamples) > 0 {
		return math.Inf(-1)
	}
	return s.LnLikelihood
}

// A tally counts the troubles of all points that were scored.
type tally struct {
	counts
	l *Likelihood
}

// counts are the part of a tally that a checkpoint keeps.
type counts struct {
	Diagnostics
	CutBy, Empty   []int // by event
	FirstInvalid   string
	MostInjections float64
}

func newTally(l *Likelihood) *tally {
	return &tally{counts{CutBy: make([]int, len(l.events)), Empty: make([]int, len(l.events))}, l}
}

func (t *tally) add(s score) {
	note := func(count *int, holds bool) {
		if holds {
			*count++
		}
	}
	t.Points++
	note(&t.Invalid, s.Invalid != "")
	note(&t.FewInjections, s.FewInjections)
	note(&t.FewEventSamples, len(s.FewSamples) > 0)
	note(&t.WidenedKernels, s.Widened)
	note(&t.CoarseLattices, s.Coarse)
	for _, event := range s.FewSamples {
		t.CutBy[event]++
	}
	for _, event := range s.Empty {
		t.Empty[event]++
	}
	if t.MostInjections = max(t.MostInjections, s.Injections); t.FirstInvalid == "" {
		t.FirstInvalid = s.Invalid
	}
}

func (t *tally) diagnostics() Diagnostics {
	d := t.Diagnostics
	d.FewInjectionsShare, d.FewEventSamplesShare = float64(d.FewInjections)/float64(d.Points), float64(d.FewEventSamples)/float64(d.Points)
	return d
}

func (t *tally) mostCut() string { return t.l.events[mostOf(t.CutBy)] }

func (t *tally) mainRejection() string {
	switch guards := t.l.guards; {
	case t.Points == 0:
		return "the constraints between the parameters allow none; check their ranges, and the order of the peaks"
	case t.Invalid >= max(t.FewInjections, t.FewEventSamples) && t.Invalid > 0:
		return t.FirstInvalid
	case t.FewInjections >= t.FewEventSamples && t.FewInjections > 0:
		return fmt.Sprintf("the injections have at most %.0f effective samples, where %g are needed for each event; use more, and check that they cover the mass model",
			t.MostInjections, guards.injectionsPerEvent)
	case t.FewEventSamples > 0:
		return fmt.Sprintf("%s has fewer than %g effective samples at %d of %d; check that the mass model covers it",
			t.mostCut(), guards.eventSamples, slices.Max(t.CutBy), t.Points)
	}
	return t.l.events[mostOf(t.Empty)] + " has zero likelihood; check that the mass model covers it and the injections"
}

func mostOf(counts []int) int { return slices.Index(counts, slices.Max(counts)) }
