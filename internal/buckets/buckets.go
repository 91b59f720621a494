// Package buckets is a stable sort of more rows than fit in memory, which can be
// interrupted and resumed. Rows are scattered into one file for each range of
// keys, and the files are then sorted one by one.
package buckets

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync"

	"github.com/apache/arrow-go/v18/arrow"

	"github.com/sirenflow/sirenflow/internal/atomicfile"
	"github.com/sirenflow/sirenflow/internal/disk"
	"github.com/sirenflow/sirenflow/internal/workdir"
	"github.com/sirenflow/sirenflow/pipeline"
)

const (
	// bucketRows keeps each sort quick, and the buckets few: scattering into thousands is slow.
	bucketRows = 1 << 17
	// More buckets than this would make each write too small.
	maxBuckets = 4096
)

// State says what the files hold, and is stored as JSON. The zero value starts afresh.
type State struct {
	// Shift turns a key into the number of its bucket.
	Shift   int      `json:"shift,omitempty"`
	Buckets []bucket `json:"buckets,omitempty"`
}

type bucket struct {
	Rows  int64  `json:"rows,omitempty"`
	Bytes int64  `json:"bytes,omitempty"`
	CRC   uint32 `json:"crc,omitempty"`
	// Unsorted is set once a key is smaller than the Last one before it.
	Unsorted bool  `json:"unsorted,omitempty"`
	Last     int64 `json:"last,omitempty"`
}

// A Sorter takes rows through [Sorter.Sink], one plan at a time, and then gives
// them back through [Sorter.Sorted]. Their order depends on nothing but the rows.
type Sorter struct {
	dir    string
	schema *arrow.Schema
	column string
	key    int // the position of column
	limit  int64

	// pack, if set, takes the frames of all buckets. Joined packs stand in for the sorter's own files.
	pack   *packer
	joined [][]part // by bucket

	mu       sync.Mutex
	state    State // replaced, never changed
	released int   // buckets

	// Kept from one plan to the next, to spare the garbage collector.
	buffers    [][]uint64
	bufferRows int
	checked    bool
}

// Open prepares to sort rows of that shape, all float64 or int64, by an int64
// column with values in [0, limit). The files go in dir, which no other run may
// use. A poor guess at expectedRows costs only time.
func Open(dir string, shape pipeline.Shape, column string, limit, expectedRows int64, state State) (*Sorter, error) {
	for _, field := range shape.Schema.Fields() {
		if id := field.Type.ID(); id != arrow.INT64 && id != arrow.FLOAT64 {
			return nil, fmt.Errorf("cannot sort column %q, which is %s and not int64 or float64", field.Name, field.Type)
		}
	}
	found := shape.Schema.FieldIndices(column)
	if len(found) != 1 || shape.Schema.Field(found[0]).Type.ID() != arrow.INT64 {
		return nil, fmt.Errorf("cannot sort by %q, which is not an int64 column of %s", column, shape)
	}
	limit = max(limit, 0)
	count := func(shift int) int64 { return max(limit-1, 0)>>shift + 1 }
	if len(state.Buckets) == 0 {
		state.Shift = 0
		for count(state.Shift) > min(max(expectedRows/bucketRows, 1), maxBuckets) {
			state.Shift++
		}
		state.Buckets = make([]bucket, count(state.Shift))
	} else if state.Shift < 0 || int64(len(state.Buckets)) != count(state.Shift) {
		return nil, fmt.Errorf("%s: %w: it was sorted on other keys", dir, workdir.ErrLost)
	}
	if err := disk.Mkdir(dir); err != nil {
		return nil, err
	}
	atomicfile.Sweep(dir)
	return &Sorter{dir: dir, schema: shape.Schema, column: column, key: found[0], limit: limit, state: state}, nil
}

func (s *Sorter) path(bucket int) string {
	return filepath.Join(s.dir, fmt.Sprintf("bucket-%04d", bucket))
}

func (s *Sorter) current() State {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.state
}

// State covers the rows of all plans that have ended well.
func (s *Sorter) State() State {
	state := s.current()
	state.Buckets = slices.Clone(state.Buckets)
	return state
}

// Rows counts the rows of all plans that have ended well.
func (s *Sorter) Rows() int64 {
	var rows int64
	for _, b := range s.current().Buckets {
		rows += b.Rows
	}
	return rows
}

// Release frees the disk of rows before that index in the sorted order, as far
// as whole buckets allow. It may be called while later rows are being read.
// Record first that they are no longer needed.
func (s *Sorter) Release(before int64) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	for i, b := range s.state.Buckets {
		if before -= b.Rows; before < 0 {
			break
		}
		if i < s.released || s.joined != nil {
			continue
		}
		if err := os.Remove(s.path(i)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return disk.Failure(s.path(i), err)
		}
		s.released = i + 1
	}
	return nil
}

// reserveUpTo claims the bytes wanted or, if that is less, about three quarters
// of what is free, since other stages may be unable to spill.
func reserveUpTo(env *pipeline.Env, wanted int64) (bytes int64, release func(), err error) {
	const least = 4 << 10
	for bytes = max(wanted, least); ; bytes -= bytes / 16 {
		if release, err = env.Reserve(bytes); err == nil {
			var spare func()
			if spare, err = env.Reserve(bytes / 3); err == nil {
				spare()
				return bytes, release, nil
			}
			release()
		}
		if bytes <= least {
			return 0, nil, err
		}
	}
}
