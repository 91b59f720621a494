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
	const cells, roughest = 48, 0.1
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
		// A cubic would overshoot by orders of magnitude near where the hosts die out.
		if math.Abs(nodes[i+2]-3*nodes[i+1]+3*nodes[i]-nodes[i-1]) > roughest {
			i = min(max(int(lnScale/step), 0), cells-1)
			share := min(max(lnScale/step-float64(i), 0), 1)
			return math.Log((1-share)*math.Exp(nodes[i])+share*math.Exp(nodes[i+1])) - nodes[0]
		}
		cubic := kde.Cubic(lnScale/step - float64(i))
		return floats.Dot(cubic[:], nodes[i-1:i+3]) - nodes[0]
	}, nil
}
