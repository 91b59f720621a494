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
func lnBright(z, w []float64, spread kde.Spread, host *gw.Counterpart, rate population.Rate) float64 {
	kernelVariance, hostVariance := spread.Bandwidth*spread.Bandwidth, host.SigmaZ*host.SigmaZ
	variance := kernelVariance + hostVariance
	if spread.Sum == 0 || variance == 0 {
		return math.Inf(-1)
	}
	nearest, low, high := math.Inf(1), math.Inf(1), math.Inf(-1)
	for k, weight := range w {
		if weight > 0 {
			nearest, low, high = min(nearest, math.Abs(z[k]-host.Z)), min(low, z[k]), max(high, z[k])
		}
	}

	// The rate, averaged over each product, is smooth in the sample's redshift.
	const cells = 256
	var rates [cells + 1]float64
	width := math.Sqrt(kernelVariance * hostVariance / variance)
	for i := range rates {
		sample := low + (high-low)*float64(i)/cells
		rates[i] = meanRate(rate, (sample*hostVariance+host.Z*kernelVariance)/variance, width)
	}

	total, perCell := 0.0, cells/max(high-low, 1e-300)
	for k, weight := range w {
		if weight > 0 {
			offset, position := z[k]-host.Z, (z[k]-low)*perCell
			cell := min(int(position), cells-1)
			rate := rates[cell] + (position-float64(cell))*(rates[cell+1]-rates[cell])
			total += weight * rate * math.Exp((nearest*nearest-offset*offset)/(2*variance))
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
