package kernel

import "math"

func linesGo(t *Table, x, first, second []float32) {
	for i, value := range x {
		c, f := t.Locate(value)
		first[i], second[i] = c[0]+f*c[1], c[2]+f*c[3]
	}
}

func addMassesGo(m *MassTables, lnM1, lnM2, lnScale, base, sum []float32, unresolved []uint8) {
	clear(unresolved)
	for i, l := range lnScale {
		sum[i] += base[i] + m.Pairing(lnM1[i], lnM2[i], l) + m.Primary.Cubic(lnM1[i]-l) + m.Secondary.Cubic(lnM2[i]-l)
		if math.IsNaN(float64(sum[i])) {
			unresolved[i/Lanes] |= 1 << (i % Lanes)
		}
	}
}

func maxGo(x []float32) float32 {
	largest := float32(math.Inf(-1))
	for _, value := range x {
		if value > largest {
			largest = value
		}
	}
	return largest
}

func expGo(x []float32, shift float32) (sum, squares float64) {
	for i, value := range x {
		if value -= shift; value < Cutoff {
			x[i] = 0
			continue
		}
		// exp(value) = 2^-n exp(r), with |r| at most ln(2)/2.
		n := int32(0.5 - value*math.Log2E)
		r := float32(float64(value) + float64(n)*math.Ln2)
		power := 1 + r*(1+r*(1.0/2+r*(1.0/6+r*(1.0/24+r*(1.0/120+r*(1.0/720))))))
		x[i] = math.Float32frombits(math.Float32bits(power) - uint32(n)<<23)
		sum += float64(x[i])
		squares += float64(x[i]) * float64(x[i])
	}
	return sum, squares
}
