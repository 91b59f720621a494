package inference

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/gw"
	"github.com/sirenflow/sirenflow/internal/eventstore"
	"github.com/sirenflow/sirenflow/internal/gwcosmo"
	"github.com/sirenflow/sirenflow/pipeline"
)

// checkImported refuses the settings that come too late for an imported event.
func (e *eventSettings) checkImported() error {
	if e.imported == nil {
		return nil
	}
	for _, key := range []struct{ name, given, stored string }{
		{"label", e.samples.Label, e.imported.Label}, {"prior", string(e.samples.Prior), string(e.imported.Prior)},
	} {
		if key.given != "" && key.given != key.stored {
			return fmt.Errorf("%s: %s was imported with the %s %q, not %q; leave the key out, or import it again with it",
				e.samples.Path, e.name, key.name, key.stored, key.given)
		}
	}
	return nil
}

func (e *eventSettings) readPosterior(ctx context.Context, options pipeline.Options, positions bool) (*gw.Posterior, error) {
	if e.imported != nil {
		return e.imported.Posterior(ctx, options, positions)
	}
	file := e.samples
	file.Positions = positions
	p, err := file.Read(ctx, options)
	if err != nil && e.looseLabel {
		// gwcosmo ignores the label of a file that has none.
		file.Label = ""
		if plain, plainErr := file.Read(ctx, options); plainErr == nil && plain.Label == "" {
			p, err = plain, nil
			p.Warnings = append(p.Warnings, fmt.Sprintf("%s: has no labels, so %s is not used", file.Path, e.samples.Label))
		}
	}
	if err != nil {
		if kind := gwcosmo.KindOf(file.Path); kind == gwcosmo.Events || kind == gwcosmo.Texts {
			err = fmt.Errorf("%s: is gwcosmo's list of events; give it as posterior_samples under [gwcosmo]", file.Path)
		}
		return nil, err
	}
	if own, s := e.gwcosmoPrior, p.Samples; own.Density != nil {
		p.Prior, p.PriorBasis = gw.Prior(own.Kind), "given"
		for i := range s.Density {
			s.Density[i] = own.Density(s.Mass1[i], s.Mass2[i], s.Distance[i])
		}
	}
	return p, nil
}

func lacksPositions(err error) bool {
	missing, ok := errors.AsType[*table.MissingColumnError](err)
	return ok && missing.Name == "ra" || errors.Is(err, eventstore.ErrNoPositions)
}

// readSkyMap needs the event to have a map, and the label to have chosen among several.
func (e *eventSettings) readSkyMap(ctx context.Context, options pipeline.Options, floor float64) (*gw.SkyMap, error) {
	if e.skyMap == "" {
		return e.imported.SkyMap(ctx, options, floor)
	}
	return gw.ReadSkyMap(ctx, e.skyMap, floor)
}

// labelWarning is "" unless the sky map is named for another of the file's analyses than the one that was read.
func (e *eventSettings) labelWarning(p *gw.Posterior) string {
	i := slices.IndexFunc(p.Labels, func(label string) bool { return namedFor(e.skyMap, label) })
	if i < 0 || namedFor(e.skyMap, p.Label) {
		return ""
	}
	return fmt.Sprintf("%s: is named for %s, but the samples are those of %s; take both from one analysis", e.skyMap, p.Labels[i], p.Label)
}
