package catalog

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/sirenflow/sirenflow/formats"
	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/internal/suggest"
	"github.com/sirenflow/sirenflow/pipeline"
)

// A Layout says how the columns of a file become galaxies. The zero value reads
// a known survey by its preset, and any other table by the standard names.
// A setting that is given replaces the preset's, except that the lists add to it.
type Layout struct {
	// Preset is "glade+", "glade2.4", "gwcosmo", "des-y6", "desi-legacy" or
	// "none". If it is empty, the file's content decides.
	Preset string `json:"preset,omitempty"`
	// Band is the band of [Magnitude]. A variant such as "r-des" finds a catalogue's "r".
	Band    string  `json:"band,omitempty"`
	Columns Columns `json:"columns,omitzero"`
	// Magnitudes gives the column of each further band.
	Magnitudes map[string]string `json:"magnitudes,omitempty"`
	// Coordinates is "equatorial" or "galactic". If galactic, the columns for
	// [RA] and [Dec] hold longitude and latitude.
	Coordinates string `json:"coordinates,omitempty"`
	// Angles is "deg" or "rad". If it is empty, they are as the file states, or else degrees.
	Angles string `json:"angles,omitempty"`
	// RedshiftUnit is "z", or "km/s" if the columns for [Z] and [SigmaZ] hold
	// velocities cz. If it is empty, it is as the file states, or else "z".
	RedshiftUnit string `json:"redshift_unit,omitempty"`
	// Frame is that of the file's redshifts: "cmb", or "heliocentric" to have them moved to the CMB's.
	Frame string `json:"frame,omitempty"`
	// RedshiftError stands in for a column of [SigmaZ]: "0.001", "200 km/s", "0.1 z" or "0.03 (1+z)".
	RedshiftError string `json:"redshift_error,omitempty"`
	// Missing lists numbers that stand for a missing value, in any column but the coordinates.
	Missing []float64 `json:"missing,omitempty"`
	// Where lists conditions that a row must meet, such as `EXT_MASH >= 3` or
	// `TYPE != "PSF"`. A missing value meets none. The standard names stand for
	// the values after conversion, and any other for a column of the file.
	Where []string `json:"where,omitempty"`

	// Kind is [Normal], the default, or [Samples], [Quantiles] or [Grid].
	Kind string `json:"kind,omitempty"`
	// Distribution lists the columns of quantiles or densities, or names one Parquet list of them.
	Distribution []string `json:"distribution,omitempty"`
	// Levels are the probabilities of the quantiles. Grid has the redshifts of
	// the densities, or just the first and the last if they are evenly spaced.
	Levels []float64 `json:"levels,omitempty"`
	Grid   []float64 `json:"grid,omitempty"`
	// Properties are streamed under their names. A row that lacks one is dropped.
	Properties map[string]Property `json:"properties,omitempty"`
	// Further lists bands to stream under [ApparentIn]. They are NaN where a row has none.
	Further []string `json:"further_bands,omitempty"`

	// gathered is set for the file that [Catalog.Gather] wrote.
	gathered bool
}

// The words that a layout's settings take.
const (
	noPreset     = "none"
	equatorial   = "equatorial"
	galactic     = "galactic"
	radians      = "rad"
	kmPerSecond  = "km/s"
	cmbFrame     = "cmb"
	heliocentric = "heliocentric"
)

