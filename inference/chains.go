package inference

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"

	"github.com/sirenflow/sirenflow/inference/sampler"
	"github.com/sirenflow/sirenflow/internal/disk"
	"github.com/sirenflow/sirenflow/internal/tasks"
)

// runOwnChain keeps its checkpoint outside the plan, so that one with a higher
// ess goes on from it. Two attempts at once may both write it, since they take the same steps.
func (j *job) runOwnChain(ctx context.Context, l *Likelihood, provenance Provenance) (chain, error) {
	// With fewer effective samples, runs could differ by half the posterior's width unnoticed.
	const fewestEffective = 500
	settings := j.sampler
	settings.Effective = max(math.Ceil(settings.Effective/float64(j.task.Count)), min(settings.Effective, fewestEffective))
	if j.task.Index > 0 {
		settings.Seed = rand.NewPCG(settings.Seed, uint64(j.task.Index)).Uint64()
	}
	if err := disk.Mkdir(j.output(chainsFolder)); err != nil {
		return chain{}, err
	}
	return j.runChain(ctx, l, provenance, settings, filepath.Join(j.output(chainsFolder), fmt.Sprintf("%d.checkpoint", j.task.Index)))
}

func (j *job) poolChains(l *Likelihood) (pool chain, err error) {
	var runs []*sampler.Samples
	pool.Tally = newTally(l).counts
	err = j.eachShare(tasks.Chains, func(made *share) {
		runs, pool.Scores = append(runs, made.Chain.Samples), append(pool.Scores, made.Chain.Scores...)
		pool.Tally.join(made.Chain.Tally)
		j.warnf("%s", made.Chain.Warning)
	})
	if err != nil {
		return pool, err
	}
	if pool.Samples = runs[0]; len(runs) > 1 {
		pool.Samples = sampler.Pool(runs...)
	}
	return pool, nil
}

// join adds all that [tally.add] has counted in another run.
func (c *counts) join(other counts) {
	c.Points += other.Points
	c.Invalid += other.Invalid
	c.FewInjections += other.FewInjections
	c.FewEventSamples += other.FewEventSamples
	c.WidenedKernels += other.WidenedKernels
	c.CoarseLattices += other.CoarseLattices
	for event := range c.CutBy {
		c.CutBy[event] += other.CutBy[event]
		c.Empty[event] += other.Empty[event]
	}
	c.FirstInvalid, c.MostInjections = cmp.Or(c.FirstInvalid, other.FirstInvalid), max(c.MostInjections, other.MostInjections)
}
