package likelihood

import (
	"context"
	"errors"
	"math"
	"runtime"
	"slices"
	"sync/atomic"

	"github.com/sirenflow/sirenflow/inference/internal/reweight"
	"github.com/sirenflow/sirenflow/inference/internal/sightline"
	"github.com/sirenflow/sirenflow/internal/kde"
	"github.com/sirenflow/sirenflow/internal/kernel"
	"github.com/sirenflow/sirenflow/internal/workers"
)

// taskVectors is how many a worker takes at a time. It is fixed, so that
// sums are grouped alike for any number of workers.
const taskVectors = 16 * kernel.BlockVectors

// trialsTogether take turns at each task, whose samples then come from the cache.
const trialsTogether = 4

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
	invalid error
	hosts   hostTerms // nil if no event has a footprint
	census  *sightline.Census
	// variants is set if the prior is reweighted, and skies if its average over the sky is used.
	variants []*variant
	skies    []*reweight.Sky
	streamed []streamedHost

	selection sum
	// selectionSky is the mean excess of each of the skies, under the injections' weights.
	selectionSky []float64
	events       []eventOutcome
}

// An eventOutcome is an event's likelihood, in units of exp(shift).
type eventOutcome struct {
	all   sum // of v over all samples
	shift float64
	// common is the same for every host model, and byHosts is added to it.
	common          float64
	byHosts         []float64
	sky             []float64 // as selectionSky, for a spectral event
	widened, coarse int
	// densities await the stream evaluator's pass, one for each patch.
	densities []*kde.Table
}

func (e *eventOutcome) ln(k int) float64 {
	value := e.common
	if e.byHosts != nil {
		// Interpolation can leave a hair below zero where the truth is zero.
		value += max(0, e.byHosts[k])
	}
	return e.shift + math.Log(max(0, value)) + lnRatio(e.sky, k)
}

// trialState is what the workers of one trial share.
type trialState struct {
	tables tables
	sums   []sum     // by task
	excess []float64 // by task, then sky
}

// A worker's memory is reused, so that no loop allocates.
type worker struct {
	scratch
	states [trialsTogether]trialState
	rates  [trialsTogether]rateNodes
}

type scratch struct {
	work  kernel.Work
	block [blockSize]float32

	v, w, z        []float32 // of a whole event
	patchZ, patchW []float32
	builder        kde.Builder
	terms          []float64

	trial       int // of the group in hand
	reweighting [trialsTogether]reweightingScratch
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

// share gives each worker whole groups of trials while there are enough to go round. All then work together on the rest.
func (l *Likelihood) share(ctx context.Context, outcomes []outcome) {
	groups := slices.Collect(slices.Chunk(outcomes, trialsTogether))
	apart := len(outcomes) / trialsTogether / len(l.crew) * len(l.crew)
	if rest := len(outcomes) - apart*trialsTogether; rest >= 2*len(l.crew) && len(l.tasks) < 8*len(l.crew) {
		groups = slices.AppendSeq(groups[:apart], slices.Chunk(outcomes[apart*trialsTogether:], 1))
		apart = len(groups)
	}
	workers.Each(len(l.crew), apart, func(worker, i int) {
		if ctx.Err() == nil {
			l.weigh(groups[i], l.crew[worker:worker+1])
		}
	})
	for _, group := range groups[apart:] {
		if ctx.Err() == nil {
			l.weigh(group, l.crew)
		}
	}
}

// weigh does all but the stream evaluator's pass for a group of trials, in one pass over the samples.
func (l *Likelihood) weigh(group []outcome, crew []*worker) {
	states := crew[0].states[:len(group)]
	for _, w := range crew {
		for k := range group {
			w.rates[k].reset(group[k].Rate)
		}
	}
	// The first tasks make the tables. Waiting for them without sleeping hides the time that a thread takes to wake.
	var done atomic.Int32
	await := func(tasks int) {
		for int(done.Load()) < tasks {
			runtime.Gosched()
		}
	}
	tableTasks := len(group) * (1 + tableParts)
	workers.Each(len(crew), tableTasks+len(l.tasks), func(worker, i int) {
		if k := i % len(group); i < tableTasks {
			if i < len(group) {
				l.begin(&group[k], &states[k])
			} else if await(len(group)); group[k].invalid == nil {
				states[k].tables.fill(i/len(group) - 1)
			}
			done.Add(1)
			return
		}
		await(tableTasks)
		i -= tableTasks
		for k, task, w := 0, &l.tasks[i], crew[worker]; k < len(group); k++ {
			switch o, t := &group[k], &states[k].tables; {
			case o.invalid != nil:
			case task.whole:
				w.trial = k
				l.events[task.event].weigh(t, &w.rates[k], o, &o.events[task.event], &w.scratch)
			default:
				states[k].sums[i] = t.sumOverSky(task.samples, task.from, task.to, &w.scratch, states[k].excess[i*len(o.skies):][:len(o.skies)])
			}
		}
	})
	for k := range group {
		l.end(&group[k], &states[k])
	}
}

func (l *Likelihood) begin(o *outcome, state *trialState) {
	if o.invalid == nil {
		o.invalid = state.tables.build(o.Trial, l.distances, fullDetail)
	}
	if o.invalid == nil {
		o.events, state.sums = make([]eventOutcome, len(l.events)), resized(state.sums, len(l.tasks))
		state.excess = resized(state.excess, len(l.tasks)*len(o.skies))
		state.tables.skies.build(o.skies, &state.tables.distances)
	}
}

// end adds up the tasks, always in the same order.
func (l *Likelihood) end(o *outcome, state *trialState) {
	if o.invalid != nil {
		return
	} else if state.tables.broken.Load() {
		o.invalid, o.events = errors.New("the mass or rate model is not finite at these parameters"), nil
		return
	}
	join := func(total *sum, means *[]float64, i int) {
		if *total = total.plus(state.sums[i]); o.skies != nil {
			*means = append(*means, make([]float64, len(o.skies)-len(*means))...)
			mixIn(*means, state.excess[i*len(o.skies):], state.sums[i], *total)
		}
	}
	for i, task := range l.tasks {
		if task.event < 0 {
			join(&o.selection, &o.selectionSky, i)
		} else if e := &o.events[task.event]; !task.whole {
			if join(&e.all, &e.sky, i); !l.events[task.event].anywhere {
				e.sky = nil
			}
			e.shift, e.common = e.all.shift, e.all.weights/l.events[task.event].count
		}
	}
}