var bandName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_.+-]*$`)

// Check returns the first fault that shows without a file.
func (l Layout) Check() error {
	for _, choice := range []struct {
		what, given string
		words       []string
	}{
		{"preset", l.Preset, presetNames()},
		{"coordinates", l.Coordinates, []string{equatorial, galactic}},
		{"unit of angles", l.Angles, []string{Degrees, radians}},
		{"unit of redshift", l.RedshiftUnit, []string{Z, kmPerSecond}},
		{"frame", l.Frame, []string{cmbFrame, heliocentric}},
		{"kind", l.Kind, []string{Normal, Samples, Quantiles, Grid}},
	} {
		if choice.given != "" && !slices.Contains(choice.words, choice.given) {
			return fmt.Errorf("unknown %s %q; %s", choice.what, choice.given, suggest.Remedy(choice.given, choice.words))
		}
	}
	if l.RedshiftError != "" {
		if _, err := parseErrorModel(l.RedshiftError); err != nil {
			return err
		}
		if l.Columns.SigmaZ != "" {
			return fmt.Errorf("the redshift error is given both as %q and as the column %q; keep one", l.RedshiftError, l.Columns.SigmaZ)
		}
	}
	for _, value := range l.Missing {
		if math.IsNaN(value) || math.IsInf(value, 0) {
			return fmt.Errorf("%g cannot stand for a missing value; list finite numbers only", value)
		}
	}
	for _, condition := range l.Where {
		if _, err := parseFilter(condition); err != nil {
			return err
		}
	}
	return cmp.Or(l.checkBands(), l.checkExtras())
}

func (l Layout) checkBands() error {
	names := slices.Sorted(maps.Keys(l.Magnitudes))
	for _, name := range names {
		if l.Magnitudes[name] == "" {
			return fmt.Errorf("band %q has no column; name one", name)
		}
	}
	if column, listed := l.Magnitudes[l.Band]; listed && l.Columns.Magnitude != "" && column != l.Columns.Magnitude {
		return fmt.Errorf("band %s is given both the columns %q and %q; keep one", l.Band, l.Columns.Magnitude, column)
	} else if !listed && l.Band != "" {
		names = append(names, l.Band)
	}
	for i, name := range names {
		if !bandName.MatchString(name) {
			return fmt.Errorf("%q cannot name a band; use letters, digits and hyphens", name)
		}
		if j := slices.IndexFunc(names[:i], func(other string) bool { return strings.EqualFold(other, name) }); j >= 0 {
			return fmt.Errorf("the bands %q and %q differ only in letter case; spell them alike, or rename one", names[j], name)
		}
	}
	return nil
}

// A reading is a layout applied to one file.
type reading struct {
	table table.Seekable
	files []string // the table's own, then any row-matched companion
	// selection ends with the position.
	selection []table.Column
	// convert yields the standard columns in order, then magnitude_BAND, and keeps
	// the position. It is empty if the selection has them already.
	convert []pipeline.Operator
	// bands are those of magnitude ("" if unknown) and of each magnitude_BAND.
	bands []string
	// recipe is the preset, selection and error model in words; "" for a plain table.
	recipe string
	// cautions are lines for the user about what the recipe leaves undone.
	cautions []string
	// ra, dec and healpix are columns of the file by which rows may be skipped, or "".
	ra, dec, healpix string

	extras []extra
	// nodes are the levels or the redshifts of a distribution.
	nodes []float64
	// lists is set if each row has a galaxy's samples, and gathered if [Catalog.Gather] wrote them.
	lists, gathered bool
}

// open reads the head of a file. With allBands the reading has every band on
// offer, and keeps the rows that have any.
func (l Layout) open(path string, allBands bool) (*reading, error) {
	if err := l.Check(); err != nil {
		return nil, err
	}
	t, preset, err := openHeaderless(path, l.Preset)
	if err != nil {
		return nil, err
	}
	if t == nil {
		if t, err = formats.Open(path); err != nil {
			return nil, err
		}
	}
	return l.resolve(t, preset, allBands)
}

// read is [Layout.open] for a table that is open already.
func (l Layout) read(t table.Table, allBands bool) (*reading, error) {
	if err := l.Check(); err != nil {
		return nil, err
	}
	return l.resolve(t, l.Preset, allBands)
}

func (l Layout) resolve(t table.Table, preset string, allBands bool) (*reading, error) {
	seekable, ok := t.(table.Seekable)
	if !ok {
		return nil, fmt.Errorf("%s: this kind of table cannot be read in parts; save it as Parquet", t.Path())
	}
	s := &scheme{Layout: l, table: seekable, files: []string{t.Path()}}
	s.Missing = slices.Clone(l.Missing)
	if err := s.applyPreset(preset); err != nil {
		return nil, err
	}
	if err := s.chooseBands(allBands); err != nil {
		return nil, err
	}
	for _, step := range []func() error{s.openLists, s.chooseDistribution, s.chooseExtras, s.findColumns, s.settleCoordinates, s.settleRedshifts, s.checkFrame, s.addFilters} {
		if err := step(); err != nil {
			return nil, err
		}
	}
	return s.reading()
}
