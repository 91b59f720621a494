package buckets

import (
	"context"
	"fmt"
	"os"
	"slices"

	"github.com/apache/arrow-go/v18/arrow"

	"github.com/sirenflow/sirenflow/internal/disk"
	"github.com/sirenflow/sirenflow/internal/workdir"
	"github.com/sirenflow/sirenflow/pipeline"
)

// Larger buffers would no longer save time.
const maxBufferBytes = 128 << 20

// Sink adds the rows of a plan, all of them or none. It serves any number of plans in turn.
func (s *Sorter) Sink() pipeline.Sink { return sink{s} }

type sink struct{ *Sorter }

func (s sink) Name() string { return "Scatter(" + s.column + ")" }

func (s sink) Check(in pipeline.Shape) error {
	if !slices.EqualFunc(in.Schema.Fields(), s.schema.Fields(), func(a, b arrow.Field) bool {
		return a.Name == b.Name && arrow.TypeEqual(a.Type, b.Type)
	}) {
		return fmt.Errorf("the input has %s, want %s", in, pipeline.Shape{Schema: s.schema})
	}
	return nil
}

func (s sink) Write(ctx context.Context, env *pipeline.Env, in pipeline.Batches) error {
	w := &scatter{Sorter: s.Sorter, env: env, next: s.State(), columns: make([][]uint64, s.schema.NumFields())}
	if err := w.checkFiles(); err != nil {
		return err
	}
	release, err := w.prepareBuffers()
	if err != nil {
		return err
	}
	defer release()
	for batch, err := range in {
		if err == nil {
			err = w.add(batch)
		}
		if err != nil {
			return err
		}
	}
	for i := range w.buffers {
		if err := w.flush(i); err != nil {
			return err
		}
	}
	if err := context.Cause(ctx); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.state = w.next
	return nil
}

// scatter is the work of one plan. What a failed one wrote lies past the
// lengths in the state, and is overwritten by the next.
type scatter struct {
	*Sorter
	env     *pipeline.Env
	next    State
	columns [][]uint64
	frame   []byte
}

// checkFiles finds the commonest loss before more work is built on it.
func (w *scatter) checkFiles() error {
	for i, b := range w.next.Buckets {
		if w.checked || b.Bytes == 0 || w.pack != nil {
			continue
		}
		if info, err := os.Stat(w.path(i)); err != nil || info.Size() < b.Bytes {
			return fmt.Errorf("%s: %w: the file is missing or cut short", w.path(i), workdir.ErrLost)
		}
	}
	w.checked = true
	return nil
}

func (w *scatter) prepareBuffers() (release func(), err error) {
	// One share is for the frame.
	perRow := int64(8 * len(w.columns) * (len(w.next.Buckets) + 1))
	bytes, release, err := reserveUpTo(w.env, min(maxFrameRows*perRow, maxBufferBytes))
	if err != nil {
		return nil, err
	}
	rows := int(min(max(bytes/perRow, 1), maxFrameRows))
	if w.buffers == nil || rows < w.bufferRows || rows > 2*w.bufferRows {
		w.buffers, w.bufferRows = make([][]uint64, len(w.next.Buckets)), rows
	}
	for i := range w.buffers {
		w.buffers[i] = w.buffers[i][:0]
	}
	return release, nil
}

func (w *scatter) add(batch arrow.RecordBatch) error {
	columns, buffers, shift := w.columns, w.buffers, w.next.Shift&63
	for i, column := range batch.Columns() {
		if column.NullN() > 0 {
			return fmt.Errorf("column %q has nulls; drop or fill them first", batch.ColumnName(i))
		}
		columns[i] = arrow.GetValues[uint64](column.Data(), 1)
	}
	for row, key := range columns[w.key] {
		if key >= uint64(w.limit) {
			return fmt.Errorf("column %q holds %d, outside [0, %d)", w.column, int64(key), w.limit)
		}
		i := int(key >> shift)
		end := len(buffers[i])
		if end == cap(buffers[i]) {
			if err := w.makeRoom(i); err != nil {
				return err
			}
			end = 0
		}
		buffers[i] = buffers[i][:end+len(columns)]
		values := buffers[i][end:]
		for j, column := range columns {
			values[j] = column[row]
		}
	}
	return nil
}

// makeRoom leaves a bucket with an empty buffer. Those that get no row need none.
func (w *scatter) makeRoom(bucket int) error {
	if w.buffers[bucket] == nil {
		w.buffers[bucket] = make([]uint64, 0, w.bufferRows*len(w.columns))
	}
	return w.flush(bucket)
}

// flush opens the file each time, since a process may hold only so many open.
func (w *scatter) flush(bucket int) error {
	values, b := w.buffers[bucket], &w.next.Buckets[bucket]
	if len(values) == 0 {
		return nil
	}
	w.buffers[bucket] = values[:0]
	for i := w.key; i < len(values) && !b.Unsorted; i += len(w.columns) {
		b.Unsorted, b.Last = int64(values[i]) < b.Last, int64(values[i])
	}
	if b.Unsorted {
		b.Last = 0
	}
	if b.Rows == 0 {
		b.CRC = firstCRC(bucket)
	}
	w.frame, b.CRC = encodeFrame(w.frame, values, len(w.columns), b.CRC)
	at := b.Bytes
	b.Rows += int64(len(values) / len(w.columns))
	b.Bytes += int64(len(w.frame))
	w.env.Spilled(int64(len(w.frame)))
	if w.pack != nil {
		return w.pack.add(bucket, w.frame)
	}
	file, err := disk.OpenFile(w.path(bucket), os.O_WRONLY|os.O_CREATE)
	if err != nil {
		return err
	}
	defer file.Abandon()
	if _, err := file.WriteAt(w.frame, at); err != nil {
		return err
	}
	return file.Close()
}
