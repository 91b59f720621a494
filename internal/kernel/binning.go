package kernel

// negligible is the share of the weight below which a sample is left out.
const negligible = 1e-10

// Gather copies the members of z and w, in order. Their number is whole vectors.
func Gather(toZ, toW, z, w []float32, members []int32) {
	require(len(members)%Lanes == 0 && len(toZ) == len(members) && len(toW) == len(members) && len(z) > 0 && len(w) == len(z))
	if useAVX2 {
		gatherAVX2(toZ, toW, z, w, members)
	} else {
		gatherGo(toZ, toW, z, w, members)
	}
}

// Moments describe weighted samples.
type Moments struct {
	// Sum is that of the weights. If it is 0, so is all else.
	Sum float32
	// Squares is the sum of the squares of the shares.
	Squares, Mean, Variance float32
	// Low and High bound the mean, and the samples that have a share.
	Low, High float32
}

// Share replaces weights, of which none is above 1, by their shares of the sum, or by 0 where that is negligible.
func Share(z, w []float32) (m Moments) {
	require(len(z)%Lanes == 0 && len(w) == len(z))
	sum, moment := products(z, w)
	if !(sum > tiny) {
		return m
	}
	m.Sum, m.Mean = sum, moment/sum
	if useAVX2 {
		shareAVX2(&m, z, w, 1/sum, negligible)
	} else {
		shareGo(&m, z, w, 1/sum)
	}
	return m
}

func products(z, w []float32) (sum, moment float32) {
	if useAVX2 {
		return productsAVX2(z, w)
	}
	return productsGo(z, w)
}

// A Grid places z at the position z*Scale + Offset, clamped to [0, Last].
type Grid struct{ Scale, Offset, Last float32 }

// BinsFor is the length of the bins that Bin needs.
func (g Grid) BinsFor() int { return Padded(int(g.Last) + 4) }

// Bin spreads each weight over four bins, from the whole part of its position on, by
// cubic Lagrange interpolation between the middle two. The work is four times as long as the bins.
func (g Grid) Bin(bins, z, w, work []float32) {
	require(len(z)%Lanes == 0 && len(w) == len(z) && g.Last >= 0 && g.Last < 1<<22 && len(bins) == g.BinsFor() && len(work) == 4*len(bins))
	if useAVX2 {
		clear(work)
		binAVX2(&g, bins, z, w, work)
	} else {
		binGo(&g, bins, z, w)
	}
}

func gatherGo(toZ, toW, z, w []float32, members []int32) {
	toZ, toW, w = toZ[:len(members)], toW[:len(members)], w[:len(z)]
	for k, member := range members {
		i := min(uint(uint32(member)), uint(len(z)-1))
		toZ[k], toW[k] = z[i], w[i]
	}
}

func productsGo(z, w []float32) (sum, moment float32) {
	var total, totalMoment float64
	for i, weight := range w[:len(z)] {
		total, totalMoment = total+float64(weight), totalMoment+float64(weight*z[i])
	}
	return float32(total), float32(totalMoment)
}

func shareGo(m *Moments, z, w []float32, perSum float32) {
	mean, low, high := m.Mean, m.Mean, m.Mean
	var squares, variance float64
	for i, at := range z {
		share := w[i] * perSum
		if !(share > negligible) {
			w[i] = 0
			continue
		}
		w[i], squares, variance = share, squares+float64(share*share), variance+float64(share*(at-mean)*(at-mean))
		if at < low {
			low = at
		}
		if at > high {
			high = at
		}
	}
	m.Squares, m.Variance, m.Low, m.High = float32(squares), float32(variance), low, high
}

func binGo(g *Grid, bins, z, w []float32) {
	clear(bins)
	for i, weight := range w[:len(z)] {
		position := z[i]*g.Scale + g.Offset
		if !(position > 0) {
			position = 0
		} else if position > g.Last {
			position = g.Last
		}
		whole := int32(position)
		t, own := position-float32(whole), (*[4]float32)(bins[whole:])
		inner, outer := weight*t*(t-1)*(1.0/6), weight*(t+1)*(t-2)*0.5
		own[0] += inner * (2 - t)
		own[1] += outer * (t - 1)
		own[2] -= outer * t
		own[3] += inner * (t + 1)
	}
}
