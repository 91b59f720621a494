package inspect

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/formats"
	"github.com/sirenflow/sirenflow/formats/parquet"
	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/internal/eventstore"
	"github.com/sirenflow/sirenflow/internal/paths"
	"github.com/sirenflow/sirenflow/pipeline"
)

var eventName = regexp.MustCompile(`GW\d{6}(_\d{6})?`)

// plainTable describes text, or any other format that holds just one table.
func (in *inspection) plainTable(ctx context.Context) error {
	galaxies, notGalaxies := catalog.Open(catalog.Layout{}, in.path)
	t, err := formats.Open(in.path)
	if notGalaxies == nil {
		// A survey's own text may have no header.
		if err == nil && !slices.ContainsFunc(t.Columns(), func(c table.Info) bool { return c.Name == "null" }) {
			in.columns(t)
		}
		return in.catalogue(ctx, galaxies)
	}
	if in.isEventList() {
		in.say("holds", "a list of events, for the key list under [events]")
		return nil
	}
	if err != nil {
		return err
	}
	in.columns(t)
	return in.content(ctx, t, notGalaxies)
}

// isEventList wants another GW name on each line but a header, unlike a table of samples that names its event.
func (in *inspection) isEventList() bool {
	lines, names := in.firstLines(), map[string]bool{}
	for _, line := range lines {
		names[eventName.FindString(line)] = true
	}
	delete(names, "")
	return len(names) > 0 && len(names) >= len(lines)-1
}

func (in *inspection) columns(t table.Table) {
	var names []string
	for _, c := range t.Columns() {
		if c.Unit != "" && !strings.Contains(c.Name, c.Unit) {
			c.Name += " [" + c.Unit + "]"
		}
		names = append(names, c.Name)
	}
	in.say("columns", "%s", in.list(names))
	if seekable, ok := t.(table.Seekable); ok {
		if rows, exact := seekable.Rows(); exact {
			in.say("rows", "%d", rows)
		} else {
			in.say("rows", "about %d", rows)
		}
	}
}

// content tries the readers on what is no catalogue as it stands. The table may be nil.
func (in *inspection) content(ctx context.Context, t table.Table, notGalaxies error) error {
	if known, err := in.injections(ctx); known {
		return err
	}
	if known, err := in.posterior(ctx); known {
		return err
	}
	has := func(name string) bool { return t != nil && table.Find(t.Columns(), name) >= 0 }
	switch {
	case has("uniq") && has("good") && has("threshold"):
		in.say("holds", "the pixels of a map, as sirenflow writes them")
	case has("H0") || has("epsilon"):
		in.say("holds", "values of parameters, as likelihood --points takes and prints them")
	case t != nil && slices.ContainsFunc(t.Columns(), func(c table.Info) bool { return positionName.MatchString(c.Name) }):
		in.say("holds", "perhaps a galaxy catalogue, but no posterior samples or injections")
		in.say("needs", "%v", notGalaxies)
	default:
		in.say("holds", "no galaxies, posterior samples or injections that sirenflow knows by their columns")
		if t != nil {
			in.say("note", "as a catalogue: %s", strings.TrimPrefix(notGalaxies.Error(), in.path+": "))
		}
	}
	return nil
}

var positionName = regexp.MustCompile(`(?i)^_?(ra|raj2000|glon|right_ascension|alpha_j2000)($|[^a-z])`)

func (in *inspection) catalogue(ctx context.Context, c *catalog.Catalog) error {
	in.say("holds", "a galaxy catalogue, for [catalog]")
	if recipe := c.Recipe(); recipe != "" {
		in.say("read as", "%s", recipe)
	} else {
		in.say("read as", "ra, dec, z, sigma_z and magnitude; angles in degrees unless the file says otherwise")
	}
	if band := c.Bands()[0]; band != "" {
		in.say("band", "%s, unless the key band chooses another", band)
	} else {
		in.say("needs", "the key band, to say which band the magnitudes are in")
	}
	in.warn(c.Cautions())
	if in.size > smallBytes && !in.All {
		if rows, _, err := c.Rows(); err == nil && !slices.ContainsFunc(in.facts, func(f Fact) bool { return f.Topic == "rows" }) {
			in.say("rows", "about %d", rows)
		}
		return in.settle(errTooLong)
	}
	kept := 0
	report, err := pipeline.Run(ctx, in.Resources, c.Galaxies(), pipeline.Consume("Count", func(b *pipeline.Binder) pipeline.Kernel {
		redshifts := pipeline.Read[float64](b, catalog.Z, "")
		return func(batch *pipeline.Batch) error {
			kept += len(redshifts.Of(batch))
			return nil
		}
	}))
	if err != nil {
		return err
	}
	in.say("galaxies", "%d", kept)
	for _, stage := range report.Stages {
		in.dropped(stage.Dropped)
	}
	return nil
}

