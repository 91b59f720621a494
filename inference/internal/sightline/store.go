package sightline

import (
	"fmt"
	"os"
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/apache/arrow-go/v18/arrow"
	"gonum.org/v1/gonum/floats"

	"github.com/sirenflow/sirenflow/internal/kde"
	"github.com/sirenflow/sirenflow/internal/kernel"
)

// A Store holds pyramids in memory while they fit, and the rest in a temporary
// file, which goes when the store is collected. Where they are changes no result.
type Store struct {
	room    int64 // bytes
	tempDir string
	file    *os.File
	size    int64
	failure atomic.Pointer[error]
}

// NewStore returns a store that keeps up to room bytes in memory.
func NewStore(room int64, tempDir string) *Store { return &Store{room: room, tempDir: tempDir} }

// Err is the first failure to read the temporary file. Sums are wrong after one.
func (s *Store) Err() error {
	if err := s.failure.Load(); err != nil {
		return *err
	}
	return nil
}

// Condensed is a pyramid for each line.
type Condensed struct {
	terms int
	store *Store
	lines []keptPyramid
	// A window of the luminosity's exponents also has its basis, and each function's sum over all galaxies.
	basis Basis
	all   []float64
}

type keptPyramid struct {
	Pyramid
	// offsets, if set, bound each level in the file, and the Pyramid has none.
	offsets []int64
}

// Window makes room for the lines of a basis, which [Condensed.Set] then fills.
func (s *Store) Window(basis Basis, lines int) *Condensed {
	all := NewFainter(basis.schechter, basis.functions()).All()
	return &Condensed{basis.terms, s, make([]keptPyramid, lines), basis, floats.ScaleTo(make([]float64, len(all)), 1/all[0], all)}
}

// Lines makes room for pyramids of any meaning, which [Condensed.Put] then fills.
func (s *Store) Lines(terms, lines int) *Condensed {
	return &Condensed{terms: terms, store: s, lines: make([]keptPyramid, lines)}
}

// Terms is how many each node has.
func (c *Condensed) Terms() int { return c.terms }

// Set takes for a line the pyramid of one of the bases that it was folded for.
func (c *Condensed) Set(line int, folded *Folded, basis int) error {
	return c.Put(line, folded.pyramids[basis])
}

// Put takes a line's pyramid.
func (c *Condensed) Put(line int, p Pyramid) (err error) {
	var bytes int64
	for _, nodes := range p.levels {
		bytes += 4 * int64(cap(nodes))
	}
	if bytes <= c.store.room {
		c.store.room, c.lines[line].Pyramid = c.store.room-bytes, p
	} else if c.lines[line].offsets, err = c.store.spill(p); err != nil {
		return fmt.Errorf("the condensed prior does not fit the memory budget, nor on the disk (%w); raise the budget, or free some space", err)
	}
	return nil
}

func (s *Store) spill(p Pyramid) (offsets []int64, err error) {
	if s.file == nil {
		if s.file, err = os.CreateTemp(s.tempDir, ".condensed-"); err != nil {
			return nil, err
		}
		// Windows removes no open file.
		if os.Remove(s.file.Name()) != nil {
			runtime.AddCleanup(s, func(file *os.File) { file.Close(); os.Remove(file.Name()) }, s.file)
		}
	}
	offsets = append(offsets, s.size)
	for _, nodes := range p.levels {
		n, err := s.file.WriteAt(arrow.GetBytes(nodes), s.size)
		if err != nil {
			return nil, err
		}
		s.size += int64(n)
		offsets = append(offsets, s.size)
	}
	return offsets, nil
}

// Fetch starts to bring where some lines' levels lie into the cache, so that AddProduct need not wait for each in turn.
func (c *Condensed) Fetch(lines []int) {
	for _, line := range lines {
		kernel.Fetch(c.lines[line].levels)
	}
}

var nodeBuffers = sync.Pool{New: func() any { return new([]float32) }}

// AddProduct is [Pyramid.AddProduct] for a line.
func (c *Condensed) AddProduct(line int, sums []float64, table *kde.Table) {
	if p := &c.lines[line]; p.offsets == nil {
		p.AddProduct(sums, table)
		return
	}
	c.Rows(line, table.Level, table.First, len(table.Values), func(rows []float32) { kernel.AddRows(sums[:c.terms], rows, table.Values) })
}

// Rows lends the terms of up to so many of a level's nodes, from a first. Those that it leaves out are zero.
func (c *Condensed) Rows(line, level, first, nodes int, use func(rows []float32)) {
	p, skipped := &c.lines[line], c.terms*(first-kde.FirstNode)
	if p.offsets == nil {
		all := p.levels[level-kde.Coarsest]
		use(all[min(skipped, len(all)):min(skipped+c.terms*nodes, len(all))])
		return
	}
	bounds := p.offsets[level-kde.Coarsest:]
	from := min(bounds[0]+int64(4*skipped), bounds[1])
	count := min(c.terms*nodes, int(bounds[1]-from)/4)
	buffer := nodeBuffers.Get().(*[]float32)
	defer nodeBuffers.Put(buffer)
	if len(*buffer) < count {
		*buffer = make([]float32, 2*count)
	}
	if _, err := c.store.file.ReadAt(arrow.GetBytes((*buffer)[:count]), from); err != nil {
		c.store.failure.CompareAndSwap(nil, new(fmt.Errorf("cannot read back the condensed prior: %w; raise the memory budget", err)))
		return
	}
	use((*buffer)[:count])
}

// Coefficients turn the terms of a pyramid into the prior, for an exponent in the basis's window.
func (c *Condensed) Coefficients(epsilon float64) []float64 {
	coefficients := c.basis.coefficients(epsilon)
	floats.Scale(1/floats.Dot(coefficients, c.all), coefficients)
	return coefficients
}
