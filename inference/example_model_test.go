package inference_test

import (
	"context"
	"fmt"
	"log"
	"math"
	"os"

	"github.com/sirenflow/sirenflow/gw/population"
	"github.com/sirenflow/sirenflow/inference"
)

// logNormal draws both masses from one log-normal distribution, and pairs them at random.
type logNormal struct{}

func (logNormal) Parameters() []string { return []string{"typical_mass", "mass_spread"} }

func (logNormal) Masses(values population.Values) (*population.Masses, error) {
	typical, spread := values["typical_mass"], values["mass_spread"]
	if typical <= 0 || spread <= 0 {
		return nil, fmt.Errorf("typical_mass = %g and mass_spread = %g must be positive", typical, spread)
	}
	each := &population.Factor{Min: 1, Max: 200, Ln: func(m float64) float64 {
		x := math.Log(m/typical) / spread
		return -x*x/2 - math.Log(m)
	}}
	return &population.Masses{Primary: each, Secondary: each}, nil
}

func init() {
	if err := population.RegisterMassModel("log_normal", logNormal{}); err != nil {
		log.Fatal(err)
	}
}

// Once a model is registered, an analysis file or an override can name it.
func Example_ownMassModel() {
	out, err := os.MkdirTemp("", "sirenflow")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(out)
	analysis, err := inference.Load("testdata/version1/analysis.toml", "model.mass=log_normal",
		"parameters.typical_mass={uniform=[20,40],points=5}", "parameters.mass_spread=0.3")
	if err != nil {
		log.Fatal(err)
	}
	summary, err := analysis.Run(context.Background(), inference.Options{Out: out})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(summary.Free, "on", summary.Diagnostics.Points, "points")
	// Output: [H0 typical_mass] on 125 points
}
