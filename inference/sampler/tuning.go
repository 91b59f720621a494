package sampler

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// The kinds of move.
const (
	jumping = iota
	nudging
	redrawing
	hopping
	moveKinds
)

// tuning adapts the moves to how all chains together have lately fared.
type tuning struct {
	Length float64 // of a nudge
	Axes   float64 // how many are redrawn
	// Moves is how many are made on a rough likelihood before the exact one judges them, and
	// Passed the share of such runs that it has lately accepted.
	Moves, Passed float64
	// Gains are each kind's mean squared step along each axis, in units of the target's spread.
	Gains  [moveKinds][]float64
	Shares []float64
}

func newTuning(dimensions int, saving float64) tuning {
	t := tuning{Length: 0.5, Axes: 1, Passed: 0.5, Moves: mostMoves(saving), Shares: slices.Repeat([]float64{1.0 / moveKinds}, moveKinds)}
	for kind := range t.Gains {
		t.Gains[kind] = slices.Repeat([]float64{0.01}, dimensions)
	}
	return t
}

// mostMoves spends twice as much on rough scores as on exact ones.
func mostMoves(saving float64) float64 { return min(2*saving, 200) }

// slowness is, for each axis, about how many moves it takes to cross the target.
func (t *tuning) slowness() []float64 {
	slowness := make([]float64, len(t.Gains[0]))
	for kind, gains := range t.Gains {
		floats.AddScaled(slowness, t.Shares[kind], gains)
	}
	for axis, gain := range slowness {
		slowness[axis] = 1 / (gain + 1e-9)
	}
	return slowness
}

// rebalance favours the kinds that move the slowest axes, but starves none: a poor one may alone cross between modes.
func (t *tuning) rebalance() {
	const rate, least = 0.02, 0.08
	slowness, worth := t.slowness(), make([]float64, moveKinds)
	for kind, gains := range t.Gains {
		for axis, gain := range gains {
			worth[kind] += gain * math.Pow(slowness[axis], 3)
		}
	}
	for kind := range t.Shares {
		aim := least
		if kind == floats.MaxIdx(worth) {
			aim = 1 - least*(moveKinds-1)
		}
		t.Shares[kind] += rate * (aim - t.Shares[kind])
	}
}

func (t *tuning) learn(kind int, accepted bool, from, to, spreads []float64) {
	const memory, rate, aim = 1000, 0.01, 0.35
	for axis, gain := range t.Gains[kind] {
		change := (to[axis] - from[axis]) / spreads[axis]
		t.Gains[kind][axis] += (min(change*change, 25) - gain) / memory
	}
	push := -aim
	if accepted {
		push++
	}
	switch kind {
	case nudging:
		t.Length = min(max(t.Length*math.Exp(rate*push), 1e-6), 2)
	case redrawing:
		t.Axes = min(max(t.Axes*math.Exp(2*rate*push), 1), float64(len(spreads)))
	}
}

// learnVerdict shortens the rough runs while the exact likelihood refuses most of them.
func (t *tuning) learnVerdict(accepted bool, saving float64) {
	const memory, rate, aim = 500, 0.01, 0.3
	push := -aim
	if accepted {
		push++
	}
	t.Passed += (push + aim - t.Passed) / memory
	t.Moves = min(max(t.Moves*math.Exp(rate*push), mostMoves(saving)/8, 1), mostMoves(saving))
}
