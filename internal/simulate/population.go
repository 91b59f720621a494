package simulate

import (
	"math"
	"math/rand/v2"

	"github.com/sirenflow/sirenflow/gw/population"
)

// The mass models that a [Universe] may have.
const (
	PowerLawPeak = "power_law_peak"
	FullPop      = "fullpop"
)

const (
	rateModel = "madau_dickinson"
	// The lightest and heaviest black holes of [PowerLawPeak], in the source frame.
	minMass, maxMass = 5, 87
	// No population within the priors below has a lighter or a heavier object.
	lightestAllowed, heaviestAllowed = 0.4, 150 + 5*15
)

// A parameter has a true value, and the prior of the LVK's analyses for when it is free.
type parameter struct {
	name    string
	value   float64
	prior   prior
	meaning string
}

// A prior has its kind as an analysis file names it.
type prior struct {
	kind      string
	low, high float64
}

func flat(low, high float64) prior    { return prior{"uniform", low, high} }
func logFlat(low, high float64) prior { return prior{"log_uniform", low, high} }

// A populationModel has the parameters of a mass model and of the rate.
type populationModel struct {
	objects    string
	parameters []parameter
}

var populations = map[string]populationModel{
	PowerLawPeak: {"black holes", append([]parameter{
		{"alpha", 3.4, flat(1.5, 12), "the heavier mass falls as this power"},
		{"beta", 1.1, flat(-4, 12), "the lighter mass rises as this power"},
		{"mminbh", minMass, flat(2, 10), "the lightest black hole, in solar masses"},
		{"mmaxbh", maxMass, flat(50, 200), "the heaviest"},
		{"delta_m", 4.8, flat(0.001, 10), "the width of the taper at the light end"},
		{"mu_g", 34, flat(20, 50), "where the peak lies"},
		{"sigma_g", 3.6, flat(0.4, 10), "its width"},
		{"lambda_g", 0.04, flat(0, 1), "its share"},
	}, rateParameters(2.7, 1.9, 2.9)...)},
	// The truth is the medians of GWTC-4.0's spectral sirens.
	FullPop: {"neutron stars and black holes", append([]parameter{
		{"alpha_1", 2.52, flat(-4, 12), "masses below the notch fall as this power"},
		{"alpha_2", 1.79, flat(-4, 12), "and those above it as this"},
		{"beta_1", 1.30, flat(-4, 12), "pairs form as this power of the mass ratio, if the lighter is below the notch"},
		{"beta_2", 2.62, flat(-4, 12), "and as this if it is above"},
		{"mmin", 0.99, flat(0.4, 1.4), "the lightest object, in solar masses"},
		{"mmax", 93.8, flat(50, 200), "the end of the power law"},
		{"delta_m_high_pass", 0.074, logFlat(0.01, 1), "the width of the taper at the light end"},
		{"delta_m_low_pass", 0.035, logFlat(0.001, 1), "and at the heavy end"},
		{"mu_g_low", 8.98, flat(5, 150), "where the lower peak lies"},
		{"sigma_g_low", 0.77, flat(0.4, 10), "its width"},
		{"mu_g_high", 26.7, flat(5, 150), "where the upper peak lies"},
		{"sigma_g_high", 7.8, flat(0.4, 15), "its width"},
		{"lambda_g", 0.18, flat(0, 1), "the share of both peaks"},
		{"lambda_g_low", 0.72, flat(0, 1), "the lower one's part of that"},
		{"notch_left", 2.33, flat(1.5, 3), "where the notch starts"},
		{"notch_right", 7.23, flat(5, 9), "where it ends"},
		{"notch_smooth_left", 0.11, logFlat(0.01, 2), "the width of its lower edge"},
		{"notch_smooth_right", 0.14, logFlat(0.01, 2), "and of its upper edge"},
		{"A", 0.52, flat(0, 1), "its depth"},
	}, rateParameters(3.57, 2.59, 2.97)...)},
}

func rateParameters(rise, peak, fall float64) []parameter {
	return []parameter{
		{"gamma", rise, flat(0, 12), "the merger rate rises as this power of 1 + z"},
		{"Madau_zp", peak, flat(0, 4), "up to about this redshift"},
		{"Madau_k", fall, flat(0, 6), "and then falls as this power"},
	}
}

func (u Universe) trueValues() population.Values {
	values := population.Values{}
	for _, p := range populations[u.Mass].parameters {
		values[p.name] = p.value
	}
	return values
}

func (u Universe) newRate() (population.Rate, error) {
	model, err := population.RateModelNamed(rateModel)
	if err != nil {
		return nil, err
	}
	return model.Rate(u.trueValues())
}

// A massDistribution draws source-frame masses, the heavier first.
type massDistribution interface {
	draw(random *rand.Rand) (m1, m2 float64)
}

func (u Universe) newMassDistribution() (massDistribution, error) {
	model, err := population.MassModelNamed(u.Mass)
	if err != nil {
		return nil, err
	}
	masses, err := model.Masses(u.trueValues())
	if err != nil {
		return nil, err
	}
	if u.Mass == FullPop {
		objects := masses.Primary
		perLn := func(lnMass float64) float64 { return math.Exp(lnMass + objects.LnAt(math.Exp(lnMass))) }
		return pairedMasses{newDistribution(perLn, math.Log(objects.Min), math.Log(objects.Max)), masses.Pairing}, nil
	}
	var d conditionalMasses
	d.secondary = newDistribution(func(m float64) float64 { return math.Exp(masses.Secondary.LnAt(m)) }, minMass, maxMass)
	d.primary = newDistribution(func(m float64) float64 { return math.Exp(masses.Primary.LnAt(m)) * d.secondary.below(m) }, minMass, maxMass)
	return d, nil
}

// conditionalMasses is for a model that has no pairing factor.
type conditionalMasses struct {
	// primary is the marginal of m1, and secondary that of m2 before it is cut at m1.
	primary, secondary distribution
}

func (d conditionalMasses) draw(random *rand.Rand) (m1, m2 float64) {
	m1 = d.primary.draw(random)
	return m1, d.secondary.drawBelow(random, m1)
}

// pairedMasses takes two objects from one spectrum. The pairing's exponents must
// not be negative, so that it is the chance of keeping them.
type pairedMasses struct {
	lnMass  distribution
	pairing population.Pairing
}

func (d pairedMasses) draw(random *rand.Rand) (m1, m2 float64) {
	for {
		a, b := math.Exp(d.lnMass.draw(random)), math.Exp(d.lnMass.draw(random))
		m1, m2 = max(a, b), min(a, b)
		exponent := d.pairing.Above
		if m2 < d.pairing.Break {
			exponent = d.pairing.Below
		}
		if uniform(random) < math.Pow(m2/m1, exponent) {
			return m1, m2
		}
	}
}
