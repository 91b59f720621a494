package gw

import (
	"fmt"
	"math"
	"slices"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/internal/suggest"
)

// A Prior names the density in distance that posterior samples were drawn under. It is flat
// in the detector-frame masses, unless it is [ColumnPrior] or the file records otherwise.
type Prior string

// The priors. Those in volume take H0 = 67.9 km/s/Mpc and OmegaM = 0.3065, as the LVK
// releases do, unless the file records another cosmology.
const (
	// EuclideanPrior goes as the square of the distance.
	EuclideanPrior Prior = "euclidean"
	// ComovingPrior is uniform in comoving volume.
	ComovingPrior Prior = "comoving"
	// SourceFramePrior is uniform in comoving volume and source-frame time.
	SourceFramePrior Prior = "source_frame"
	// ColumnPrior is whatever the file's column prior_density says.
	ColumnPrior Prior = "column"
	// PowerLawPrior is another power of the distance. A file may record it, but it cannot be asked for.
	PowerLawPrior Prior = "power_law"
)

var priorNames = []string{string(EuclideanPrior), string(SourceFramePrior), string(ComovingPrior), string(ColumnPrior)}

// Check returns an error unless p is a prior that can be asked for.
func (p Prior) Check() error {
	if !slices.Contains(priorNames, string(p)) {
		return fmt.Errorf("unknown prior %q; %s", p, suggest.Remedy(string(p), priorNames))
	}
	return nil
}

// Density is the prior at a distance in Mpc, up to a constant. It is NaN for
// [ColumnPrior] and [PowerLawPrior], and for a prior in volume beyond redshift 10.
func (p Prior) Density(distance float64) float64 { return namedPrior(p).density(distance) }

// A distancePrior is a power of the distance, or else is uniform in the volume of a cosmology.
type distancePrior struct {
	name      Prior
	power     float64
	cosmology *cosmology.Cosmology
	// detail is what the name leaves open, in words.
	detail string
}

func namedPrior(name Prior) distancePrior {
	switch name {
	case EuclideanPrior:
		return distancePrior{name: name, power: 2}
	case ComovingPrior, SourceFramePrior:
		return distancePrior{name: name, cosmology: releaseCosmology()}
	}
	return distancePrior{name: name, power: math.NaN()}
}

func (p distancePrior) density(distance float64) float64 {
	if p.cosmology == nil {
		if math.IsNaN(p.power) {
			return math.NaN()
		}
		return math.Pow(distance, p.power)
	}
	z := p.redshift(distance)
	_, slope := p.cosmology.WaveDistance(z)
	if p.name == SourceFramePrior {
		slope *= 1 + z
	}
	return p.cosmology.Volume(z) / slope
}

// redshift is the one that the sampler gave a distance. Both bilby and PyCBC default to Planck15.
func (p distancePrior) redshift(distance float64) float64 {
	if p.cosmology == nil {
		return planck15().Redshift(distance)
	}
	return p.cosmology.Redshift(distance)
}
