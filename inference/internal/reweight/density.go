package reweight

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/internal/kde"
)

// LnDensity returns ln of the weight of all galaxies in a comoving volume, less that
// at redshift 0, as a smooth function of ln(1+z).
func LnDensity(model catalog.HostModel, population catalog.Population) (func(lnScale float64) float64, error) {
	const cells = 48
	if law, is := model.(catalog.PowerLaw); is && !law.Evolves() && !population.Evolves() {
		return func(float64) float64 { return 0 }, nil
	}
	step, nodes := math.Log1p(cosmology.MaxRedshift)/cells, make([]float64, cells+1)
	for i := range nodes {
		z := math.Expm1(float64(i) * step)
		weights, err := population.At(z).Weigh(model, z)
		if err != nil {
			return nil, err
		}
		// A population may die out long before the highest redshift.
		if nodes[i] = math.Log(max(floats.Sum(weights), 1e-300)); !(nodes[i] < math.Inf(1)) {
			return nil, ErrInvalid
		}
	}
	return func(lnScale float64) float64 {
		i := min(max(int(lnScale/step), 1), cells-2)
		cubic := kde.Cubic(lnScale/step - float64(i))
		return floats.Dot(cubic[:], nodes[i-1:i+3]) - nodes[0]
	}, nil
}
