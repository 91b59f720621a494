package population

import (
	"fmt"
	"math"
	"slices"
)

type massModel struct {
	parameters []string
	build      func(*reader) *Masses
}

func (m massModel) Parameters() []string { return slices.Clone(m.parameters) }

func (m massModel) Masses(values Values) (*Masses, error) {
	r := &reader{values: values}
	masses := m.build(r)
	if r.err != nil {
		return nil, r.err
	}
	return masses, nil
}

// ordered lists the pairs of parameters of which the first may not be the greater.
var ordered = [][2]string{
	{"mu_g_low", "mu_g_high"}, {"mu_g_0", "mu_g_1"}, {"mu_g_1", "mu_g_2"}, {"notch_left", "notch_right"},
}

func (m massModel) Check(values Values) error {
	for _, pair := range ordered {
		if low, high := values[pair[0]], values[pair[1]]; low > high && slices.Contains(m.parameters, pair[0]) {
			return fmt.Errorf("%s = %g must not be above %s = %g", pair[0], low, pair[1], high)
		}
	}
	return nil
}

var massModels = map[string]MassModel{
	"fullpop":               fullPop(twoPeaks),
	"fullpop_three_peaks":   fullPop(threePeaks),
	"power_law":             binaryBlackHoles(plainPowerLaw),
	"power_law_peak":        binaryBlackHoles(powerLawWith(onePeak)),
	"multi_peak":            binaryBlackHoles(powerLawWith(twoPeaks)),
	"broken_power_law":      binaryBlackHoles(brokenPowerLaw),
	"nsbh_power_law":        mixedBinaries(plainPowerLaw),
	"nsbh_power_law_peak":   mixedBinaries(powerLawWith(onePeak)),
	"nsbh_multi_peak":       mixedBinaries(powerLawWith(twoPeaks)),
	"nsbh_broken_power_law": mixedBinaries(brokenPowerLaw),
	"bns": massModel{neutronStarParameters, func(r *reader) *Masses {
		stars, _ := neutronStars(r)
		return &Masses{Primary: stars, Secondary: stars}
	}},
}

type peakSet struct {
	parameters []string
	read       func(*reader) []peak
}

func readPeak(r *reader, suffix string, share float64) peak {
	return peak{share: share, mean: r.number("mu_g" + suffix), sigma: r.positive("sigma_g" + suffix)}
}

var (
	onePeak = peakSet{[]string{"mu_g", "sigma_g", "lambda_g"}, func(r *reader) []peak {
		return []peak{readPeak(r, "", r.share("lambda_g"))}
	}}
	twoPeaks = peakSet{
		[]string{"mu_g_low", "sigma_g_low", "mu_g_high", "sigma_g_high", "lambda_g", "lambda_g_low"},
		func(r *reader) []peak {
			all, low := r.share("lambda_g"), r.share("lambda_g_low")
			return []peak{readPeak(r, "_low", all*low), readPeak(r, "_high", all*(1-low))}
		},
	}
	threePeaks = peakSet{
		[]string{"mu_g_0", "sigma_g_0", "mu_g_1", "sigma_g_1", "mu_g_2", "sigma_g_2", "lambda_g", "lambda_g_0", "lambda_g_1"},
		func(r *reader) []peak {
			all, first, second := r.share("lambda_g"), r.share("lambda_g_0"), r.share("lambda_g_1")
			rest := all * (1 - first)
			return []peak{readPeak(r, "_0", all*first), readPeak(r, "_1", rest*second), readPeak(r, "_2", rest*(1-second))}
		},
	}
)

