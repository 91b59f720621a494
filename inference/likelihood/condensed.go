package likelihood

import (
	"context"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sirenflow/sirenflow/inference/internal/sightline"
	"github.com/sirenflow/sirenflow/inference/prior"
	"github.com/sirenflow/sirenflow/internal/kde"
	"github.com/sirenflow/sirenflow/internal/workers"
)

// condensedTerms keeps an event's sum for each basis function, from which every
// epsilon follows by one short product.
type condensedTerms struct {
	beyond  *sightline.Pyramid
	windows []*sightline.Condensed
	terms   int // of each window
	// For each epsilon, its window and its coefficients there.
	window       []int
	coefficients [][]float64
}

// load takes the census and, for the condensed evaluator, the stored windows.
func (g *galaxies) load(ctx context.Context) error {
	needed := func(use func(line int, f *sightline.Folded) error) func(*sightline.Folded) error {
		return func(f *sightline.Folded) error {
			if line, found := sightline.IndexOf(g.lines, f.Cell); found {
				return use(line, f)
			}
			return nil
		}
	}
	count := needed(func(line int, f *sightline.Folded) error { g.census.Add(line, f); return nil })
	stored := g.prior.Condensed()
	if stored == nil || !stored.Serves(g.lines) {
		if !g.prior.KeepsSamples() {
			return fmt.Errorf("%w, and that was made for other events; build it again with these", prior.ErrNoSamples)
		}
		return sightline.Condense(ctx, g.options, g.prior.Samples(), g.prior.Survey(), nil, g.lines, count)
	}
	options := g.options
	options.Memory = min(workers.Share(options.Memory, 4), 64<<20)
	if err := stored.ReadCensus(ctx, options, count); err != nil || g.streaming || g.alwaysReweights {
		return err
	}
	for _, basis := range stored.Bases {
		g.condensed[basis] = g.store.Window(basis, len(g.lines))
	}
	return stored.ReadPyramids(ctx, options, needed(func(line int, f *sightline.Folded) error {
		for i, basis := range stored.Bases {
			if err := g.condensed[basis].Set(line, f, i); err != nil {
				return err
			}
		}
		return nil
	}))
}

// condense makes a window that is not stored, in a pass over the samples.
func (g *galaxies) condense(ctx context.Context, basis sightline.Basis, epsilon float64) (*sightline.Condensed, error) {
	if !g.prior.KeepsSamples() {
		return nil, fmt.Errorf("%w, and that does not reach epsilon = %g; widen prior.epsilon_range", prior.ErrNoSamples, epsilon)
	}
	window, line := g.store.Window(basis, len(g.lines)), -1
	err := sightline.Condense(ctx, g.options, g.prior.Samples(), g.prior.Survey(), []sightline.Basis{basis}, g.lines, func(f *sightline.Folded) error {
		line++
		return window.Set(line, f, 0)
	})
	if err == nil {
		g.condensed[basis] = window
	}
	return window, err
}

// condensedTerms reads the prior the first time that an epsilon falls in a new window.
func (g *galaxies) condensedTerms(ctx context.Context, epsilons []float64) (*condensedTerms, error) {
	survey := g.prior.Survey()
	c := &condensedTerms{beyond: g.beyond}
	for _, epsilon := range epsilons {
		basis := sightline.BasisFor(survey.Band().Schechter, epsilon)
		condensed := g.condensed[basis]
		if condensed == nil {
			var err error
			if condensed, err = g.condense(ctx, basis, epsilon); err != nil {
				return nil, err
			}
		}
		window := slices.Index(c.windows, condensed)
		if window < 0 {
			window, c.windows = len(c.windows), append(c.windows, condensed)
		}
		c.terms = basis.Terms()
		c.window, c.coefficients = append(c.window, window), append(c.coefficients, condensed.Coefficients(epsilon))
	}
	return c, nil
}

// The last term is for the redshifts outside the survey.
func (c *condensedTerms) size() int { return len(c.windows)*c.terms + 1 }

func (c *condensedTerms) fetch(lines []int) {
	for _, window := range c.windows {
		window.Fetch(lines)
	}
}

func (c *condensedTerms) add(e *event, patch int, table *kde.Table, pad *scratch, _ *eventOutcome) {
	terms := pad.terms
	for i, window := range c.windows {
		window.AddProduct(e.lines[patch], terms[i*c.terms:], table)
	}
	c.beyond.AddProduct(terms[len(terms)-1:], table)
}

func (c *condensedTerms) combine(terms, byHosts []float64) {
	for k, window := range c.window {
		byHosts[k] = floats.Dot(c.coefficients[k], terms[window*c.terms:][:c.terms]) + terms[len(terms)-1]
	}
}
