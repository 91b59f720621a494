package vector

// A Lattice is evenly spaced nodes under a normal density, on which each ratio of
// neighbouring densities is the one before times a constant.
type Lattice struct {
	// Node k lies at Bottom + (k + Start) Step.
	Bottom, Start, Step float64
	// Ratio is that of the second density to the first, and Decay the constant.
	Ratio, Decay float64
}

// Node returns where node k lies.
func (l *Lattice) Node(k int) float64 { return l.Bottom + float64((float64(k)+l.Start)*l.Step) }

// A recurrence steps over four nodes at a time.
type recurrence struct {
	density, ratio, total [lanes]float64
	decay                 float64
}

// Fill gives each node its place and a weight. The weights sum to 1.
func (l *Lattice) Fill(nodes, weights []float64) {
	weights = weights[:len(nodes)]
	squared := l.Decay * l.Decay
	fourth := squared * squared
	second := l.Ratio * l.Decay
	twoSteps := l.Ratio * second
	fourSteps := twoSteps * twoSteps * fourth
	eighth := fourth * fourth
	r := recurrence{
		density: [lanes]float64{1, l.Ratio, twoSteps, twoSteps * (second * l.Decay)},
		ratio:   [lanes]float64{fourSteps, fourSteps * fourth, fourSteps * eighth, fourSteps * fourth * eighth},
		decay:   eighth * eighth,
	}
	whole := vectorised(len(nodes), lanes)
	if whole > 0 {
		densitiesAVX2(weights[:whole], &r)
	}
	r.run(weights[whole:])
	scale := 1 / ((r.total[0] + r.total[1]) + (r.total[2] + r.total[3]))
	if whole > 0 {
		placeAVX2(nodes[:whole], weights, l, scale)
	}
	for k := whole; k < len(nodes); k++ {
		nodes[k], weights[k] = l.Node(k), weights[k]*scale
	}
}

func (r *recurrence) run(densities []float64) {
	for lane := range min(lanes, len(densities)) {
		density, ratio, total := r.density[lane], r.ratio[lane], r.total[lane]
		for k := lane; k < len(densities); k += lanes {
			densities[k] = density
			total, density, ratio = total+density, float64(density*ratio), ratio*r.decay
		}
		r.total[lane] = total
	}
}
