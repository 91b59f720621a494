package reweight

import (
	"math"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/inference/internal/sightline"
	"github.com/sirenflow/sirenflow/internal/kde"
)

// A point is a node of the quadrature over redshift.
type point struct {
	// cubic gives the weights of a table's four nodes around it, times its volume.
	cubic [4]float64
	// slice is -1 outside the survey's redshifts.
	slice          int
	later, modulus float64
}

// A Quadrature integrates KDEs against the galaxies that a catalogue misses. It
// keeps its nodes while the cosmology stays the same, and is for one goroutine.
type Quadrature struct {
	light  *Light
	levels []quadratureLevel
}

type quadratureLevel struct {
	points []point
	starts []int // of each step's points, and one more
}

func (q *Quadrature) level(w *Weighting, level, steps int) *quadratureLevel {
	if q.light == nil || q.light.Parameters() != w.Light.Parameters() {
		q.light = w.Light
		for i := range q.levels {
			q.levels[i] = quadratureLevel{q.levels[i].points[:0], q.levels[i].starts[:0]}
		}
	}
	for len(q.levels) <= level {
		q.levels = append(q.levels, quadratureLevel{})
	}
	l, step := &q.levels[level], kde.Step(level)
	if len(l.starts) == 0 {
		l.starts = append(l.starts, 0)
	}
	for k := len(l.starts) - 1; k < steps; k++ {
		add := func(z, weight float64) {
			p := point{cubic: kde.Cubic(z/step - float64(k)), slice: -1}
			for i, volume := 0, weight*w.Light.Volume(z); i < len(p.cubic); i++ {
				p.cubic[i] *= volume
			}
			if w.trusts(z) {
				p.slice, p.later = w.sliceAt(z)
				p.modulus = w.modulus(w.Light, z)
			}
			l.points = append(l.points, p)
		}
		// Nearer than a 64th of a step lies a millionth of its volume.
		whole := sightline.Interval{From: math.Max(float64(k), 1.0/64) * step, To: float64(k+1) * step, Step: step}
		whole.Within(0, w.minZ).Nodes(add)
		whole.Within(w.minZ, w.maxZ).FineNodes(add)
		whole.Within(w.maxZ, cosmology.MaxRedshift).Nodes(add)
		l.starts = append(l.starts, len(l.points))
	}
	return l
}

// Add adds to each sum the integral of a table against what one of the prior's pixels
// misses, under one weighting each. Those that are not nil must share their cosmology.
func (q *Quadrature) Add(sums []float64, weightings []*Weighting, pixel int, table *kde.Table) {
	var first *Weighting
	for _, w := range weightings {
		if w != nil {
			first = w
		}
	}
	if first == nil {
		return
	}
	end := table.First + len(table.Values) + 1
	l, d, beyond := q.level(first, table.Level, end), &first.depths.pixels[pixel], 0.0
	for step := max(table.First-2, 0); step < end; step++ {
		var nodes [4]float64
		offset := step - 1 - table.First
		copy(nodes[max(-offset, 0):], table.Values[max(offset, 0):])
		for i := l.starts[step]; i < l.starts[step+1]; i++ {
			p := &l.points[i]
			value := p.cubic[0]*nodes[0] + p.cubic[1]*nodes[1] + p.cubic[2]*nodes[2] + p.cubic[3]*nodes[3]
			if p.slice < 0 {
				beyond += value
				continue
			}
			for k, w := range weightings {
				if w != nil {
					sums[k] += value * w.hiddenAt(d, p.modulus, p.slice, p.later)
				}
			}
		}
	}
	for k := range weightings {
		sums[k] += beyond
	}
}
