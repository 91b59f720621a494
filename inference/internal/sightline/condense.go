package sightline

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/internal/kde"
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

// A Condenser folds samples that come sorted by pixel, a line at a time.
type Condenser struct {
	survey     *catalog.Survey
	expansions []*expansion
	lines      []Line // the first is the one being filled
	emit       func(*Folded) error
	workers    int

	pixel  int64
	blocks []block
	used   int   // blocks, of which the last may still be filling
	begun  bool  // whether the first of lines has had a block
	sum    block // of the line whose blocks are being merged
}

// A block is some samples of a line, and then their sums.
type block struct {
	line                   Line
	first, last            bool
	z, magnitudes, weights []float64
	folders                []folder
	census                 censusSums
}

// NewCondenser returns a condenser that hands each line to emit, in order. It
// holds a few blocks for each worker, within a quarter of the budget.
func NewCondenser(options pipeline.Options, survey *catalog.Survey, bases []Basis, lines []Line, emit func(*Folded) error) *Condenser {
	c := &Condenser{survey: survey, lines: lines, emit: emit, workers: workers.Count(options.Workers)}
	blockBytes := int64(24 * blockSamples)
	for _, basis := range bases {
		c.expansions = append(c.expansions, basis.expand())
		most := int64(0)
		for _, line := range lines {
			most = max(most, 2*8*line.nodes(survey)*int64(basis.terms))
		}
		blockBytes += most
	}
	c.blocks = make([]block, max(1, min(int64(8*c.workers), workers.Memory(options.Memory)/4/blockBytes)))
	return c
}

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
		for from, to := 0, 0; from < len(pixels); from = to {
			for ; to < len(pixels) && pixels[to] == pixels[from]; to++ {
				if !(z[to] >= 0 && z[to] <= cosmology.MaxRedshift) {
					return fmt.Errorf("a sample in pixel %d has redshift %g", pixels[to], z[to])
				}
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
	}
	return nil
}

// filling returns a block of the current line that has room.
func (c *Condenser) filling() (*block, error) {
	if c.begun && len(c.blocks[c.used-1].z) < blockSamples {
		return &c.blocks[c.used-1], nil
	}
	if c.used == len(c.blocks) {
		if err := c.foldBlocks(); err != nil {
			return nil, err
		}
	}
	b := &c.blocks[c.used]
	b.line, b.first, b.last = c.lines[0], !c.begun, false
	b.z, b.magnitudes, b.weights = b.z[:0], b.magnitudes[:0], b.weights[:0]
	c.used, c.begun = c.used+1, true
	return b, nil
}

func (c *Condenser) endLines(through healpix.Cell) error {
	for len(c.lines) > 0 && c.lines[0].Cell <= through {
		b, err := c.filling()
		if err != nil {
			return err
		}
		b.last, c.lines, c.begun = true, c.lines[1:], false
	}
	return nil
}

// Finish emits all lines up to a cell. Later samples must lie beyond it.
func (c *Condenser) Finish(through healpix.Cell) error {
	if err := c.endLines(through); err != nil {
		return err
	}
	return c.foldBlocks()
}

func (c *Condenser) foldBlocks() error {
	blocks := c.blocks[:c.used]
	c.used = 0
	workers.Each(c.workers, len(blocks), func(_, i int) { c.fold(&blocks[i]) })
	for i := range blocks {
		b := &blocks[i]
		if b.first {
			c.sum.folders, b.folders, c.sum.census = b.folders, c.sum.folders, b.census
		} else {
			c.sum.census.merge(&b.census)
			for k := range b.folders {
				c.sum.folders[k].merge(&b.folders[k])
			}
		}
		if !b.last {
			continue
		}
		folded := &Folded{Cell: b.line.Cell, census: c.sum.census.rounded()}
		for k := range c.sum.folders {
			folded.pyramids = append(folded.pyramids, c.sum.folders[k].pyramid())
		}
		if err := c.emit(folded); err != nil {
			return err
		}
	}
	return nil
}

func (c *Condenser) fold(b *block) {
	b.census.count(c.survey.Band().Schechter, b.z, b.magnitudes, b.weights)
	if b.folders == nil {
		b.folders = make([]folder, len(c.expansions))
	}
	for k, e := range c.expansions {
		f := &b.folders[k]
		f.reset(e.terms, b.line.Resolution)
		f.addSamples(e, 1/b.line.Cell.Area(), b.z, b.magnitudes, b.weights)
		if !b.first {
			continue
		}
		terms := make([]float64, e.terms)
		f.bands(func(band Interval) {
			Incomplete(c.survey, b.line.Threshold, band, func(z, volume, limit float64) {
				clear(terms)
				e.fainter.AddTo(terms, e.unit*volume, limit)
				f.add(z, terms)
			})
		})
	}
}

// Condense folds all lines in one pass over samples that are sorted by pixel.
func Condense(ctx context.Context, options pipeline.Options, samples pipeline.Source, survey *catalog.Survey, bases []Basis, lines []Line, emit func(*Folded) error) error {
	c := NewCondenser(options, survey, bases, lines, emit)
	options.Memory = workers.Share(options.Memory, 4)
	if _, err := pipeline.Run(ctx, options, samples, pipeline.Consume("Condense", c.Bind)); err != nil {
		return err
	}
	return c.Finish(math.MaxInt64)
}
