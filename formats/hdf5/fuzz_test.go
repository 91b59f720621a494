package hdf5_test

import (
	"cmp"
	"errors"
	"strconv"
	"testing"

	"github.com/sirenflow/sirenflow/formats/hdf5"
	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/pipeline"
)

// readStart streams the first rows of a table's first columns, as numbers or else as text.
func readStart(t testing.TB, opened table.Table) (errs []error) {
	start := opened.(table.Seekable).Within(table.Span{First: 1, Last: 256})
	columns := opened.Columns()
	for _, column := range columns[:min(len(columns), 32)] {
		source := start.Select(table.Column{Name: "x", From: column.Name})
		if _, err := source.Shape(t.Context()); err != nil {
			errs, source = append(errs, err), start.Select(table.Column{Name: "x", From: column.Name, Kind: table.Label})
		}
		errs = append(errs, errorOf(pipeline.Run(t.Context(), pipeline.Options{Workers: 1, BatchRows: 100}, source, pipeline.Discard())))
	}
	return errs
}

// readObjects reads the first objects whole, with their attributes.
func readObjects(t testing.TB, f *hdf5.File) (errs []error) {
	names := []string{"/"}
	for i := 0; i < min(len(names), 64); i++ {
		name := names[i]
		info, err := f.Stat(name)
		if errors.Is(err, hdf5.ErrNotFound) {
			continue
		}
		attributes, err := f.Attributes(name)
		errs = append(errs, err)
		for _, attribute := range attributes {
			errs = append(errs, errorOf(f.Attribute(name, attribute)))
		}
		if info.Group {
			children, err := f.List(name)
			errs = append(errs, err)
			for _, child := range children {
				names = append(names, name+"/"+child)
			}
			continue
		}
		errs = append(errs, errorOf(f.Read(name)))
		if len(info.Shape) == 2 && info.Shape[1] <= 16 {
			var columns []string
			for column := range info.Shape[1] {
				columns = append(columns, strconv.FormatInt(column, 10))
			}
			if matrix, err := f.Matrix(name, columns); err == nil {
				errs = append(errs, readStart(t, matrix)...)
			}
		}
	}
	return errs
}

// readEverything goes through a file in every way, and returns the first error.
func readEverything(t testing.TB, path string) error {
	f, err := hdf5.Open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	names, err := hdf5.Tables(path)
	errs := []error{err}
	for _, name := range names[:min(len(names), 16)] {
		opened, err := f.Table(name)
		if errors.Is(err, hdf5.ErrNotFound) {
			t.Fatalf("%q is listed but not found: %v", name, err)
		}
		if errs = append(errs, err); err == nil {
			errs = append(errs, readStart(t, opened)...)
		}
	}
	return cmp.Or(append(errs, readObjects(t, f)...)...)
}

// FuzzRead ignores the checksums of metadata, which would stop nearly every mutation of it.
func FuzzRead(f *testing.F) {
	hdf5.SkipChecksums(f)
	for _, data := range allFixtures(f) {
		f.Add(data)
	}
	path := temporary(f, nil)
	f.Fuzz(func(t *testing.T, data []byte) {
		write(t, path, data)
		if size := allocated(func() { _ = readEverything(t, path) }); size > 1<<30 {
			t.Errorf("a file of %d bytes allocated %d", len(data), size)
		}
	})
}
