package sampler

import (
	"bytes"
	"context"
	"encoding/gob"
	"fmt"
	"math"
	"slices"
)

// A phase is a part of a run. The numbers are stored.
type phase int

const (
	tempering  phase = iota // the guide's power rises to 1
	scouting                // the chains wait
	settling                // they find their shares of a mode that scouts have added
	correcting              // a rough guide gives way to the likelihood
	sampling
)

// state is all that a run has done. Users keep it, in gob, so its fields must keep their meaning.
//
// The chains' target is the prior times exp(Power guide + Correction (exact - guide)),
// where the guide is the rough likelihood if Guided, and the exact one if not.
type state struct {
	Phase             phase
	Guided            bool
	Power, Correction float64
	Random            []byte
	Calls, RoughCalls int64
	// Stages counts the rises in either power, and Rounds the stages of this phase.
	Stages, Rounds int
	// Tempered is the evidence so far, and AllowedShare the prior's part within the constraints, as logarithms.
	Tempered, AllowedShare Estimate
	// Rescued is set once scouts have added a mode.
	Rescued bool
	// Reached is the least effective size at the last review.
	Reached float64

	Places []place
	// Folds has the proposal of each chain, and Basis what those are fitted to.
	Folds []int
	Basis basis
	// Past has the steps of this stage. It is reviewed when there are Until of them, and had Fitted at the last fit.
	Past          history
	Until, Fitted int
	// Each step is Repeats rounds of moves.
	Repeats int
	Tuning  tuning
	Scouts  scouts
}

func (r *run) save() []byte {
	var content bytes.Buffer
	r.Random, _ = r.source.MarshalBinary()       // it cannot fail,
	_ = gob.NewEncoder(&content).Encode(r.state) // and nor can this, for plain data
	return content.Bytes()
}

func (r *run) decode(content []byte) error {
	if err := gob.NewDecoder(bytes.NewReader(content)).Decode(&r.state); err != nil {
		return fmt.Errorf("%w: %w", ErrOtherProblem, err)
	}
	if r.Guided && r.Rough == nil || len(r.Places) < folds || len(r.Places[0].Point) != len(r.Priors) {
		return ErrOtherProblem
	}
	return nil
}

// CheckState scores a few points of a saved state again, and returns [ErrOtherProblem] if the likelihood has changed.
func CheckState(ctx context.Context, problem Problem, state []byte) error {
	// Another release or processor may round differently, by far less than this.
	const points, tolerance = 8, 0.05
	r := &run{Problem: problem}
	if err := r.decode(state); err != nil {
		return err
	}
	before := slices.DeleteFunc(r.Places[:min(points, len(r.Places))], func(p place) bool { return p.Call < 0 })
	again := slices.Clone(before)
	if err := r.score(ctx, pointers(again), false); err != nil {
		return err
	}
	if !slices.EqualFunc(before, again, func(a, b place) bool { return math.Abs(a.Exact-b.Exact) < tolerance }) {
		return ErrOtherProblem
	}
	return nil
}

func (r *run) restore(ctx context.Context, content []byte) error {
	if err := r.decode(content); err != nil {
		return err
	} else if err := r.source.UnmarshalBinary(r.Random); err != nil {
		return fmt.Errorf("%w: %w", ErrOtherProblem, err)
	}
	r.fit(r.Basis)
	if !r.Guided {
		return nil
	}
	// The rough likelihood is free to change between releases, so long as the chains know its new value.
	again, calls := slices.Clone(r.Places), r.RoughCalls
	err := r.score(ctx, pointers(again), true)
	for i, p := range again {
		r.Places[i].Guide = p.Guide
	}
	r.RoughCalls = calls
	return err
}
