// Package cosmology gives distances and volumes in a flat universe without
// radiation, with evolving dark energy and modified propagation of
// gravitational waves.
package cosmology

import (
	"fmt"
	"math"
	"sort"
)

const (
	// SpeedOfLight is in km/s.
	SpeedOfLight = 299792.458
	// MaxRedshift ends the range that a [Cosmology] covers. Outside [0, MaxRedshift] its methods return NaN.
	MaxRedshift = 10.0

	cells = 256 // of the tables in ln(1+z); interpolation is good to 1e-10
)

var cellWidth = math.Log1p(MaxRedshift) / cells

// Parameters define a cosmology. Start from [Standard].
type Parameters struct {
	// H0 is the Hubble constant in km/s/Mpc.
	H0 float64 `json:"H0"`
	// OmegaM is today's matter density, as a share of the critical density.
	OmegaM float64 `json:"Omega_m"`
	// W0 and Wa give dark energy the equation of state W0 + Wa z/(1+z).
	W0 float64 `json:"w0"`
	Wa float64 `json:"wa"`
	// Xi0 and N scale the distance that waves measure by Xi0 + (1-Xi0)/(1+z)^N.
	Xi0 float64 `json:"Xi0"`
	N   float64 `json:"n"`
	// CM scales it by a Planck mass that runs with the density of dark energy.
	CM float64 `json:"cM"`
}

// Standard returns Lambda-CDM with OmegaM = 0.3065 and general relativity, for h0 in km/s/Mpc.
func Standard(h0 float64) Parameters {
	return Parameters{H0: h0, OmegaM: 0.3065, W0: -1, Xi0: 1, N: 1.91}
}

// A Cosmology is immutable, and safe for concurrent use.
type Cosmology struct {
	parameters Parameters
	*tables
}

// tables do not depend on H0. Distances in them are in units of c/H0.
type tables struct {
	comoving hermite
	friction hermite // the integral of dz / ((1+z) E^2)
	waves    [cells + 1]float64
}

// New tabulates a cosmology, in some microseconds. It refuses one in which the
// distance that waves measure does not rise with redshift.
func New(p Parameters) (*Cosmology, error) {
	if err := p.check(); err != nil {
		return nil, err
	}
	c := &Cosmology{p, &tables{}}
	c.comoving.integrate(func(l float64) float64 { return math.Exp(l) / p.expansion(l) })
	if p.CM != 0 {
		c.friction.integrate(func(l float64) float64 { return math.Pow(p.expansion(l), -2) })
	}
	for i := range c.waves {
		l := float64(i) * cellWidth
		distance, slope := c.wave(l)
		if !(slope > 0) || math.IsInf(slope, 0) {
			return nil, fmt.Errorf("the gravitational-wave distance stops rising at z = %.3g", math.Expm1(l))
		}
		c.waves[i] = distance
	}
	return c, nil
}

func (p Parameters) check() error {
	switch sum := p.H0 + p.OmegaM + p.W0 + p.Wa + p.Xi0 + p.N + p.CM; {
	case math.IsNaN(sum) || math.IsInf(sum, 0):
		return fmt.Errorf("the cosmology %+v is not finite", p)
	case p.H0 <= 0:
		return fmt.Errorf("H0 = %g must be positive", p.H0)
	case p.OmegaM < 0 || p.OmegaM > 1:
		return fmt.Errorf("Omega_m = %g must lie between 0 and 1", p.OmegaM)
	case p.Xi0 <= 0:
		return fmt.Errorf("Xi0 = %g must be positive", p.Xi0)
	}
	return nil
}

// With returns the cosmology of p. If only H0 differs from c's, it costs nothing.
func (c *Cosmology) With(p Parameters) (*Cosmology, error) {
	rescaled := c.parameters
	if rescaled.H0 = p.H0; rescaled != p || p.check() != nil {
		return New(p)
	}
	return &Cosmology{p, c.tables}, nil
}

// Parameters returns what the cosmology was made from.
func (c *Cosmology) Parameters() Parameters { return c.parameters }

// HubbleDistance is c/H0 in Mpc.
func (c *Cosmology) HubbleDistance() float64 { return SpeedOfLight / c.parameters.H0 }

