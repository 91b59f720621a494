package inference

import (
	"cmp"
	"context"
	"errors"

	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/gw"
	"github.com/sirenflow/sirenflow/inference/likelihood"
	"github.com/sirenflow/sirenflow/inference/prior"
	"github.com/sirenflow/sirenflow/internal/paths"
	"github.com/sirenflow/sirenflow/pipeline"
)

// data is all that a likelihood is made from.
type data struct {
	events     []gw.Event
	posteriors []*gw.Posterior
	groups     []group
	injections *gw.InjectionSet // of the first group
	prior      *prior.Prior     // nil without a catalogue
}

// load reads the small inputs first, so that a fault in one is found before the catalogue is streamed.
func (j *job) load(ctx context.Context) (*data, error) {
	d := &data{}
	var err error
	if d.groups, err = j.readGroups(ctx); err != nil {
		return nil, err
	}
	for k, g := range d.groups {
		d.groups[k].file.Years = cmp.Or(g.file.Years, g.injections.Years)
	}
	skyMaps, err := j.readSkyMaps(ctx)
	if err != nil {
		return nil, err
	}
	if err := j.readPosteriors(ctx, d, skyMaps, false); err != nil {
		return nil, err
	}
	d.injections = d.groups[0].injections
	j.describe(d)
	j.crossCheck(d)
	if j.catalog != nil {
		d.prior, err = j.buildPrior(ctx, skyMaps, d.events, false)
	}
	return d, err
}

// readSkyMaps returns a map for each event, nil where it can use no catalogue.
func (j *job) readSkyMaps(ctx context.Context) ([]*gw.SkyMap, error) {
	floor := min(likelihood.FootprintShare, j.mapping.MaxProbability, cmp.Or(j.mapping.MinProbability, 1))
	skyMaps := make([]*gw.SkyMap, len(j.events))
	return skyMaps, j.eachEvent("reading sky maps", func(i int, _ pipeline.Options) (err error) {
		switch e := j.events[i]; {
		case e.skyMap == "":
		case j.catalog == nil || e.counterpart != nil:
			_, err = paths.StatFile(e.skyMap)
		default:
			skyMaps[i], err = gw.ReadSkyMap(ctx, e.skyMap, floor)
		}
		return err
	})
}

func (j *job) readPosteriors(ctx context.Context, d *data, skyMaps []*gw.SkyMap, localisedOnly bool) error {
	d.events, d.posteriors = make([]gw.Event, len(j.events)), make([]*gw.Posterior, len(j.events))
	return j.eachEvent("reading events", func(i int, options pipeline.Options) error {
		e := j.events[i]
		event := gw.Event{Name: e.name, Counterpart: e.counterpart}
		if skyMaps[i] != nil && j.mapping.Localised(skyMaps[i]) {
			event.SkyMap = skyMaps[i]
		} else if localisedOnly {
			return nil
		}
		e.samples.Positions = event.SkyMap != nil || e.counterpart != nil
		posterior, err := e.samples.Read(ctx, options)
		if missing, ok := errors.AsType[*table.MissingColumnError](err); ok && e.counterpart != nil && missing.Name == "ra" {
			e.samples.Positions = false
			if posterior, err = e.samples.Read(ctx, options); err == nil {
				posterior.Warnings = append(posterior.Warnings, e.samples.Path+": has no column ra, so all its samples are taken to lie at the counterpart")
			}
		}
		if err != nil {
			return err
		}
		event.Samples = posterior.Samples
		d.events[i], d.posteriors[i] = event, posterior
		return nil
	})
}
