package reweight

import (
	"fmt"
	"math"
	"slices"

	"github.com/sirenflow/sirenflow/inference/prior"
)

const (
	hiddenBins = 512
	// offsetStep, in magnitudes, is how finely classes of depths are laid out where there are many.
	offsetStep = 0.05
)

// A hiddenTable is the share of hosts that a survey misses, by the absolute magnitude of its main threshold.
type hiddenTable struct {
	origin, perBin float64
	shares         [hiddenBins + 1]float32
}

// fill takes for each galaxy the magnitude that the main threshold must reach for all bands to see it.
func (t *hiddenTable) fill(bright, faint float64, deciding []float64, passes []bool, weights []float64, scale float64) {
	const deepest = 12 // past the faint limit, where any band leaves nothing to see
	t.origin, t.perBin = bright, hiddenBins/(min(max(faint, slices.Max(deciding)), faint+deepest)-bright)
	var bins [hiddenBins + 1]float64
	for i, magnitude := range deciding {
		bin := hiddenBins
		if passes[i] && magnitude <= faint+deepest {
			bin = min(max(int((magnitude-t.origin)*t.perBin), 0), hiddenBins-1)
		}
		bins[bin] += weights[i]
	}
	sum := 0.0
	for bin, weight := range slices.Backward(bins[:]) {
		sum += weight
		t.shares[bin] = float32(scale * sum)
	}
}

func (t *hiddenTable) at(limit float64) float64 {
	position := (limit - t.origin) * t.perBin
	if !(position > 0) {
		return float64(t.shares[0])
	} else if position >= hiddenBins {
		return float64(t.shares[hiddenBins])
	}
	bin := int(position)
	return float64(t.shares[bin]) + (position-float64(bin))*float64(t.shares[bin+1]-t.shares[bin])
}

// depths sort pixels into classes, by how much deeper each further band is than the main one.
// All pixels of a class share their tables. Where the offsets take more values than a grid
// over them would, the classes are that grid's nodes, and a pixel is a mixture of those around it.
type depths struct {
	classes [][]float64
	pixels  []depth
}

type depth struct {
	threshold float64
	mixture   []classShare
}

type classShare struct {
	class int
	share float64
}

func newDepths(pixels []prior.Pixel) *depths {
	exact, gridded := sortDepths(pixels, false), sortDepths(pixels, true)
	if len(gridded.classes) < len(exact.classes) {
		return gridded
	}
	return exact
}

func sortDepths(pixels []prior.Pixel, onGrid bool) *depths {
	d, known := &depths{pixels: make([]depth, len(pixels))}, map[string]int{}
	for i, pixel := range pixels {
		corners, shares := [][]float64{nil}, []float64{1}
		for _, further := range pixel.Further {
			offset, upper := math.Round((further-pixel.Threshold)*1e6)/1e6, 0.0
			if further == prior.NoThreshold {
				offset = prior.NoThreshold
			} else if onGrid {
				node := math.Floor(offset / offsetStep)
				offset, upper = node*offsetStep, offset/offsetStep-node
			}
			for k := range len(corners) {
				if upper > 0 {
					corners, shares = append(corners, append(slices.Clone(corners[k]), offset+offsetStep)), append(shares, shares[k]*upper)
				}
				corners[k], shares[k] = append(slices.Clone(corners[k]), offset), shares[k]*(1-upper)
			}
		}
		d.pixels[i].threshold = pixel.Threshold
		for k, corner := range corners {
			key := fmt.Sprintf("%.6f", corner)
			if _, has := known[key]; !has {
				known[key], d.classes = len(d.classes), append(d.classes, corner)
			}
			d.pixels[i].mixture = append(d.pixels[i].mixture, classShare{known[key], shares[k]})
		}
	}
	return d
}

// modulus is the trial's apparent less absolute magnitude.
func (s *Setting) modulus(light *Light, z float64) float64 {
	return s.prior.Survey().Modulus(z) + light.shift(z)
}

func (s *Setting) trusts(z float64) bool { return z > 0 && z >= s.minZ && z <= s.maxZ }

// Hidden is the share of all hosts at a redshift that the catalogue misses in one of the prior's pixels, by its index.
func (w *Weighting) Hidden(pixel int, z float64) float64 {
	if !w.trusts(z) {
		return 1
	}
	slice, share := w.sliceAt(z)
	return w.hiddenAt(&w.depths.pixels[pixel], w.modulus(w.Light, z), slice, share)
}

func (w *Weighting) hiddenAt(d *depth, modulus float64, slice int, later float64) (hidden float64) {
	limit := d.threshold - modulus
	for _, part := range d.mixture {
		if len(w.hidden) == 1 {
			hidden += part.share * w.hidden[0][part.class].at(limit)
			continue
		}
		before := w.hidden[slice][part.class].at(limit)
		hidden += part.share * (before + later*(w.hidden[slice+1][part.class].at(limit)-before))
	}
	return hidden
}
