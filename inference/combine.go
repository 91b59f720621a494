package inference

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/sirenflow/sirenflow/inference/internal/density"
	"github.com/sirenflow/sirenflow/inference/sampler"
)

// Combine multiplies two or more independent results, as [Compare] reads them,
// with the first one's prior counted once. The product is over one or two
// parameters: by default H0 if all leave it free, or else those that all do. Any
// others are marginalised in each result by itself. It writes an output folder,
// combined.out by default, and returns its summary.
func Combine(ctx context.Context, results, parameters []string, options Options) (*Summary, error) {
	if len(results) < 2 {
		return nil, fmt.Errorf("a product needs two or more results, not %d", len(results))
	}
	j := (&Analysis{path: "combined"}).start(options)
	defer j.tidy()
	outcomes, err := j.readOutcomes(ctx, results)
	if err != nil {
		return nil, err
	}
	if err := j.checkCombinedOut(outcomes); err != nil {
		return nil, err
	}
	names, err := sharedParameters(outcomes, parameters)
	switch {
	case err != nil:
		return nil, err
	case len(parameters) == 0 && slices.Contains(names, hubble):
		names = []string{hubble}
	case len(names) > 2:
		return nil, fmt.Errorf("a product is over one or two parameters; choose from %s with --parameter", strings.Join(names, ", "))
	}
	p := &resultProduct{names: names, outcomes: outcomes}
	if err := p.multiply(); err != nil {
		return nil, err
	}
	summary := p.summarise(j)
	if err := p.write(ctx, j, summary); err != nil {
		return nil, err
	}
	return summary, nil
}

// resultProduct is the product of some results on a grid.
type resultProduct struct {
	names    []string
	outcomes []*outcome
	priors   []PriorForm
	grid     *sampler.Grid
	// factors has each result's posterior over its prior, at the points of the grid.
	factors      [][]float64
	lnLikelihood []float64
	posterior    *sampler.Posterior
}

// placedPrior is a prior whose nodes are already chosen. A grid needs no more of it than that.
type placedPrior struct {
	sampler.Prior
	lnDensity func(float64) float64
	nodes     []float64
}

func (p placedPrior) LnDensity(x float64) float64 { return p.lnDensity(x) }
func (p placedPrior) Nodes(int) []float64         { return p.nodes }

func (p *resultProduct) multiply() (err error) {
	fields := make([]density.Field, len(p.outcomes))
	for i, o := range p.outcomes {
		if fields[i], err = o.overPrior(p.names); err != nil {
			return err
		}
	}
	var axes []sampler.Axis
	var nodes [][]float64
	for axis, name := range p.names {
		prior, err := p.sharedPrior(name)
		if err != nil {
			return err
		}
		placed := placedPrior{nodes: p.place(fields, axis, prior.support().Log)}
		if placed.nodes == nil {
			return p.apart()
		}
		if placed.lnDensity, err = prior.lnDensity(); err != nil {
			return err
		}
		p.priors, nodes, axes = append(p.priors, prior), append(nodes, placed.nodes), append(axes, sampler.Axis{Prior: placed, Points: len(placed.nodes)})
	}
	if p.grid, err = sampler.NewGrid(axes...); err != nil {
		return err
	}
	p.lnLikelihood = make([]float64, p.grid.Len())
	for _, f := range fields {
		factor := f.On(nodes...).Values
		for i, value := range factor {
			p.lnLikelihood[i] += math.Log(value)
		}
		p.factors = append(p.factors, factor)
	}
	if p.posterior, err = p.grid.Posterior(p.lnLikelihood); err != nil {
		return p.apart()
	}
	return nil
}

func (p *resultProduct) apart() error {
	return errors.New("the posteriors of " + strings.Join(p.names, " and ") + " do not overlap, so they have no product; see how they differ with 'sirenflow compare'")
}

