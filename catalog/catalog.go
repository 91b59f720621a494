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
	"slices"
	"strings"

	"github.com/sirenflow/sirenflow/formats"
	"github.com/sirenflow/sirenflow/formats/parquet"
	"github.com/sirenflow/sirenflow/formats/table"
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
	MagnitudeStep     = "magnitude_step"     // the range of absolute magnitudes that it stands for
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

	// These are for a catalogue of [Samples]. The last two may be absent.
	ID           string `json:"id,omitempty"`
	Weight       string `json:"weight,omitempty"`
	PriorDensity string `json:"prior_density,omitempty"`
	// These are read only if they are named. They hold each galaxy's own correction at its z, in place of the band's.
	KCorrection string `json:"k_correction,omitempty"`
	Evolution   string `json:"evolution,omitempty"`
}

const positionColumn = "position"

// A Catalog is one or more files of galaxies. It holds no file open, and is
// safe for concurrent use.
type Catalog struct {
	*inventory
	layout Layout
	// everyBand is set if the further bands are streamed too.
	everyBand bool
	// keepsPositions leaves the position in the stream.
	keepsPositions bool
	// model is the reading of one file, to which all the others must conform.
	// No other is kept, since the footers of a survey would fill the memory.
	model      *reading
	modelIndex int
	// regions are what each call of Within has narrowed the view to.
	regions []region
	// piece is set in a view that has only a part of those rows.
	piece  piece
	faults *faults
}

var errNoFiles = errors.New("a catalogue needs at least one file")

// Open finds the galaxies in files of any format that [formats.Open] knows, in
// folders of such files, and in HATS catalogues. It reads the header of each
// file, but of only one partition of a HATS catalogue. All must have the same
// preset, units and bands, and none may be given twice.
func Open(layout Layout, paths ...string) (*Catalog, error) {
	if err := layout.Check(); err != nil {
		return nil, err
	}
	found, err := findFiles(paths)
	if err != nil {
		return nil, err
	}
	return newCatalog(layout, found)
}

// FromTables is [Open] for tables that are open already, or that have no file.
func FromTables(layout Layout, tables ...table.Seekable) (*Catalog, error) {
	given := &inventory{}
	for i, t := range tables {
		if t == nil {
			return nil, fmt.Errorf("table %d of the catalogue is nil", i+1)
		}
		given.files = append(given.files, &file{path: t.Path(), given: t})
	}
	return newCatalog(layout, given)
}

func newCatalog(layout Layout, found *inventory) (*Catalog, error) {
	if len(found.files) == 0 {
		return nil, errNoFiles
	}
	c := &Catalog{inventory: found, layout: layout, faults: &faults{}}
	if err := c.chooseModel(); err != nil {
		return nil, err
	}
	cautions := make([]string, len(c.files))
	err := c.survey(func(i int, r *reading) error {
		cautions[i] = formats.Caution(r.table)
		return c.files[i].describe(r)
	})
	if err = cmp.Or(err, c.checkSetAside(), c.checkSources()); err != nil {
		return nil, err
	}
	c.cautions = slices.Concat(c.model.cautions, fewOf(slices.Concat(c.cautions, cautions)))
	return c, nil
}

// chooseModel passes over partitions that cannot be opened, since they matter only to a view that needs them.
func (c *Catalog) chooseModel() (err error) {
	const mostTried = 256
	first := c.files[0]
	if first.hats == nil {
		c.model, err = c.read(first)
		return err
	}
	var failure error
	for i, f := range c.files[:min(first.hats.files, mostTried)] {
		t, err := parquet.Open(f.path)
		if err == nil {
			c.modelIndex = i
			c.model, err = f.hats.complete(c.layout).read(t, c.everyBand)
			return err
		}
		failure = cmp.Or(failure, err)
	}
	return failure
}

// survey checks each file against the model, but for the partitions of HATS catalogues.
func (c *Catalog) survey(note func(i int, r *reading) error) error {
	return inParallel(context.Background(), len(c.files), func(i int) error {
		if c.files[i].hats != nil && i != c.modelIndex {
			return nil
		}
		r, err := c.reading(i)
		if err != nil {
			return err
		}
		if _, err := r.table.Select(r.selection...).Shape(context.Background()); err != nil {
			return err
		}
		return note(i, r)
	})
}

// read applies the layout to a file.
func (c *Catalog) read(f *file) (*reading, error) {
	if f.given != nil {
		return c.layout.read(f.given, c.everyBand)
	}
	if err := f.checkUnchanged(); err != nil {
		return nil, err
	}
	if f.hats == nil {
		return c.layout.open(f.path, c.everyBand)
	}
	t, err := parquet.Open(f.path)
	if err != nil {
		return nil, err
	}
	// Applying a layout to hundreds of columns costs as much as reading the footer.
	if seekable, ok := t.(table.Seekable); ok && c.model != nil && f.hats == c.files[c.modelIndex].hats &&
		slices.Equal(t.Columns(), c.model.table.Columns()) && !isImported(t) && !isImported(c.model.table) {
		r := *c.model
		r.table, r.files = seekable, []string{f.path}
		return &r, nil
	}
	return f.hats.complete(c.layout).read(t, c.everyBand)
}