func (in *inspection) dropped(counts map[string]int64) {
	for _, reason := range slices.Sorted(maps.Keys(counts)) {
		in.say("dropped", "%d %s", counts[reason], reason)
	}
}

func (in *inspection) parquet(ctx context.Context) error {
	t, err := parquet.Open(in.path)
	if err != nil {
		return err
	}
	metadata, err := parquet.Metadata(in.path)
	if err != nil {
		return err
	}
	version := metadata["sirenflow.version"]
	switch events, err := eventstore.Open(in.path); {
	case err != nil:
		return err
	case events != nil:
		in.say("holds", "imported events, of format version %s, for samples under [events]", version)
		in.importedEvents(events)
		return nil
	}
	switch metadata["sirenflow.format"] {
	case "sirenflow-catalog":
		in.columns(t)
		var applied catalog.Layout
		_ = json.Unmarshal([]byte(metadata["sirenflow.layout"]), &applied) // Open reports any damage
		galaxies, err := catalog.Open(catalog.Layout{Kind: applied.Kind, Distribution: applied.Distribution, Levels: applied.Levels, Grid: applied.Grid}, in.path)
		if err != nil {
			return err
		}
		var inputs []paths.Checksum
		var bands []string
		// Opening it has checked what an analysis depends on.
		_ = json.Unmarshal([]byte(metadata["sirenflow.inputs"]), &inputs)
		_ = json.Unmarshal([]byte(metadata["sirenflow.bands"]), &bands)
		in.say("imported", "format version %s, from %s", version, in.fileNames(inputs))
		if len(bands) > 1 {
			in.say("bands", "%s", in.list(bands))
		}
		return in.catalogue(ctx, galaxies)
	case resultFormat:
		in.columns(t)
		in.say("holds", "the posterior of a run, of format version %s; inspect its folder for the result", version)
	case priorFormat:
		in.columns(t)
		in.say("holds", "a part of a stored prior, of format version %s; inspect its folder for the whole", version)
	case "sirenflow-samples":
		in.columns(t)
		in.say("holds", "the samples of galaxies that a run gathered for itself, of format version %s; under [catalog], name the files that they came from", version)
	case "sirenflow-grid":
		in.columns(t)
		in.say("holds", "a prior exported as a table, of format version %s; an analysis reads only an export to HDF5", version)
	default:
		return in.plainTable(ctx)
	}
	return nil
}

func (in *inspection) importedEvents(events []eventstore.Event) {
	in.say("events", "%d", len(events))
	for _, e := range events {
		line := fmt.Sprintf("%s: %d samples of %s", e.Name, e.Samples, e.SamplesFile)
		if e.Label != "" {
			line += ", label " + e.Label
		}
		line += ", prior " + withBasis(string(e.Prior), e.PriorBasis)
		if e.Cells > 0 {
			line += fmt.Sprintf(", a sky map of %d cells from %s", e.Cells, e.SkyMapFile)
		}
		if e.Counterpart != nil {
			line += fmt.Sprintf(", a counterpart at z = %.5g", e.Counterpart.Z)
		}
		in.say("events", "%s", line)
	}
	for _, e := range events {
		in.warn(e.Warnings)
	}
}

func (in *inspection) fileNames(files []paths.Checksum) string {
	var names []string
	for _, file := range files {
		names = append(names, file.Name)
	}
	return in.list(names)
}

func withBasis(prior, basis string) string {
	if basis == "" {
		return prior
	}
	return prior + " (" + basis + ")"
}
