// Package sampler explores a posterior. It knows no astronomy.
package sampler

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"
)

// A Prior is the distribution of one parameter.
type Prior interface {
	// LnDensity is normalised, and -Inf outside the support.
	LnDensity(x float64) float64
	// Nodes spreads n >= 2 rising values over the support, ends included.
	Nodes(n int) []float64
	// Quantile is the value below which lies a share of the prior, between 0 and 1.
	Quantile(share float64) float64
}

// Uniform is flat from low to high.
func Uniform(low, high float64) (Prior, error) {
	if !(low < high) || math.IsInf(high-low, 0) {
		return nil, fmt.Errorf("[%g, %g] must be finite, with the lower end first", low, high)
	}
	return uniform{low, high}, nil
}

// LogUniform is flat in the logarithm, from low to high.
func LogUniform(low, high float64) (Prior, error) {
	if !(low > 0 && low < high) || math.IsInf(high, 0) {
		return nil, fmt.Errorf("[%g, %g] must be positive and finite, with the lower end first", low, high)
	}
	return logUniform{low, high}, nil
}

// Normal is a Gaussian, whose nodes span 5 sigma either side.
func Normal(mean, sigma float64) (Prior, error) {
	if sum := mean + sigma; !(sigma > 0) || math.IsInf(sum, 0) || math.IsNaN(sum) {
		return nil, fmt.Errorf("[%g, %g] must be a finite mean and a positive sigma", mean, sigma)
	}
	return normal{mean, sigma}, nil
}

// Beta goes as x^(a-1) (1-x)^(b-1) from 0 to 1.
func Beta(a, b float64) (Prior, error) {
	if !(a >= 1 && b >= 1) || math.IsInf(a+b, 0) {
		return nil, fmt.Errorf("[%g, %g] must be finite, and each at least 1", a, b)
	}
	return beta{distuv.Beta{Alpha: a, Beta: b}}, nil
}

type beta struct{ distuv.Beta }

func (b beta) LnDensity(x float64) float64 { return b.LogProb(x) }

func (beta) Nodes(n int) []float64 { return uniform{0, 1}.Nodes(n) }

type uniform struct{ low, high float64 }

func (u uniform) LnDensity(x float64) float64 {
	return distuv.Uniform{Min: u.low, Max: u.high}.LogProb(x)
}

func (u uniform) Nodes(n int) []float64 {
	nodes := make([]float64, n)
	for i := range nodes {
		// Dividing last gives 0.3 where a step of 0.1 would give 0.30000000000000004.
		nodes[i] = (u.low*float64(n-1-i) + u.high*float64(i)) / float64(n-1)
	}
	nodes[0], nodes[n-1] = u.low, u.high
	return nodes
}

func (u uniform) Quantile(share float64) float64 { return min(u.low+share*(u.high-u.low), u.high) }

type logUniform struct{ low, high float64 }

func (u logUniform) LnDensity(x float64) float64 {
	if x < u.low || x > u.high {
		return math.Inf(-1)
	}
	return -math.Log(x * math.Log(u.high/u.low))
}

func (u logUniform) Nodes(n int) []float64 {
	nodes := floats.LogSpan(make([]float64, n), u.low, u.high)
	nodes[0], nodes[n-1] = u.low, u.high
	return nodes
}

func (u logUniform) Quantile(share float64) float64 {
	return min(u.low*math.Pow(u.high/u.low, share), u.high)
}

type normal struct{ mean, sigma float64 }

func (g normal) LnDensity(x float64) float64 {
	return distuv.Normal{Mu: g.mean, Sigma: g.sigma}.LogProb(x)
}

func (g normal) Nodes(n int) []float64 {
	return uniform{g.mean - 5*g.sigma, g.mean + 5*g.sigma}.Nodes(n)
}

func (g normal) Quantile(share float64) float64 {
	return g.mean + g.sigma*distuv.UnitNormal.Quantile(share)
}
