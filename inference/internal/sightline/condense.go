package sightline

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync/atomic"
	"time"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/internal/kde"
	"github.com/sirenflow/sirenflow/internal/vector"
	"github.com/sirenflow/sirenflow/internal/workers"
	"github.com/sirenflow/sirenflow/pipeline"
)

// blockSamples of one line are summed by one worker. The number is fixed, so
// that sums are grouped alike for any workers, budget or batches.
const blockSamples = 1 << 14

// A Line is a GOOD pixel that some event needs, and how finely. Lists of lines are sorted by Cell.
type Line struct {
	Cell       healpix.Cell   `json:"uniq"`
	Threshold  float64        `json:"threshold"`
	Resolution kde.Resolution `json:"resolution"`
}

// IndexOf returns the place of a cell among lines, or else where it would go.
func IndexOf(lines []Line, cell healpix.Cell) (index int, found bool) {
	return slices.BinarySearchFunc(lines, cell, func(l Line, c healpix.Cell) int { return cmp.Compare(l.Cell, c) })
}

// Folded is all that the condensed evaluator needs of a line. Its size does not
// depend on the number of galaxies.
type Folded struct {
	Cell healpix.Cell
	// pyramids has, for each basis, the line's galaxies per steradian and those
	// that it misses, inside the survey's redshifts.
	pyramids []Pyramid
	census   lineCensus
}

// A Condenser folds samples that come sorted by pixel, a line at a time. Its workers
// fold earlier blocks while the caller fills the next, so it must be closed.
type Condenser struct {
	survey     *catalog.Survey
	volumes    *vector.Octaves
	expansions []*expansion
	lines      []Line // the first is the one being filled
	emit       func(*Folded) error
	turns      chan struct{} // one for each worker, or nil if the caller is the only one
	busy       atomic.Int64  // nanoseconds

	pixel int64
	// blocks are a ring, in which those from oldest on are being folded.
	blocks          []block
	oldest, folding int
	open            *block // follows them, if samples are going into it
	begun           bool   // whether the first of lines has had a block
	sum             sums   // of the line whose blocks are being merged
}

// NewCondenser returns a condenser that hands each line to emit, in order. It
// holds a few blocks for each worker, within a quarter of the budget.
func NewCondenser(options pipeline.Options, survey *catalog.Survey, bases []Basis, lines []Line, emit func(*Folded) error) *Condenser {
	_, maxZ := survey.Redshifts()
	c := &Condenser{survey: survey, volumes: vector.NewOctaves(survey.Cosmology().Volume, maxZ), lines: lines, emit: emit}
	var most int64
	for _, line := range lines {
		most = max(most, line.nodes(survey))
	}
	blockBytes := 24 * (blockSamples + 3*most)
	for _, basis := range bases {
		c.expansions = append(c.expansions, basis.expand())
		blockBytes += 2 * 8 * most * int64(vector.Padded(basis.terms))
	}
	count := int64(1)
	if n := workers.Count(options.Workers); n > 1 {
		c.turns, count = make(chan struct{}, n), max(1, min(int64(4*n), workers.Memory(options.Memory)/4/blockBytes))
	}
	c.blocks = make([]block, count)
	return c
}

// Close waits for the workers. Lines that [Condenser.Finish] has not emitted are lost.
func (c *Condenser) Close() {
	for i := range c.blocks {
		c.blocks[i].work.Wait()
	}
}

// Busy is the time spent folding so far, summed over workers.
func (c *Condenser) Busy() time.Duration { return time.Duration(c.busy.Load()) }

// nodes is about how many a pyramid of the line has.
func (l Line) nodes(survey *catalog.Survey) (total int64) {
	_, maxZ := survey.Redshifts()
	for level := kde.Coarsest; level <= l.Resolution.Finest; level++ {
		total += min(int64(maxZ/kde.Step(level)), int64(l.Resolution.Nodes)) + 6
	}
	return total
}

