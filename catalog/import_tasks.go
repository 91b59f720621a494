package catalog

import (
	"cmp"
	"context"
	"fmt"
	"path/filepath"

	"github.com/apache/arrow-go/v18/arrow"

	"github.com/sirenflow/sirenflow/internal/buckets"
	"github.com/sirenflow/sirenflow/internal/disk"
	"github.com/sirenflow/sirenflow/internal/parquetfile"
	"github.com/sirenflow/sirenflow/internal/tasks"
	"github.com/sirenflow/sirenflow/internal/workdir"
	"github.com/sirenflow/sirenflow/pipeline"
)

const packFile, fragmentFile = "buckets", "rows"

// A pieceRecord is what a task has made of one piece of the inputs.
type pieceRecord struct {
	Key       string
	Counts    ImportReport
	InDegrees bool
	Pack      buckets.Pack
}

// ImportTask does one task of an import that is spread over machines, and that
// gives the bytes of [Catalog.Import]. Only the last task has a report. Without
// a task it checks that the import can start.
//
// It is for the sirenflow command; the task's type is no part of the interface.
func (c *Catalog) ImportTask(ctx context.Context, path string, options ImportOptions, t *tasks.Task) (ImportReport, error) {
	m, err := c.newImporter(path, options)
	if err != nil || t == nil {
		return ImportReport{}, err
	}
	key, err := m.describe(ctx)
	if err != nil {
		return ImportReport{}, err
	}
	m.scratch = t.Path("")
	sorter, schema, rows, err := m.openSorter(ctx)
	if err != nil {
		return ImportReport{}, err
	}
	if t.Stage == tasks.Read {
		return ImportReport{}, m.readPiece(ctx, t, key, sorter, rows)
	}
	if err := m.joinPieces(t, key, sorter); err != nil {
		return ImportReport{}, err
	}
	if t.Stage == tasks.Region {
		return ImportReport{}, m.writeRegion(ctx, t, sorter, schema)
	}
	err = m.mergeRegions(ctx, t, schema)
	return m.report(), err
}

func (m *importer) readPiece(ctx context.Context, t *tasks.Task, key string, sorter *buckets.Sorter, rows int64) error {
	m.catalog = m.catalog.Piece(t.Index, t.Count)
	// A task has no checkpoints, and the end of each stretch would cut every bucket's frame short.
	m.checkpointRows = 1 << 62
	pack, err := sorter.Pack(t.Path(packFile), func() error {
		return m.scatter(ctx, sorter, rows/int64(t.Count), func() error { return nil })
	})
	if err != nil {
		return err
	}
	return t.Keep(pieceRecord{key, m.report(), m.state.InDegrees, pack})
}

// joinPieces leaves the importer and the sorter as if they had read all the inputs themselves.
func (m *importer) joinPieces(t *tasks.Task, key string, sorter *buckets.Sorter) error {
	s := &m.state
	s.Counts.Dropped, s.FirstDropped = map[string]int64{}, map[string]string{}
	err := tasks.Records(t, tasks.Read, func(index int, piece *pieceRecord) error {
		if piece.Key != key {
			return fmt.Errorf("%w: the inputs have changed since they were read", workdir.ErrLost)
		}
		own := piece.Counts
		s.Counts.Read, s.Counts.Kept, s.Counts.Blanked = s.Counts.Read+own.Read, s.Counts.Kept+own.Kept, s.Counts.Blanked+own.Blanked
		for reason, rows := range own.Dropped {
			s.Counts.Dropped[reason] += rows
		}
		for reason, place := range own.FirstDropped {
			s.FirstDropped[reason] = cmp.Or(s.FirstDropped[reason], place)
		}
		s.InDegrees = s.InDegrees || piece.InDegrees
		return sorter.Join(t.PathOf(tasks.Read, index, packFile), piece.Pack)
	})
	if err == nil && s.Counts.Kept == 0 {
		return m.noRowsError()
	}
	return err
}

// writeRegion takes whole row groups of the output, so all regions have the same number of galaxies, to one group.
func (m *importer) writeRegion(ctx context.Context, t *tasks.Task, sorter *buckets.Sorter, schema *arrow.Schema) error {
	layout, kept, options := m.fileLayout(schema), m.state.Counts.Kept, m.quietResources()
	size := int64(layout.GroupRows)
	first, end := t.Share((kept + size - 1) / size)
	writer, err := parquetfile.NewFragment(t.Path(fragmentFile), layout, options.Workers)
	if err != nil {
		return err
	}
	defer writer.Close()
	if first < end {
		m.checkpointRows = 1 << 62
		if _, err := pipeline.Run(ctx, options, sorter.Between(first*size, min(end*size, kept)), &importSink{m, sorter, writer}); err != nil {
			return err
		}
	}
	fragment, err := writer.EndFragment()
	if err != nil {
		return err
	}
	return t.Keep(fragment)
}

func (m *importer) mergeRegions(ctx context.Context, t *tasks.Task, schema *arrow.Schema) error {
	m.introduce()
	m.warnOfRadians()
	var bytes int64
	err := tasks.Records(t, tasks.Region, func(_ int, f *parquetfile.Fragment) error {
		bytes += f.End.Bytes
		return nil
	})
	if err := cmp.Or(err, disk.Need(filepath.Dir(m.path), bytes, "the import", "free some")); err != nil {
		return err
	}
	partial := t.Path("output")
	writer, err := parquetfile.Resume(partial, m.fileLayout(schema), parquetfile.Mark{}, 1)
	if err != nil {
		return err
	}
	defer writer.Close()
	err = tasks.Records(t, tasks.Region, func(index int, f *parquetfile.Fragment) error {
		return writer.Append(ctx, t.PathOf(tasks.Region, index, fragmentFile), *f)
	})
	if err != nil {
		return err
	}
	if m.state.Written, err = writer.Mark(); err != nil {
		return err
	}
	if m.state.Bytes, err = m.finish(writer); err != nil {
		return err
	}
	if err := cmp.Or(context.Cause(ctx), m.checkInputs(), m.checkTarget()); err != nil {
		return err
	}
	return disk.Rename(partial, m.path)
}
