package sightline

import (
	"fmt"
	"slices"
	"sync"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/sirenflow/sirenflow/astro/healpix"
)

// A block is some samples of a line, and then their sums.
type block struct {
	line                   Line
	first, last            bool
	z, magnitudes, weights []float64

	work sync.WaitGroup
	sums
	whole *Folded // if it is its line's only block
	err   error
}

// sums are a [Folded] in the making.
type sums struct {
	folders []Folder // by basis
	census  censusSums
}

func (s *sums) merge(other *sums) {
	s.census.merge(&other.census)
	for k := range other.folders {
		s.folders[k].merge(&other.folders[k])
	}
}

func (s *sums) folded(cell healpix.Cell) *Folded {
	f := &Folded{Cell: cell, census: s.census.rounded()}
	for k := range s.folders {
		f.pyramids = append(f.pyramids, s.folders[k].Pyramid())
	}
	return f
}

// fold sums the samples of a block, which it uses up. The first of a line also gets the galaxies that the line misses.
func (c *Condenser) fold(b *block) {
	defer func(start time.Time) { c.busy.Add(int64(time.Since(start))) }(time.Now())
	b.census.count(c.survey.Band().Schechter, b.z, b.magnitudes, b.weights)
	if b.folders == nil {
		b.folders = make([]Folder, len(c.expansions))
	}
	fits := true
	for k, e := range c.expansions {
		b.folders[k].Reset(e.terms, b.line.Resolution)
		fits = fits && b.folders[k].Spread(&e.galaxy, 1/b.line.Cell.Area(), b.z, b.magnitudes, b.weights)
	}
	if b.first && len(c.expansions) > 0 {
		c.sampleMissing(b)
		for k, e := range c.expansions {
			fits = fits && b.folders[k].Spread(&e.fainter, 1, b.z, b.magnitudes, b.weights)
		}
	}
	if !fits {
		b.err = fmt.Errorf("the %d nodes of pixel %d do not reach all its redshifts; build the prior again", b.line.Resolution.Nodes, b.line.Cell)
	} else if b.first && b.last {
		b.whole = b.folded(b.line.Cell)
	}
}

// sampleMissing replaces a block's samples with the points that [Incomplete] visits, their limits and their volumes.
func (c *Condenser) sampleMissing(b *block) {
	z, weights := b.z[:0], b.weights[:0]
	add := func(at, weight float64) { z, weights = append(z, at), append(weights, weight) }
	b.folders[0].Bands(func(band Interval) { hidden(c.survey, b.line.Threshold, band, add, add) })
	b.z, b.weights, b.magnitudes = z, weights, slices.Grow(b.magnitudes[:0], len(z))[:len(z)]
	volumes := b.magnitudes
	c.volumes.Fill(volumes, z)
	floats.Mul(weights, volumes)
	c.survey.AbsoluteMagnitudes(b.magnitudes, b.line.Threshold, z)
}
