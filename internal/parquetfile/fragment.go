package parquetfile

import (
	"cmp"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"math"
	"os"

	"github.com/parquet-go/parquet-go/encoding/thrift"

	"github.com/sirenflow/sirenflow/internal/disk"
	"github.com/sirenflow/sirenflow/internal/paths"
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// A Fragment describes a file of encoded row groups alone. Appending fragments
// in order gives the bytes that one writer would have made of their rows.
type Fragment struct {
	// End has a CRC-32C in place of the SHA-256, which the whole file gets only once.
	End      Mark
	FirstKey int64
	Groups   [][]byte
}

// NewFragment starts such a file, which [Writer.EndFragment] ends.
func NewFragment(path string, layout Layout, workers int) (*Writer, error) {
	layout, err := layout.resolve()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	w := new(Writer)
	if w.file, err = disk.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC); err != nil {
		return nil, err
	}
	w.out = newOutput(path, layout, &eagerFile{File: w.file}, io.Discard)
	w.out.hash, w.out.fragment = crc32.New(castagnoli), &Fragment{FirstKey: math.MaxInt64}
	w.start(workers)
	return w, nil
}

// EndFragment makes the file durable, and closes it.
func (w *Writer) EndFragment() (Fragment, error) {
	defer w.Close()
	if err := w.EndGroup(); err != nil {
		return Fragment{}, err
	}
	end, err := w.Mark()
	if err != nil {
		return Fragment{}, err
	}
	w.out.fragment.End = end
	return *w.out.fragment, cmp.Or(w.file.Sync(), w.file.Close())
}

// Append copies the row groups of a fragment, after ending the one in hand. A
// fragment that is not as it was written gives an error that wraps workdir.ErrLost.
// After any error the writer must be abandoned.
func (w *Writer) Append(ctx context.Context, path string, f Fragment) error {
	if err := w.EndGroup(); err != nil {
		return err
	}
	start, err := w.Mark()
	if err != nil || len(f.Groups) == 0 {
		return err
	}
	if f.End.LayoutCRC != start.LayoutCRC {
		return lost(path)
	} else if f.FirstKey < start.Key {
		return fmt.Errorf("%s: the rows are not sorted by %q, as they were said to be", w.out.name, w.out.layout.SortedBy)
	}
	if err := w.out.copyPages(ctx, path, f.End); err != nil {
		return err
	}
	for _, encoded := range f.Groups {
		var g rowGroup
		if thrift.Unmarshal(new(thrift.CompactProtocol), encoded, &g) != nil {
			return lost(path)
		}
		g.FileOffset += start.Bytes
		for i := range g.Columns {
			g.Columns[i].MetaData.DataPageOffset += start.Bytes
		}
		if err := w.out.describe(&g); err != nil {
			return err
		}
	}
	w.out.at.Key = f.End.Key
	return nil
}

func (o *output) copyPages(ctx context.Context, path string, end Mark) error {
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return lost(path)
	} else if err != nil {
		return paths.Explain(path, err)
	}
	defer file.Close()
	sum, buffer := crc32.New(castagnoli), make([]byte, 512<<10)
	for left := end.Bytes; left > 0; {
		n, err := io.ReadFull(file, buffer[:min(left, int64(len(buffer)))])
		if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
			return lost(path)
		} else if err != nil {
			return paths.Explain(path, err)
		}
		sum.Write(buffer[:n])
		if _, err := o.Write(buffer[:n]); err != nil || ctx.Err() != nil {
			return cmp.Or(err, context.Cause(ctx))
		}
		// What has been copied makes room in the cache for the copy.
		if left -= int64(n); (end.Bytes-left)%(8<<20) == 0 {
			disk.Forget(file, end.Bytes-left-8<<20, 8<<20)
		}
	}
	if hex.EncodeToString(sum.Sum(nil)) != end.SHA256 {
		return lost(path)
	}
	return nil
}
