package likelihood

import (
	"context"

	"gonum.org/v1/gonum/floats"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/inference/internal/sightline"
	"github.com/sirenflow/sirenflow/internal/kde"
	"github.com/sirenflow/sirenflow/operators"
	"github.com/sirenflow/sirenflow/pipeline"
)

// streamTerms integrates the missing galaxies at once, a term for each epsilon,
// and keeps the KDEs for a pass over the catalogue's.
type streamTerms struct {
	survey  *catalog.Survey
	hosts   []catalog.HostModel
	fainter *sightline.Fainter
}

func newStreamTerms(survey *catalog.Survey, epsilons []float64) *streamTerms {
	s, schechter := &streamTerms{survey: survey}, survey.Band().Schechter
	for _, epsilon := range epsilons {
		s.hosts = append(s.hosts, schechter.LuminosityPower(epsilon))
	}
	s.fainter = sightline.NewFainter(schechter, s.hosts)
	return s
}

func (s *streamTerms) size() int { return len(s.hosts) }

func (s *streamTerms) fetch([]int) {}

func (s *streamTerms) add(e *event, patch int, table *kde.Table, pad *scratch, out *eventOutcome) {
	p, redshifts := &e.patches[patch], support(table)
	sightline.Incomplete(s.survey, p.Threshold, redshifts, func(z, volume, limit float64) {
		s.fainter.AddTo(pad.terms, volume*table.At(z), limit)
	})
	minZ, maxZ := s.survey.Redshifts()
	beyond := func(z, weight float64) { out.common += weight * table.At(z) * s.survey.Cosmology().Volume(z) }
	redshifts.Within(0, minZ).Nodes(beyond)
	redshifts.Within(maxZ, cosmology.MaxRedshift).Nodes(beyond)
	out.keep(e, patch, table)
}

func (s *streamTerms) combine(terms, byHosts []float64) {
	floats.DivTo(byHosts, terms, s.fainter.All())
}

// keep holds a patch's KDE for the pass over the prior.
func (e *eventOutcome) keep(of *event, patch int, table *kde.Table) {
	if e.densities == nil {
		e.densities = make([]*kde.Table, len(of.patches))
	}
	e.densities[patch] = table.Clone()
	floats.Scale(1/of.patches[patch].Cell.Area(), e.densities[patch].Values)
}

// A streamedHost is one of a trial's host models whose galaxies are yet to be added.
type streamedHost struct {
	index int
	model catalog.HostModel
	// all is the weight of all galaxies in a Mpc^3.
	all float64
}

// stream adds the catalogue's galaxies to the outcomes that await them, in one pass over the prior.
func (g *galaxies) stream(ctx context.Context, events []event, outcomes []outcome) error {
	var hosts []catalog.HostModel
	for _, o := range outcomes {
		for _, host := range o.streamed {
			hosts = append(hosts, host.model)
		}
	}
	if len(hosts) == 0 || g.patches == 0 {
		return nil
	}
	var kdes []operators.PixelKDE
	for i, e := range events {
		for j, p := range e.patches {
			trials := make([]operators.Density, 0, len(hosts))
			for _, o := range outcomes {
				var density operators.Density
				if o.invalid == nil && o.events[i].densities != nil && o.events[i].densities[j] != nil {
					density = o.events[i].densities[j]
				}
				for range o.streamed {
					trials = append(trials, density)
				}
			}
			kdes = append(kdes, operators.PixelKDE{Event: int64(i), Pixel: p.Cell, Trials: trials})
		}
	}
	sums := map[int64][]float64{}
	if _, err := pipeline.Run(ctx, g.options, g.prior.Samples(), pipeline.SumBy(operators.Event, operators.Contribution, sums),
		operators.Weight(hosts...), operators.KDEEvaluate(kdes)); err != nil {
		return err
	}
	for i, sum := range sums {
		for _, o := range outcomes {
			for k, host := range o.streamed {
				if o.invalid == nil && o.events[i].byHosts != nil {
					o.events[i].byHosts[host.index] += sum[k] / host.all
				}
			}
			sum = sum[len(o.streamed):]
		}
	}
	return nil
}
