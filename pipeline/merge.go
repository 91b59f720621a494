package pipeline

import (
	"math"
	"math/bits"

	"github.com/apache/arrow-go/v18/arrow"
)

// A sortedRun gives its next batch, which the caller owns, or nil at its end.
type sortedRun func() (arrow.RecordBatch, error)

// merge yields the rows of the runs in order, and equal rows in the order of the runs.
func merge(env *Env, position int, runs []sortedRun, batchRows int) Batches {
	return func(yield func(arrow.RecordBatch, error) bool) {
		m := &merger{shelf: newShelf(env), position: position, isFloat: env.Out.Schema.Field(position).Type.ID() == arrow.FLOAT64}
		defer m.shelf.clear()
		m.refs, m.order = make([]rowRef, batchRows), make([]int32, batchRows)
		err := m.start(runs)
		for err == nil && m.tree[0].run < ended {
			var batch arrow.RecordBatch
			if batch, err = m.next(); err == nil && !Lend(batch, yield) {
				return
			}
		}
		if err != nil {
			yield(nil, err)
		}
	}
}

// A merger is a tournament among the next rows of the runs.
type merger struct {
	shelf    *shelf
	position int // of the key
	isFloat  bool
	cursors  []cursor
	// tree[0] is the winner. Every other node holds the loser of the match between
	// its children, which are 2i and 2i+1; run r enters as node len(tree)+r.
	tree []contender

	// These describe the batch being made.
	refs   []rowRef
	moved  []*cursor
	pieces []piece
	starts []int32 // by chunk: what turns a row into its number among the pieces
	order  []int32
}

type rowRef struct{ chunk, row int32 }

// Contenders rank by key, and then by run.
type contender struct{ key, run uint64 }

const ended = 1 << 32 // added to the number of a run that has no more rows

// A cursor is a place in a run. It fetches keys a few cache lines at a time,
// since the processor cannot read ahead in so many runs at once.
type cursor struct {
	rowRef
	start       int32 // the first row that no batch has yet
	at, fetched int32 // places in keys
	keys        [32]uint64
	unfetched   []uint64
	run         sortedRun
}

func (m *merger) start(runs []sortedRun) error {
	size := 1 << bits.Len(uint(max(1, len(runs))-1))
	m.cursors, m.tree = make([]cursor, len(runs)), make([]contender, size)
	winners := make([]contender, 2*size)
	for r := range size {
		winners[size+r] = contender{math.MaxUint64, ended + uint64(r)}
		if r < len(runs) {
			c := &m.cursors[r]
			c.run = runs[r]
			if more, err := m.fetch(c); err != nil {
				return err
			} else if more {
				winners[size+r] = contender{c.keys[0], uint64(r)}
			}
		}
	}
	for i := size - 1; i > 0; i-- {
		winners[i], m.tree[i] = winners[2*i], winners[2*i+1]
		if a, b := winners[i], m.tree[i]; b.key < a.key || b.key == a.key && b.run < a.run {
			winners[i], m.tree[i] = b, a
		}
	}
	m.tree[0] = winners[1]
	return nil
}

func (m *merger) fetch(c *cursor) (more bool, err error) {
	if len(c.unfetched) == 0 {
		m.cut(c)
		batch, err := c.run()
		if batch == nil {
			return false, err
		}
		c.start = 0
		c.rowRef, c.unfetched = rowRef{chunk: m.shelf.put(batch)}, words(batch.Column(m.position))
	}
	n := copy(c.keys[:], c.unfetched)
	for i, word := range c.keys[:n] {
		c.keys[i] = sortKey(word, m.isFloat)
	}
	c.at, c.fetched, c.unfetched = 0, int32(n), c.unfetched[n:]
	return true, nil
}

// cut gives the rows that the cursor has passed to the batch being made.
func (m *merger) cut(c *cursor) {
	if c.row > c.start {
		m.pieces, c.start = append(m.pieces, piece{c.chunk, c.start, c.row}), c.row
	}
}

func (m *merger) next() (arrow.RecordBatch, error) {
	winner, refs, n := m.tree[0], m.refs, 0
	for ; n < len(refs) && winner.run < ended; n++ {
		c := &m.cursors[winner.run]
		if refs[n] = c.rowRef; c.row == c.start {
			m.moved = append(m.moved, c)
		}
		c.row++
		if c.at++; c.at == c.fetched {
			if more, err := m.fetch(c); err != nil {
				return nil, err
			} else if !more {
				winner = replay(m.tree, math.MaxUint64, winner.run+ended)
				continue
			}
		}
		// An equal key from the same run would win every match again.
		if key := c.keys[c.at]; key != winner.key {
			winner = replay(m.tree, key, winner.run)
		}
	}
	m.tree[0] = winner
	return m.gather(refs[:n])
}

func (m *merger) gather(refs []rowRef) (arrow.RecordBatch, error) {
	spent := len(m.pieces) // so far, each ends a chunk
	for _, c := range m.moved {
		m.cut(c)
	}
	m.starts = resized(m.starts, len(m.shelf.batches))
	var rows int32
	for _, p := range m.pieces {
		m.starts[p.chunk], rows = rows-p.start, rows+p.end-p.start
	}
	starts, order := m.starts, m.order[:len(refs)]
	for i, ref := range refs {
		order[i] = starts[ref.chunk] + ref.row
	}
	batch, err := m.shelf.gather(m.pieces, order)
	for _, p := range m.pieces[:spent] {
		m.shelf.remove(p.chunk)
	}
	m.moved, m.pieces = m.moved[:0], m.pieces[:0]
	return batch, err
}

// replay takes a run's new key up the tree, and returns the winner. It swaps by
// masks, because the outcome of a match cannot be predicted.
func replay(tree []contender, key, run uint64) contender {
	for i := (uint64(len(tree)) + run%ended) / 2; i > 0; i /= 2 {
		node := &tree[i]
		otherKey, otherRun := node.key, node.run
		_, loses := bits.Sub64(otherRun, run, 0)
		_, loses = bits.Sub64(otherKey, key, loses)
		keys, runs := (otherKey^key)&-loses, (otherRun^run)&-loses
		node.key, node.run = otherKey^keys, otherRun^runs
		key, run = key^keys, run^runs
	}
	return contender{key, run}
}
