package likelihood

import (
	"math"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/gw"
	"github.com/sirenflow/sirenflow/gw/population"
	"github.com/sirenflow/sirenflow/internal/kde"
)

// lnBright is the logarithm of the integral of K(z) psi(z)/(1+z) Normal(z; host).
//
// Each kernel times the host's normal is a normal again, so the integral needs no
// grid, and stays right however far into the tails a trial puts the host.
func lnBright(z, w []float32, spread kde.Spread, host *gw.Counterpart, rate population.Rate) float64 {
	kernelVariance, hostVariance := spread.Bandwidth*spread.Bandwidth, host.SigmaZ*host.SigmaZ
	variance := kernelVariance + hostVariance
	if spread.Sum == 0 || variance == 0 {
		return math.Inf(-1)
	}
	nearest, low, high := math.Inf(1), math.Inf(1), math.Inf(-1)
	for k, weight := range w {
		if weight > 0 {
			at := float64(z[k])
			nearest, low, high = min(nearest, math.Abs(at-host.Z)), min(low, at), max(high, at)
		}
	}

	// The rate, averaged over each product, is smooth in the sample's redshift.
	const mostCells, cellsPerRedshift = 256, 2048
	var rates [mostCells + 1]float64
	cells, width := mostCells, math.Sqrt(kernelVariance*hostVariance/variance)
	centre := func(sample float64) float64 { return (sample*hostVariance + host.Z*kernelVariance) / variance }
	if centre(low) > 6*width { // so that no product is cut at z = 0
		cells = min(1+int(cellsPerRedshift*(centre(high)-centre(low))), mostCells)
	}
	for i := range cells + 1 {
		rates[i] = meanRate(rate, centre(low+(high-low)*float64(i)/float64(cells)), width)
	}

	total, perCell := 0.0, float64(cells)/max(high-low, 1e-300)
	for k, weight := range w {
		if weight > 0 {
			offset, position := float64(z[k])-host.Z, (float64(z[k])-low)*perCell
			cell := min(int(position), cells-1)
			rate := rates[cell] + (position-float64(cell))*(rates[cell+1]-rates[cell])
			total += float64(weight) * rate * math.Exp((nearest*nearest-offset*offset)/(2*variance))
		}
	}
	return math.Log(total/float64(len(w))) - nearest*nearest/(2*variance) - math.Log(2*math.Pi*variance)/2
}

// meanRate integrates the observed rate against a normal, over redshifts from 0 to 10.
func meanRate(rate population.Rate, mean, sigma float64) float64 {
	if sigma == 0 {
		return observedRate(rate, mean)
	}
	// A two-point rule at the mean and spread of the truncated normal.
	from, to := -mean/sigma, (cosmology.MaxRedshift-mean)/sigma
	inside := (math.Erfc(from/math.Sqrt2) - math.Erfc(to/math.Sqrt2)) / 2
	edge := func(x float64) float64 { return math.Exp(-x*x/2) / math.Sqrt(2*math.Pi) / inside }
	shift := edge(from) - edge(to)
	spread := math.Sqrt(1 + from*edge(from) - to*edge(to) - shift*shift)
	return inside * (observedRate(rate, mean+sigma*(shift-spread)) + observedRate(rate, mean+sigma*(shift+spread))) / 2
}
