package likelihood

import (
	"errors"
	"math"
	"slices"

	"github.com/sirenflow/sirenflow/inference/internal/sightline"
	"github.com/sirenflow/sirenflow/internal/kde"
	"github.com/sirenflow/sirenflow/internal/kernel"
	"github.com/sirenflow/sirenflow/internal/workers"
)

// taskVectors is how many a worker takes at a time. It is fixed, so that
// sums are grouped alike for any number of workers.
const taskVectors = 32 * kernel.BlockVectors

// A task is a whole event that needs KDEs, or else a range of vectors to sum.
type task struct {
	event    int // -1 for the injections
	samples  *samples
	whole    bool
	from, to int
}

// An outcome is a trial on its way to results.
type outcome struct {
	Trial
	invalid   error
	hosts     hostTerms // nil if no event has a footprint
	census    *sightline.Census
	selection sum
	events    []eventOutcome
}

// An eventOutcome is an event's likelihood, in units of exp(shift).
type eventOutcome struct {
	all   sum // of v over all samples
	shift float64
	// common is the same for every epsilon, and byEpsilon is added to it.
	common          float64
	byEpsilon       []float64
	widened, coarse int
	// densities await the stream evaluator's pass, one for each patch.
	densities []*kde.Table
}

func (e *eventOutcome) ln(epsilon int) float64 {
	value := e.common
	if e.byEpsilon != nil {
		// Interpolation can leave a hair below zero where the truth is zero.
		value += max(0, e.byEpsilon[epsilon])
	}
	return e.shift + math.Log(max(0, value))
}

// trialState is what the workers of one trial share.
type trialState struct {
	tables tables
	sums   []sum // by task
}

// scratch is one worker's memory, reused so that no loop allocates.
type scratch struct {
	work  kernel.Work
	block [blockSize]float32

	v, w, z        []float32 // of a whole event
	patchZ, patchW []float32
	builder        kde.Builder
	rates          [][]float64 // psi/(1+z) of the current trial, by level and node
	terms          []float64
}

func (l *Likelihood) planTasks() {
	l.distances = nowhere
	var ranges []task
	add := func(event int, s *samples, whole bool) {
		l.distances = l.distances.with(s)
		if whole {
			l.tasks = append(l.tasks, task{event: event, samples: s, whole: true})
			return
		}
		for from := 0; from < len(s.vectors); from += taskVectors {
			ranges = append(ranges, task{event, s, false, from, min(from+taskVectors, len(s.vectors))})
		}
	}
	for i := range l.events {
		add(i, l.events[i].samples, !l.events[i].plain())
	}
	add(-1, l.injections, false)
	l.tasks = append(l.tasks, ranges...)
}

// weigh does all of a trial but the stream evaluator's pass, with a worker for each scratch.
func (l *Likelihood) weigh(o *outcome, state *trialState, pads []*scratch) {
	t := &state.tables
	if o.invalid == nil {
		o.invalid = t.build(o.Trial, l.distances, fullDetail)
	}
	if o.invalid != nil {
		return
	}
	for _, pad := range pads {
		for level := range pad.rates {
			pad.rates[level] = pad.rates[level][:0]
		}
	}
	o.events = make([]eventOutcome, len(l.events))
	state.sums = slices.Grow(state.sums[:0], len(l.tasks))[:len(l.tasks)]
	workers.Each(len(pads), len(l.tasks), func(worker, i int) {
		if task := &l.tasks[i]; task.whole {
			l.events[task.event].weigh(t, o, &o.events[task.event], pads[worker])
		} else {
			state.sums[i] = t.sum(task.samples, task.from, task.to, pads[worker])
		}
	})
	for i, task := range l.tasks {
		if task.event < 0 {
			o.selection = o.selection.plus(state.sums[i])
		} else if e := &o.events[task.event]; !task.whole {
			e.all = e.all.plus(state.sums[i])
			e.shift, e.common = e.all.shift, e.all.weights/float64(task.samples.count)
		}
	}
	if t.broken.Load() {
		o.invalid, o.selection, o.events = errors.New("the mass or rate model is not finite at these parameters"), sum{}, nil
	}
}
