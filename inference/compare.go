package inference

import (
	"context"
	"math"

	"github.com/sirenflow/sirenflow/inference/internal/density"
)

// AgreementThreshold is the Jensen-Shannon divergence, in nat, above which two
// posteriors are by convention said to differ.
const AgreementThreshold = 0.002

// A Verdict says on which side of [AgreementThreshold] two posteriors lie.
type Verdict string

// A verdict is Undecided if sampling noise could put the divergence on either side.
const (
	Agree     Verdict = "agree"
	Differ    Verdict = "differ"
	Undecided Verdict = "undecided"
)

// A Comparison is of one parameter's marginal posteriors in two results.
type Comparison struct {
	Parameter string
	// Divergence is the Jensen-Shannon divergence in nat, from 0 to ln 2. It includes the noise.
	Divergence float64
	// Noise is the mean divergence of two results of these effective sizes from one
	// posterior, and NoiseLimit what one such pair in twenty exceeds. Both are 0 for two grids.
	Noise, NoiseLimit float64
	// Effective has the number of independent samples that each result is worth: +Inf
	// for a grid, unless that is a product of sampled results.
	Effective [2]float64
	Verdict   Verdict

	marginals *[2]density.Field
}

// Compare measures how far two results differ in each of the parameters or, if
// there are none, in each that both leave free. A result is an output folder, its
// summary.json or posterior.parquet, or a result JSON of bilby. Nothing is written.
func Compare(ctx context.Context, first, second string, parameters []string, options Options) ([]Comparison, error) {
	j := &job{Options: options}
	outcomes, err := j.readOutcomes(ctx, []string{first, second})
	if err != nil {
		return nil, err
	}
	if parameters, err = sharedParameters(outcomes, parameters); err != nil {
		return nil, err
	}
	var comparisons []Comparison
	for _, name := range parameters {
		if err := context.Cause(ctx); err != nil {
			return nil, err
		}
		a, b := outcomes[0], outcomes[1]
		if p, q := a.column(name).prior, b.column(name).prior; p != q {
			_, errP := p.lnDensity()
			if _, errQ := q.lnDensity(); errP == nil && errQ == nil {
				j.warnf("the priors of %s differ, %s against %s, which may be why the posteriors do", name, p.words(), q.words())
			}
		}
		c, err := compareMarginals(a, b, name)
		if err != nil {
			return nil, err
		}
		comparisons = append(comparisons, c)
	}
	return comparisons, nil
}

func compareMarginals(a, b *outcome, name string) (c Comparison, err error) {
	c = Comparison{Parameter: name, Effective: [2]float64{a.column(name).effective, b.column(name).effective}}
	if math.IsInf(min(c.Effective[0], c.Effective[1]), 1) {
		c.measure(a.marginal(name), b.marginal(name))
		c.judge(density.Noise{})
		return c, nil
	}
	// Both are smoothed alike, a grid too, so that smoothing makes no difference where there is none.
	p, q := a.column(name).Range, b.column(name).Range
	inLog, bandwidth := (p.Log || q.Log) && min(p.Low, q.Low) > 0, math.Inf(1)
	var sets [2]density.Samples
	for i, o := range []*outcome{a, b} {
		if o.grid != nil {
			sets[i] = o.marginal(name).Samples()
		} else if sets[i], err = o.samples(name); err != nil {
			return c, err
		}
	}
	for _, set := range sets {
		set.Variables[0].Log = inLog
		bandwidth = min(bandwidth, set.Bandwidths(min(c.Effective[0], c.Effective[1]))[0])
	}
	c.measure(sets[0].Smooth(bandwidth), sets[1].Smooth(bandwidth))
	betterKnown := sets[0]
	if c.Effective[1] > c.Effective[0] {
		betterKnown = sets[1]
	}
	c.judge(betterKnown.Noise(bandwidth, c.Effective[0], c.Effective[1]))
	return c, nil
}

func (c *Comparison) measure(a, b density.Field) {
	c.Divergence, c.marginals = density.Divergence(a, b), &[2]density.Field{a, b}
}

// judge decides only if the divergence lies two standard deviations from what
// posteriors right at the threshold would show. Those scatter more than equal ones
// do, since noise also lengthens or shortens the difference that is there.
func (c *Comparison) judge(noise density.Noise) {
	c.Noise, c.NoiseLimit = noise.Mean, noise.Limit
	variance := noise.Deviation*noise.Deviation + AgreementThreshold*(1/c.Effective[0]+1/c.Effective[1])/2
	centre, margin := AgreementThreshold+noise.Mean, 2*math.Sqrt(variance)
	switch {
	case c.Divergence > centre+margin:
		c.Verdict = Differ
	case c.Divergence <= min(centre-margin, AgreementThreshold):
		c.Verdict = Agree
	default:
		c.Verdict = Undecided
	}
}
