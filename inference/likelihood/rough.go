package likelihood

import (
	"context"
	"math"

	"github.com/sirenflow/sirenflow/gw"
	"github.com/sirenflow/sirenflow/internal/workers"
)

// So many points stand for each event, and for the injections. With 235 events, the
// error in ln L then varies by about 0.5 over the posterior.
const eventPoints, injectionPoints = 128, 32768

// A Rough is a quick approximation to a [Result], fit only to guide a sampler.
type Rough struct {
	// LnLikelihood leaves out the catalogue. It is -Inf for a trial that is invalid.
	LnLikelihood float64
	// InjectionSamples is about the effective number of injections.
	InjectionSamples float64
}

// A sketch stands for the data with far fewer samples.
type sketch struct {
	events     []event
	injections *samples
	distances  reach
}

func (l *Likelihood) newSketch() *sketch {
	s := &sketch{events: make([]event, len(l.events))}
	workers.Each(len(l.crew), 1+len(l.events), func(_, i int) {
		if i == 0 {
			s.injections = quantise(l.injections, l.guides(), injectionPoints)
		} else {
			s.events[i-1] = l.events[i-1].sketch()
		}
	})
	s.distances = nowhere.with(s.injections)
	for _, e := range s.events {
		s.distances = s.distances.with(e.samples)
	}
	return s
}

// sketch keeps all the samples that a bright siren's KDE takes, and few of any other event.
func (e *event) sketch() event {
	if e.counterpart == nil {
		points := quantise(e.samples, nil, eventPoints)
		points.lumping = nil // only their sum is used
		return event{samples: points, count: e.count}
	}
	var kept gw.Samples
	for _, i := range e.rest.Members {
		appendSample(&kept, e.samples.at(i), e.samples.base(i))
	}
	own := event{counterpart: e.counterpart, preserveVariance: e.preserveVariance}
	var places []int32
	own.samples, places = layOut(kept, roughDetail.cellsPerFold)
	own.rest.Members = allOf(places)
	own.relocate(places)
	return own
}

// guides show where the detected population lies, and so which injections matter.
func (l *Likelihood) guides() (guides []member) {
	const total = 200_000
	for _, e := range l.events {
		guides = append(guides, e.samples.members(1+e.samples.count*len(l.events)/total)...)
	}
	return guides
}

// Costs are those of an exact trial and of a rough one, in units of the work for one sample.
func (l *Likelihood) Costs() (exact, rough float64) {
	const exactTables, roughTables, patch, brightSample = 100_000, 15_000, 900, 4
	exact, rough = exactTables+float64(l.injections.count), roughTables+float64(min(l.injections.count, injectionPoints))
	for _, e := range l.events {
		if n := e.count; e.counterpart != nil {
			exact, rough = exact+brightSample*n, rough+brightSample*n
		} else {
			exact, rough = exact+n+patch*float64(len(e.patches)), rough+min(n, eventPoints)
		}
	}
	return exact, rough
}

// Approximate returns a rough result for each trial, whatever its epsilons. It sums
// over a few points for each cluster of samples, and softens the mass model's edges.
func (l *Likelihood) Approximate(ctx context.Context, trials ...Trial) ([]Rough, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, trial := range trials {
		if trial.Masses == nil || trial.Rate == nil {
			return nil, errIncompleteTrial
		}
	}
	if l.sketch == nil {
		l.sketch = l.newSketch()
	}
	results := make([]Rough, len(trials))
	workers.Each(len(l.crew), len(trials), func(worker, i int) {
		if ctx.Err() == nil {
			results[i] = l.approximate(trials[i], &l.crew[worker].states[0].tables, &l.crew[worker].scratch)
		}
	})
	return results, context.Cause(ctx)
}

func (l *Likelihood) approximate(trial Trial, t *tables, pad *scratch) Rough {
	nothing := Rough{LnLikelihood: math.Inf(-1)}
	if t.build(trial, l.sketch.distances, roughDetail) != nil {
		return nothing
	}
	whole := func(s *samples) sum { return t.sum(s, 0, len(s.vectors), pad) }
	selection := whole(l.sketch.injections)
	total := -float64(len(l.events)) * (selection.ln() - math.Log(l.generated))
	for i := range l.sketch.events {
		if e := &l.sketch.events[i]; e.counterpart == nil {
			own := whole(e.samples)
			total += own.shift + math.Log(own.weights/e.count)
		} else {
			var out eventOutcome
			e.weigh(t, nil, &outcome{Trial: trial}, &out, pad)
			total += out.ln(0)
		}
	}
	if t.broken.Load() || !(total < math.Inf(1)) {
		return nothing
	}
	return Rough{total, selection.effective()}
}
