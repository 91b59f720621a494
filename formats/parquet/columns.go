package parquet

import (
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"sync"

	"github.com/apache/arrow-go/v18/arrow/memory"
	arrowparquet "github.com/apache/arrow-go/v18/parquet"
	"github.com/apache/arrow-go/v18/parquet/file"
	"github.com/apache/arrow-go/v18/parquet/schema"
)

var errTooFewValues = errors.New("the pages hold fewer values than there are rows")

// decoderBuffers is the scratch space that Arrow's column readers ask for.
var decoderBuffers = sync.Pool{New: func() any { return memory.NewResizableBuffer(memory.DefaultAllocator) }}

// A columnReader reads one column of one row group, a batch at a time.
type columnReader struct {
	path   string
	column column
	reader file.ColumnChunkReader
	row    int64 // the number of the next row in the file

	unsigned bool
	scale    int // of a decimal

	levels   []int16 // for an optional column, 1 for each row of the batch that has a value
	float32s []float32
	float64s []float64
	int32s   []int32
	int64s   []int64
}

func newColumnReader(path string, from io.ReaderAt, c column, chunk columnChunk, group rowGroup) *columnReader {
	pages := newPageReader(from, chunk, group.rows)
	r := &columnReader{
		path: path, column: c, row: group.before + 1,
		//nolint:staticcheck // Deprecated, but the only way to decode pages whose checksums we have verified.
		reader: file.NewColumnReader(c.leaf, pages, memory.DefaultAllocator, &decoderBuffers),
	}
	switch logical := c.leaf.LogicalType().(type) {
	case schema.IntLogicalType:
		r.unsigned = !logical.IsSigned()
	case schema.DecimalLogicalType:
		r.scale = int(logical.Scale())
	}
	return r
}

func (r *columnReader) close() { _ = r.reader.Close() } // closing the pages cannot fail

// floats fills out, with NaN for a null.
func (r *columnReader) floats(out []float64) error {
	var present int
	if err := guard(func() (err error) { present, err = r.decodeFloats(out); return err }); err != nil {
		return r.damaged(err, len(out))
	}
	// The values lie packed at the front; from the back, none is overwritten before it has moved.
	for row := len(out) - 1; row >= present; row-- {
		if r.levels[row] == 0 {
			out[row] = math.NaN()
		} else {
			present--
			out[row] = out[present]
		}
	}
	r.row += int64(len(out))
	return nil
}

// ints fills out, or names the first row that has no whole number.
func (r *columnReader) ints(out []int64) error {
	if !r.isInteger() || r.scale != 0 {
		return r.intsFromFloats(out)
	}
	var present int
	if err := guard(func() (err error) { present, err = r.decodeIntegers(out); return err }); err != nil {
		return r.damaged(err, len(out))
	}
	if present < len(out) {
		return r.notWhole(r.row+int64(slices.Index(r.levels, 0)), "a missing value")
	}
	if r.unsigned {
		if i := slices.IndexFunc(out, func(value int64) bool { return value < 0 }); i >= 0 {
			return r.notWhole(r.row+int64(i), uint64(out[i]))
		}
	}
	r.row += int64(len(out))
	return nil
}

// intsFromFloats serves the columns that pandas has turned into floats.
func (r *columnReader) intsFromFloats(out []int64) error {
	first, values := r.row, resize(&r.float64s, len(out))
	if err := r.floats(values); err != nil {
		return err
	}
	for i, value := range values {
		if math.IsNaN(value) {
			return r.notWhole(first+int64(i), "a missing value")
		}
		if value != math.Trunc(value) || math.Abs(value) >= 1<<53 {
			return r.notWhole(first+int64(i), value)
		}
		out[i] = int64(value)
	}
	return nil
}

func (r *columnReader) isInteger() bool {
	return r.reader.Type() == arrowparquet.Types.Int32 || r.reader.Type() == arrowparquet.Types.Int64
}

// decodeFloats reads len(out) rows, and packs the values that are present at the front of out.
func (r *columnReader) decodeFloats(out []float64) (present int, err error) {
	switch reader := r.reader.(type) {
	case *file.Float64ColumnChunkReader:
		return decode(r, reader.ReadBatchInPage, out, nil)
	case *file.Float32ColumnChunkReader:
		return decode(r, reader.ReadBatchInPage, resize(&r.float32s, len(out)), func(at int, values []float32) {
			for i, value := range values {
				out[at+i] = float64(value)
			}
		})
	case *file.FixedLenByteArrayColumnChunkReader:
		_, isHalf := r.column.leaf.LogicalType().(schema.Float16LogicalType)
		return decode(r, reader.ReadBatchInPage, make([]arrowparquet.FixedLenByteArray, len(out)), func(at int, values []arrowparquet.FixedLenByteArray) {
			for i, value := range values {
				if isHalf {
					out[at+i] = fromHalf(value)
				} else {
					out[at+i] = fromWideDecimal(value, r.scale)
				}
			}
		})
	}
	integers := resize(&r.int64s, len(out))
	present, err = r.decodeIntegers(integers)
	for i, value := range integers[:present] {
		switch {
		case r.unsigned:
			out[i] = float64(uint64(value))
		case r.scale != 0:
			out[i] = fromDecimal(value, r.scale)
		default:
			out[i] = float64(value)
		}
	}
	return present, err
}

func (r *columnReader) decodeIntegers(out []int64) (present int, err error) {
	if reader, ok := r.reader.(*file.Int64ColumnChunkReader); ok {
		return decode(r, reader.ReadBatchInPage, out, nil)
	}
	reader := r.reader.(*file.Int32ColumnChunkReader)
	return decode(r, reader.ReadBatchInPage, resize(&r.int32s, len(out)), func(at int, values []int32) {
		for i, value := range values {
			if out[at+i] = int64(value); r.unsigned {
				out[at+i] = int64(uint32(value))
			}
		}
	})
}

// decode reads len(values) rows and returns how many have a value. Those of each
// page go to convert, if it is set, while the page that they may point into is still there.
func decode[T any](r *columnReader, readPage func(int64, []T, []int16, []int16) (int64, int, error), values []T, convert func(at int, values []T)) (present int, err error) {
	optional := r.column.leaf.MaxDefinitionLevel() > 0
	if optional {
		resize(&r.levels, len(values))
	}
	for row := 0; row < len(values); {
		var levels []int16
		if optional {
			levels = r.levels[row:]
		}
		rows, found, err := readPage(int64(len(values)-row), values[present:], levels, nil)
		if err != nil {
			return 0, err
		}
		if rows == 0 || optional && found != countPresent(levels[:rows]) {
			return 0, errTooFewValues
		}
		if convert != nil {
			convert(present, values[present:present+found])
		}
		row, present = row+int(rows), present+found
	}
	return present, nil
}

func countPresent(levels []int16) (count int) {
	for _, level := range levels {
		count += int(level)
	}
	return count
}

func (r *columnReader) damaged(err error, rows int) error {
	if _, ok := errors.AsType[refusal](err); ok {
		return fmt.Errorf("%s: column %q %w", r.path, r.column.Name, err)
	}
	return fmt.Errorf("%s: column %q is damaged within rows %d to %d (%w); copy, download or make the file again",
		r.path, r.column.Name, r.row, r.row+int64(rows)-1, err)
}

func (r *columnReader) notWhole(row int64, value any) error {
	return fmt.Errorf("%s: row %d: column %q has %v, but needs a whole number that fits in 64 bits; correct or remove the row",
		r.path, row, r.column.Name, value)
}
