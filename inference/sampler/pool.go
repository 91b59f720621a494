package sampler

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

// Pool joins the samples of runs of one problem with different seeds, and adds a
// doubt if the runs disagree. Scored then counts the calls of one run after another.
func Pool(runs ...*Samples) *Samples {
	pool := &Samples{}
	for k, run := range runs {
		pool.Points, pool.LnLikelihood = append(pool.Points, run.Points...), append(pool.LnLikelihood, run.LnLikelihood...)
		for _, call := range run.Scored {
			pool.Scored = append(pool.Scored, pool.Calls+call)
		}
		pool.Calls, pool.RoughCalls, pool.Stages = pool.Calls+run.Calls, pool.RoughCalls+run.RoughCalls, max(pool.Stages, run.Stages)
		pool.OutOfCalls = pool.OutOfCalls || run.OutOfCalls
		for _, doubt := range run.Doubts {
			pool.Doubts = append(pool.Doubts, fmt.Sprintf("in run %d, %s", k, doubt))
		}
	}
	if len(pool.Points) == 0 {
		return pool
	}
	var shares []float64
	var bridged, tempered []Estimate
	for _, run := range runs {
		shares = append(shares, float64(len(run.Points))/float64(len(pool.Points)))
		bridged, tempered = append(bridged, run.LnEvidence), append(tempered, run.Tempered)
	}
	pool.LnEvidence, pool.Tempered = weightedMean(bridged, shares), weightedMean(tempered, shares)

	// These are in standard errors, whose own estimates are rough.
	const mostApart, evidenceSlack = 5, 0.01
	worst := 0.0
	for axis := range pool.Points[0] {
		effective, rHat, apart := compareRuns(runs, shares, axis)
		pool.Effective, pool.RHat, worst = append(pool.Effective, effective), append(pool.RHat, rHat), max(worst, apart)
	}
	if worst > mostApart {
		pool.Doubts = append(pool.Doubts, fmt.Sprintf("the independent runs disagree about a parameter by %.1f standard errors, as when one has lost a mode", worst))
	}
	for k := range bridged {
		bridged[k].Error = math.Hypot(bridged[k].Error, evidenceSlack)
	}
	if apart := oddestOut(bridged); apart > mostApart {
		pool.Doubts = append(pool.Doubts, fmt.Sprintf("the independent runs disagree about the evidence by %.1f standard errors, as when one has lost a mode", apart))
	}
	return pool
}

// compareRuns judges a parameter's middle, width and tails, by its ranks among all runs.
func compareRuns(runs []*Samples, shares []float64, axis int) (effective, rHat, apart float64) {
	const quartile, tailScore, tailShare = 0.674, 1.645, 0.5
	var all []float64
	var inverse float64
	for k, run := range runs {
		for _, point := range run.Points {
			all = append(all, point[axis])
		}
		inverse, rHat = inverse+shares[k]*shares[k]/run.Effective[axis], max(rHat, run.RHat[axis])
	}
	scores := normalScores([][]float64{all})
	// A converged run has at least tailShare of its effective samples in the tails.
	judge := func(series [][]float64, share float64) (within float64) {
		left, variance := series[0], stat.PopVariance(series[0], nil)
		means := make([]Estimate, len(runs))
		for k, run := range runs {
			own := left[:len(run.Points)]
			means[k], left = Estimate{stat.Mean(own, nil), math.Sqrt(variance / (share * run.Effective[axis]))}, left[len(own):]
			within += shares[k] * stat.PopVariance(own, nil)
		}
		if !(variance > 0) {
			return 1
		}
		apart = max(apart, oddestOut(means))
		return within / variance
	}
	rHat = max(rHat, 1/math.Sqrt(max(judge(scores, 1), 1e-6)))
	judge(indicator(scores, func(score float64) bool { return math.Abs(score) < quartile }), tailShare)
	for _, side := range []float64{-1, 1} {
		judge(indicator(scores, func(score float64) bool { return side*score > tailScore }), tailShare)
	}
	return 1 / inverse, rHat, apart
}

// weightedMean is of independent estimates. The weights need not sum to 1.
func weightedMean(estimates []Estimate, weights []float64) (mean Estimate) {
	total := floats.Sum(weights)
	for k, e := range estimates {
		mean = Estimate{mean.Value + e.Value*weights[k]/total, math.Hypot(mean.Error, e.Error*weights[k]/total)}
	}
	return mean
}

// oddestOut is the most that any estimate differs from the mean of the others, in standard errors.
func oddestOut(estimates []Estimate) (most float64) {
	if len(estimates) < 2 {
		return 0
	}
	for k, e := range estimates {
		weights := slices.Repeat([]float64{1}, len(estimates))
		weights[k] = 0
		others := weightedMean(estimates, weights)
		most = max(most, math.Abs(e.Value-others.Value)/math.Hypot(e.Error, others.Error))
	}
	return most
}
