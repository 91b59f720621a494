package inference

import (
	"fmt"
	"math"
	"slices"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/inference/internal/document"
	"github.com/sirenflow/sirenflow/inference/internal/sightline"
	"github.com/sirenflow/sirenflow/inference/prior"
	"github.com/sirenflow/sirenflow/internal/plot"
)

// mostPanels is as many as a page can show.
const mostPanels = 12

// reportSettings change the figures, and no number.
type reportSettings struct {
	figures bool
	// These are nil for the automatic choice.
	corner   []string
	pixels   []healpix.Cell
	epsilons []float64
	// gridded is the file of a prior to draw beside the catalogue's, or "".
	gridded string
}

func (a *Analysis) readReport(t *document.Table) {
	r := &a.report
	r.figures = true
	t.Bool("figures", &r.figures)
	t.Strings("corner", &r.corner)
	for i, key := range r.corner {
		name, err := a.model.resolve(key)
		if t.Check("corner", err); err == nil && a.model.parameters[name].prior == nil {
			t.Failf("corner", "%s is fixed, so it has no posterior; leave it out", name)
		}
		r.corner[i] = name
	}
	var pixels []float64
	t.Numbers("pixels", &pixels)
	for _, uniq := range pixels {
		if cell := healpix.Cell(uniq); uniq != math.Trunc(uniq) || uniq > 1<<53 || !cell.Valid() {
			t.Failf("pixels", "%g is no UNIQ number; take them from the column uniq of %s", uniq, pixelsFile)
		} else if !slices.Contains(r.pixels, cell) {
			r.pixels = append(r.pixels, cell)
		}
	}
	t.Numbers("epsilons", &r.epsilons)
	a.readPath(t, "gridded_prior", &r.gridded)
	switch {
	case len(r.corner) > mostPanels:
		t.Failf("corner", "%d parameters are too many to read; give at most %d", len(r.corner), mostPanels)
	case len(r.pixels) > mostPanels:
		t.Failf("pixels", "%d are too many for a page; give at most %d", len(r.pixels), mostPanels)
	case len(r.pixels) > 0 && !a.usesSky():
		t.Failf("pixels", "there are none without a catalogue; add [catalog], or leave it out")
	case r.gridded != "" && a.catalog == nil:
		t.Failf("gridded_prior", "is drawn beside the prior of a catalogue's galaxies; add [catalog] with some, or leave it out")
	case len(r.epsilons) > 0 && (a.catalog == nil || !slices.Contains(a.model.hosts.parameters, epsilon)):
		t.Failf("epsilons", "this analysis weighs no galaxies by a power of their luminosity; leave it out")
	case len(r.epsilons) > plot.Pens || slices.ContainsFunc(r.epsilons, func(e float64) bool { return math.Abs(e) > prior.MaxEpsilon }):
		t.Failf("epsilons", "give at most %d, between -%d and %[2]d", plot.Pens, prior.MaxEpsilon)
	}
}

// checkReport finds before the long step what the figures would trip over after it. It returns the gridded prior to draw, if any.
func (j *job) checkReport(d *data) (*prior.Gridded, error) {
	for _, cell := range j.report.pixels {
		if i := d.goodCells().Find(cell); i < 0 || d.goodCells().Cell(i) != cell {
			return nil, fmt.Errorf("%s: report.pixels: %d is no GOOD pixel of the map; choose from those in %s", j.path, cell, j.output(pixelsFile))
		} else if d.prior != nil && !d.prior.KeepsSamples() && !isCondensed(d.prior, cell) {
			return nil, fmt.Errorf("%s: report.pixels: %d is in no event's footprint, so prior.keep_samples = false keeps nothing of it; choose another", j.path, cell)
		}
	}
	for _, value := range j.report.epsilons {
		if !canWeigh(d.prior, value) {
			return nil, fmt.Errorf("%s: report.epsilons: the condensed prior does not reach %g; widen prior.epsilon_range", j.path, value)
		}
	}
	if d.gridded != nil {
		return d.gridded, nil
	}
	return j.comparedPrior()
}

// comparedPrior returns nil unless the analysis names one.
func (a *Analysis) comparedPrior() (*prior.Gridded, error) {
	if a.report.gridded == "" {
		return nil, nil
	}
	return prior.OpenGridded(a.report.gridded, a.catalog.survey.Cosmology().Parameters())
}

func isCondensed(p *prior.Prior, cell healpix.Cell) (found bool) {
	if p.Condensed() != nil {
		_, found = sightline.IndexOf(p.Condensed().Lines, cell)
	}
	return found
}

func canWeigh(p *prior.Prior, epsilon float64) bool {
	return p.KeepsSamples() || p.Condensed() == nil || slices.Contains(p.Condensed().Bases, sightline.BasisFor(p.Survey().Band().Schechter, epsilon))
}

// goodCells is nil if no event can meet galaxies.
func (d *data) goodCells() *healpix.Map {
	if d.prior != nil {
		return d.prior.Thresholds()
	}
	return d.good
}
