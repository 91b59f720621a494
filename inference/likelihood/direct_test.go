package likelihood_test

import (
	"cmp"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/gw"
	"github.com/sirenflow/sirenflow/inference/likelihood"
	"github.com/sirenflow/sirenflow/inference/prior"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/pipeline"
)

// direct evaluates the formulas of docs/method.md as written: in float64, with
// no tables, every kernel summed at every redshift.
type direct struct {
	likelihood.Trial
	trial, hOne      *cosmology.Cosmology
	preserveVariance bool
}

func newDirect(t *testing.T, trial likelihood.Trial) direct {
	p := trial.Cosmology
	d := direct{Trial: trial, trial: testenv.Must(cosmology.New(p))(t)}
	p.H0 = 100
	d.hOne = testenv.Must(cosmology.New(p))(t)
	return d
}

func (d direct) q(z float64) float64 { return d.Rate.At(z) / (1 + z) }

func (d direct) weights(s gw.Samples) (z, w, v []float64) {
	z, w, v = make([]float64, s.Len()), make([]float64, s.Len()), make([]float64, s.Len())
	for i := range z {
		if z[i] = d.trial.Redshift(s.Distance[i]); math.IsNaN(z[i]) {
			z[i] = 10
			continue
		}
		_, slope := d.trial.WaveDistance(z[i])
		w[i] = math.Exp(d.Masses.LnDensity(s.Mass1[i]/(1+z[i]), s.Mass2[i]/(1+z[i]))) / (s.Density[i] * (1 + z[i]) * (1 + z[i]) * slope)
		v[i] = w[i] * d.q(z[i]) * d.hOne.Volume(z[i])
	}
	return z, w, v
}

func (d direct) lnSelection(injections gw.Injections) float64 {
	_, _, v := d.weights(injections.Samples)
	return math.Log(floats.Sum(v) / injections.Generated)
}

func effective(w []float64) float64 { return floats.Sum(w) * floats.Sum(w) / floats.Dot(w, w) }

func pick(values []float64, members []int) (picked []float64) {
	for _, i := range members {
		picked = append(picked, values[i])
	}
	return picked
}

// kde returns K(z) q(z), and the range outside which it is nothing.
func (d direct) kde(z, w []float64) (density func(float64) float64, low, high float64) {
	n := effective(w)
	h := math.Pow(n, -0.2) * math.Sqrt(stat.PopVariance(z, w)/(1-1/n))
	if d.preserveVariance {
		mean, variance := stat.PopMeanVariance(z, w)
		factor := math.Sqrt(variance / (variance + h*h))
		h, z = factor*h, slices.Clone(z)
		for k := range z {
			z[k] = mean + factor*(z[k]-mean)
		}
	}
	return func(at float64) (sum float64) {
		for k := range z {
			sum += w[k] * math.Exp(-(at-z[k])*(at-z[k])/(2*h*h))
		}
		return sum / (h * math.Sqrt(2*math.Pi) * float64(len(z))) * d.q(at)
	}, max(0, floats.Min(z)-8*h), min(10, floats.Max(z)+8*h)
}

func nearest(s gw.Samples, ra, dec float64, n int) []int {
	order, cosine := make([]int, s.Len()), make([]float64, s.Len())
	for i := range order {
		order[i], cosine[i] = i, math.Sin(dec)*math.Sin(s.Dec[i])+math.Cos(dec)*math.Cos(s.Dec[i])*math.Cos(ra-s.RA[i])
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(cosine[b], cosine[a]) })
	return order[:min(n, len(order))]
}

func (d direct) bright(e gw.Event) float64 {
	z, w, _ := d.weights(e.Samples)
	if e.Samples.RA != nil {
		members := nearest(e.Samples, e.Counterpart.RA, e.Counterpart.Dec, 1000)
		z, w = pick(z, members), pick(w, members)
	}
	density, _, _ := d.kde(z, w)
	host := distuv.Normal{Mu: e.Counterpart.Z, Sigma: e.Counterpart.SigmaZ}
	if host.Sigma == 0 {
		return density(host.Mu)
	}
	return quad.Fixed(func(z float64) float64 { return density(z) * host.Prob(z) }, max(0, host.Mu-30*host.Sigma), host.Mu+30*host.Sigma, 600, nil, 0)
}

