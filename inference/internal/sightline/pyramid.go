package sightline

import (
	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/internal/kde"
	"github.com/sirenflow/sirenflow/internal/kernel"
)

// A Pyramid is a measure in redshift, folded onto the nodes of every level that
// a KDE may use. Its product with a table, node by node, is the integral of the
// interpolated table over the measure. Each node has several terms.
type Pyramid struct {
	terms  int
	levels [][]float32 // from kde.Coarsest on; by node from kde.FirstNode on, then by term
}

// AddProduct adds the integral of the table, for each term, to sums. The table
// must keep to the resolution that the pyramid was made for.
func (p *Pyramid) AddProduct(sums []float64, table *kde.Table) {
	nodes := p.levels[table.Level-kde.Coarsest]
	kernel.AddRows(sums[:p.terms], nodes[min((table.First-kde.FirstNode)*p.terms, len(nodes)):], table.Values)
}

// Beyond folds the prior outside the survey's redshifts, where it is the volume
// for every pixel and host model. It has one term, and serves all the lines.
func Beyond(survey *catalog.Survey, lines []Line) *Pyramid {
	resolution := kde.Resolution{Nodes: 256, Finest: kde.Coarsest}
	for _, line := range lines {
		resolution = resolution.Union(line.Resolution)
	}
	var f Folder
	f.Reset(1, resolution)
	minZ, maxZ := survey.Redshifts()
	add := func(z, weight float64) { f.Add(z, []float64{weight * survey.Cosmology().Volume(z)}) }
	f.Bands(func(band Interval) {
		band.Within(0, minZ).Nodes(add)
		band.Within(maxZ, cosmology.MaxRedshift).Nodes(add)
	})
	return new(f.Pyramid())
}
