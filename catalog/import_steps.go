package catalog

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math"
	"os"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/apache/arrow-go/v18/arrow"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/internal/buckets"
	"github.com/sirenflow/sirenflow/internal/disk"
	"github.com/sirenflow/sirenflow/internal/parquetfile"
	"github.com/sirenflow/sirenflow/internal/profile"
	"github.com/sirenflow/sirenflow/pipeline"
)

// importState is the journal of an import.
type importState struct {
	After        Mark
	AllRead      bool
	Counts       ImportReport
	FirstDropped map[string]string
	// InDegrees is set once some position is too large to be in radians.
	InDegrees bool
	Buckets   buckets.State
	Written   parquetfile.Mark
	// Digest and Bytes are those of the finished file.
	Digest string
	Bytes  int64
}

func (m *importer) checkpoint() error {
	if err := m.work.Save(&m.state); err != nil {
		return err
	}
	m.saved = true
	return nil
}

// convert does whatever the state has not: it scatters the rows into buckets,
// writes them out in order, and moves the file into place.
func (m *importer) convert(ctx context.Context) error {
	partial := m.work.Path("output")
	if _, err := os.Stat(partial); err != nil && m.state.Digest != "" && importDigest(m.path) == m.state.Digest {
		return nil // the last run was killed as it moved the file
	}
	sorter, schema, rows, err := m.openSorter(ctx)
	if err != nil {
		return err
	}
	// About a second of work. Each checkpoint writes to every bucket, and more rows have more of them.
	m.checkpointRows = cmp.Or(m.checkpointRows, min(max(rows/32, 1<<19), 1<<22))
	if err := m.checkRoom(ctx, rows, schema.NumFields()); err != nil {
		return err
	}
	if !m.state.AllRead {
		if err := m.scatter(ctx, sorter, rows, m.checkpoint); err != nil {
			return err
		} else if m.state.Counts.Kept == 0 {
			return m.noRowsError()
		}
		m.state.AllRead = true
		if err := m.checkpoint(); err != nil {
			return err
		}
	}
	if err := m.checkRoomToWrite(sorter); err != nil {
		return err
	}
	m.warnOfRadians()
	if m.state.Bytes, err = m.write(ctx, sorter, schema, partial); err != nil {
		return err
	}
	m.state.Digest = importDigest(partial)
	if err := m.checkpoint(); err != nil {
		return err
	}
	// Another program may have taken the name since.
	if err := cmp.Or(context.Cause(ctx), m.checkTarget()); err != nil {
		return err
	}
	return disk.Rename(partial, m.path)
}

// openSorter also returns the columns of the output, and about how many rows the inputs have.
func (m *importer) openSorter(ctx context.Context) (sorter *buckets.Sorter, schema *arrow.Schema, rows int64, err error) {
	shape, err := pipeline.Through(m.catalog.Galaxies(), locate(new(atomic.Bool))).Shape(ctx)
	if err != nil {
		return nil, nil, 0, err
	}
	if rows, _, err = m.catalog.Rows(); err != nil {
		return nil, nil, 0, err
	}
	sorter, err = buckets.Open(m.scratch, shape, spatialIndex, healpix.CellCount(healpix.MaxOrder), rows, m.state.Buckets)
	return sorter, shape.Schema, rows, err
}

func (m *importer) warnOfRadians() {
	if !m.state.InDegrees && m.catalog.Layout().Angles == "" {
		m.warn(`every position is within 2π in ra and π/2 in dec, which looks like radians; if so, import again with angles set to "rad"`)
	}
}

// locate adds the sort key. It sets inDegrees on seeing an angle that radians could not reach.
func locate(inDegrees *atomic.Bool) pipeline.Operator {
	return pipeline.Map("Locate", func(b *pipeline.Binder) pipeline.Kernel {
		ra, dec := pipeline.Read[float64](b, RA, Degrees), pipeline.Read[float64](b, Dec, Degrees)
		index := pipeline.Write[int64](b, spatialIndex, "")
		first := int64(healpix.NewCell(healpix.MaxOrder, 0))
		return func(batch *pipeline.Batch) error {
			ra, dec, index := ra.Of(batch), dec.Of(batch), index.Of(batch)
			if !healpix.CellsAt(healpix.MaxOrder, ra, dec, math.Pi/180, index) {
				row := slices.Index(index, 0)
				return fmt.Errorf("ra %g and dec %g are not on the sky", ra[row], dec[row])
			}
			for row := range index {
				index[row] -= first
			}
			const rounding = 1.001
			for row := 0; row < len(ra) && !inDegrees.Load(); row++ {
				if math.Abs(ra[row]) > 2*math.Pi*rounding || math.Abs(dec[row]) > math.Pi/2*rounding {
					inDegrees.Store(true)
				}
			}
			return nil
		}
	})
}

// quietResources leave the progress to the importer, which knows of earlier runs.
func (m *importer) quietResources() pipeline.Options {
	options := m.Resources
	options.Progress, options.TempDir = nil, m.scratch
	return options
}