func (d direct) smoothed(z, w []float64) float64 {
	density, low, high := d.kde(z, w)
	return quad.Fixed(func(z float64) float64 { return density(z) * d.hOne.Volume(z) }, low, high, 300, nil, 0)
}

type priorRows struct {
	pixel                []int64
	z, magnitude, weight []float64
}

func readPrior(t *testing.T, p *prior.Prior) (r priorRows) {
	testenv.Must(pipeline.Run(t.Context(), pipeline.Options{}, p.Samples(), pipeline.Collect(pipeline.Into("pixel", &r.pixel),
		pipeline.Into("z", &r.z), pipeline.Into("absolute_magnitude", &r.magnitude), pipeline.Into("weight", &r.weight))))(t)
	return r
}

// dark returns an event's likelihood with the K band, and the prior's effective samples.
func (d direct) dark(e gw.Event, p *prior.Prior, rows priorRows, epsilon float64, smoothRest bool) (total, priorSamples float64) {
	const alpha, mStar, mBright, mFaint = -1.09, -23.39, -27, -19
	luminosity := func(magnitude float64) float64 { return math.Pow(10, -0.4*(magnitude-mStar)) }
	upTo := func(x float64) float64 {
		f := func(lnX float64) float64 { return math.Exp((alpha+epsilon+1)*lnX - math.Exp(lnX)) }
		return quad.Fixed(f, math.Log(luminosity(mFaint)), math.Log(min(max(x, luminosity(mFaint)), luminosity(mBright))), 40, nil, 0)
	}
	all, phiStar := upTo(math.Inf(1)), p.Survey().Band().Schechter.PhiStar
	minZ, maxZ := p.Survey().Redshifts()

	z, w, v := d.weights(e.Samples)
	taken, restShare := make([]bool, len(z)), 1.0
	var hostWeights []float64
	for _, pixel := range p.Pixels() {
		share := e.SkyMap.Probability(pixel.Cell)
		if share < 0.001 {
			continue
		}
		restShare -= share
		var members []int
		for i := range z {
			if healpix.CellAt(pixel.Cell.Order(), e.Samples.RA[i], e.Samples.Dec[i]) == pixel.Cell {
				members, taken[i] = append(members, i), true
			}
		}
		if len(members) < 100 {
			ra, dec := pixel.Cell.Center()
			members = nearest(e.Samples, ra, dec, 100)
		}
		density, low, high := d.kde(pick(z, members), pick(w, members))
		inPixel := 0.0
		for i, cell := range rows.pixel {
			if cell == int64(pixel.Cell) {
				weight := rows.weight[i] * math.Pow(luminosity(rows.magnitude[i]), epsilon)
				inPixel, hostWeights = inPixel+weight*density(rows.z[i])/(pixel.Cell.Area()*phiStar*all), append(hostWeights, weight)
			}
		}
		if !(effective(pick(w, members)) >= 2) {
			total += share * stat.Mean(pick(v, members), nil)
			continue
		}
		missing := func(z float64) float64 {
			if z < minZ || z > maxZ {
				return density(z) * d.hOne.Volume(z)
			}
			limit := pixel.Threshold - 5*math.Log10(d.hOne.LuminosityDistance(z)) - 25 + 6*math.Log10(1+z)
			return density(z) * d.hOne.Volume(z) * upTo(luminosity(limit)) / all
		}
		knots := []float64{low, min(max(minZ, low), high), min(max(maxZ, low), high), high}
		for k := range 3 {
			inPixel += quad.Fixed(missing, knots[k], knots[k+1], 120, nil, 0)
		}
		total += share * inPixel
	}
	var rest []int
	for i := range z {
		if !taken[i] {
			rest = append(rest, i)
		}
	}
	if len(rest) >= 100 {
		z, w, v = pick(z, rest), pick(w, rest), pick(v, rest)
	}
	if smoothRest {
		return total + restShare*d.smoothed(z, w), effective(hostWeights)
	}
	return total + restShare*stat.Mean(v, nil), effective(hostWeights)
}