func isImported(t table.Table) bool { return metadataOf(t)["sirenflow.format"] == importedFormat }

// reading opens a file, whose columns the model's conversion then suits.
func (c *Catalog) reading(i int) (r *reading, err error) {
	if r = c.model; i != c.modelIndex {
		if r, err = c.read(c.files[i]); err != nil {
			return nil, err
		}
		if err := r.conformsTo(c.model); err != nil {
			return nil, err
		}
	}
	rows, _ := r.table.Rows()
	c.files[i].rows.Store(&rows)
	return r, nil
}

func (r *reading) conformsTo(model *reading) error {
	alike := func(a, b table.Column) bool {
		return a.Name == b.Name && a.Unit == b.Unit && a.Kind == b.Kind && strings.EqualFold(a.From, b.From) && slices.Equal(a.Labels, b.Labels)
	}
	differs := func(how string, describe func(*reading) string) error {
		return fmt.Errorf("%s: %s %s, but %s %s %s; the files of one catalogue must be alike, so leave one kind out",
			r.table.Path(), how, describe(r), model.table.Path(), how, describe(model))
	}
	switch {
	case !slices.Equal(r.bands, model.bands):
		return differs("has magnitudes in", func(r *reading) string {
			names := slices.Clone(r.bands)
			names[0] = cmp.Or(names[0], "an unnamed band")
			return strings.Join(names, ", ")
		})
	case !strings.EqualFold(r.recipe, model.recipe):
		ours, theirs := strings.Split(r.recipe, "; "), strings.Split(model.recipe, "; ")
		for len(ours) > 0 && len(theirs) > 0 && strings.EqualFold(ours[0], theirs[0]) {
			ours, theirs = ours[1:], theirs[1:]
		}
		return differs("is read as", func(which *reading) string {
			steps := ours
			if which == model {
				steps = theirs
			}
			switch {
			case which.recipe == "":
				return "a plain table"
			case len(steps) == 0:
				return "the same without that step"
			}
			return "'" + steps[0] + "'"
		})
	case r.textIDs() != model.textIDs() && len(r.selection) == len(model.selection):
		return differs("has its ids as", func(r *reading) string { return map[bool]string{true: "text", false: "numbers"}[r.textIDs()] })
	case !slices.EqualFunc(r.selection, model.selection, alike) || r.lists != model.lists:
		return differs("is read from the columns", func(r *reading) string {
			var names []string
			for _, column := range r.selection[:len(r.selection)-1] {
				names = append(names, cmp.Or(column.From, column.Name))
			}
			return strings.Join(names, ", ")
		})
	}
	return nil
}

// allBands returns a view that also streams magnitude_BAND for each further
// band, and keeps the rows that have any. An impossible magnitude in such a row
// is made missing, and counted in [Mark.Blanked].
func (c *Catalog) allBands() (*Catalog, error) {
	view := c.view()
	view.everyBand, view.model = true, nil
	var err error
	if view.model, err = view.read(c.files[c.modelIndex]); err != nil {
		return nil, err
	}
	if err := view.survey(func(int, *reading) error { return nil }); err != nil {
		return nil, err
	}
	return view, nil
}

func (c *Catalog) view() *Catalog {
	view := *c
	view.faults = &faults{whole: c.faults}
	return &view
}

// Layout returns the layout given to [Open].
func (c *Catalog) Layout() Layout { return c.layout }

// Files lists the files of the whole catalogue in the order of their rows, each
// followed by any row-matched companion.
func (c *Catalog) Files() []string {
	names := make([]string, 0, len(c.files))
	for _, f := range c.files {
		names = append(names, f.path)
		for _, companion := range f.companions {
			names = append(names, companion.path)
		}
	}
	return names
}

// Recipe puts the preset, selection and error model into words. It is "" for a plain table.
func (c *Catalog) Recipe() string { return c.model.recipe }

// Cautions returns lines for the user about what may be amiss, though the catalogue can be read.
func (c *Catalog) Cautions() []string { return slices.Clone(c.cautions) }

// Bands names the band of [Magnitude], which is "" if unknown, and then any others that are streamed.
func (c *Catalog) Bands() []string { return slices.Clone(c.model.bands) }

// Galaxies streams the columns [RA], [Dec], [Z], [SigmaZ] and [Magnitude], and any others
// that the layout asks for. Rows that the layout does not select, or in which one is missing or impossible, are
// dropped and counted in the run's report. Its first stage has the rows read.
func (c *Catalog) Galaxies() pipeline.Source { return c.galaxiesOf(fileRows{Catalog: c}, nil) }

// fewOf leaves out empty lines, and all but the first few of the others.
func fewOf(lines []string) []string {
	const most = 10
	lines = slices.DeleteFunc(lines, func(line string) bool { return line == "" })
	if len(lines) > most {
		return append(lines[:most], fmt.Sprintf("and %d more such warnings about the catalogue's files", len(lines)-most))
	}
	return lines
}
