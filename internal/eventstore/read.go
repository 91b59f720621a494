// Package eventstore keeps the events of an analysis in one Parquet file.
//
// The rows of each event follow one another: its samples, whose uniq is 0, and
// then the cells of its sky map. All else about it is JSON in the file's metadata.
package eventstore

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/formats"
	"github.com/sirenflow/sirenflow/formats/parquet"
	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/gw"
	"github.com/sirenflow/sirenflow/pipeline"
)

const (
	formatName = "sirenflow-events"
	// formatVersion changes with the columns or the records, or with their meaning.
	formatVersion = 1

	formatKey, versionKey, eventsKey = "sirenflow.format", "sirenflow.version", "sirenflow.events"
)

// ErrNoPositions reports that positions were asked of an event that has none.
var ErrNoPositions = errors.New("was imported from samples without ra and dec; import some that have them, or leave out its sky map")

// A Record is what the metadata say of an event.
type Record struct {
	Name       string   `json:"name"`
	Layout     string   `json:"layout,omitempty"`
	Label      string   `json:"label,omitempty"`
	Prior      gw.Prior `json:"prior"`
	PriorBasis string   `json:"prior_basis,omitempty"`
	// GPS is the time of the merger in seconds, or 0.
	GPS         float64      `json:"gps,omitempty"`
	Counterpart *Counterpart `json:"counterpart,omitempty"`
	// Samples and Cells count its rows.
	Samples   int64 `json:"samples"`
	Cells     int64 `json:"cells"`
	Positions bool  `json:"positions"`
	// Floor is the probability below which the sky map has lost its detail.
	Floor float64 `json:"floor,omitempty"`
	// SamplesFile and SkyMapFile name the sources, without their folders.
	SamplesFile string `json:"samples_file"`
	SkyMapFile  string `json:"skymap_file,omitempty"`
	// Warnings are those that reading the sources gave.
	Warnings []string `json:"warnings,omitempty"`
}

// A Counterpart is a [gw.Counterpart] as it is stored, with angles in radians.
type Counterpart struct {
	RA     float64 `json:"ra"`
	Dec    float64 `json:"dec"`
	Z      float64 `json:"z"`
	SigmaZ float64 `json:"sigma_z"`
}

// An Event is one of a file's, whose rows are yet to be read.
type Event struct {
	Record
	table table.Seekable
	index int
	// before counts the rows of earlier events.
	before int64
}

// open returns nil for a file that does not claim to be ours.
func open(path string) (table.Seekable, map[string]string, error) {
	if format, _ := formats.Detect(path); format != formats.Parquet { // whoever reads it next tells of any fault
		return nil, nil, nil
	}
	metadata, err := parquet.Metadata(path)
	if err != nil || metadata[formatKey] != formatName {
		return nil, nil, err
	}
	t, err := parquet.Open(path)
	seekable, _ := t.(table.Seekable)
	return seekable, metadata, err
}

// Open lists the events of a file. It returns none, and no error, for any other kind of file.
func Open(path string) ([]Event, error) {
	t, metadata, err := open(path)
	if t == nil {
		return nil, err
	}
	version, _ := strconv.Atoi(metadata[versionKey])
	if version > formatVersion {
		return nil, fmt.Errorf("%s: holds events of format version %d, and this sirenflow reads up to %d; upgrade sirenflow, or import them again",
			path, version, formatVersion)
	}
	var records []Record
	if version < 1 || json.Unmarshal([]byte(metadata[eventsKey]), &records) != nil || len(records) == 0 {
		return nil, damaged(path, "the list of events cannot be read")
	}
	rows, _ := t.Rows()
	events, before := make([]Event, len(records)), int64(0)
	for i, r := range records {
		if r.Name == "" || r.Samples < 1 || r.Cells < 0 || r.Cells > rows-before || r.Samples > rows-before-r.Cells {
			return nil, damaged(path, "its rows are not those of its list of events")
		}
		events[i], before = Event{r, t, i, before}, before+r.Samples+r.Cells
	}
	if before != rows {
		return nil, damaged(path, "its rows are not those of its list of events")
	}
	return events, nil
}