func (m *importer) scatter(ctx context.Context, sorter *buckets.Sorter, expected int64, checkpoint func() error) error {
	defer profile.Step(ctx, "reading")()
	s := &m.state
	if s.Counts.Dropped == nil {
		s.Counts.Dropped, s.FirstDropped = map[string]int64{}, map[string]string{}
	}
	var inDegrees atomic.Bool
	inDegrees.Store(s.InDegrees)
	m.progress("reading", s.Counts.Read, expected)
	err := m.catalog.Stretches(ctx, m.quietResources(), s.After, m.checkpointRows,
		func(galaxies pipeline.Source, options pipeline.Options) error {
			report, err := pipeline.Run(ctx, options, galaxies, sorter.Sink(), locate(&inDegrees))
			if err != nil {
				return err
			}
			s.Counts.Read += report.Stages[0].Rows
			for reason, rows := range report.Dropped() {
				s.Counts.Dropped[reason] += rows
				if place := cmp.Or(s.FirstDropped[reason], m.catalog.FirstDropped(reason)); place != "" {
					s.FirstDropped[reason] = place
				}
			}
			return nil
		},
		func(after Mark) error {
			s.After, s.Buckets, s.InDegrees = after, sorter.State(), inDegrees.Load()
			s.Counts.Kept, s.Counts.Blanked = sorter.Rows(), after.Blanked
			defer m.progress("reading", s.Counts.Read, expected)
			return checkpoint()
		})
	return cmp.Or(m.checkInputs(), err)
}

func (m *importer) noRowsError() error {
	counts, name := m.state.Counts, "the catalogue"
	if files := m.catalog.Files(); len(files) == 1 {
		name = files[0]
	}
	if counts.Read == 0 {
		return fmt.Errorf("%s: has no rows; check the path", name)
	}
	var reasons []string
	for _, reason := range slices.Sorted(maps.Keys(counts.Dropped)) {
		reasons = append(reasons, fmt.Sprintf("%d %s", counts.Dropped[reason], reason))
	}
	return fmt.Errorf("%s: none of its %d rows was kept (%s); check the columns, their units and any filters", name, counts.Read, strings.Join(reasons, ", "))
}

// groupRows weighs the rows that a small patch of sky makes a reader decode
// against the footer, which it reads whole. The cap bounds the writer's memory.
func groupRows(rows int64) int {
	ideal := max(2*math.Sqrt(float64(rows)), float64(rows)/4096)
	return 1 << int(min(max(math.Round(math.Log2(ideal)), 10), 20))
}

func (m *importer) fileLayout(schema *arrow.Schema) parquetfile.Layout {
	layout := parquetfile.Layout{SortedBy: spatialIndex, GroupRows: groupRows(m.state.Counts.Kept)}
	for _, field := range schema.Fields() {
		column := parquetfile.Column{Name: field.Name, Unit: pipeline.Unit(field)}
		if field.Name == spatialIndex {
			column.Type = parquetfile.Int64
		} else if strings.HasPrefix(field.Name, Magnitude) && len(m.catalog.Bands()) > 1 {
			column.Type = parquetfile.NullableFloat64
		}
		layout.Columns = append(layout.Columns, column)
	}
	return layout
}

// write returns the size of the finished file.
func (m *importer) write(ctx context.Context, sorter *buckets.Sorter, schema *arrow.Schema, path string) (int64, error) {
	defer profile.Step(ctx, "sorting and writing")()
	options := m.quietResources()
	writer, err := parquetfile.Resume(path, m.fileLayout(schema), m.state.Written, options.Workers)
	if err != nil {
		return 0, err
	}
	defer writer.Close()
	out := &importSink{importer: m, sorter: sorter, writer: writer}
	if _, err := pipeline.Run(ctx, options, sorter.Sorted(m.state.Written.Rows), out); err != nil {
		return 0, err
	}
	if err := writer.EndGroup(); err != nil {
		return 0, err
	}
	if err := out.settle(); err != nil {
		return 0, err
	}
	return m.finish(writer)
}

func (m *importer) finish(writer *parquetfile.Writer) (int64, error) {
	if counts := m.state.Counts; m.state.Written.Rows != counts.Kept {
		return 0, fmt.Errorf("%s: %d rows were kept and %d written; report this as a bug", m.path, counts.Kept, m.state.Written.Rows)
	}
	metadata := maps.Clone(m.metadata)
	metadata[countsKey] = toJSON(m.state.Counts)
	sum, err := writer.Finish(metadata)
	return sum.Bytes, err
}

// importSink writes the sorted rows, and frees their buckets as it goes.
type importSink struct {
	*importer
	sorter *buckets.Sorter
	writer *parquetfile.Writer
}

func (s *importSink) Name() string { return s.path }

func (*importSink) Check(pipeline.Shape) error { return nil }

func (s *importSink) Write(_ context.Context, _ *pipeline.Env, in pipeline.Batches) error {
	done, settled := s.state.Written.Rows, s.state.Written.Rows
	for batch, err := range in {
		if err == nil {
			err = s.writer.AddBatch(batch)
		}
		if err != nil {
			return err
		}
		if done += batch.NumRows(); done-settled >= s.checkpointRows {
			if err := s.settle(); err != nil {
				return err
			}
			settled = done
		}
		s.progress("writing", done, s.state.Counts.Kept)
	}
	return nil
}

// settle records the row groups that have ended, and only then lets their buckets go.
func (s *importSink) settle() (err error) {
	if s.state.Written, err = s.writer.Mark(); err != nil {
		return err
	}
	if err := s.checkpoint(); err != nil {
		return err
	}
	return s.sorter.Release(s.state.Written.Rows)
}
