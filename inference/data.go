package inference

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/gw"
	"github.com/sirenflow/sirenflow/inference/likelihood"
	"github.com/sirenflow/sirenflow/inference/prior"
	"github.com/sirenflow/sirenflow/internal/paths"
	"github.com/sirenflow/sirenflow/internal/profile"
	"github.com/sirenflow/sirenflow/pipeline"
)

// data is all that a likelihood is made from.
type data struct {
	events     []gw.Event
	posteriors []*gw.Posterior
	groups     []group
	dropped    map[string]int64 // of all groups' injections, by reason
	prior      *prior.Prior     // nil without a catalogue
	// population is nil where a Schechter function stands for the missing galaxies.
	population catalog.Population
	// gridded, if set, stands in for the prior in the cells of good.
	gridded *prior.Gridded
	good    *healpix.Map
}

// load reads the small inputs first, so that a fault in one is found before the catalogue is streamed.
func (j *job) load(ctx context.Context) (*data, error) {
	d, skyMaps, err := j.loadSmall(ctx)
	if err != nil {
		return nil, err
	} else if j.gridded != "" {
		return d, j.openGridded(d, skyMaps)
	}
	if j.catalog != nil && j.onlyReads() {
		d.prior, _, err = j.priorOf(ctx, prior.Recipe{})
		return d, err
	} else if j.catalog != nil {
		d.prior, err = j.buildPrior(ctx, skyMaps, d.events, false)
	}
	if err == nil {
		err = j.checkDepth(ctx, d.prior)
	}
	return d, err
}

// loadSmall reads all but the catalogue or the gridded prior.
func (j *job) loadSmall(ctx context.Context) (*data, []*gw.SkyMap, error) {
	d := &data{}
	err := j.checkCopiedInjections(ctx)
	if err != nil {
		return nil, nil, err
	}
	if d.groups, err = j.readGroups(ctx); err != nil {
		return nil, nil, err
	}
	for k, g := range d.groups {
		d.groups[k].file.Years = cmp.Or(g.file.Years, g.injections.Years)
	}
	skyMaps, err := j.readSkyMaps(ctx)
	if err != nil {
		return nil, nil, err
	}
	if err := j.readPosteriors(ctx, d, skyMaps, false); err != nil {
		return nil, nil, err
	}
	d.dropped = droppedInjections(d.groups)
	j.describe(d)
	j.crossCheck(d)
	j.checkSkyMaps(d.events, skyMaps)
	d.population, err = j.readPopulation(ctx)
	return d, skyMaps, err
}

// droppedInjections counts once a set that several groups share.
func droppedInjections(groups []group) map[string]int64 {
	dropped := map[string]int64{}
	for k, g := range groups {
		if slices.ContainsFunc(groups[:k], func(earlier group) bool { return earlier.injections == g.injections }) {
			continue
		}
		for reason, rows := range g.injections.Dropped {
			dropped[reason] += rows
		}
	}
	return dropped
}

// skyMapFloor is the least probability of a pixel that the analysis depends on.
func (a *Analysis) skyMapFloor() float64 {
	return min(likelihood.FootprintShare, a.mapping.MaxProbability, cmp.Or(a.mapping.MinProbability, 1))
}

// readSkyMaps returns a map for each event, nil where it can use no catalogue.
func (j *job) readSkyMaps(ctx context.Context) ([]*gw.SkyMap, error) {
	defer profile.Step(ctx, "reading sky maps")()
	// The choices among maps go into the job's own copy of the analysis.
	own := *j.Analysis
	own.events, j.Analysis = slices.Clone(own.events), &own
	skyMaps := make([]*gw.SkyMap, len(j.events))
	return skyMaps, j.eachEvent("reading sky maps", func(i int, options pipeline.Options) (err error) {
		e := &j.events[i]
		if !j.usesSky() || e.counterpart != nil || !e.hasSkyMap() {
			if e.skyMap != "" {
				_, err = paths.StatFile(e.skyMap)
			}
			return err
		}
		if e.skyMaps != nil {
			p, err := e.readPosterior(ctx, options, false)
			if err != nil {
				return err
			}
			if err := e.chooseSkyMap(p.Label); err != nil {
				return fmt.Errorf("%s: %w", j.path, err)
			}
		}
		skyMaps[i], err = e.readSkyMap(ctx, options, j.skyMapFloor())
		return err
	})
}

func (j *job) readPosteriors(ctx context.Context, d *data, skyMaps []*gw.SkyMap, localisedOnly bool) error {
	defer profile.Step(ctx, "reading events")()
	d.events, d.posteriors = make([]gw.Event, len(j.events)), make([]*gw.Posterior, len(j.events))
	signatures := make([]signature, len(j.events))
	err := j.eachEvent("reading events", func(i int, options pipeline.Options) error {
		e := &j.events[i]
		event := gw.Event{Name: e.name, Counterpart: e.counterpart}
		if skyMaps[i] != nil && j.mapping.Localised(skyMaps[i]) {
			event.SkyMap = skyMaps[i]
		} else if localisedOnly {
			return nil
		}
		posterior, err := e.readPosterior(ctx, options, skyMaps[i] != nil || e.counterpart != nil)
		if event.SkyMap == nil && lacksPositions(err) {
			if posterior, err = e.readPosterior(ctx, options, false); err == nil && e.counterpart != nil {
				posterior.Warnings = append(posterior.Warnings, e.samples.Path+": has no column ra, so all its samples are taken to lie at the counterpart")
			}
		}
		if err != nil {
			return err
		}
		if warning := e.labelWarning(posterior); warning != "" && event.SkyMap != nil {
			posterior.Warnings = append(posterior.Warnings, warning)
		}
		event.Samples = posterior.Samples
		d.events[i], d.posteriors[i], signatures[i] = event, posterior, signatureOf(e, posterior)
		return nil
	})
	if err != nil {
		return err
	}
	return checkRepeatedEvents(slices.DeleteFunc(signatures, func(s signature) bool { return s.name == "" }))
}
