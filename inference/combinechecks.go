package inference

import (
	"math"
	"slices"
	"strings"
)

// warn says where the product may not be what one analysis of all the data would give.
func (p *resultProduct) warn(j *job) {
	for i, o := range p.outcomes {
		if others := p.marginalised(o); len(others) > 0 {
			j.infof("%s: marginalised separately over %s", o.path, strings.Join(others, ", "))
		}
		if warnings := o.summary.Warnings; len(warnings) > 0 {
			j.warnf("%s: was made with %s, starting with: %s", o.path, count(len(warnings), "warning"), warnings[0])
		}
		for _, earlier := range p.outcomes[:i] {
			p.warnOfPair(j, earlier, o)
		}
		for axis, name := range p.names {
			if first, own, nodes := p.outcomes[0].column(name).prior, o.column(name).prior, p.grid.Nodes(axis); own != first {
				covered := p.priors[axis].support()
				if p.priors[axis].Kind == "normal" || p.priors[axis].Kind == "beta" {
					covered.Low, covered.High = nodes[0], nodes[len(nodes)-1]
				}
				j.warnf("the priors of %s differ: %s has %s, and %s has %s; the product uses the first, from %g to %g",
					name, p.outcomes[0].path, first.words(), o.path, own.words(), covered.Low, covered.High)
			}
		}
		// Below this, the quantiles are uncertain by more than a seventh of a standard deviation.
		const fewest = 100
		if n := p.samplesWithin(i); n < fewest {
			j.warnf("%s: only about %.0f of its effective samples lie where the product does, so the product is noisy; sample for longer", o.path, n)
		}
	}
}

func (p *resultProduct) marginalised(o *outcome) []string {
	return slices.DeleteFunc(o.names(), func(name string) bool { return slices.Contains(p.names, name) })
}

func (p *resultProduct) warnOfPair(j *job, a, b *outcome) {
	if both := slices.DeleteFunc(p.marginalised(a), func(name string) bool { return b.column(name) == nil }); len(both) > 0 {
		j.warnf("%s and %s both free %s, which the product lets differ between them; to tie them, add one with --parameter, or run one analysis of all the events",
			a.path, b.path, strings.Join(both, ", "))
	}
	var repeated []string
	for _, e := range a.summary.Events {
		if slices.ContainsFunc(b.summary.Events, func(other EventSummary) bool { return sameEventName(e.Name, other.Name) }) {
			repeated = append(repeated, e.Name)
		}
	}
	if a.checksum.SHA256 == b.checksum.SHA256 {
		j.warnf("%s and %s are the same result, so the product counts it twice and is too narrow", a.path, b.path)
	} else if len(repeated) > 0 {
		j.warnf("%s and %s both hold %s (%s in common); if the data are the same, the product counts them twice and is too narrow",
			a.path, b.path, repeated[0], count(len(repeated), "event"))
	}
	// Populations may well differ between sets of events, but the universe may not.
	for _, name := range slices.Concat([]string{hubble}, expansionParameters, gravityParameters["xi0_n"], gravityParameters["cm"]) {
		x, inA := a.summary.Fixed[name]
		if y, inB := b.summary.Fixed[name]; inA && inB && x != y {
			j.warnf("%s fixes %s at %g, but %s at %g, so they describe different universes", a.path, name, x, b.path, y)
		}
	}
}

// sameEventName also matches a short name, GW150914, with its long form, GW150914_095045.
func sameEventName(a, b string) bool {
	short, long := min(a, b), max(a, b)
	return a == b || gwName(long) == long && strings.HasPrefix(long, short+"_")
}

// samplesWithin is the effective size of a result's samples, were they reweighted to the product.
func (p *resultProduct) samplesWithin(result int) float64 {
	o := p.outcomes[result]
	priors, _ := o.lnPriors(p.names) // they have been divided out already
	inflation := 0.0
	for i, weight := range p.posterior.Weights {
		lnOwn := math.Log(p.factors[result][i])
		for axis, x := range p.grid.Point(i) {
			lnOwn += priors[axis](x)
		}
		if weight > 0 && !math.IsInf(lnOwn, -1) {
			inflation += weight * math.Exp(p.lnLikelihood[i]+p.grid.LnPrior(i)-p.posterior.LnEvidence-lnOwn)
		}
	}
	return o.fewestEffective(p.names) / min(max(inflation, 1), math.MaxFloat64)
}

// sampling carries the inputs' noise into the product, whose grid would otherwise
// pass for exact. It is nil if none was sampled.
func (p *resultProduct) sampling() *Sampling {
	s, variance := &Sampling{Converged: true, Effective: map[string]float64{}, RHat: map[string]float64{}}, 0.0
	for i, o := range p.outcomes {
		variance += 1 / p.samplesWithin(i)
		if own := o.summary.Sampling; own != nil && !own.Converged {
			s.Converged, s.Doubts = false, append(s.Doubts, o.path+" did not converge")
		}
	}
	if variance == 0 {
		return nil
	}
	for _, name := range p.names {
		s.Effective[name] = max(1/variance, 1)
	}
	return s
}
