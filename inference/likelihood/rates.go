package likelihood

import (
	"math"

	"github.com/sirenflow/sirenflow/gw/population"
	"github.com/sirenflow/sirenflow/internal/kde"
	"github.com/sirenflow/sirenflow/internal/kernel"
)

// finestRate is the last level at which the model is asked. Cubics between its nodes give (1+z)^12 to 1e-7.
const finestRate = 8

// observedRate is psi(z)/(1+z): mergers per unit of the detectors' time.
func observedRate(rate population.Rate, z float64) float64 {
	l := math.Log1p(z)
	return math.Exp(rate(l) - l)
}

// rateNodes hold a trial's observed rate at as many of the KDEs' nodes as have been needed.
type rateNodes struct {
	rate   population.Rate
	levels [][]float64 // by node from kde.FirstNode on
}

func (r *rateNodes) reset(rate population.Rate) {
	r.rate = rate
	for level := range r.levels {
		r.levels[level] = r.levels[level][:0]
	}
}

// apply multiplies a table by the rate.
func (r *rateNodes) apply(table *kde.Table) {
	kernel.Multiply(table.Values, r.upTo(table.Level, table.First+len(table.Values))[table.First-kde.FirstNode:][:len(table.Values)])
}

// upTo returns a level's nodes, at least to the one before end.
func (r *rateNodes) upTo(level, end int) []float64 {
	for len(r.levels) <= level {
		r.levels = append(r.levels, nil)
	}
	nodes := r.levels[level]
	if len(nodes)+kde.FirstNode >= end {
		return nodes
	}
	var coarser []float64
	if level > kde.Coarsest {
		coarser = r.upTo(level-1, end/2+3)
	}
	for node := len(nodes) + kde.FirstNode; node < end; node++ {
		switch i := node>>1 - kde.FirstNode; {
		case coarser != nil && node%2 == 0:
			nodes = append(nodes, coarser[i])
		case level > finestRate:
			nodes = append(nodes, (9*(coarser[i]+coarser[i+1])-coarser[i-1]-coarser[i+2])/16)
		default:
			nodes = append(nodes, observedRate(r.rate, float64(node)*kde.Step(level)))
		}
	}
	r.levels[level] = nodes
	return nodes
}
