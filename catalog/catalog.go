// Package catalog describes galaxies: the files that list them, the bands they
// are seen in, how deep a survey reaches, and how likely each is to host a merger.
//
// Absolute magnitudes, distances and volumes are for h = 1, in which
// luminosities in units of L* and counts of galaxies do not depend on H0.
package catalog

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/apache/arrow-go/v18/arrow"

	"github.com/sirenflow/sirenflow/formats"
	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/internal/paths"
	"github.com/sirenflow/sirenflow/pipeline"
)

// The columns of a stream of galaxies, and those that the operators add.
const (
	RA                = "ra"                 // right ascension, in Degrees
	Dec               = "dec"                // declination, in Degrees
	Z                 = "z"                  // redshift
	SigmaZ            = "sigma_z"            // its standard deviation
	Magnitude         = "magnitude"          // apparent magnitude
	Pixel             = "pixel"              // a HEALPix cell, as its UNIQ number
	AbsoluteMagnitude = "absolute_magnitude" // of a redshift sample
	SampleWeight      = "weight"             // a sample's share of its galaxy
)

// Degrees is the unit of [RA] and [Dec].
const Degrees = "deg"

// Columns gives the names that the columns have in a file. One left empty has its standard name.
type Columns struct {
	RA        string `json:"ra,omitempty"`
	Dec       string `json:"dec,omitempty"`
	Z         string `json:"z,omitempty"`
	SigmaZ    string `json:"sigma_z,omitempty"`
	Magnitude string `json:"magnitude,omitempty"`
}

// A Catalog is one or more files of galaxies.
type Catalog struct {
	tables  []table.Table
	columns Columns

	mu           sync.Mutex
	firstDropped map[string]place
	checksums    []Checksum
}

// A Checksum identifies the content of a file by its size and SHA-256.
type Checksum = paths.Checksum

type place struct {
	file     int
	position int64
}

// Open reads the headers of files in any format that [formats.Open] knows.
func Open(columns Columns, files ...string) (*Catalog, error) {
	if len(files) == 0 {
		return nil, errors.New("a catalogue needs at least one file")
	}
	c := &Catalog{columns: columns, firstDropped: map[string]place{}}
	for _, path := range files {
		t, err := formats.Open(path)
		if err != nil {
			return nil, err
		}
		selection := c.selection()
		_, indices, err := table.Resolve(t, selection)
		if err != nil {
			return nil, err
		}
		for i, index := range indices {
			if first := slices.Index(indices, index); first < i {
				return nil, fmt.Errorf("%s: column %q would be read as both %s and %s; give each its own",
					path, t.Columns()[index].Name, selection[first].Name, selection[i].Name)
			}
		}
		c.tables = append(c.tables, t)
	}
	return c, nil
}

// Tables returns the files.
func (c *Catalog) Tables() []table.Table { return c.tables }

// Columns returns the names given to [Open].
func (c *Catalog) Columns() Columns { return c.columns }

// Checksums reads each file for its checksum, on the first call.
func (c *Catalog) Checksums(ctx context.Context) ([]Checksum, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, t := range c.tables[len(c.checksums):] {
		sum, err := paths.Sum(ctx, t.Path())
		if err != nil {
			return nil, err
		}
		c.checksums = append(c.checksums, sum)
	}
	return c.checksums, nil
}

const positionColumn = "position"

func (c *Catalog) selection() []table.Column {
	return []table.Column{
		{Name: RA, From: c.columns.RA, Unit: Degrees},
		{Name: Dec, From: c.columns.Dec, Unit: Degrees},
		{Name: Z, From: c.columns.Z},
		{Name: SigmaZ, From: c.columns.SigmaZ},
		{Name: Magnitude, From: c.columns.Magnitude},
		{Name: positionColumn, Kind: table.Position},
	}
}

// Galaxies streams the columns [RA], [Dec], [Z], [SigmaZ] and [Magnitude]. Rows
// in which one is missing or impossible are dropped, and counted in the run's report.
func (c *Catalog) Galaxies() pipeline.Source {
	sources := make(concatenation, len(c.tables))
	for i, t := range c.tables {
		sources[i] = pipeline.Through(t.Select(c.selection()...), c.validate(i))
	}
	if len(sources) == 1 {
		return sources[0]
	}
	return sources
}

// FirstDropped names the file and place of the first row that [Catalog.Galaxies]
// has dropped for a reason in its report. For any other reason it returns "".
func (c *Catalog) FirstDropped(reason string) string {
	c.mu.Lock()
	defer c.mu.Unlock()
	at, ok := c.firstDropped[reason]
	if !ok {
		return ""
	}
	return c.tables[at.file].Path() + ", " + c.tables[at.file].Place(at.position)
}

// validRanges are wide enough for any galaxy, and exclude sentinels such as -99 and 99.
var validRanges = []struct {
	column    string
	low, high float64
}{{RA, -360, 720}, {Dec, -90, 90}, {Z, -0.5, 50}, {SigmaZ, 0, 50}, {Magnitude, -30, 50}}

func (c *Catalog) validate(file int) pipeline.Operator {
	return pipeline.Map("Validate", func(b *pipeline.Binder) pipeline.Kernel {
		type check struct {
			column  pipeline.Input[float64]
			texts   [2]string
			reasons [2]pipeline.Reason
		}
		checks := make([]check, len(validRanges))
		for i, valid := range validRanges {
			texts := [2]string{"with a missing or NaN " + valid.column, "with an impossible " + valid.column}
			checks[i] = check{pipeline.Read[float64](b, valid.column, ""), texts, [2]pipeline.Reason{b.Reason(texts[0]), b.Reason(texts[1])}}
		}
		positions := pipeline.Read[int64](b, positionColumn, "")
		b.Remove(positionColumn)
		return func(batch *pipeline.Batch) error {
			for i, check := range checks {
				var noted [2]bool
				low, high := validRanges[i].low, validRanges[i].high
				for row, value := range check.column.Of(batch) {
					if value >= low && value <= high {
						continue
					}
					fault := 1
					if math.IsNaN(value) {
						fault = 0
					}
					batch.Drop(row, check.reasons[fault])
					if !noted[fault] {
						noted[fault] = true
						c.noteDropped(check.texts[fault], place{file, positions.Of(batch)[row]})
					}
				}
			}
			return nil
		}
	})
}

func (c *Catalog) noteDropped(reason string, at place) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if first, ok := c.firstDropped[reason]; !ok || cmp.Or(cmp.Compare(at.file, first.file), cmp.Compare(at.position, first.position)) < 0 {
		c.firstDropped[reason] = at
	}
}

// concatenation reads sources of one shape in turn.
type concatenation []pipeline.Source

func (concatenation) Name() string { return "catalogue files" }

func (c concatenation) Shape(ctx context.Context) (shape pipeline.Shape, err error) {
	for _, source := range c {
		if shape, err = source.Shape(ctx); err != nil {
			return shape, err
		}
	}
	return pipeline.Shape{Schema: shape.Schema}, nil
}

func (c concatenation) Read(ctx context.Context, env *pipeline.Env) pipeline.Batches {
	return func(yield func(arrow.RecordBatch, error) bool) {
		for _, source := range c {
			for batch, err := range source.Read(ctx, env) {
				if !yield(batch, err) || err != nil {
					return
				}
			}
		}
	}
}
