package pipeline

import (
	"context"
	"time"

	"github.com/apache/arrow-go/v18/arrow"
)

// fusedMap is one Map of a chain, during one run.
type fusedMap struct {
	*boundMap
	name string
	env  *Env
	flow *flow
}

// runFused cuts the input into slices whose output stays bounded, and sends
// each through the whole chain on one worker.
func runFused(ctx context.Context, chain []fusedMap, in Batches) Batches {
	env := chain[len(chain)-1].env
	steps := make([]int64, len(chain))
	for i := range chain {
		steps[i] = int64(sliceRows(chain[i:i+1], env.BatchRows))
	}
	step := int64(sliceRows(chain, env.BatchRows))
	return Parallel(ctx, env, func(yield func(Batches) bool) {
		for record, err := range in {
			if err != nil {
				yield(Fail(err))
				return
			}
			for start := int64(0); start < record.NumRows(); start += step {
				slice := record.NewSlice(start, min(start+step, record.NumRows()))
				if !yield(func(yield func(arrow.RecordBatch, error) bool) { applyChain(chain, steps, slice, yield) }) {
					return
				}
			}
		}
	})
}

// sliceRows is how many input rows give about one batch at the chain's widest point.
func sliceRows(chain []fusedMap, batchRows int) int {
	rows, fanOut := batchRows, 1
	for _, m := range chain {
		fanOut = min(fanOut*m.fanOut, batchRows)
		rows = min(rows, rowsPerBatch(m.out.Schema, batchRows)/fanOut)
	}
	return max(1, rows)
}

// applyChain takes ownership of record, and reports whether more is wanted.
// steps holds the most rows that each Map may be given: after one fan-out, a
// single input row can already be too much for the next.
func applyChain(chain []fusedMap, steps []int64, record arrow.RecordBatch, yield func(arrow.RecordBatch, error) bool) bool {
	defer func() { record.Release() }()
	for i, m := range chain {
		if rows := record.NumRows(); rows > steps[i] {
			for start := int64(0); start < rows; start += steps[i] {
				if !applyChain(chain[i:], steps[i:], record.NewSlice(start, min(start+steps[i], rows)), yield) {
					return false
				}
			}
			return true
		}
		start := time.Now()
		next, err := m.apply(m.env, record)
		m.flow.kernel.since(start)
		if err != nil {
			yield(nil, blame(m.name, err))
			return false
		}
		record.Release()
		if record = next; record.NumRows() == 0 {
			return true
		}
		m.flow.count(record.NumRows())
	}
	return yield(record, nil)
}
