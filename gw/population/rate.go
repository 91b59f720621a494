package population

import "math"

// A Rate is the merger rate per comoving volume and source time, relative to
// today's. It maps ln(1+z) to the rate's logarithm.
type Rate func(lnOnePlusZ float64) float64

// At returns the rate itself at redshift z.
func (r Rate) At(z float64) float64 { return math.Exp(r(math.Log1p(z))) }

type rateModel struct {
	parameters []string
	build      func(*reader) Rate
}

func (m rateModel) Parameters() []string { return append([]string(nil), m.parameters...) }

func (m rateModel) Rate(values Values) (Rate, error) {
	r := &reader{values: values}
	rate := m.build(r)
	if r.err != nil {
		return nil, r.err
	}
	return rate, nil
}

var rateModels = map[string]RateModel{
	"constant": rateModel{nil, func(*reader) Rate { return func(float64) float64 { return 0 } }},
	"power_law": rateModel{[]string{"gamma"}, func(r *reader) Rate {
		gamma := r.number("gamma")
		return func(l float64) float64 { return gamma * l }
	}},
	"madau_dickinson": rateModel{[]string{"gamma", "Madau_k", "Madau_zp"}, func(r *reader) Rate {
		gamma, turn := r.number("gamma"), math.Log1p(r.width("Madau_zp"))
		steepening := gamma + r.number("Madau_k")
		today := softplus(-steepening * turn)
		return func(l float64) float64 { return today + gamma*l - softplus(steepening*(l-turn)) }
	}},
}
