package reweight

import (
	"fmt"
	"math"
	"slices"

	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/inference/internal/sightline"
)

// seen integrates, over the lines, the volume times the share of hosts that they list, times a factor.
func (l *Lines) seen(w *Weighting, factor func(z float64) float64) (total float64) {
	pixels := make([]int, len(l.Lines))
	for i, line := range l.Lines {
		pixels[i] = l.prior.Thresholds().Find(line.Cell)
	}
	sightline.Interval{From: max(l.minZ, l.maxZ/1e4), To: l.maxZ, Step: l.maxZ}.FineNodes(func(z, weight float64) {
		volume := weight * w.Light.Volume(z) * factor(z)
		for i, line := range l.Lines {
			total += volume * line.Cell.Area() * (1 - w.Hidden(pixels[i], z))
		}
	})
	return total
}

// Compare returns the number of galaxies that the lines should list. It also returns a line for
// each property that is unlike the population's, as when the two have different units.
func (l *Lines) Compare(population catalog.Population) (expected float64, cautions []string, err error) {
	// A low power is little moved by the few greatest values.
	const power = 0.25
	schechter, light := l.prior.Survey().Band().Schechter, &Light{Cosmology: l.prior.Survey().Cosmology()}
	alike, err := l.Weigh(light, schechter.LuminosityPower(0), population)
	if err != nil {
		return 0, nil, err
	}
	fullness := func(w *Weighting) float64 {
		return l.sums(w)[len(l.Footprints)][0] / l.seen(w, func(float64) float64 { return 1 })
	}
	for _, p := range l.properties {
		if !slices.Contains(l.Properties, p.Name) || !(p.Least >= 0 && l.Galaxies > 0) {
			continue
		}
		w, err := l.Weigh(light, schechter.ProductOfPowers(0, map[string]float64{p.Name: power}), population)
		if err != nil {
			continue // it is negative there
		}
		if lnFactor := math.Log(fullness(w)/fullness(alike)) / power; math.Abs(lnFactor) > 0.4+5/math.Sqrt(l.Galaxies) {
			cautions = append(cautions, fmt.Sprintf("%s is about %.2g times as great in the catalogue as in the galaxies of the population that it would list, which biases the result; "+
				"check that both have the same units and h, and that neither is a logarithm", p.Name, math.Exp(lnFactor)))
		}
	}
	return l.seen(alike, func(z float64) float64 { return math.Exp(alike.lnAllAt(z)) }), cautions, nil
}
