package likelihood

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sirenflow/sirenflow/inference/internal/sightline"
	"github.com/sirenflow/sirenflow/internal/kde"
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

// condensedTerms reads the prior the first time that an epsilon falls in a new window.
func (g *galaxies) condensedTerms(ctx context.Context, epsilons []float64) (*condensedTerms, error) {
	survey := g.prior.Survey()
	c := &condensedTerms{beyond: g.beyond}
	for _, epsilon := range epsilons {
		basis := sightline.BasisFor(survey.Band().Schechter, epsilon)
		condensed := g.condensed[basis]
		if condensed == nil {
			var err error
			if condensed, err = sightline.Condense(ctx, g.options, g.prior.Samples(), survey, basis, g.lines); err != nil {
				return nil, err
			}
			g.condensed[basis] = condensed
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

func (c *condensedTerms) add(e *event, patch int, table *kde.Table, terms []float64, _ *eventOutcome) {
	for i, window := range c.windows {
		window.Lines[e.patches[patch].line].AddProduct(terms[i*c.terms:], table)
	}
	c.beyond.AddProduct(terms[len(terms)-1:], table)
}

func (c *condensedTerms) combine(terms, byEpsilon []float64) {
	for k, window := range c.window {
		byEpsilon[k] = floats.Dot(c.coefficients[k], terms[window*c.terms:][:c.terms]) + terms[len(terms)-1]
	}
}
