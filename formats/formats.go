// Package formats opens a table in any format that sirenflow reads, going by
// the file's content and never by its name.
package formats

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/klauspost/compress/gzip"

	"github.com/sirenflow/sirenflow/formats/fits"
	"github.com/sirenflow/sirenflow/formats/hdf5"
	"github.com/sirenflow/sirenflow/formats/parquet"
	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/formats/text"
	"github.com/sirenflow/sirenflow/internal/paths"
)

// Format names a kind of file.
type Format string

// The formats that [Detect] tells apart. Text and FITS may be gzipped.
const (
	Text    Format = "text"
	Parquet Format = "Parquet"
	FITS    Format = "FITS"
	HDF5    Format = "HDF5"
)

// Detect says what a file holds. Whatever is in no binary format that it knows is [Text].
func Detect(path string) (Format, error) {
	info, err := paths.StatFile(path)
	if err != nil {
		return "", err
	}
	file, err := os.Open(path)
	if err != nil {
		return "", paths.Explain(path, err)
	}
	defer file.Close()
	if hdf5.Is(file, info.Size()) {
		return HDF5, nil
	}
	var content io.Reader = io.NewSectionReader(file, 0, info.Size())
	unzipped, err := gzip.NewReader(file)
	gzipped := err == nil
	if gzipped {
		content = unzipped
	}
	head := make([]byte, 9)
	_, _ = io.ReadFull(content, head) // the format's own reader explains a short or damaged file
	isParquet := bytes.HasPrefix(head, []byte("PAR1"))
	switch {
	case bytes.Equal(head, []byte("SIMPLE  =")):
		return FITS, nil
	case gzipped && (isParquet || hdf5.Is(bytes.NewReader(head), int64(len(head)))):
		return "", fmt.Errorf("%s: gzipped Parquet and HDF5 cannot be read in place; run gunzip on it first", path)
	case bytes.HasPrefix(head, []byte("CDF")) && bytes.IndexByte([]byte{1, 2, 5}, head[3]) >= 0:
		return "", fmt.Errorf("%s: is a netCDF file, which cannot be read; save its columns as Parquet, CSV or HDF5", path)
	case isParquet:
		return Parquet, nil
	}
	return Text, nil
}

// Open returns the table in a file. In HDF5 that is the root group if several
// columns stand there, or else the only table; for any other, use [hdf5.OpenTable].
func Open(path string) (table.Table, error) {
	format, err := Detect(path)
	if err != nil {
		return nil, err
	}
	switch format {
	case Parquet:
		return parquet.Open(path)
	case FITS:
		return fits.Open(path)
	case HDF5:
		return openHDF5(path)
	}
	return text.Open(path)
}

func openHDF5(path string) (table.Table, error) {
	// The groups beside a catalogue's columns hold such things as indices, and need not be readable.
	if root, err := hdf5.OpenTable(path, "/"); err == nil && len(root.Columns()) > 1 {
		return root, nil
	}
	names, err := hdf5.Tables(path)
	if err != nil {
		return nil, err
	}
	if len(names) != 1 {
		return nil, fmt.Errorf("%s: holds %d tables (%s) where one is needed; save the one you mean to a file of its own",
			path, len(names), strings.Join(names, ", "))
	}
	return hdf5.OpenTable(path, names[0])
}

// Caution returns a line for the user if a table that reads well may still be
// incomplete, or else "". Text that was cut off inside its last number looks
// just like text that merely lacks the final line break.
func Caution(t table.Table) string {
	if lines, ok := t.(interface{ Unterminated() (bool, error) }); ok {
		if unterminated, _ := lines.Unterminated(); unterminated {
			return t.Path() + ": the last line has no line break; check that the file was not cut off"
		}
	}
	return ""
}