func damaged(path, how string) error {
	return fmt.Errorf("%s: was changed or damaged since it was imported (%s); import the events again", path, how)
}

// Posterior reads the event's samples, with their positions if they are asked for.
func (e *Event) Posterior(ctx context.Context, options pipeline.Options, positions bool) (*gw.Posterior, error) {
	if positions && !e.Positions {
		return nil, fmt.Errorf("%s: %s: %w", e.table.Path(), e.Name, ErrNoPositions)
	}
	p := &gw.Posterior{Layout: e.Layout, Label: e.Label, Prior: e.Prior, PriorBasis: e.PriorBasis, GPS: e.GPS, Warnings: slices.Clone(e.Warnings)}
	s := &p.Samples
	columns := map[string]*[]float64{"mass_1": &s.Mass1, "mass_2": &s.Mass2, "luminosity_distance": &s.Distance, "prior_density": &s.Density}
	if positions {
		columns["ra"], columns["dec"] = &s.RA, &s.Dec
	}
	if _, err := e.read(ctx, options, e.before, e.Samples, columns); err != nil {
		return nil, err
	}
	if err := s.Check(); err != nil {
		return nil, damaged(e.table.Path(), e.Name+": "+err.Error())
	}
	return p, nil
}

// SkyMap reads the event's map, which it must have, for a use that needs probabilities down to floor.
func (e *Event) SkyMap(ctx context.Context, options pipeline.Options, floor float64) (*gw.SkyMap, error) {
	if floor < e.Floor {
		return nil, fmt.Errorf("%s: the sky map of %s is exact down to a probability of %g, but [map] needs %g; import the events again with those settings",
			e.table.Path(), e.Name, e.Floor, floor)
	}
	var probabilities []float64
	cells, err := e.read(ctx, options, e.before+e.Samples, e.Cells, map[string]*[]float64{"probability": &probabilities})
	if err != nil {
		return nil, err
	}
	m, err := healpix.NewMap(cells, probabilities)
	if err != nil {
		return nil, damaged(e.table.Path(), e.Name+": "+err.Error())
	}
	total := 0.0
	for _, probability := range probabilities {
		total += probability
	}
	sky, err := gw.NewSkyMap(m)
	if err != nil || math.Abs(total-1) > 1e-9 {
		return nil, damaged(e.table.Path(), "the sky map of "+e.Name+" does not sum to 1")
	}
	return sky, nil
}

// read appends some of the event's rows to the columns, and returns the cells among them.
func (e *Event) read(ctx context.Context, options pipeline.Options, before, rows int64, columns map[string]*[]float64) (cells []healpix.Cell, err error) {
	selection := []table.Column{{Name: "event", Kind: table.Int}, {Name: "uniq", Kind: table.Int}}
	for _, c := range layout.Columns {
		if columns[c.Name] != nil {
			selection = append(selection, table.Column{Name: c.Name})
		}
	}
	collect := pipeline.Consume(e.table.Path(), func(b *pipeline.Binder) pipeline.Kernel {
		owners, uniqs := pipeline.Read[int64](b, "event", ""), pipeline.Read[int64](b, "uniq", "")
		inputs := map[string]pipeline.Input[float64]{}
		for name := range columns {
			inputs[name] = pipeline.Read[float64](b, name, "")
		}
		return func(batch *pipeline.Batch) error {
			if slices.ContainsFunc(owners.Of(batch), func(owner int64) bool { return owner != int64(e.index) }) {
				return damaged(e.table.Path(), "its rows are out of order")
			}
			for _, uniq := range uniqs.Of(batch) {
				if uniq != 0 {
					cells = append(cells, healpix.Cell(uniq))
				}
			}
			for name, values := range columns {
				*values = append(*values, inputs[name].Of(batch)...)
			}
			return nil
		}
	})
	_, err = pipeline.Run(ctx, options, e.table.Within(table.Span{First: before + 1, Last: before + rows}).Select(selection...), collect)
	return cells, err
}
