package sampler

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

const (
	scoutCount = 128
	// settlers map the modes that scouts have found, and then take the places of as many chains.
	settlers = temperingChains / 4
	// stepsPerAxis are enough for a random walk to climb from the prior to a mode.
	stepsPerAxis = 40
)

// scouts look for narrow modes. Such a mode has little weight while the likelihood's power is
// low, so tempering can lose it however much it has in the end. A scout climbs from the
// prior at full power, and so ends in a mode by the size of its basin, not by its weight.
type scouts struct {
	Places  []place
	Lengths []float64
	Steps   int
	// A scout has arrived once its posterior density is above Floor. It is somewhere new if
	// the excess of that over the chains' proposal is above Ceiling.
	Floor, Ceiling float64
	// Settled is set for the second round, in which copies of those that found something leave a Trail.
	Settled bool
	Trail   history
}

// In few dimensions the widths of modes differ too little for one to be lost.
func (r *run) scoutsWanted() bool { return len(r.Priors) >= 4 }

func (r *run) sendScouts(ctx context.Context) error {
	const margin = 2
	places, _, err := r.drawPrior(ctx, scoutCount)
	if err != nil {
		return err
	}
	h := r.Past.thinned(1 + len(r.Past)/16)
	r.Phase, r.Scouts = scouting, scouts{
		Places: places, Lengths: ones(len(places)), Floor: slices.Min(h.all(place.lnPosterior)),
		Ceiling: margin + slices.Max(h.all(func(p place) float64 { return r.excess(p, 0) })),
	}
	return nil
}

// scout takes one step, and ends the round if that was the last.
func (r *run) scout(ctx context.Context) error {
	const trailEvery = 10
	s := &r.Scouts
	if err := r.walk(ctx); err != nil {
		return err
	}
	s.Steps++
	over := s.Steps >= stepsPerAxis*len(r.Priors)
	if s.Settled {
		if s.Steps%trailEvery == 0 {
			s.Trail = append(s.Trail, s.Places)
		}
		if over {
			r.settle()
		}
		return nil
	}

	var places []place
	var lengths []float64
	for i, p := range s.Places {
		// One that is new on arrival may yet turn out to be on its way home.
		if arrived, novel := p.lnPosterior() > s.Floor, r.excess(p, 0) > s.Ceiling; arrived && novel || !arrived && !over {
			places, lengths = append(places, p), append(lengths, s.Lengths[i])
		}
	}
	if s.Places, s.Lengths = places, lengths; len(places) == 0 {
		r.Scouts = scouts{}
		return r.leaveGuide(ctx)
	}
	if over {
		*s = scouts{Places: make([]place, settlers), Lengths: make([]float64, settlers), Settled: true}
		// Neighbours fall in different folds, so every proposal sees every mode.
		chosen := farthestApart(places, settlers/folds)
		for i := range settlers {
			k := chosen[i/folds%len(chosen)]
			s.Places[i], s.Lengths[i] = places[k], lengths[k]
		}
	}
	return nil
}

// farthestApart picks the most probable place, and then each time the one farthest from
// those picked, so that a mode which drew many scouts does not crowd out the others.
func farthestApart(places []place, count int) []int {
	chosen := []int{floats.MaxIdx(history{places}.all(place.lnPosterior))}
	nearest := slices.Repeat([]float64{math.Inf(1)}, len(places))
	for len(chosen) < min(count, len(places)) {
		for i, p := range places {
			nearest[i] = min(nearest[i], floats.Distance(p.Point, places[chosen[len(chosen)-1]].Point, 2))
		}
		chosen = append(chosen, floats.MaxIdx(nearest))
	}
	return chosen
}

// scouted is a rough share of the search that is done.
func (r *run) scouted() float64 {
	share := float64(r.Scouts.Steps) / float64(stepsPerAxis*len(r.Priors))
	switch {
	case r.Phase == tempering:
		return 0
	case r.Phase > scouting:
		return 0.9
	case r.Scouts.Settled:
		return 0.8 + 0.1*share
	}
	return 0.8 * share
}

// walk moves each scout at random, in the shape of the known posterior and by a length of its own.
func (r *run) walk(ctx context.Context) error {
	const rate, aim = 0.15, 0.25
	s, d := &r.Scouts, len(r.Priors)
	points := make([][]float64, len(s.Places))
	for i, from := range s.Places {
		var offset mat.VecDense
		offset.MulVec(r.shape, normals(r.rng, d, s.Lengths[i]))
		points[i] = floats.AddTo(make([]float64, d), from.Point, offset.RawVector().Data)
	}
	next, err := r.visit(ctx, points)
	if err != nil {
		return err
	}
	for i, from := range s.Places {
		if -r.rng.ExpFloat64() < next[i].lnPosterior()-from.lnPosterior() {
			s.Lengths[i] *= math.Exp(rate * (1 - aim))
		} else {
			next[i], s.Lengths[i] = from, s.Lengths[i]*math.Exp(-rate*aim)
		}
	}
	s.Places = next
	return nil
}

// settle puts the settlers among the chains. Once the proposals cover their modes,
// jumps give each its true share, and empty one that has none.
func (r *run) settle() {
	trail, effective := r.Scouts.Trail[len(r.Scouts.Trail)/4:], r.Past.typicalEffective()
	var h history
	for i, step := range r.Past {
		h = append(h, slices.Concat(trail[i*len(trail)/len(r.Past)], step[settlers:]))
	}
	r.Phase, r.Rounds, r.Rescued, r.Scouts = settling, 0, true, scouts{}
	r.restart(h, ones(h.size()), effective, temperingChains)
}
