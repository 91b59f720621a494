package catalog

import (
	"context"
	"path/filepath"

	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/internal/buckets"
	"github.com/sirenflow/sirenflow/internal/disk"
	"github.com/sirenflow/sirenflow/internal/workers"
	"github.com/sirenflow/sirenflow/pipeline"
)

// A noRoomError is a refusal to start, which keeps any earlier work.
type noRoomError struct{ error }

// checkRoom tells the expected size, and refuses if the disk cannot hold it.
func (m *importer) checkRoom(ctx context.Context, rows int64, columns int) error {
	counts, dir := m.state.Counts, filepath.Dir(m.path)
	unread := max(0, rows-counts.Read)
	if m.state.AllRead {
		rows, unread = counts.Read, 0
	}
	// The buckets are no larger than the output, and shrink as it grows, a checkpoint behind.
	sizes := func(share float64) (output, peak int64) {
		const footer = 4 << 10
		output = footer + (counts.Kept+int64(share*float64(unread)))*8*int64(columns)
		return output, output + min(output, m.checkpointRows*8*int64(columns)+output/32)
	}
	have := m.work.Bytes()
	need := func(peak int64) error {
		return disk.Need(dir, peak-have, "the import", "free some, choose another disk with --out, or keep fewer rows with --band or --where")
	}
	output, peak := sizes(1)
	if need(peak) != nil && unread > 0 {
		share, err := m.catalog.keptShare(ctx, m.quietResources())
		if err != nil {
			return err
		}
		output, peak = sizes(share)
	}
	m.info("importing about %d rows: expect a file of up to %s, and to need %s of disk on the way", rows, disk.Size(output), disk.Size(peak))
	if err := need(peak); err != nil {
		return noRoomError{err}
	}
	return nil
}

// checkRoomToWrite comes once the rows are scattered, which shows how they crowd on the sky.
func (m *importer) checkRoomToWrite(sorter *buckets.Sorter) error {
	if m.state.Written.Rows > 0 {
		return nil // the crowded part may be done
	}
	extra := sorter.Crowding(workers.Memory(m.Resources.Memory))
	if err := disk.Need(filepath.Dir(m.path), extra, "sorting the most crowded part of the sky", "free some, or raise --memory"); err != nil {
		return noRoomError{err}
	}
	return nil
}

// keptShare estimates the share of the rows that are kept. It samples from end
// to end, since the first rows of a catalogue are often unlike the rest.
func (c *Catalog) keptShare(ctx context.Context, options pipeline.Options) (float64, error) {
	const samples, sampleRows = 64, 1024
	aside := *c
	aside.faults = &faults{}
	files := min(len(c.files), samples)
	var kept, all float64
	for n := range files {
		r, err := c.reading(n * len(c.files) / files)
		if err != nil {
			return 0, err
		}
		rows, _ := r.table.Rows()
		spans := make([]table.Span, samples/files)
		stride := max(rows/int64(len(spans)), sampleRows)
		for i := range spans {
			spans[i] = table.Span{First: int64(i)*stride + 1, Last: int64(i)*stride + sampleRows}
		}
		report, err := pipeline.Run(ctx, options, aside.galaxiesOf(r.source(spans), nil), pipeline.Discard())
		if err != nil {
			return 0, err
		}
		read, left := report.Stages[0].Rows, report.Stages[len(report.Stages)-1].Rows
		kept, all = kept+float64(rows)*float64(left)/float64(max(read, 1)), all+float64(rows)
	}
	return kept / max(all, 1), nil
}
