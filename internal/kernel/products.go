package kernel

// Stride is the number of results that a convolution gives in one step.
const Stride = 32

// Convolve sets out[i] to scale times the sum over k of taps[k] in[i+k], for a Stride of results.
func Convolve(out []float64, in, taps []float32, scale float64) {
	require(len(out) == Stride && len(taps) > 0 && len(in) >= Stride+len(taps)-1)
	if useAVX2 {
		convolveAVX2(out, in, taps, scale)
	} else {
		convolveGo(out, in, taps, scale)
	}
}

// Multiply multiplies each value by its factor.
func Multiply(values, factors []float64) {
	require(len(factors) == len(values))
	quick := 0
	if useAVX2 {
		quick = len(values) &^ 3
		multiplyAVX2(values[:quick], factors)
	}
	for i := quick; i < len(values); i++ {
		values[i] *= factors[i]
	}
}

// columns is how many the assembly of AddRows takes at a time.
const columns = 16

// AddRows adds each row of a matrix, times its factor, to sums. The rows are as
// long as sums, and any beyond the end of the matrix or of the factors are zero.
func AddRows(sums []float64, matrix []float32, factors []float64) {
	width := len(sums)
	if len(matrix) < len(factors)*width {
		factors = factors[:len(matrix)/width]
	}
	quick := 0
	switch beyond := -width & (columns - 1); {
	case !useAVX2:
	case width == 1:
		quick = len(factors) &^ 7
		sums[0] += dotAVX2(matrix, factors[:quick])
	default:
		// The assembly reads past the end of a row. It leaves out the rows where that is past the
		// last one used, whatever follows it, so that sums round alike for any part of a matrix.
		for quick = len(factors); quick > 0 && beyond > 0; beyond -= width {
			quick--
		}
		for column := 0; column < width && quick > 0; column += columns {
			var own [columns]float64
			sumRowsAVX2(&own, matrix[column:], factors[:quick], width)
			for i := range min(columns, width-column) {
				sums[column+i] += own[i]
			}
		}
	}
	addRowsGo(sums, matrix[quick*width:], factors[quick:])
}

func convolveGo(out []float64, in, taps []float32, scale float64) {
	for i := 0; i < len(out); i += 8 {
		var a, b, c, d, e, f, g, h float32
		for k, tap := range taps {
			x := (*[8]float32)(in[i+k:])
			a, b, c, d = a+tap*x[0], b+tap*x[1], c+tap*x[2], d+tap*x[3]
			e, f, g, h = e+tap*x[4], f+tap*x[5], g+tap*x[6], h+tap*x[7]
		}
		for k, sum := range [...]float32{a, b, c, d, e, f, g, h} {
			out[i+k] = scale * float64(sum)
		}
	}
}

func addRowsGo(sums []float64, matrix []float32, factors []float64) {
	width, column := len(sums), 0
	// Four columns at a time keep their sums in registers.
	for ; column+4 <= width; column += 4 {
		var a, b, c, d float64
		for i, factor := range factors {
			row := matrix[i*width+column:][:4]
			a += factor * float64(row[0])
			b += factor * float64(row[1])
			c += factor * float64(row[2])
			d += factor * float64(row[3])
		}
		own := sums[column:][:4]
		own[0], own[1], own[2], own[3] = own[0]+a, own[1]+b, own[2]+c, own[3]+d
	}
	for ; column < width; column++ {
		for i, factor := range factors {
			sums[column] += factor * float64(matrix[i*width+column])
		}
	}
}
