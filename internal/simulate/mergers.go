package simulate

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"

	"golang.org/x/sync/errgroup"
)

// An event is a detected merger.
type event struct {
	// time is in units in which an L* galaxy at redshift 0 has one merger.
	time   float64
	host   galaxy
	listed bool
	truth  signal
	data   measurement
	sky    patch
}

// detect returns the first events of an observing run.
//
// Every galaxy has mergers as a Poisson process in time. Taking the earliest
// detections shares them out between the listed galaxies and the missing ones
// with no sum over either, and so with the catalogue never in memory.
func (w *world) detect(ctx context.Context, workers int) ([]event, error) {
	events, err := w.detectMissing(ctx)
	if err != nil {
		return nil, err
	}
	// Listed galaxies can only end the run sooner.
	duration := events[len(events)-1].time
	listed := make([][]event, w.galaxies.chunks())
	var group errgroup.Group
	if workers <= 0 {
		workers = runtime.GOMAXPROCS(0)
	}
	group.SetLimit(workers)
	for chunk := 0; chunk < len(listed) && ctx.Err() == nil; chunk++ {
		group.Go(func() error {
			listed[chunk] = w.detectListed(chunk, duration)
			return nil
		})
	}
	if err := cmp.Or(group.Wait(), context.Cause(ctx)); err != nil {
		return nil, err
	}
	events = append(events, slices.Concat(listed...)...)
	slices.SortStableFunc(events, func(a, b event) int { return cmp.Compare(a.time, b.time) })
	return events[:w.Events], nil
}

// observedRate is an L* galaxy's rate of mergers by the detector's clock.
func (w *world) observedRate(z float64) float64 { return w.rate.At(z) / (1 + z) }

// detectMissing observes the galaxies that the catalogue lacks until they alone
// have given enough events. Nothing is known of them, so each merger has a fresh host.
func (w *world) detectMissing(ctx context.Context) ([]event, error) {
	drawHost, allHosts := w.hostDraws()
	redshifts := newDistribution(func(z float64) float64 {
		return 4 * math.Pi * w.galaxies.Cosmology().Volume(z) * w.observedRate(z)
	}, 0, w.detector.furthestRedshift(w.cosmology))
	rate := allHosts * redshifts.total()

	random := newRandom(w.Seed, forMissingHosts, 0)
	var events []event
	for time := 0.0; len(events) < w.Events; {
		time += random.ExpFloat64() / rate
		place, z := anyDirection(random), redshifts.draw(random)
		host := drawHost(random)
		if host.direction, host.z = place, z; w.galaxies.lists(host) {
			continue
		}
		if e, found := w.merge(random, host); found {
			e.time = time
			events = append(events, e)
			if err := context.Cause(ctx); err != nil {
				return nil, err
			}
		}
	}
	return events, nil
}

func (w *world) detectListed(chunk int, duration float64) (events []event) {
	random := newRandom(w.Seed, forListedHosts, chunk)
	for _, g := range w.galaxies.chunk(chunk) {
		rate := w.hostWeight(g.galaxy) * w.observedRate(g.z)
		for time := random.ExpFloat64() / rate; time < duration; time += random.ExpFloat64() / rate {
			if e, found := w.merge(random, g.galaxy); found {
				e.time, e.listed = time, true
				events = append(events, e)
			}
		}
	}
	return events
}

// merge has one merger happen in a host, and reports whether it is detected.
func (w *world) merge(random *rand.Rand, host galaxy) (e event, found bool) {
	m1, m2 := w.masses.draw(random)
	e.host, e.truth = host, signal{m1 * (1 + host.z), m2 * (1 + host.z), w.cosmology.LuminosityDistance(host.z)}
	if e.data = w.detector.measure(random, e.truth); !w.detector.finds(e.data) {
		return e, false
	}
	e.sky = w.detector.locate(random, host.direction, e.data)
	return e, true
}
