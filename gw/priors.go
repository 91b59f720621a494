package gw

import (
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/internal/suggest"
)

// A Prior names the density that posterior samples were drawn under. All but
// [ColumnPrior] are flat in the detector-frame masses.
type Prior string

// The priors. Those in volume take H0 = 67.9 km/s/Mpc and OmegaM = 0.3065, as the LVK releases do.
const (
	// EuclideanPrior goes as the square of the distance.
	EuclideanPrior Prior = "euclidean"
	// ComovingPrior is uniform in comoving volume.
	ComovingPrior Prior = "comoving"
	// SourceFramePrior is uniform in comoving volume and source-frame time.
	SourceFramePrior Prior = "source_frame"
	// ColumnPrior is whatever the file's column prior_density says.
	ColumnPrior Prior = "column"
)

var priorNames = []string{string(EuclideanPrior), string(SourceFramePrior), string(ComovingPrior), string(ColumnPrior)}

var releaseCosmology = sync.OnceValue(func() *cosmology.Cosmology {
	c, _ := cosmology.New(cosmology.Standard(67.9)) // which is valid
	return c
})

// Check returns an error unless p is one of the named priors.
func (p Prior) Check() error {
	if !slices.Contains(priorNames, string(p)) {
		return fmt.Errorf("unknown prior %q; %s", p, suggest.Remedy(string(p), priorNames))
	}
	return nil
}

// Density is the prior at a distance in Mpc, up to a constant. It is NaN for
// [ColumnPrior], and for a prior in volume beyond redshift 10.
func (p Prior) Density(distance float64) float64 {
	if p == EuclideanPrior {
		return distance * distance
	}
	if p != ComovingPrior && p != SourceFramePrior {
		return math.NaN()
	}
	c := releaseCosmology()
	z := c.Redshift(distance)
	_, slope := c.WaveDistance(z)
	if p == SourceFramePrior {
		slope *= 1 + z
	}
	return c.Volume(z) / slope
}