// Bind reads the columns of a stream of samples, for [pipeline.Consume].
func (c *Condenser) Bind(b *pipeline.Binder) pipeline.Kernel {
	pixels, z := pipeline.Read[int64](b, catalog.Pixel, ""), pipeline.Read[float64](b, catalog.Z, "")
	magnitudes, weights := pipeline.Read[float64](b, catalog.AbsoluteMagnitude, ""), pipeline.Read[float64](b, catalog.SampleWeight, "")
	return func(batch *pipeline.Batch) error {
		pixels, z, magnitudes, weights := pixels.Of(batch), z.Of(batch), magnitudes.Of(batch), weights.Of(batch)
		var to int
		for from := 0; from < len(pixels); from = to {
			to = from + vector.Run(pixels[from:])
			if low, high, anyNaN := vector.Range(z[from:to]); anyNaN || low < 0 || high > cosmology.MaxRedshift {
				wrong := slices.IndexFunc(z[from:to], func(z float64) bool { return !(z >= 0 && z <= cosmology.MaxRedshift) })
				return fmt.Errorf("a sample in pixel %d has redshift %g", pixels[from], z[from+wrong])
			}
			if err := c.add(pixels[from], z[from:to], magnitudes[from:to], weights[from:to]); err != nil {
				return err
			}
		}
		return nil
	}
}

func (c *Condenser) add(pixel int64, z, magnitudes, weights []float64) error {
	if pixel < c.pixel {
		return errors.New("the samples are not sorted by pixel")
	}
	c.pixel = pixel
	if err := c.endLines(healpix.Cell(pixel - 1)); err != nil || len(c.lines) == 0 || int64(c.lines[0].Cell) != pixel {
		return err
	}
	for len(z) > 0 {
		b, err := c.filling()
		if err != nil {
			return err
		}
		n := min(len(z), blockSamples-len(b.z))
		b.z, b.magnitudes, b.weights = append(b.z, z[:n]...), append(b.magnitudes, magnitudes[:n]...), append(b.weights, weights[:n]...)
		z, magnitudes, weights = z[n:], magnitudes[n:], weights[n:]
		if len(b.z) == blockSamples {
			c.startFolding()
		}
	}
	return nil
}

// filling returns a block of the current line that has room.
func (c *Condenser) filling() (*block, error) {
	if c.open != nil {
		return c.open, nil
	}
	if c.folding == len(c.blocks) {
		if err := c.takeOldest(); err != nil {
			return nil, err
		}
	}
	b := &c.blocks[(c.oldest+c.folding)%len(c.blocks)]
	b.line, b.first, b.last = c.lines[0], !c.begun, false
	b.z, b.magnitudes, b.weights = b.z[:0], b.magnitudes[:0], b.weights[:0]
	c.open, c.begun = b, true
	return b, nil
}

func (c *Condenser) startFolding() {
	b := c.open
	if c.open, c.folding = nil, c.folding+1; c.turns == nil {
		c.fold(b)
		return
	}
	b.work.Go(func() {
		c.turns <- struct{}{}
		c.fold(b)
		<-c.turns
	})
}

func (c *Condenser) endLines(through healpix.Cell) error {
	for len(c.lines) > 0 && c.lines[0].Cell <= through {
		b, err := c.filling()
		if err != nil {
			return err
		}
		b.last, c.lines, c.begun = true, c.lines[1:], false
		c.startFolding()
	}
	return nil
}

// Finish emits all lines up to a cell. Later samples must lie beyond it.
func (c *Condenser) Finish(through healpix.Cell) error {
	err := c.endLines(through)
	for err == nil && c.folding > 0 {
		err = c.takeOldest()
	}
	return err
}

// takeOldest waits for a block, adds it to its line, and emits the line if that is complete.
func (c *Condenser) takeOldest() error {
	b := &c.blocks[c.oldest]
	c.oldest, c.folding = (c.oldest+1)%len(c.blocks), c.folding-1
	b.work.Wait()
	switch {
	case b.err != nil:
		return b.err
	case b.first && b.last:
		return c.emit(b.whole)
	case b.first:
		c.sum.folders, b.folders, c.sum.census = b.folders, c.sum.folders, b.census
		return nil
	}
	if c.sum.merge(&b.sums); b.last {
		return c.emit(c.sum.folded(b.line.Cell))
	}
	return nil
}

// Condense folds all lines in one pass over samples that are sorted by pixel.
func Condense(ctx context.Context, options pipeline.Options, samples pipeline.Source, survey *catalog.Survey, bases []Basis, lines []Line, emit func(*Folded) error) error {
	c := NewCondenser(options, survey, bases, lines, emit)
	defer c.Close()
	options.Memory = workers.Share(options.Memory, 4)
	if _, err := pipeline.Run(ctx, options, samples, pipeline.Consume("Condense", c.Bind)); err != nil {
		return err
	}
	return c.Finish(math.MaxInt64)
}
