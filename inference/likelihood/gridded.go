package likelihood

import (
	"context"
	"errors"
	"math"
	"slices"
	"sort"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/inference/internal/reweight"
	"github.com/sirenflow/sirenflow/inference/internal/sightline"
	"github.com/sirenflow/sirenflow/inference/prior"
	"github.com/sirenflow/sirenflow/internal/kde"
)

// griddedTerms hold a gridded prior, folded once. Its one term serves every epsilon.
type griddedTerms struct {
	prior    *prior.Gridded
	pyramids *sightline.Condensed
	sky      *reweight.Sky // nil unless it is wanted
}

// between is a density along straight lines between its redshifts. Past the last it is the volume.
func between(p *prior.Gridded, density []float64, z float64) float64 {
	grid := p.Redshifts()
	after := sort.SearchFloat64s(grid, z)
	if after == len(grid) {
		return p.Cosmology().Volume(z)
	} else if after == 0 {
		return density[0] * z / grid[0]
	}
	return density[after-1] + (density[after]-density[after-1])*(z-grid[after-1])/(grid[after]-grid[after-1])
}

func (g *galaxies) foldGridded(ctx context.Context, p *prior.Gridded, sky bool) error {
	t, cells := &griddedTerms{prior: p, pyramids: g.store.Lines(1, len(g.lines))}, make([]healpix.Cell, len(g.lines))
	for i, line := range g.lines {
		cells[i] = line.Cell
	}
	var folder sightline.Folder
	grid := p.Redshifts()
	err := p.Densities(cells, func(line int, density []float64) error {
		folder.Reset(1, g.lines[line].Resolution)
		folder.Bands(func(band sightline.Interval) {
			band = band.Within(0, cosmology.MaxRedshift)
			// Pieces end at the grid's redshifts, where the density bends.
			for i := max(sort.SearchFloat64s(grid, band.From), 1); i < len(grid) && grid[i-1] < band.To; i++ {
				slope := (density[i] - density[i-1]) / (grid[i] - grid[i-1])
				band.Within(grid[i-1], grid[i]).Nodes(func(z, weight float64) {
					folder.Add(z, []float64{weight * (density[i-1] + slope*(z-grid[i-1]))})
				})
			}
			band.Within(grid[len(grid)-1], cosmology.MaxRedshift).Nodes(func(z, weight float64) {
				folder.Add(z, []float64{weight * p.Cosmology().Volume(z)})
			})
		})
		if g.options.Progress != nil {
			g.options.Progress("", int64(line+1), int64(len(cells)))
		}
		return errors.Join(t.pyramids.Put(line, folder.Pyramid()), context.Cause(ctx))
	})
	if g.gridded = t; err == nil && sky {
		t.sky, err = griddedSky(p)
	}
	return err
}

func griddedSky(p *prior.Gridded) (*reweight.Sky, error) {
	average, err := p.Average()
	if err != nil {
		return nil, err
	}
	// Nearer than this, the file's rounding is all that its densities have to say.
	const nearest, steps = 1e-3, 16
	ratios := slices.Clone(average)
	for i, z := range p.Redshifts() {
		ratios[i] /= p.Cosmology().Volume(min(max(z, 1e-9), cosmology.MaxRedshift))
	}
	farthest := min(p.Redshifts()[len(average)-1], cosmology.MaxRedshift)
	grid := reweight.NewSkyGrid(farthest)
	excess := make([]float64, grid.Nodes)
	for node := range grid.Nodes - 1 {
		for step := range steps {
			if z := grid.Z(node) * math.Pow(grid.Z(node+1)/grid.Z(node), (float64(step)+0.5)/steps); z > nearest && z < farthest {
				grid.Spread(excess, z, (between(p, ratios, z)-1)/steps)
			}
		}
	}
	return reweight.NewSky(grid, excess), nil
}

func (*griddedTerms) size() int { return 1 }

func (t *griddedTerms) fetch(lines []int) { t.pyramids.Fetch(lines) }

func (t *griddedTerms) add(e *event, patch int, table *kde.Table, pad *scratch, _ *eventOutcome) {
	t.pyramids.AddProduct(e.lines[patch], pad.terms, table)
}

func (*griddedTerms) combine(terms, byHosts []float64) {
	for k := range byHosts {
		byHosts[k] = terms[0]
	}
}