// LuminosityDistance is the distance that light measures, in Mpc.
func (c *Cosmology) LuminosityDistance(z float64) float64 {
	return c.HubbleDistance() * (1 + z) * c.comoving.at(lnScale(z))
}

// WaveDistance is the distance that gravitational waves measure, and its
// derivative by redshift, both in Mpc. In general relativity it is the luminosity distance.
func (c *Cosmology) WaveDistance(z float64) (distance, slope float64) {
	distance, slope = c.wave(lnScale(z))
	return c.HubbleDistance() * distance, c.HubbleDistance() * slope / (1 + z)
}

// Volume is the comoving volume per unit redshift and steradian, in Mpc^3.
func (c *Cosmology) Volume(z float64) float64 {
	l, hubble := lnScale(z), c.HubbleDistance()
	d := hubble * c.comoving.at(l)
	return hubble * d * d / c.parameters.expansion(l)
}

// Redshift inverts [Cosmology.WaveDistance], for a distance in Mpc.
func (c *Cosmology) Redshift(distance float64) float64 {
	target := distance / c.HubbleDistance()
	if !(target >= 0 && target <= c.waves[cells]*(1+1e-12)) {
		return math.NaN()
	}
	cell := min(max(sort.SearchFloat64s(c.waves[:], target), 1), cells) - 1
	low, high := float64(cell)*cellWidth, float64(cell+1)*cellWidth
	l := low + cellWidth*(target-c.waves[cell])/(c.waves[cell+1]-c.waves[cell])
	for range 20 {
		reached, slope := c.wave(l)
		step := (target - reached) / slope
		// Newton's error is the square of its step.
		if l = min(max(l+step, low), high); math.Abs(step) <= 1e-6*l {
			break
		}
	}
	return min(math.Expm1(l), MaxRedshift)
}

func lnScale(z float64) float64 {
	if z < 0 || z > MaxRedshift {
		return math.NaN()
	}
	return math.Log1p(z)
}

// expansion is E = H/H0 at l = ln(1+z).
func (p Parameters) expansion(l float64) float64 {
	scale, darkEnergy := math.Exp(l), 1.0
	if p.W0 != -1 || p.Wa != 0 {
		darkEnergy = math.Exp(3*(1+p.W0+p.Wa)*l - 3*p.Wa*(1-1/scale))
	}
	return math.Sqrt(p.OmegaM*scale*scale*scale + (1-p.OmegaM)*darkEnergy)
}

// wave is the distance that waves measure, in c/H0, and its derivative by l = ln(1+z).
func (c *Cosmology) wave(l float64) (distance, slope float64) {
	p := &c.parameters
	scale, e := math.Exp(l), p.expansion(l)
	distance = scale * c.comoving.at(l)
	slope = distance + scale*scale/e
	if p.Xi0 != 1 {
		decay := (1 - p.Xi0) * math.Exp(-p.N*l)
		distance, slope = distance*(p.Xi0+decay), slope*(p.Xi0+decay)-distance*p.N*decay
	}
	if p.CM != 0 {
		ratio := math.Exp(p.CM / 2 * c.friction.at(l))
		distance, slope = distance*ratio, ratio*(slope+distance*p.CM/(2*e*e))
	}
	return distance, slope
}

// hermite is the integral from 0 of a function of l = ln(1+z), as a cubic spline.
type hermite struct{ value, slope [cells + 1]float64 }

func (h *hermite) integrate(f func(l float64) float64) {
	h.slope[0] = cellWidth * f(0)
	for i := range cells {
		h.slope[i+1] = cellWidth * f(float64(i+1)*cellWidth)
		h.value[i+1] = h.value[i] + (h.slope[i]+4*cellWidth*f((float64(i)+0.5)*cellWidth)+h.slope[i+1])/6
	}
}

func (h *hermite) at(l float64) float64 {
	if math.IsNaN(l) {
		return l
	}
	position := l / cellWidth
	i := min(int(position), cells-1)
	t, rise, a, b := position-float64(i), h.value[i+1]-h.value[i], h.slope[i], h.slope[i+1]
	return h.value[i] + t*(a+t*(3*rise-2*a-b+t*(a+b-2*rise)))
}
