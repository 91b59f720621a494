package gw

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/sirenflow/sirenflow/formats"
	"github.com/sirenflow/sirenflow/formats/hdf5"
	"github.com/sirenflow/sirenflow/formats/table"
)

const secondsPerYear = 31_557_600

// injectionTables are where HDF5 files keep injections.
var injectionTables = []string{"injections", "events", "selection", "/"}

// A record is a name under which files keep a number, with the number's unit.
type record struct {
	name string
	unit float64
}

var (
	totalRecords = []record{{"total_generated", 1}, {"ntotal", 1}}
	timeRecords  = []record{{"analysis_time_s", 1.0 / secondsPerYear}, {"total_analysis_time", 1.0 / secondsPerYear}, {"Tobs", 1}}
)

// open tells the layout by the columns, so a release that was saved again in another format is still read.
func (f InjectionFile) open() (r *rowReader, layout injectionLayout, err error) {
	t, place, err := f.openTable()
	if err != nil {
		return nil, layout, err
	}
	r = &rowReader{table: t}
	times := timeRecords
	switch {
	case r.has("draw_density"):
		layout = f.tableLayout(r)
	case r.first(o3Density, cartesianDensity, polarDensity, densityFactors[0]) != "":
		layout = f.releaseLayout(r)
		times = append(slices.Clip(times), record{"analysis_time", 1.0 / secondsPerYear})
	case r.has("pini"):
		layout = f.gwcosmoLayout(r)
	case !slices.ContainsFunc(gravpopColumns, func(name string) bool { return !r.has(name) }) && place == "selection":
		layout = f.gravpopLayout(r)
		times = []record{{"analysis_time", 1}}
	default:
		err = notInjections{&table.MissingColumnError{Path: f.Path, Name: "draw_density", Columns: t.Columns()}}
	}
	if err != nil || place == "" {
		return r, layout, err
	}
	file, err := hdf5.Open(f.Path)
	if err != nil {
		return nil, layout, err
	}
	defer file.Close()
	if layout.generated, err = f.recorded(file, place, totalRecords); err == nil {
		layout.years, err = f.recorded(file, place, times)
	}
	return r, layout, err
}

// notInjections says what a table lacks, and is an [ErrNotInjections].
type notInjections struct{ missing error }

func (e notInjections) Error() string {
	return e.missing.Error() + "; it " + ErrNotInjections.Error() + " in a known layout"
}

func (e notInjections) Unwrap() []error { return []error{e.missing, ErrNotInjections} }

// openTable also returns the table's name if the file is HDF5.
func (f InjectionFile) openTable() (t table.Table, place string, err error) {
	format, err := formats.Detect(f.Path)
	if err != nil {
		return nil, "", err
	}
	if format != formats.HDF5 {
		t, err = formats.Open(f.Path)
		return t, "", err
	}
	names, err := hdf5.Tables(f.Path)
	if err != nil {
		return nil, "", err
	}
	if i := slices.IndexFunc(injectionTables, func(name string) bool { return slices.Contains(names, name) }); i >= 0 {
		place = injectionTables[i]
	} else if len(names) == 1 {
		place = names[0]
	} else {
		return nil, "", fmt.Errorf("%s: %w: none of its %d tables is named injections or events; save the one you mean to a file of its own",
			f.Path, ErrNotInjections, len(names))
	}
	t, err = hdf5.OpenTable(f.Path, place)
	return t, place, err
}

// recorded returns the first of these numbers that the file has, or 0. Each may be an
// attribute of the table or of the root, or a dataset at the root.
func (f InjectionFile) recorded(file *hdf5.File, place string, records []record) (float64, error) {
	for _, r := range records {
		value, err := file.Attribute(place, r.name)
		if errors.Is(err, hdf5.ErrNotFound) {
			value, err = file.Attribute("/", r.name)
		}
		if errors.Is(err, hdf5.ErrNotFound) {
			value, err = file.Read(r.name)
		}
		switch number, ok := value.Number(); {
		case errors.Is(err, hdf5.ErrNotFound):
		case err != nil:
			return 0, err
		case !ok || !(number >= 0 && number <= math.MaxFloat64):
			return 0, fmt.Errorf("%s: %s is not one finite, positive number; mend or remove it", f.Path, r.name)
		default:
			return number * r.unit, nil
		}
	}
	return 0, nil
}
