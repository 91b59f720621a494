package gw

import (
	"fmt"
	"math"
)

// The columns that hold a release's draw density in source-frame masses, redshift and spins.
const (
	o3Density        = "sampling_pdf"
	cartesianDensity = "lnpdraw_mass1_source_mass2_source_redshift_spin1x_spin1y_spin1z_spin2x_spin2y_spin2z"
	polarDensity     = "lnpdraw_mass1_source_mass2_source_redshift_spin1_magnitude_spin1_polar_angle_spin1_azimuthal_angle" +
		"_spin2_magnitude_spin2_polar_angle_spin2_azimuthal_angle"
)

// densityFactors hold it, without the azimuths, in the files of O4 alone.
var densityFactors = []string{
	"lnpdraw_mass1_source", "lnpdraw_mass2_source_GIVEN_mass1_source", "lnpdraw_z",
	"lnpdraw_spin1_magnitude", "lnpdraw_spin1_polar_angle", "lnpdraw_spin2_magnitude", "lnpdraw_spin2_polar_angle",
}

var releaseWeights = []string{"weights", "mixture_weight"}

// A release is a file of the LVK's sensitivity injections.
type release struct {
	rows    *rowReader
	masses  [2]*cell
	spins   [2]spin
	frame   *sourceFrame
	weight  *cell
	density func() float64
	// spinLimits gather, from files of one population, the greatest magnitudes that were drawn.
	spinLimits [2]spinLimit
	// stars counts the bodies that can only be neutron stars, and fastestStar is their greatest spin.
	stars       int
	fastestStar float64
}

// A spin returns its magnitude in the current row, and one over the density that an
// isotropic prior, flat in magnitude up to 1, has in the file's coordinates.
type spin func() (magnitude, inversePrior float64)

func (f InjectionFile) releaseLayout(r *rowReader) injectionLayout {
	file := &release{
		rows: r, masses: [2]*cell{r.need(massRange, "mass1_source"), r.need(massRange, "mass2_source")},
		frame: newSourceFrame(r), weight: r.optional(1, weightRange, releaseWeights...),
	}
	var name string
	switch {
	case r.has(o3Density):
		if name = "LVK O3"; r.has(runColumn) {
			name = "LVK mixture of O1 to O3"
		}
		linear := r.need(densityRange, o3Density)
		file.density, file.spins = func() float64 { return linear.value }, cartesianSpins(r)
		for i := range file.spinLimits {
			file.spinLimits[i].density = r.unchecked(fmt.Sprintf("spin%[1]dx_spin%[1]dy_spin%[1]dz_sampling_pdf", i+1))
		}
	case r.has(cartesianDensity):
		name, file.density, file.spins = "LVK cumulative, cartesian spins", productOf(r, cartesianDensity), cartesianSpins(r)
	case r.has(polarDensity):
		name, file.density, file.spins = "LVK cumulative, polar spins", productOf(r, polarDensity), polarSpins(r, 2*math.Pi)
	default:
		name, file.density, file.spins = "LVK O4", productOf(r, densityFactors...), polarSpins(r, 1)
	}
	var warnings []string
	if !r.has(o3Density) && r.first(releaseWeights...) == "" {
		warnings = append(warnings, f.Path+": has no column weights, so all rows count alike; "+
			"a release needs its weights to give each period its share of the time, so keep that column")
	}
	searches := f.newSearches(r)
	finish := func(set *InjectionSet) error {
		set.Runs, set.Cuts = searches.covered(), searches.describe()
		set.Warnings = append(set.Warnings, searches.unused(f)...)
		if warning := file.settleSpins(set.Injections.Samples.Density); warning != "" {
			set.Warnings = append(set.Warnings, f.Path+": "+warning)
		}
		return nil
	}
	return injectionLayout{name: name, cuts: searches.describe(), found: searches.found, point: file.point, finish: finish, warnings: warnings}
}

// productOf multiplies densities that are stored as logarithms.
func productOf(r *rowReader, names ...string) func() float64 {
	var logarithms []*cell
	for _, name := range names {
		logarithms = append(logarithms, r.need(finiteRange, name))
	}
	return func() float64 {
		sum := 0.0
		for _, c := range logarithms {
			sum += c.value
		}
		return math.Exp(sum)
	}
}

func cartesianSpins(r *rowReader) (spins [2]spin) {
	for i := range spins {
		body := fmt.Sprint("spin", i+1)
		x, y, z := r.need(finiteRange, body+"x"), r.need(finiteRange, body+"y"), r.need(finiteRange, body+"z")
		spins[i] = func() (float64, float64) {
			squared := x.value*x.value + y.value*y.value + z.value*z.value
			return math.Sqrt(squared), 4 * math.Pi * squared
		}
	}
	return spins
}

// polarSpins takes the range of the azimuth, or 1 if the file's density leaves that out.
func polarSpins(r *rowReader, azimuths float64) (spins [2]spin) {
	// Pi as a float32 is a little more than pi.
	angleRange := valueRange{"rad", 0, math.Pi + 1e-6, "it must be an angle from 0 to pi, in radians"}
	for i := range spins {
		body := fmt.Sprint("spin", i+1)
		magnitude, angle := r.need(weightRange, body+"_magnitude"), r.need(angleRange, body+"_polar_angle")
		spins[i] = func() (float64, float64) { return magnitude.value, 2 * azimuths / math.Abs(math.Sin(angle.value)) }
	}
	return spins
}

func (file *release) point() (injection, error) {
	if err := file.rows.check(); err != nil {
		return injection{}, err
	}
	if file.weight.value == 0 {
		return injection{}, dropReason("with a weight of 0")
	}
	density := file.density() / file.weight.value
	for i, spin := range file.spins {
		magnitude, inversePrior := spin()
		if magnitude > 1 {
			return injection{}, dropReason("with a spin above 1")
		}
		density *= inversePrior
		file.spinLimits[i].observe(inversePrior)
		if file.masses[i].value < 2 {
			file.stars, file.fastestStar = file.stars+1, max(file.fastestStar, magnitude)
		}
	}
	return file.frame.toDetector(file.masses[0].value, file.masses[1].value, density)
}

// settleSpins ends the prior of the spins where the draws end, if the file tells where
// that is. Otherwise the population beyond would count as never detected.
func (file *release) settleSpins(densities []float64) (warning string) {
	if scale := file.spinLimits[0].value() * file.spinLimits[1].value(); scale > 0 {
		for i := range densities {
			densities[i] *= scale
		}
	} else if file.stars >= 20 && file.fastestStar < 0.5 {
		return fmt.Sprintf("its neutron stars have spins up to %.2g only, so the selection function is low by that factor for each; "+
			"this biases a mass model that reaches below 2.5 solar masses", file.fastestStar)
	}
	return ""
}

// A spinLimit finds the greatest magnitude of spins that are isotropic and flat in magnitude.
type spinLimit struct {
	density   *cell // of one body's spin, or nil
	low, high float64
}

func (l *spinLimit) observe(inversePrior float64) {
	if l.density == nil {
		return
	}
	limit := 1 / (l.density.value * inversePrior)
	if l.high == 0 {
		l.low = limit
	}
	l.low, l.high = min(l.low, limit), max(l.high, limit)
}

// value is 0 unless all rows agree on it.
func (l *spinLimit) value() float64 {
	if l.low > 0 && l.high < 1.001*l.low && l.low < 1.001 {
		return (l.low + l.high) / 2
	}
	return 0
}
