package kernel

// Stride is the multiple that the length of a convolution must be.
const Stride = 16

// Convolve sets out[i] to the sum over k of taps[k] in[i+k].
func Convolve(out, in, taps []float64) {
	if len(out)%Stride != 0 || len(taps) == 0 || len(in) < len(out)+len(taps)-1 {
		panic("kernel: a convolution's slices do not fit together")
	}
	if useAVX2 {
		convolveAVX2(out, in, taps)
	} else {
		convolveGo(out, in, taps)
	}
}

// AddRows adds each row of a matrix, times its factor, to sums. The rows are as
// long as sums, and any beyond the end of the matrix or of the factors are zero.
func AddRows(sums []float64, matrix []float32, factors []float64) {
	width := len(sums)
	factors = factors[:min(len(factors), len(matrix)/width)]
	// The assembly reads Stride columns at a time, and so past the end of a row. It leaves out the rows where
	// that is past the last one used, whatever follows it, so that sums round alike for any part of a matrix.
	quick := 0
	if spare := len(factors)*width - (width+Stride-1)/Stride*Stride; useAVX2 && spare >= 0 {
		quick = spare/width + 1
		for column := 0; column < width; column += Stride {
			var own [Stride]float64
			sumRowsAVX2(&own, matrix[column:], factors[:quick], width)
			for i := range min(Stride, width-column) {
				sums[column+i] += own[i]
			}
		}
	}
	addRowsGo(sums, matrix[quick*width:], factors[quick:])
}

func convolveGo(out, in, taps []float64) {
	for i := 0; i < len(out); i += 4 {
		var a, b, c, d float64
		for k, tap := range taps {
			x := in[i+k:][:4]
			a, b, c, d = a+tap*x[0], b+tap*x[1], c+tap*x[2], d+tap*x[3]
		}
		out[i], out[i+1], out[i+2], out[i+3] = a, b, c, d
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
