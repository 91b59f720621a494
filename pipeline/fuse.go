package pipeline

import (
	"context"
	"slices"
	"time"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
)

// fusedMap is one Map of a chain, during one run.
type fusedMap struct {
	*boundMap
	name string
	env  *Env
	flow *flow

	// step is the most rows that it may be given: after one fan-out, a single
	// input row can already be too much for the next.
	step int
	// wanted marks the output columns that a later Map reads, or that leave the chain.
	wanted []bool
}

// runFused cuts the input into slices whose output stays bounded, and sends
// each through the whole chain on one worker.
func runFused(ctx context.Context, chain []fusedMap, in Batches) Batches {
	last := &chain[len(chain)-1]
	wanted := slices.Repeat([]bool{true}, len(last.origins))
	for i := len(chain) - 1; i >= 0; i-- {
		chain[i].step, chain[i].wanted = sliceRows(chain[i:i+1], last.env.BatchRows), wanted
		wanted = chain[i].needs(wanted)
	}
	step := sliceRows(chain, last.env.BatchRows)
	return Parallel(ctx, last.env, func(yield func(Batches) bool) {
		for record, err := range in {
			if err != nil {
				yield(Fail(err))
				return
			}
			whole := frame{record.Columns(), int(record.NumRows())}
			for start := 0; start < whole.rows; start += step {
				slice := whole.slice(start, min(start+step, whole.rows))
				if !yield(func(yield func(arrow.RecordBatch, error) bool) { applyChain(chain, slice, yield) }) {
					return
				}
			}
		}
	})
}

// needs marks the input columns that the Map reads, or passes on to a wanted output.
func (m *boundMap) needs(wanted []bool) []bool {
	needed := make([]bool, m.in.Schema.NumFields())
	for _, position := range m.inputs {
		needed[position] = true
	}
	for i, from := range m.origins {
		if wanted[i] && !from.written {
			needed[from.index] = true
		}
	}
	return needed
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

// applyChain takes ownership of f, and reports whether more is wanted.
func applyChain(chain []fusedMap, f frame, yield func(arrow.RecordBatch, error) bool) bool {
	defer func() { f.release() }()
	for i, m := range chain {
		if f.rows > m.step {
			for start := 0; start < f.rows; start += m.step {
				if !applyChain(chain[i:], f.slice(start, min(start+m.step, f.rows)), yield) {
					return false
				}
			}
			return true
		}
		start := time.Now()
		next, err := m.apply(m.env, f, m.wanted)
		m.flow.kernel.since(start)
		if err != nil {
			yield(nil, blame(m.name, err))
			return false
		}
		f.release()
		if f = next; f.rows == 0 {
			return true
		}
		m.flow.count(int64(f.rows))
	}
	return Lend(array.NewRecordBatch(chain[len(chain)-1].out.Schema, f.columns, int64(f.rows)), yield)
}