// sharedPrior is the first result's, over the range that every prior covers.
func (p *resultProduct) sharedPrior(name string) (PriorForm, error) {
	prior, low, high := p.outcomes[0].column(name).prior, math.Inf(-1), math.Inf(1)
	for _, o := range p.outcomes {
		support := o.column(name).prior.support()
		if low, high = max(low, support.Low), min(high, support.High); low >= high {
			return prior, fmt.Errorf("%s: its prior of %s, %s, shares no range with the others; run them with one prior", o.path, name, o.column(name).prior.words())
		}
	}
	if prior.Kind != "normal" && prior.Kind != "beta" {
		prior.Values = [2]float64{low, high}
	}
	return prior, nil
}

// place keeps nodes that all the results have, where the product is exact.
// Otherwise it spreads fine ones over the range that all cover, or returns nil if there is none.
func (p *resultProduct) place(fields []density.Field, axis int, inLog bool) []float64 {
	first := fields[0].Nodes[axis]
	low, high, same := math.Inf(-1), math.Inf(1), true
	points := 2001
	if len(p.names) > 1 {
		points = 201
	}
	for i, f := range fields {
		nodes, onGrid := f.Nodes[axis], p.outcomes[i].grid != nil
		low, high, same = max(low, nodes[0]), min(high, nodes[len(nodes)-1]), same && onGrid && slices.Equal(nodes, first)
		points = max(points, len(nodes))
	}
	if same {
		return first
	} else if low >= high {
		return nil
	}
	nodes := floats.Span(make([]float64, points), low, high)
	if inLog {
		floats.LogSpan(nodes, low, high)
	}
	nodes[0], nodes[points-1] = low, high
	return nodes
}

// lnPriors returns the logarithm of the prior of each named parameter.
func (o *outcome) lnPriors(names []string) (priors []func(float64) float64, err error) {
	for _, name := range names {
		form := o.column(name).prior
		if form.Kind == "" {
			return nil, fmt.Errorf("%s: does not record the prior of %s, which must be divided out; make the result again", o.path, name)
		}
		prior, err := form.lnDensity()
		if err != nil {
			return nil, fmt.Errorf("%s: the prior of %s cannot be divided out, since %w; reweight it to a Uniform, LogUniform, Gaussian or PowerLaw", o.path, name, err)
		}
		priors = append(priors, prior)
	}
	return priors, nil
}

// overPrior is a marginal posterior divided by its prior.
func (o *outcome) overPrior(names []string) (density.Field, error) {
	priors, err := o.lnPriors(names)
	if err != nil {
		return density.Field{}, err
	}
	if o.grid != nil {
		return divideByPriors(o.marginal(names...), priors), nil
	}
	s, err := o.samples(names...)
	if err != nil {
		return density.Field{}, err
	}
	bandwidths := s.Bandwidths(o.fewestEffective(names))
	// Dividing before smoothing stays finite where a prior falls to zero.
	s.Weights = slices.Clone(s.Weights)
	for axis, v := range s.Variables {
		for i, x := range v.Values {
			if s.Weights[i] /= math.Exp(priors[axis](x)); math.IsInf(s.Weights[i], 0) {
				return density.Field{}, fmt.Errorf("%s: sample %d of %s is %g, where its prior is zero; correct the prior", o.path, i+1, names[axis], x)
			}
		}
	}
	return s.Smooth(bandwidths...), nil
}

func (o *outcome) fewestEffective(names []string) float64 {
	fewest := math.Inf(1)
	for _, name := range names {
		fewest = min(fewest, o.column(name).effective)
	}
	return fewest
}

// divideByPriors gives an end where a prior is zero, and the ratio unknown, that of the next node.
func divideByPriors(f density.Field, priors []func(float64) float64) density.Field {
	ratios := make([]float64, len(f.Values))
	for point := range ratios {
		from, lnPrior, stride := point, 0.0, len(ratios)
		for axis, nodes := range f.Nodes {
			stride /= len(nodes)
			node := point / stride % len(nodes)
			if math.IsInf(priors[axis](nodes[node]), -1) {
				inner := max(min(node, len(nodes)-2), 1)
				from, node = from+(inner-node)*stride, inner
			}
			lnPrior += priors[axis](nodes[node])
		}
		if f.Values[from] > 0 {
			ratios[point] = f.Values[from] / math.Exp(lnPrior)
		}
	}
	return density.Field{Nodes: f.Nodes, Values: ratios}
}
