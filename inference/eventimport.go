package inference

import (
	"cmp"
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/sirenflow/sirenflow/gw"
	"github.com/sirenflow/sirenflow/internal/eventstore"
	"github.com/sirenflow/sirenflow/pipeline"
)

// An EventImport says what [Analysis.ImportEvents] wrote.
type EventImport struct {
	Path                     string
	Events, Samples, SkyMaps int
	// Bytes is the size of the file.
	Bytes int64
}

// ImportEvents writes the events' samples, priors, counterparts and sky maps to one
// Parquet file, which the key samples accepts. It holds one event in memory at a time.
//
// The options' Out names the file, by default NAME.events.parquet in the current
// folder. It appears whole or not at all. It replaces an earlier import, any
// other file only with force, and never an input.
func (a *Analysis) ImportEvents(ctx context.Context, options Options, force bool) (EventImport, error) {
	name := filepath.Base(a.path)
	done := EventImport{Path: cmp.Or(options.Out, strings.TrimSuffix(name, filepath.Ext(name))+".events.parquet")}
	options.Resources.TempDir = cmp.Or(options.Resources.TempDir, filepath.Dir(done.Path))
	j := a.start(options)
	if len(j.events) == 0 {
		return done, fmt.Errorf("%s: there are no events; add [events] or [[event]]", j.path)
	}
	inputs := append(j.inputs(), j.path)
	for _, e := range j.events {
		inputs = append(inputs, e.skyMaps...)
	}
	if j.catalog != nil {
		inputs = append(inputs, j.catalog.files...)
	}
	if err := eventstore.CheckTarget(done.Path, inputs, force); err != nil {
		return done, err
	}
	resources := j.Resources
	resources.Progress = nil
	var r readings
	var signatures []signature
	var err error
	done.Bytes, err = eventstore.Write(done.Path, func(w *eventstore.Writer) error {
		for i, e := range j.events {
			p, sky, err := j.readWhole(ctx, resources, &e)
			if err != nil {
				return err
			}
			j.warnAll(p.Warnings)
			if e.mass != 0 || e.injections.Path != "" {
				j.warnf("%s has a mass model or injections of its own, which an import does not store; keep those keys under [[event]]", e.name)
			}
			if err := w.Add(j.record(&e, p, sky), p, sky); err != nil {
				return err
			}
			r.add(e.name, p)
			if signatures = append(signatures, signatureOf(&e, p)); sky != nil {
				done.SkyMaps++
			}
			j.progress("importing events", i+1, len(j.events))
		}
		return cmp.Or(context.Cause(ctx), checkRepeatedEvents(signatures))
	})
	if err != nil {
		return done, err
	}
	r.tell(j)
	done.Events, done.Samples = r.events, r.samples
	return done, nil
}

// readWhole reads all that any analysis could need of an event, though this one may have no catalogue.
func (j *job) readWhole(ctx context.Context, options pipeline.Options, e *eventSettings) (p *gw.Posterior, sky *gw.SkyMap, err error) {
	p, err = e.readPosterior(ctx, options, true)
	if cause := err; lacksPositions(cause) || cause != nil && !e.hasSkyMap() && e.counterpart == nil {
		if p, err = e.readPosterior(ctx, options, false); err == nil && !lacksPositions(cause) {
			j.warnf("%s is imported without positions: %v", e.name, cause)
		}
	}
	if err != nil || !e.hasSkyMap() || e.counterpart != nil {
		return p, nil, err
	}
	if e.skyMaps != nil {
		if err := e.chooseSkyMap(p.Label); err != nil {
			return nil, nil, fmt.Errorf("%s: %w", j.path, err)
		}
	}
	if warning := e.labelWarning(p); warning != "" {
		p.Warnings = append(p.Warnings, warning)
	}
	sky, err = e.readSkyMap(ctx, options, j.skyMapFloor())
	return p, sky, err
}

// record has no folder in it, so that the same events give the same bytes anywhere.
func (j *job) record(e *eventSettings, p *gw.Posterior, sky *gw.SkyMap) eventstore.Record {
	r := eventstore.Record{SamplesFile: filepath.Base(e.samples.Path)}
	if e.imported != nil {
		r = e.imported.Record
	}
	r.Name, r.Counterpart, r.Warnings = e.name, (*eventstore.Counterpart)(e.counterpart), slices.Clone(p.Warnings)
	if sky != nil && e.skyMap != "" {
		r.SkyMapFile, r.Floor = filepath.Base(e.skyMap), j.skyMapFloor()
	}
	for i := range r.Warnings {
		for _, path := range []string{e.samples.Path, e.skyMap} {
			if path != "" {
				r.Warnings[i] = strings.ReplaceAll(r.Warnings[i], path, filepath.Base(path))
			}
		}
	}
	return r
}
