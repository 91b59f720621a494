package pipeline

import (
	"errors"
	"fmt"
	"path/filepath"
	"runtime"
	"strings"

	"github.com/apache/arrow-go/v18/arrow"

	"github.com/sirenflow/sirenflow/internal/vector"
)

// protect turns a panic into an error, since on a worker no caller could recover it.
func protect(do func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = panicError(cause)
		}
	}()
	return do()
}

// each hands the batches to emit until it declines, and returns the stream's
// error. A panic in the stream becomes one, since decoders of damaged files are
// known to panic. One in emit is the consumer's, and passes through.
func each(batches Batches, emit func(arrow.RecordBatch) bool) (err error) {
	emitting := false
	defer func() {
		if !emitting {
			if cause := recover(); cause != nil {
				err = panicError(cause)
			}
		}
	}()
	for batch, err := range batches {
		if err != nil {
			return err
		}
		if batch == nil {
			return errNilBatch
		}
		emitting = true
		more := emit(batch)
		emitting = false
		if !more {
			break
		}
	}
	return nil
}

var errNilBatch = errors.New("emitted neither a batch nor an error")

// panicError names the line that panicked, which is still on the stack of the
// deferred function that calls it.
func panicError(cause any) error {
	var callers [32]uintptr
	frames := runtime.CallersFrames(callers[:runtime.Callers(3, callers[:])])
	for {
		frame, more := frames.Next()
		if !more || !strings.HasPrefix(frame.Function, "runtime.") && !strings.HasPrefix(frame.Function, "internal/") {
			return fmt.Errorf("panic: %v (at %s:%d)", cause, filepath.Base(frame.File), frame.Line)
		}
	}
}

// inspector holds a stage's output to the shape that it declared.
type inspector struct {
	shape   Shape
	ordered int // the position of the column whose order to check, or -1
	last    uint64
}

func newInspector(s stage) *inspector {
	i := &inspector{shape: s.out, ordered: -1}
	if _, sorts := s.operator.(sortOperator); sorts || s.mapper != nil || s.out.SortedBy == "" {
		return i
	}
	// Later stages rely on the order, and SortBy does nothing if it is already declared.
	if position, err := s.out.find(s.out.SortedBy); err == nil && sortable(s.out.Schema.Field(position).Type) {
		i.ordered = position
	}
	return i
}

func (i *inspector) inspect(batch arrow.RecordBatch) error {
	if batch == nil {
		return errNilBatch
	}
	if !sameColumns(batch.Schema(), i.shape.Schema) {
		return fmt.Errorf("emitted the columns %s, having declared %s", describeTypes(batch.Schema()), describeTypes(i.shape.Schema))
	}
	if i.ordered < 0 {
		return nil
	}
	column := batch.Column(i.ordered)
	if column.NullN() > 0 {
		return fmt.Errorf("column %q has nulls, but is declared to be sorted", i.shape.SortedBy)
	}
	isFloat := column.DataType().ID() == arrow.FLOAT64
	for row, all := 0, words(column); row < len(all); row++ {
		word := all[row]
		key := sortKey(word, isFloat)
		if key < i.last {
			return fmt.Errorf("column %q is declared to be sorted, but falls to %s", i.shape.SortedBy, column.ValueStr(row))
		}
		if i.last = key; row+8 < len(all) && all[row+8] == word {
			row += vector.Run(arrow.GetData[int64](arrow.GetBytes(all[row:]))) - 1
		}
	}
	return nil
}

func describeTypes(schema *arrow.Schema) string {
	columns := make([]string, schema.NumFields())
	for i, field := range schema.Fields() {
		columns[i] = fmt.Sprintf("%s %s", field.Name, field.Type)
	}
	return "(" + strings.Join(columns, ", ") + ")"
}
