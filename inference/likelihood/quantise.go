package likelihood

import (
	"container/heap"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/sirenflow/sirenflow/gw"
)

const (
	// distanceWeight is how fast a population changes with ln distance, against ln mass.
	distanceWeight = 0.2
	// guideWeight is how much all guides together count, against all members.
	guideWeight = 5
)

// A member is a sample in coordinates in which a population changes about as
// fast along each axis: its rough source-frame masses, and a fraction of ln distance.
type member struct {
	at    [3]float32
	index int32
}

func (s *samples) members(stride int) []member {
	members := make([]member, 0, s.count/stride+1)
	for i := range s.every(stride) {
		at := s.at(i)
		// This is ln(1+z) to a few per cent, for H0 = 70.
		shift := 0.6 * math.Log1p(math.Exp(at[2])/2.9)
		members = append(members, member{[3]float32{float32(at[0] - shift), float32(at[1] - shift), float32(distanceWeight * at[2])}, i})
	}
	return members
}

// A cluster is the members in a box, and the cut that would best part them.
type cluster struct {
	members []member
	// guides are not kept, but draw more cuts to where they lie.
	guides []member
	need   float64
	axis   int
	middle float32
}

func newCluster(members, guides []member, perGuide float64) cluster {
	c, widest, n := cluster{members: members, guides: guides}, 0.0, float64(len(members))
	for axis := range 3 {
		var sum, squares float64
		for _, m := range members {
			x := float64(m.at[axis] - members[0].at[axis])
			sum, squares = sum+x, squares+x*x
		}
		variance := (squares - sum*sum/n) / n
		if c.need += variance * (n + perGuide*float64(len(guides))); variance > widest {
			widest, c.axis, c.middle = variance, axis, members[0].at[axis]+float32(sum/n)
		}
	}
	if len(members) <= len(corners) {
		c.need = 0
	}
	return c
}

// part reorders members about the cut.
func (c cluster) part(members []member) (below, above []member) {
	n := 0
	for i, m := range members {
		if m.at[c.axis] <= c.middle {
			members[n], members[i] = m, members[n]
			n++
		}
	}
	return members[:n], members[n:]
}

// clusters is a heap, with the neediest on top.
type clusters []cluster

func (h clusters) Len() int           { return len(h) }
func (h clusters) Less(i, j int) bool { return h[i].need > h[j].need }
func (h clusters) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }
func (h *clusters) Push(c any)        { *h = append(*h, c.(cluster)) }

func (h *clusters) Pop() (last any) {
	last, *h = (*h)[len(*h)-1], (*h)[:len(*h)-1]
	return last
}

func divide(members, guides []member, count int) clusters {
	perGuide := guideWeight * float64(len(members)) / float64(max(len(guides), 1))
	found := clusters{newCluster(members, guides, perGuide)}
	for len(found) < count && found[0].need > 0 {
		c := heap.Pop(&found).(cluster)
		below, above := c.part(c.members)
		if len(below) == 0 || len(above) == 0 { // by rounding
			c.need = 0
			heap.Push(&found, c)
			continue
		}
		guidesBelow, guidesAbove := c.part(c.guides)
		heap.Push(&found, newCluster(below, guidesBelow, perGuide))
		heap.Push(&found, newCluster(above, guidesAbove, perGuide))
	}
	return found
}

// corners are those of a tetrahedron, with a mean of zero and a unit covariance.
var corners = [4][3]float64{{1, 1, 1}, {1, -1, -1}, {-1, 1, -1}, {-1, -1, 1}}

// quantise replaces samples by at most count others, with nearly the same sum for any
// smooth population. Each small cluster becomes four points with its weight, mean and
// covariance, so the error is of third order in its size, and far below that of thinning.
func quantise(s *samples, guides []member, count int) *samples {
	// The population resembles the density drawn from, so only departures from that density's trend count as weights.
	trend := s.trend()
	lnWeight := func(i int32) float64 { return s.base(i) - floats.Dot(trend[:], new(s.at(i))[:]) }
	var kept gw.Samples
	var lumps []float32
	keep := func(at [3]float64, lnWeight, lump float64) {
		lumps = append(lumps, float32(lump))
		appendSample(&kept, at, lnWeight+floats.Dot(trend[:], at[:]))
	}
	found := clusters{{members: s.members(1)}}
	if s.count > count {
		found = divide(found[0].members, guides, count/len(corners))
	}
	for _, c := range found {
		if len(c.members) <= len(corners) || s.count <= count {
			for _, m := range c.members {
				keep(s.at(m.index), lnWeight(m.index), 1)
			}
			continue
		}
		heaviest := c.members[0].index
		for _, m := range c.members {
			if lnWeight(m.index) > lnWeight(heaviest) {
				heaviest = m.index
			}
		}
		own, unit := moments{origin: s.at(heaviest)}, lnWeight(heaviest)
		for _, m := range c.members {
			own.add(s.at(m.index), math.Exp(lnWeight(m.index)-unit))
		}
		for _, corner := range corners {
			keep(own.place(corner), unit+math.Log(own.weight/float64(len(corners))), float64(len(corners))*own.squares/(own.weight*own.weight))
		}
	}
	laidOut, places := layOut(kept, roughDetail.cellsPerFold)
	laidOut.lumping = make([]float32, laidOut.padded())
	for i, place := range places {
		laidOut.lumping[place] = lumps[i]
	}
	return laidOut
}

// moments are weighted sums of the offsets from an origin, and of their products.
type moments struct {
	origin, first   [3]float64
	second          [3][3]float64
	weight, squares float64
}

func (m *moments) add(at [3]float64, weight float64) {
	m.weight, m.squares = m.weight+weight, m.squares+weight*weight
	for i := range at {
		at[i] -= m.origin[i]
		m.first[i] += weight * at[i]
		for j := range i + 1 {
			m.second[i][j] += weight * at[i] * at[j]
		}
	}
}

// place is the mean plus an offset in units of the covariance, which may be singular.
func (m *moments) place(offset [3]float64) (at [3]float64) {
	var root [3][3]float64
	for i := range at {
		for j := range i + 1 {
			left := (m.second[i][j]-m.first[i]*m.first[j]/m.weight)/m.weight - floats.Dot(root[i][:j], root[j][:j])
			if i == j {
				root[i][j] = math.Sqrt(max(left, 1e-12))
			} else {
				root[i][j] = left / root[j][j]
			}
		}
		at[i] = m.origin[i] + m.first[i]/m.weight + floats.Dot(root[i][:], offset[:])
	}
	return at
}

// trend is the slopes of base against the logarithms of the masses and the distance, by least squares.
func (s *samples) trend() (slopes [3]float64) {
	const most, ridge = 2000, 1e-6
	normal, right := mat.NewSymDense(4, nil), mat.NewVecDense(4, nil)
	for i := range s.every(1 + s.count/most) {
		at := s.at(i)
		row := mat.NewVecDense(4, append(at[:], 1))
		normal.SymRankOne(normal, 1, row)
		right.AddScaledVec(right, s.base(i), row)
	}
	for i := range slopes {
		normal.SetSym(i, i, normal.At(i, i)+ridge*normal.At(3, 3))
	}
	var solution mat.VecDense
	if solution.SolveVec(normal, right) == nil {
		copy(slopes[:], solution.RawVector().Data)
	}
	return slopes
}