// fullPop is FullPop-4.0: one spectrum for all compact objects, tapered at both
// ends and notched between neutron stars and black holes.
func fullPop(peaks peakSet) MassModel {
	parameters := slices.Concat(
		[]string{"alpha_1", "alpha_2", "beta_1", "beta_2", "mmin", "mmax", "delta_m_high_pass", "delta_m_low_pass"},
		peaks.parameters,
		[]string{"notch_left", "notch_right", "notch_smooth_left", "notch_smooth_right", "A"})
	return massModel{parameters, func(r *reader) *Masses {
		low, high := r.interval("mmin", "mmax")
		// The filter that passes high masses tapers the low end.
		lowTaper, highTaper := r.width("delta_m_high_pass"), r.width("delta_m_low_pass")
		left, right, depth := r.number("notch_left"), r.number("notch_right"), r.share("A")
		leftTaper, rightTaper := r.width("notch_smooth_left"), r.width("notch_smooth_right")
		knee := (left + leftTaper + right - rightTaper) / 2
		s := newSpectrum(r, low, knee, high, -r.number("alpha_1"), -r.number("alpha_2"), peaks.read(r)...)
		objects := &Factor{
			Min: low, Max: s.top,
			Edges: append(s.edges(), low+lowTaper, s.top-highTaper, left, left+leftTaper, right-rightTaper, right),
			Ln: func(m float64) float64 {
				notch := 1 - depth*step(m-left, leftTaper)*step(right-m, rightTaper)
				return math.Log(s.at(m) * step(m-low, lowTaper) * step(s.top-m, highTaper) * notch)
			},
		}
		return &Masses{Primary: objects, Secondary: objects, Pairing: Pairing{knee, r.number("beta_1"), r.number("beta_2")}}
	}}
}

// blackHoles is the spectrum of the heavier black hole, and the taper of its low end.
type blackHoles struct {
	parameters []string
	read       func(r *reader, low, high float64) (s *spectrum, taper float64)
}

var (
	plainPowerLaw = blackHoles{[]string{"alpha"}, func(r *reader, low, high float64) (*spectrum, float64) {
		return newSpectrum(r, low, low, high, 0, -r.number("alpha")), 0
	}}
	brokenPowerLaw = blackHoles{[]string{"alpha_1", "alpha_2", "b", "delta_m"}, func(r *reader, low, high float64) (*spectrum, float64) {
		knee := low + r.share("b")*(high-low)
		return newSpectrum(r, low, knee, high, -r.number("alpha_1"), -r.number("alpha_2")), r.width("delta_m")
	}}
)

func powerLawWith(peaks peakSet) blackHoles {
	return blackHoles{append([]string{"alpha", "delta_m"}, peaks.parameters...), func(r *reader, low, high float64) (*spectrum, float64) {
		return newSpectrum(r, low, low, high, 0, -r.number("alpha"), peaks.read(r)...), r.width("delta_m")
	}}
}

// conditional is the primary's factor where the secondary is normalised for
// each m1, by its integral up to m1.
func conditional(s *spectrum, taper float64, secondary *Factor, upTo func(float64) float64) *Masses {
	primary := &Factor{
		Min: s.min, Max: s.top,
		Edges: append(s.edges(), s.min+taper, secondary.Min, secondary.Max),
		Ln: func(m float64) float64 {
			companions := upTo(min(m, secondary.Max))
			if companions <= 0 {
				return math.Inf(-1)
			}
			return math.Log(step(m-s.min, taper) / companions * s.at(m))
		},
	}
	return &Masses{Primary: primary, Secondary: secondary}
}

func binaryBlackHoles(holes blackHoles) MassModel {
	return massModel{append([]string{"mminbh", "mmaxbh", "beta"}, holes.parameters...), func(r *reader) *Masses {
		low, high := r.interval("mminbh", "mmaxbh")
		s, taper := holes.read(r, low, high)
		beta := r.number("beta")
		secondary := &Factor{Min: low, Max: high, Edges: []float64{low + taper}, Ln: func(m float64) float64 {
			return beta*math.Log(m) + math.Log(step(m-low, taper))
		}}
		return conditional(s, taper, secondary, newTaperedPower(beta, low, taper).upTo)
	}}
}

func mixedBinaries(holes blackHoles) MassModel {
	return massModel{slices.Concat([]string{"mminbh", "mmaxbh"}, holes.parameters, neutronStarParameters), func(r *reader) *Masses {
		low, high := r.interval("mminbh", "mmaxbh")
		s, taper := holes.read(r, low, high)
		stars, exponent := neutronStars(r)
		return conditional(s, taper, stars, func(m float64) float64 { return powerIntegral(exponent, stars.Min, m) })
	}}
}

var neutronStarParameters = []string{"alphans", "mminns", "mmaxns"}

func neutronStars(r *reader) (stars *Factor, exponent float64) {
	low, high := r.interval("mminns", "mmaxns")
	exponent = -r.number("alphans")
	return &Factor{Min: low, Max: high, Ln: func(m float64) float64 { return exponent * math.Log(m) }}, exponent
}
