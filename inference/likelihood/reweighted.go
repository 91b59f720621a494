package likelihood

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/inference/internal/reweight"
	"github.com/sirenflow/sirenflow/inference/prior"
	"github.com/sirenflow/sirenflow/internal/kde"
	"github.com/sirenflow/sirenflow/internal/workers"
)

// Hosts are a host model and the population of galaxies that it weighs.
type Hosts struct {
	Model catalog.HostModel
	// Population is by default the luminosity function of the prior's band.
	Population catalog.Population
	// Key, unless it is "", lets work be shared: Hosts with the same key must be the same.
	Key string
}

// A HostRange says which host models the condensed evaluator is to serve. Any other is streamed.
type HostRange struct {
	// Properties are those that the models read. Exponents has the least and the
	// greatest of each that [catalog.PowerLaw] returns, or is nil if the models are of another kind.
	Properties []string
	Exponents  [][2]float64
	// Typical, if set, is the population by which [Likelihood.Galaxies] goes.
	Typical catalog.Population
}

// reweighting is what serves trials that the stored condensed form cannot.
type reweighting struct {
	*reweight.Lines
	pixels []int // of each line, among the prior's
	light  *reweight.Light
	known  map[variantKey]*variant
	bytes  int64
}

type variantKey struct {
	light cosmology.Parameters
	hosts string
}

// A variant is all that depends on one of a trial's Hosts.
type variant struct {
	invalid   error
	weighting *reweight.Weighting
	terms     *reweight.Terms // nil if it is streamed
	sky       *reweight.Sky
	effective []float64
}

func orElse(population catalog.Population, schechter catalog.Schechter) catalog.Population {
	if population == nil {
		return schechter
	}
	return population
}

// needsReweighting is false for a power of luminosity on a prior as it was built.
func (g *galaxies) needsReweighting(t Trial) bool {
	return g.alwaysReweights || len(t.Hosts) > 0 || !g.prior.Survey().HoldsIn(t.Cosmology)
}

func (g *galaxies) startReweighting(ctx context.Context) (err error) {
	if g.reweighting != nil {
		return nil
	} else if !g.prior.KeepsSamples() {
		return fmt.Errorf("%w, which is for powers of luminosity alone; set prior.keep_samples = true", prior.ErrNoSamples)
	}
	plan := reweight.Plan{Lines: g.lines, Footprints: g.footprints, Sky: g.skyAverage, Store: g.store, Options: g.options}
	if plan.Properties = g.hostRange.Properties; !g.streaming {
		plan.Exponents = g.hostRange.Exponents
	}
	r := &reweighting{known: map[variantKey]*variant{}}
	for _, line := range g.lines {
		r.pixels = append(r.pixels, g.prior.Thresholds().Find(line.Cell))
	}
	if r.Lines, err = reweight.NewSetting(g.prior, g.options.Workers).Read(ctx, plan); err == nil {
		g.reweighting = r
	}
	return err
}

// prepareVariants leaves a trial invalid if its cosmology is.
func (g *galaxies) prepareVariants(ctx context.Context, o *outcome) (err error) {
	if err := g.startReweighting(ctx); err != nil {
		return err
	}
	r, light, schechter := g.reweighting, reweight.ForLight(o.Cosmology), g.prior.Survey().Band().Schechter
	if r.light == nil || r.light.Parameters() != light {
		if r.light, err = r.Light(light); errors.Is(err, reweight.ErrInvalid) {
			o.invalid = err
			return nil
		} else if err != nil {
			return err
		}
	}
	all := slices.Clip(o.Hosts)
	for _, epsilon := range o.Epsilons {
		all = append(all, Hosts{Model: schechter.LuminosityPower(epsilon), Key: fmt.Sprint("\x00", epsilon)})
	}
	if r.bytes > min(workers.Memory(g.options.Memory)/8, 256<<20) {
		r.bytes, r.known = 0, map[variantKey]*variant{}
	}
	terms := &reweightedTerms{pixels: r.pixels}
	for _, hosts := range all {
		key := variantKey{light, hosts.Key}
		v := r.known[key]
		if v == nil {
			if v, err = g.newVariant(ctx, hosts.Model, orElse(hosts.Population, schechter)); err != nil {
				return err
			} else if hosts.Key != "" {
				r.known[key] = v
			}
		}
		o.variants = append(o.variants, v)
		terms.weightings, terms.terms = append(terms.weightings, v.weighting), append(terms.terms, v.terms)
		if v.invalid == nil && v.terms == nil {
			o.streamed = append(o.streamed, streamedHost{len(o.variants) - 1, v.weighting, 1})
		}
	}
	o.hosts, terms.streams = terms, len(o.streamed) > 0
	return g.averageSkies(ctx, o)
}

func (g *galaxies) newVariant(ctx context.Context, model catalog.HostModel, population catalog.Population) (v *variant, err error) {
	if model == nil {
		return nil, errors.New("a trial's hosts need a model")
	}
	r, v := g.reweighting, &variant{}
	if v.weighting, err = r.Weigh(r.light, model, population); errors.Is(err, reweight.ErrInvalid) {
		return &variant{invalid: err}, nil
	} else if err != nil {
		return nil, err
	}
	v.effective, r.bytes = r.Effective(v.weighting), r.bytes+v.weighting.Bytes()
	if g.streaming {
		return v, nil
	}
	if v.terms, err = r.Terms(ctx, v.weighting); err == nil && v.terms == nil && g.notice != nil {
		g.notice("the prior cannot be condensed, since " + cmp.Or(r.WhyNot, "a point's exponents lie outside their priors") + ", so it is streamed, which is slower")
		g.notice = nil
	}
	return v, err
}

// averageSkies takes one pass over the prior for those that are streamed.
func (g *galaxies) averageSkies(ctx context.Context, o *outcome) error {
	if !g.skyAverage {
		return nil
	}
	var waiting []*variant
	var weightings []*reweight.Weighting
	for _, v := range o.variants {
		switch {
		case v.invalid != nil || v.sky != nil || slices.Contains(waiting, v):
		case v.terms != nil:
			v.sky = v.weighting.Sky(v.terms.SkyGalaxies())
		default:
			waiting, weightings = append(waiting, v), append(weightings, v.weighting)
		}
	}
	skies, err := g.reweighting.StreamSkies(ctx, g.options, weightings)
	for i, sky := range skies {
		waiting[i].sky = sky
	}
	for _, v := range o.variants {
		o.skies = append(o.skies, v.sky)
	}
	return err
}

// reweightedTerms has a term for each variant. Those that are invalid are nil.
type reweightedTerms struct {
	pixels     []int
	weightings []*reweight.Weighting
	terms      []*reweight.Terms
	streams    bool
}

func (r *reweightedTerms) size() int { return len(r.terms) }

func (*reweightedTerms) fetch([]int) {}

func (r *reweightedTerms) add(e *event, patch int, table *kde.Table, pad *scratch, out *eventOutcome) {
	own := &pad.reweighting[pad.trial]
	own.Quadrature.Add(pad.terms, r.weightings, r.pixels[e.lines[patch]], table)
	own.Use(r.terms)
	if own.Product.Add(pad.terms, e.lines[patch], table); r.streams {
		out.keep(e, patch, table)
	}
}

func (*reweightedTerms) combine(terms, byHosts []float64) { copy(byHosts, terms) }

// reweightingScratch is a worker's memory for one trial of a group.
type reweightingScratch struct {
	reweight.Quadrature
	reweight.Product
}
