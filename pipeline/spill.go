package pipeline

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/ipc"

	"github.com/sirenflow/sirenflow/internal/disk"
)

// A spill is a sorted Arrow IPC stream on disk.
type spill struct {
	path string
	rows int64
}

func writeSpill(ctx context.Context, env *Env, sorted Batches) (s spill, err error) {
	dir, err := env.TempDir()
	if err != nil {
		return s, err
	}
	s.path = filepath.Join(dir, fmt.Sprint("run-", env.run.spills.Add(1)))
	file, err := disk.OpenFile(s.path, os.O_WRONLY|os.O_CREATE|os.O_EXCL)
	if err != nil {
		return s, fmt.Errorf("cannot spill: %w", err)
	}
	buffered := bufio.NewWriterSize(file, 1<<16)
	writer := ipc.NewWriter(buffered, ipc.WithSchema(env.Out.Schema), ipc.WithAllocator(env.Alloc))
	for batch, failure := range sorted {
		if err = cmp.Or(failure, ctx.Err()); err != nil {
			break
		}
		if err = writer.Write(batch); err != nil {
			break
		}
		s.rows += batch.NumRows()
	}
	closeErr, flushErr := writer.Close(), buffered.Flush()
	size, _ := file.Seek(0, io.SeekCurrent) // for the report only
	env.Spilled(size)
	// The buffer repeats the disk's error, without the words that Arrow puts around it.
	if err = cmp.Or(flushErr, err, closeErr, file.Close()); err != nil {
		return s, fmt.Errorf("cannot spill: %w", err)
	}
	return s, nil
}

// mergeSpills deletes the files once it has read them.
func mergeSpills(env *Env, position int, spills []spill, batchRows int) Batches {
	return func(yield func(arrow.RecordBatch, error) bool) {
		runs := make([]sortedRun, len(spills))
		for i, s := range spills {
			r := &spillReader{spill: s, env: env}
			defer r.close()
			runs[i] = r.next
		}
		merge(env, position, runs, batchRows)(yield)
	}
}

// A spillReader counts the spill's rows down as it reads them.
type spillReader struct {
	spill
	env    *Env
	file   *os.File
	reader *ipc.Reader
}

func (r *spillReader) next() (arrow.RecordBatch, error) {
	if r.rows == 0 {
		return nil, nil
	}
	if err := r.advance(); err != nil {
		return nil, fmt.Errorf("cannot read back a spill: %w", err)
	}
	batch := r.reader.RecordBatch()
	batch.Retain()
	r.rows -= batch.NumRows()
	return batch, nil
}

func (r *spillReader) advance() (err error) {
	if r.file == nil {
		if r.file, err = os.Open(r.path); err != nil {
			return err
		}
		if r.reader, err = ipc.NewReader(bufio.NewReader(r.file), ipc.WithAllocator(r.env.Alloc)); err != nil {
			return err
		}
	}
	if !r.reader.Next() {
		return cmp.Or(r.reader.Err(), fmt.Errorf("%s ends %d rows early", r.path, r.rows))
	}
	return nil
}

func (r *spillReader) close() {
	if r.reader != nil {
		r.reader.Release()
	}
	// Whatever is left goes with the run's folder.
	_ = r.file.Close()
	_ = os.Remove(r.path)
}
