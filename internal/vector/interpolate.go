package vector

import "math"

// Interpolate sets out[i] to the cubic through the four nodes around x[i]. Node k
// lies at (first + k)/perStep, and those beyond the values are zero.
func Interpolate(out, x, values []float64, perStep float64, first int) {
	out = out[:len(x)]
	for i := 0; i < len(x); {
		if whole := vectorised(len(x)-i, lanes); whole > 0 && len(values) >= 4 && len(values) <= math.MaxInt32 {
			i += interpolateAVX2(out[i:], x[i:i+whole], values, perStep, float64(first), float64(len(values)))
		}
		for end := min(i+lanes, len(x)); i < end; i++ {
			out[i] = interpolate(values, float64(x[i]*perStep)-float64(first))
		}
	}
}

func interpolate(values []float64, position float64) float64 {
	if !(position >= -2 && position < float64(len(values)+1)) {
		return 0
	}
	floor := math.Floor(position)
	var v [4]float64
	if from := int(floor) - 1; from >= 0 && from+len(v) <= len(values) {
		v = [4]float64(values[from:])
	} else {
		copy(v[max(0, -from):], values[max(0, from):])
	}
	t := position - floor
	below, above, left := t-1, t+1, 2-t
	inner := float64(t * below * (1.0 / 6) * (float64(left*v[0]) + float64(above*v[3])))
	return inner + float64(above*left*0.5*(float64(t*v[2])-float64(below*v[1])))
}
