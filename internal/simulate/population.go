package simulate

import (
	"math"
	"math/rand/v2"

	"github.com/sirenflow/sirenflow/gw/population"
)

const (
	massModel = "power_law_peak"
	rateModel = "madau_dickinson"
	// The lightest and heaviest black holes, in the source frame.
	minMass, maxMass = 5, 87
)

type parameter struct {
	name    string
	value   float64
	meaning string
}

// fixedParameters are those of the two models, which the analysis is told.
var fixedParameters = []parameter{
	{"alpha", 3.4, "the heavier mass falls as this power"},
	{"beta", 1.1, "the lighter mass rises as this power"},
	{"mminbh", minMass, "the lightest black hole, in solar masses"},
	{"mmaxbh", maxMass, "the heaviest"},
	{"delta_m", 4.8, "the width of the taper at the light end"},
	{"mu_g", 34, "where the peak lies"},
	{"sigma_g", 3.6, "its width"},
	{"lambda_g", 0.04, "its share"},
	{"gamma", 2.7, "the merger rate rises as this power of 1 + z"},
	{"Madau_zp", 1.9, "up to about this redshift"},
	{"Madau_k", 2.9, "and then falls as this power"},
}

func fixedValues() population.Values {
	values := population.Values{}
	for _, p := range fixedParameters {
		values[p.name] = p.value
	}
	return values
}

func newRate() (population.Rate, error) {
	model, err := population.RateModelNamed(rateModel)
	if err != nil {
		return nil, err
	}
	return model.Rate(fixedValues())
}

// A massDistribution draws source-frame masses from a model that has no pairing factor.
type massDistribution struct {
	// primary is the marginal of m1, and secondary that of m2 before it is cut at m1.
	primary, secondary distribution
}

func newMassDistribution() (d massDistribution, err error) {
	model, err := population.MassModelNamed(massModel)
	if err != nil {
		return d, err
	}
	masses, err := model.Masses(fixedValues())
	if err != nil {
		return d, err
	}
	d.secondary = newDistribution(func(m float64) float64 { return math.Exp(masses.Secondary.LnAt(m)) }, minMass, maxMass)
	d.primary = newDistribution(func(m float64) float64 { return math.Exp(masses.Primary.LnAt(m)) * d.secondary.below(m) }, minMass, maxMass)
	return d, nil
}

func (d massDistribution) draw(random *rand.Rand) (m1, m2 float64) {
	m1 = d.primary.draw(random)
	return m1, d.secondary.drawBelow(random, m1)
}
