package plot

import "slices"

// regionShares are the probabilities inside the regions, in the order that they are painted.
var regionShares = [...]float64{0.95, 0.68}

const innerRegion = len(regionShares) - 1

// surfaceNodes is the side of the grid on which regions are traced. It is finer
// than most posteriors', so a region holds its share even if one node has it all.
const surfaceNodes = 161

// A point is a place in a panel, from (0, 0) at the lower left to (1, 1).
type point struct{ x, y float64 }

// An outline is closed loops, each with its region on the same side, so holes stay open when it is filled.
type outline [][]point

// A surface is a density at even steps across a panel, by x and then y.
type surface [surfaceNodes][surfaceNodes]float64

func resample(joint [][]float64, x, y scale) *surface {
	s := new(surface)
	node := func(a, b int) float64 { return joint[a][b] * x.stretch(x.Values[a]) * y.stretch(y.Values[b]) }
	for j := range surfaceNodes {
		b, up := y.locate(y.value(nodePlace(j)))
		for i := range surfaceNodes {
			a, across := x.locate(x.value(nodePlace(i)))
			s[i][j] = between(between(node(a, b), node(a+1, b), across), between(node(a, b+1), node(a+1, b+1), across), up)
		}
	}
	return s
}

// nodePlace puts the nodes beyond the surface on its edge, where outlines then close.
func nodePlace(i int) float64 { return float64(min(max(i, 0), surfaceNodes-1)) / (surfaceNodes - 1) }

// regions returns the smallest regions that hold regionShares, or none if the surface is zero.
func (s *surface) regions() (outlines []outline) {
	var heights []float64
	for i := range s {
		heights = append(heights, s[i][:]...)
	}
	slices.Sort(heights)
	slices.Reverse(heights)
	if heights[0] == 0 {
		return nil
	}
	cumulative, total := make([]float64, len(heights)), 0.0
	for i, height := range heights {
		total += height / heights[0]
		cumulative[i] = total
	}
	for _, share := range regionShares {
		i, _ := slices.BinarySearch(cumulative, share*total)
		// Just below the level, so that rounding does not break up a plateau.
		outlines = append(outlines, s.trace(heights[i]*(1-1e-9)))
	}
	return outlines
}

type node struct{ i, j int }

// A crossing is a step of the grid from a node inside a region to one outside.
type crossing struct{ in, out node }

func (s *surface) at(n node) float64 {
	if min(n.i, n.j) < 0 || max(n.i, n.j) >= surfaceNodes {
		return -1
	}
	return s[n.i][n.j]
}

// trace outlines where the surface is at or above a level that is not negative.
func (s *surface) trace(level float64) (loops outline) {
	inside := func(n node) bool { return s.at(n) >= level }
	visited := map[crossing]bool{}
	for i := range surfaceNodes {
		for j := range surfaceNodes {
			c := crossing{node{i, j}, node{i + 1, j}}
			if !inside(c.in) || inside(c.out) || visited[c] {
				continue
			}
			var loop []point
			for !visited[c] {
				visited[c] = true
				along := (s.at(c.in) - level) / (s.at(c.in) - s.at(c.out))
				loop = append(loop, point{between(nodePlace(c.in.i), nodePlace(c.out.i), along), between(nodePlace(c.in.j), nodePlace(c.out.j), along)})
				// Walk on through the next square, with the region on the left.
				di, dj := c.in.j-c.out.j, c.out.i-c.in.i
				left, right := node{c.in.i + di, c.in.j + dj}, node{c.out.i + di, c.out.j + dj}
				switch {
				case inside(right):
					c.in = right
				case inside(left):
					c = crossing{left, right}
				default:
					c.out = left
				}
			}
			loops = append(loops, loop)
		}
	}
	return loops
}
