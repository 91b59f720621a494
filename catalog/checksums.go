package catalog

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"hash"
	"path/filepath"
	"slices"

	"github.com/apache/arrow-go/v18/arrow"

	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/internal/paths"
	"github.com/sirenflow/sirenflow/pipeline"
)

// A Checksum identifies a file or folder. Its SHA256 is that of the whole file,
// unless Covers says otherwise.
type Checksum = paths.Checksum

const (
	// The files of a catalogue up to wholeBytes are read for their checksums.
	wholeBytes = 64 << 20
	// The limit is lower for files of which a view may read only a part.
	wholeBlockBytes = 4 << 20
)

// Checksums identifies the whole catalogue without reading a large one: there is
// one for each file, or for each HATS catalogue.
//
// A Parquet file that sirenflow wrote is known by its footer, which holds a digest
// of its data. Other files are read while they have 64 MiB in all, or 4 MiB for
// Parquet. Beyond that, their sizes and times of modification and a little of both
// ends stand for them, so that a copy may count as a change.
func (c *Catalog) Checksums(ctx context.Context) ([]Checksum, error) {
	c.summing.Lock()
	defer c.summing.Unlock()
	if c.checksums != nil {
		return slices.Clone(c.checksums), nil
	}
	var total int64
	var jobs []func() (Checksum, error)
	whole := func(f *file) bool { return total <= wholeBlockBytes || total <= wholeBytes && !f.hasBlocks() }
	for i, f := range c.files {
		for _, f := range append([]*file{f}, f.companions...) {
			if f.digest == "" {
				total += f.stamp.Bytes
			}
			switch {
			case f.given != nil:
				jobs = append(jobs, func() (Checksum, error) { return c.sumTable(ctx, i) })
			case f.hats == nil:
				jobs = append(jobs, func() (Checksum, error) { return f.sum(ctx, whole(f)) })
			case i == 0 || c.files[i-1].hats != f.hats:
				jobs = append(jobs, func() (Checksum, error) { return f.hats.sum(ctx, c.files[i:i+f.hats.files], whole(f)) })
			}
		}
	}
	sums := make([]Checksum, len(jobs))
	err := inParallel(ctx, len(jobs), func(i int) (err error) {
		sums[i], err = jobs[i]()
		return err
	})
	if err != nil {
		return nil, err
	}
	c.checksums = sums
	return slices.Clone(sums), nil
}

func (f *file) sum(ctx context.Context, whole bool) (sum Checksum, err error) {
	switch {
	case f.digest != "":
		sum = Checksum{Name: filepath.Base(f.path), Bytes: f.stamp.Bytes, SHA256: f.digest, Covers: "the Parquet footer, which holds a digest of the data"}
	case whole:
		sum, err = paths.Sum(ctx, f.path)
	default:
		sum, err = paths.SumEnds(f.path)
	}
	if err != nil {
		return sum, err
	}
	return sum, f.stamp.Check(f.path)
}

func (h *hatsFolder) sum(ctx context.Context, files []*file, whole bool) (Checksum, error) {
	dir, err := filepath.Abs(h.dir)
	if err != nil {
		return Checksum{}, paths.Explain(h.dir, err)
	}
	sum := Checksum{Name: filepath.Base(dir), Covers: "the HATS properties, and the names, sizes and modification times of the partitions"}
	if whole {
		sum.Covers = "the HATS properties, and the names and contents of the partitions"
	}
	digest := sha256.New()
	fmt.Fprintf(digest, "%q\n", h.properties)
	for _, f := range files {
		var state any = f.stamp.Modified
		if whole {
			content, err := f.sum(ctx, true)
			if err != nil {
				return Checksum{}, err
			}
			state = content.SHA256
		}
		fmt.Fprintf(digest, "%d %q %d %v\n", f.cell, filepath.Base(f.path), f.stamp.Bytes, state)
		sum.Bytes += f.stamp.Bytes
	}
	sum.SHA256 = hex.EncodeToString(digest.Sum(nil))
	return sum, nil
}

// sumTable identifies a table that was given open. It may have no file, or be one of several in its file.
func (c *Catalog) sumTable(ctx context.Context, i int) (Checksum, error) {
	const sampleRows = 1 << 20
	f := c.files[i]
	r, err := c.reading(i)
	if err != nil {
		return Checksum{}, err
	}
	sum, digest := Checksum{Name: filepath.Base(f.path), Covers: "the table's name, length and first 2^20 rows"}, sha256.New()
	fmt.Fprintf(digest, "%q %d\n", sum.Name, *f.rows.Load())
	if info, err := paths.StatFile(f.path); err == nil {
		behind := &file{path: f.path, stamp: paths.StampOf(info), digest: f.digest}
		content, err := behind.sum(ctx, info.Size() <= wholeBlockBytes)
		if err != nil {
			return Checksum{}, err
		}
		fmt.Fprintln(digest, content.SHA256)
		sum.Bytes, sum.Covers = content.Bytes, sum.Covers+", and its file's checksum"
	}
	// Each column has its own digest, so that the lengths of the batches do not count.
	columns := make([]hash.Hash, len(r.selection))
	for i := range columns {
		columns[i] = sha256.New()
	}
	_, err = pipeline.Run(ctx, pipeline.Options{Workers: 1}, r.source([]table.Span{{First: 1, Last: sampleRows}}),
		forward(func(batch arrow.RecordBatch) bool {
			for i, column := range batch.Columns() {
				columns[i].Write(arrow.GetBytes(arrow.GetValues[uint64](column.Data(), 1)))
			}
			return true
		}))
	for _, column := range columns {
		digest.Write(column.Sum(nil))
	}
	sum.SHA256 = hex.EncodeToString(digest.Sum(nil))
	return sum, err
}
