package benchmarks

import (
	"math/rand/v2"
	"path/filepath"
	"slices"
	"testing"

	"github.com/sirenflow/sirenflow/inference"
	"github.com/sirenflow/sirenflow/internal/simulate"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/pipeline"
)

// BenchmarkHosts times a call of the paper's size with new values of H0 and of the named
// parameters. Its range is narrow, so that no call has to condense a further window.
func BenchmarkHosts(b *testing.B) {
	u, dir := simulate.LikeGWTC5(), b.TempDir()
	if u.Hosts, u.FreeAll = simulate.ByStellarMass, false; testing.Short() {
		u.Events, u.Injections, u.Galaxies, u.Localised = 3, 5000, 5000, 100
	}
	testenv.Must(0, u.Write(b.Context(), dir, pipeline.Options{}))(b)
	// The universe's own keys are for stellar mass.
	plain := []string{`model={mass="fullpop",rate="madau_dickinson",preset="gwtc-4.0-medians"}`, "parameters={H0=70}", `catalog={path="galaxies.parquet",band="K",threshold="threshold.fits",z_range=[0,0.2]}`}
	both := []string{`model.host_properties=["stellar_mass","sfr"]`, "parameters.epsilon_sfr={uniform=[0,1.5]}", "parameters.epsilon_stellar_mass={uniform=[0,1.5]}"}
	for _, c := range []struct {
		name      string
		overrides []string
		free      map[string]float64
	}{
		{"luminosity", plain, map[string]float64{"epsilon": 1}},
		{"sky-average", append(slices.Clip(plain), "likelihood.selection_prior=sky_average"), map[string]float64{"epsilon": 1, "schechter_alpha": -1}},
		{"cosmology", append(slices.Clip(plain), "parameters.Omega_m={uniform=[0.1,0.6]}"), map[string]float64{"epsilon": 1, "Omega_m": 0.3}},
		{"two-powers", both, map[string]float64{"epsilon_sfr": 0.2, "epsilon_stellar_mass": 1.2}},
		{"two-powers-streamed", append(slices.Clip(both), "likelihood.evaluator=stream"), map[string]float64{"epsilon_sfr": 0.2, "epsilon_stellar_mass": 1.2}},
	} {
		b.Run("hosts="+c.name, func(b *testing.B) {
			analysis := testenv.Must(inference.Load(filepath.Join(dir, "analysis.toml"), c.overrides...))(b)
			l, rng := testenv.Must(analysis.Likelihood(b.Context(), inference.Options{Out: filepath.Join(dir, "out")}))(b), rand.New(rand.NewPCG(1, 1))
			call := func() {
				names, point := []string{"H0"}, []float64{60 + 20*rng.Float64()}
				for name, value := range c.free {
					names, point = append(names, name), append(point, value*(0.95+0.1*rng.Float64()))
				}
				testenv.Must(0, testenv.Must(l.Evaluate(b.Context(), names, [][]float64{point}))(b)[0].Invalid)(b)
			}
			for call(); b.Loop(); {
				call()
			}
		})
	}
}
