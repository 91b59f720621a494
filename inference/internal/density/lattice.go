package density

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

const (
	// reach is where a kernel is cut off, in bandwidths.
	reach = 5
	// A lattice has stepsPerBandwidth if it can. With too few nodes for fewestSteps, the kernel is widened.
	stepsPerBandwidth, fewestSteps = 6, 1.5
)

// A lattice holds samples' weights, shared between the even nodes around each.
type lattice struct {
	axes   []latticeAxis
	shape  []int
	masses []float64
	total  float64
	// volumes are the nodes' weights in the trapezoid rule.
	volumes []float64
}

type latticeAxis struct {
	nodes           []float64
	step, bandwidth float64
	// kernel runs over the offsets from -radius to radius.
	kernel []float64
	radius int
	// moments are those of the kernel around each node, as far as it lies on the lattice.
	moments [][3]float64
}

func newLattice(s Samples, bandwidths []float64) *lattice {
	mostNodes := 16384
	if len(s.Variables) > 1 {
		mostNodes = 512
	}
	l := &lattice{total: floats.Sum(s.Weights), volumes: []float64{1}}
	var values [][]float64
	for i, v := range s.Variables {
		scaled, margin := v.scaledValues(), reach*bandwidths[i]
		low, high := max(floats.Min(scaled)-margin, v.scaled(v.Low)), min(floats.Max(scaled)+margin, v.scaled(v.High))
		axis := newLatticeAxis(low, high, bandwidths[i], mostNodes)
		var volumes []float64
		widths := Widths(axis.nodes)
		for _, volume := range l.volumes {
			for _, width := range widths {
				volumes = append(volumes, volume*width)
			}
		}
		values, l.axes, l.shape, l.volumes = append(values, scaled), append(l.axes, axis), append(l.shape, len(axis.nodes)), volumes
	}
	l.masses = make([]float64, len(l.volumes))
	for sample, weight := range s.Weights {
		for corner := range 1 << len(l.axes) {
			index, share := 0, weight
			for i, axis := range l.axes {
				position := (values[i][sample] - axis.nodes[0]) / axis.step
				node := min(int(position), len(axis.nodes)-2) + corner>>i&1
				index, share = index*len(axis.nodes)+node, share*max(0, 1-math.Abs(position-float64(node)))
			}
			l.masses[index] += share
		}
	}
	return l
}

func newLatticeAxis(low, high, bandwidth float64, mostNodes int) latticeAxis {
	n := int(min(max(stepsPerBandwidth*(high-low)/bandwidth, 64), float64(mostNodes)))
	a := latticeAxis{nodes: floats.Span(make([]float64, n), low, high), step: (high - low) / float64(n-1), moments: make([][3]float64, n)}
	a.nodes[n-1], a.bandwidth = high, max(bandwidth, fewestSteps*a.step)
	a.radius = int(min(math.Ceil(reach*a.bandwidth/a.step), float64(n)))
	for offset := -a.radius; offset <= a.radius; offset++ {
		a.kernel = append(a.kernel, math.Exp(-math.Pow(float64(offset)*a.step/a.bandwidth, 2)/2))
	}
	widths := Widths(a.nodes)
	for i := range a.moments {
		m := &a.moments[i]
		for j := max(i-a.radius, 0); j <= min(i+a.radius, n-1); j++ {
			k, offset := a.kernel[j-i+a.radius]*widths[j], float64(j-i)
			m[0], m[1], m[2] = m[0]+k, m[1]+k*offset, m[2]+k*offset*offset
		}
	}
	return a
}

// fitLevel fits a constant around each node.
func (a latticeAxis) fitLevel(masses, out []float64) {
	for i := range out {
		from, to := max(i-a.radius, 0), min(i+a.radius+1, len(out))
		out[i] = floats.Dot(masses[from:to], a.kernel[from-i+a.radius:][:to-from]) / a.moments[i][0]
	}
}

// fitLine fits a straight line instead, which differs only where an edge cuts the kernel.
func (a latticeAxis) fitLine(masses, out []float64) {
	a.fitLevel(masses, out)
	for i, m := range a.moments {
		if i > a.radius && i < len(out)-1-a.radius {
			continue
		}
		tilt := 0.0
		for j := max(i-a.radius, 0); j <= min(i+a.radius, len(out)-1); j++ {
			tilt += masses[j] * a.kernel[j-i+a.radius] * float64(j-i)
		}
		out[i] = (m[2]*m[0]*out[i] - m[1]*tilt) / (m[0]*m[2] - m[1]*m[1])
	}
}

// estimate is a kernel density estimate that keeps its level and slope at an edge.
func (l *lattice) estimate(masses []float64) []float64 {
	level, line := masses, masses
	for i, axis := range l.axes {
		level, line = along(level, l.shape, i, l.shape[i], axis.fitLevel), along(line, l.shape, i, l.shape[i], axis.fitLine)
	}
	for i := range line {
		// A line may go negative, so a fall is taken as exponential.
		if level[i] == 0 {
			line[i] = 0
		} else if line[i] < level[i] {
			line[i] = level[i] * math.Exp(line[i]/level[i]-1)
		}
	}
	return line
}

// smooth multiplies an estimate by that of the masses' ratio to it, which undoes
// nearly all of the kernel's widening.
func (l *lattice) smooth(masses []float64) []float64 {
	values, ratios := l.estimate(masses), make([]float64, len(masses))
	for i, value := range values {
		if value > 0 {
			ratios[i] = masses[i] / value
		}
	}
	floats.Mul(values, l.estimate(ratios))
	floats.Scale(l.total/floats.Dot(values, l.volumes), values)
	return values
}
