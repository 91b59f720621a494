package pipeline

import (
	"bufio"
	"cmp"
	"container/heap"
	"context"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/ipc"
)

// mergeWidth is the most runs that one merge keeps open.
const mergeWidth = 64

// spilledRun is a sorted Arrow IPC stream on disk.
type spilledRun struct {
	path string
	rows int64
}

func writeRun(ctx context.Context, env *Env, sorted Batches) (run spilledRun, err error) {
	dir, err := env.TempDir()
	if err != nil {
		return run, err
	}
	file, err := os.CreateTemp(dir, "run-")
	if err != nil {
		return run, fmt.Errorf("cannot spill: %w", err)
	}
	run.path = file.Name()
	buffered := bufio.NewWriterSize(file, 1<<16)
	writer := ipc.NewWriter(buffered, ipc.WithSchema(env.Out.Schema), ipc.WithAllocator(env.Alloc))
	for batch, failure := range sorted {
		if err = cmp.Or(failure, ctx.Err()); err != nil {
			break
		}
		if err = writer.Write(batch); err != nil {
			break
		}
		run.rows += batch.NumRows()
	}
	closeErr, flushErr := writer.Close(), buffered.Flush()
	size, _ := file.Seek(0, io.SeekCurrent) // for the report only
	env.Spilled(size)
	for _, err := range []error{err, closeErr, flushErr, file.Close()} {
		if err != nil {
			return run, fmt.Errorf("cannot spill: %w", err)
		}
	}
	return run, nil
}

// mergeAll merges neighbouring runs, which keeps the sort stable, until one merge can finish.
func (s *sorter) mergeAll(ctx context.Context) (Batches, error) {
	for len(s.runs) > mergeWidth {
		var merged []spilledRun
		for group := range slices.Chunk(s.runs, mergeWidth) {
			run, err := writeRun(ctx, s.env, s.merge(group, s.spillRows()))
			if err != nil {
				return nil, err
			}
			merged = append(merged, run)
		}
		s.runs = merged
	}
	return s.merge(s.runs, s.outputRows()), nil
}

// merge deletes the runs once it has read them.
func (s *sorter) merge(runs []spilledRun, batchRows int) Batches {
	return func(yield func(arrow.RecordBatch, error) bool) {
		m := &merger{sorter: s}
		defer m.close()
		err := m.open(runs)
		for err == nil && len(m.active) > 0 {
			var batch arrow.RecordBatch
			if batch, err = m.next(batchRows); err == nil && !Lend(batch, yield) {
				return
			}
		}
		if err != nil {
			yield(nil, fmt.Errorf("cannot read back a spill: %w", err))
		}
	}
}

type merger struct {
	*sorter
	cursors []*cursor
	active  cursorHeap
	held    []arrow.RecordBatch // those that refs point into
	refs    []rowRef
}

// cursor is a place in a run.
type cursor struct {
	rank   int
	file   *os.File
	reader *ipc.Reader
	unread int64
	keys   []uint64
	row    int
	chunk  int32 // the place of its batch in held, or -1
}

func (m *merger) open(runs []spilledRun) error {
	for rank, run := range runs {
		file, err := os.Open(run.path)
		if err != nil {
			return err
		}
		c := &cursor{rank: rank, file: file, unread: run.rows}
		m.cursors = append(m.cursors, c)
		if c.reader, err = ipc.NewReader(bufio.NewReader(file), ipc.WithAllocator(m.env.Alloc)); err != nil {
			return err
		}
		if err := m.advance(c); err != nil {
			return err
		}
		m.active = append(m.active, c)
	}
	heap.Init(&m.active)
	return nil
}

func (m *merger) advance(c *cursor) error {
	if !c.reader.Next() {
		return cmp.Or(c.reader.Err(), fmt.Errorf("%s ends %d rows early", c.file.Name(), c.unread))
	}
	c.keys = sortKeys(c.keys[:0], c.reader.RecordBatch().Column(m.position))
	c.row, c.chunk = 0, -1
	c.unread -= int64(len(c.keys))
	return nil
}

func (m *merger) next(batchRows int) (arrow.RecordBatch, error) {
	defer func() {
		releaseAll(m.held)
		m.held, m.refs = m.held[:0], m.refs[:0]
		for _, c := range m.active {
			c.chunk = -1
		}
	}()
	for len(m.refs) < batchRows && len(m.active) > 0 {
		c := m.active[0]
		if c.chunk < 0 {
			batch := c.reader.RecordBatch()
			batch.Retain()
			c.chunk, m.held = int32(len(m.held)), append(m.held, batch)
		}
		// Rows with an equal key come from the same run, with no need to consult the heap.
		for key := c.keys[c.row]; c.row < len(c.keys) && c.keys[c.row] == key && len(m.refs) < batchRows; c.row++ {
			m.refs = append(m.refs, rowRef{c.chunk, int32(c.row)})
		}
		if c.row == len(c.keys) {
			if c.unread == 0 {
				heap.Pop(&m.active)
				continue
			}
			if err := m.advance(c); err != nil {
				return nil, err
			}
		}
		heap.Fix(&m.active, 0)
	}
	return gatherBatch(m.env, m.held, m.refs)
}

func (m *merger) close() {
	for _, c := range m.cursors {
		if c.reader != nil {
			c.reader.Release()
		}
		// Whatever is left goes with the run's folder.
		_ = c.file.Close()
		_ = os.Remove(c.file.Name())
	}
}

type cursorHeap []*cursor

func (h cursorHeap) Len() int      { return len(h) }
func (h cursorHeap) Swap(i, j int) { h[i], h[j] = h[j], h[i] }
func (h *cursorHeap) Push(c any)   { *h = append(*h, c.(*cursor)) }

func (h cursorHeap) Less(i, j int) bool {
	a, b := h[i].keys[h[i].row], h[j].keys[h[j].row]
	return a < b || a == b && h[i].rank < h[j].rank
}

func (h *cursorHeap) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
