package reweight

import (
	"context"
	"math"
	"slices"

	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/operators"
	"github.com/sirenflow/sirenflow/pipeline"
)

const (
	// smoothing is the width, in ln z, of the Gaussian that smooths the sky's average.
	smoothing = 0.02
	// skyStep is the spacing of its nodes in ln z, and skyReach how many of them the Gaussian reaches over.
	skyStep, skyReach = smoothing / 4, 20
	lowestSkyRedshift = 1e-5
)

// A SkyGrid has nodes at even steps in ln z, down from past a highest redshift, which lies midway between two.
type SkyGrid struct {
	top   float64
	Nodes int
}

// NewSkyGrid reaches as far past maxZ as the smoothing does.
func NewSkyGrid(maxZ float64) SkyGrid {
	top := math.Log(maxZ) + (skyReach+1.5)*skyStep
	return SkyGrid{top, int((top-math.Log(min(lowestSkyRedshift, maxZ/100)))/skyStep) + 2}
}

// Z is the redshift of a node.
func (g SkyGrid) Z(node int) float64 { return math.Exp(g.top - float64(node)*skyStep) }

// Locate returns the node before a redshift and how far that is toward the next, or false if it is off the grid.
func (g SkyGrid) Locate(z float64) (node int, share float64, inside bool) {
	position := (g.top - math.Log(z)) / skyStep
	if !(position >= 0 && position < float64(g.Nodes-1)) {
		return 0, 0, false
	}
	return int(position), position - math.Floor(position), true
}

// Spread shares a weight between the two nodes around a redshift.
func (g SkyGrid) Spread(nodes []float64, z, weight float64) {
	if node, share, inside := g.Locate(z); inside {
		nodes[node] += weight * (1 - share)
		nodes[node+1] += weight * share
	}
}

// A Sky is how far the prior's average over the whole sky exceeds the volume, as a share of that.
type Sky struct {
	SkyGrid
	excess []float64
}

// NewSky smooths the excess at each node.
func NewSky(grid SkyGrid, excess []float64) *Sky {
	// Sharing a weight between two nodes, and reading between two, each widen it by a sixth of a step squared.
	const variance = smoothing*smoothing/(skyStep*skyStep) - 1.0/3
	var taps [2*skyReach + 1]float64
	total := 0.0
	for i := range taps {
		taps[i] = math.Exp(-float64((i-skyReach)*(i-skyReach)) / (2 * variance))
		total += taps[i]
	}
	s := &Sky{grid, make([]float64, len(excess))}
	for node := range s.excess {
		for i, tap := range &taps {
			s.excess[node] += tap / total * excess[min(max(node+i-skyReach, 0), len(excess)-1)]
		}
	}
	return s
}

// Excess is 0 above the grid, and below it that of the last node.
func (s *Sky) Excess(z float64) float64 {
	node, share, inside := s.Locate(z)
	if inside {
		return s.excess[node] + share*(s.excess[node+1]-s.excess[node])
	} else if z < s.Z(1) {
		return s.excess[s.Nodes-1]
	}
	return 0
}

// Points visits the nodes, each with its weight in redshift and its excess.
func (s *Sky) Points(visit func(z, weight, excess float64)) {
	for node, excess := range s.excess {
		z := s.Z(node)
		visit(z, z*skyStep, excess)
	}
}

// SkyGrid is the grid on which [Weighting.Sky] takes the galaxies.
func (s *Setting) SkyGrid() SkyGrid { return NewSkyGrid(s.maxZ) }

// Sky averages the prior over the sky, given the weights of all its samples as they are spread over the nodes.
func (w *Weighting) Sky(galaxies []float64) *Sky {
	grid, areas := w.SkyGrid(), w.areas()
	excess := make([]float64, grid.Nodes)
	for node := range excess {
		z := grid.Z(node)
		if galaxies[node] != 0 {
			excess[node] = galaxies[node] / (4 * math.Pi * w.Light.Volume(min(z, 10)) * z * skyStep)
		}
		// The share of the node's own step that the survey covers.
		inside := min(max(math.Log(z/w.minZ)/skyStep+0.5, 0), 1)
		if z > w.maxZ || inside == 0 {
			continue
		}
		slice, later := w.sliceAt(z)
		modulus := w.modulus(w.Light, z)
		for i := range areas {
			excess[node] -= inside * areas[i].share * (1 - w.hiddenAt(&areas[i].depth, modulus, slice, later))
		}
	}
	return NewSky(grid, excess)
}

// StreamSkies averages the prior over the sky for each weighting, in one pass over its samples.
func (s *Setting) StreamSkies(ctx context.Context, options pipeline.Options, weightings []*Weighting) (skies []*Sky, err error) {
	if len(weightings) == 0 {
		return nil, nil
	}
	grid, hosts, galaxies := s.SkyGrid(), make([]catalog.HostModel, len(weightings)), make([][]float64, len(weightings))
	for k, w := range weightings {
		hosts[k], galaxies[k] = w, make([]float64, grid.Nodes)
	}
	sink := pipeline.Consume("SkyAverage", func(b *pipeline.Binder) pipeline.Kernel {
		z := pipeline.Read[float64](b, catalog.Z, "")
		weights, _ := pipeline.ReadVector(b, operators.HostWeight)
		return func(batch *pipeline.Batch) error {
			weights := weights.Of(batch)
			for row, z := range z.Of(batch) {
				node, share, inside := grid.Locate(z)
				for k := 0; k < len(hosts) && inside; k++ {
					galaxies[k][node] += weights[row*len(hosts)+k] * (1 - share)
					galaxies[k][node+1] += weights[row*len(hosts)+k] * share
				}
			}
			return nil
		}
	})
	if _, err := pipeline.Run(ctx, options, s.prior.Samples(), sink, operators.Weight(hosts...)); err != nil {
		return nil, err
	}
	for k, w := range weightings {
		skies = append(skies, w.Sky(galaxies[k]))
	}
	return skies, nil
}

// An area is a share of the sky with one depth.
type area struct {
	depth
	share float64
}

// shareAreas shares the GOOD pixels out among thresholds at even steps, so that there are few.
func (s *Setting) shareAreas() (areas []area) {
	const step = 0.02
	for i, d := range s.depths.pixels {
		node, share := math.Floor(d.threshold/step), s.prior.Pixels()[i].Cell.Area()/(4*math.Pi)
		upper := d.threshold/step - node
		for _, part := range d.mixture {
			for side, own := range [2]float64{1 - upper, upper} {
				threshold := (node + float64(side)) * step
				k := slices.IndexFunc(areas, func(a area) bool { return a.threshold == threshold && a.mixture[0].class == part.class })
				if k < 0 {
					k, areas = len(areas), append(areas, area{depth: depth{threshold, []classShare{{part.class, 1}}}})
				}
				areas[k].share += share * part.share * own
			}
		}
	}
	return areas
}
