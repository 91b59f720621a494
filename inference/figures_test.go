package inference

import (
	"math"
	"path/filepath"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/integrate"

	"github.com/sirenflow/sirenflow/gw/population"
	"github.com/sirenflow/sirenflow/inference/sampler"
	"github.com/sirenflow/sirenflow/internal/plot"
	"github.com/sirenflow/sirenflow/internal/testenv"
)

// found is what the figures of the smallest analysis are drawn from.
func found(t *testing.T, overrides ...string) *finding {
	j := testenv.Must(Load("testdata/version1/analysis.toml", overrides...))(t).start(Options{Out: t.TempDir(), Resources: testenv.Options(t, 2)})
	t.Cleanup(j.tidy)
	f := &finding{job: j, data: testenv.Must(j.load(t.Context()))(t)}
	f.gridded = testenv.Must(j.checkReport(f.data))(t)
	f.summary = &Summary{Fixed: j.model.fixed(), Events: []EventSummary{{Name: "one", Kind: "catalog"}}}
	f.posterior = &posterior{names: []string{hubble}, columns: map[string][]float64{}}
	f.posterior.add([]float64{70}, 1, 0, score{})
	return f
}

func curvesOf(t *testing.T, made figure, err error) []plot.Curve {
	t.Helper()
	return testenv.Must(made, err)(t).Figure.(plot.Chart).Panels[0].Curves
}

// hiddenShare integrates the luminosity function afresh.
func hiddenShare(f *finding, z, epsilon float64) float64 {
	survey := f.data.prior.Survey()
	s := survey.Band().Schechter
	var hidden, all float64
	for _, magnitude := range floats.Span(make([]float64, 4001), s.MBright, s.MFaint) {
		x := math.Pow(10, -0.4*(magnitude-s.MStar))
		weight := math.Pow(x, s.Alpha+epsilon+1) * math.Exp(-x)
		if all += weight; magnitude+survey.Modulus(z) > 13.5 {
			hidden += weight
		}
	}
	return hidden / all
}

func TestCompletenessIsThatOfTheLuminosityFunction(t *testing.T) {
	f := found(t)
	made, err := f.completenessFigure(t.Context())
	curves := curvesOf(t, made, err)
	if len(curves) != 3 {
		t.Fatalf("there are %d curves", len(curves))
	}
	for epsilon, c := range curves {
		for i := 1; i < len(c.X); i += 9 {
			testenv.Near(t, c.Label, c.Y[i], 1-hiddenShare(f, c.X[i], float64(epsilon)), 3e-3)
		}
	}
}

// The samples, the condensed form and an exported grid are three ways to one curve.
func TestEveryFormOfThePriorGivesOneFigure(t *testing.T) {
	const dense = "prior.samples_per_galaxy=400"
	grid := filepath.Join(t.TempDir(), "grid.hdf5")
	analysis := testenv.Must(Load("testdata/version1/analysis.toml", dense))(t)
	testenv.Must(0, analysis.ExportPrior(t.Context(), Options{Out: t.TempDir()}, grid, false))(t)
	f := found(t, dense, "report.gridded_prior="+grid)
	made, err := f.priorFigure(t.Context())
	sampled := curvesOf(t, made, err)
	made, err = found(t, dense, "prior.keep_samples=false").priorFigure(t.Context())
	condensed := curvesOf(t, made, err)

	gridded, peak := sampled[3], floats.Max(sampled[1].Y)
	for i, value := range gridded.Y {
		testenv.Near(t, "the gridded prior, over the peak", value/peak, sampled[1].Y[i]/peak, 2e-3)
	}
	// The pixel's two galaxies lie well below this, and above it only the missing ones count.
	const beyond = 0.07
	for epsilon := range 3 {
		steps, smooth := sampled[epsilon], condensed[epsilon]
		for i := 0; i < len(steps.X); i += 2 {
			if z := (steps.X[i] + steps.X[i+1]) / 2; z > beyond {
				testenv.Near(t, "the missing part, over the volume", steps.Y[i]/f.data.prior.Survey().Cosmology().Volume(z), hiddenShare(f, z, float64(epsilon)), 3e-3)
			}
		}
		edges := []float64{0.015, beyond, 0.15}
		ratios := floats.DivTo(make([]float64, 2), binMeans(smooth.X, smooth.Y, edges), binMeans(steps.X, steps.Y, edges))
		testenv.Near(t, "condensed over sampled, among the galaxies", ratios[0], 1, 0.01)
		testenv.Near(t, "condensed over sampled, beyond them", ratios[1], 1, 0.01)
	}
}

func TestMassMarginalsIntegrateTheDensity(t *testing.T) {
	bump := &population.Factor{Min: 2, Max: 60, Ln: func(m float64) float64 { return math.Log(math.Pow(m, -2) + 0.01*math.Exp(-(m-30)*(m-30)/18)) }}
	masses := &population.Masses{
		Primary: bump, Secondary: &population.Factor{Min: 2, Max: 60, Ln: func(m float64) float64 { return -m / 20 }},
		Pairing: population.Pairing{Break: 6, Below: -1, Above: 2},
	}
	others := floats.LogSpan(make([]float64, 20_001), 2, 60)
	for side, c := range massCurves([]*population.Masses{masses}, 1) {
		for _, bin := range []int{40, 80, 150, 230, 270} {
			densities := make([]float64, len(others))
			for i, other := range others {
				pair := [2]float64{other, other}
				pair[side] = c.X[bin]
				densities[i] = math.Exp(masses.LnDensity(pair[0], pair[1]))
			}
			testenv.Near(t, c.Label, c.Y[bin]/integrate.Trapezoidal(others, densities), 1, 0.01)
		}
	}
}

func TestSampledFigures(t *testing.T) {
	const n = 4000
	names := []string{hubble, "stuck", "a", "b", "against", "c", "with", epsilon}
	m := model{parameters: map[string]parameter{}, hosts: hostSettings{parameters: []string{epsilon}}}
	p := &posterior{names: names, columns: map[string][]float64{}, sampling: &Sampling{Effective: map[string]float64{}}}
	normal := testenv.Must(sampler.Normal(70, 5))(t)
	for i := range n {
		h0, noise := normal.Quantile((float64(i)+0.5)/n), func(k float64) float64 { return math.Mod(float64(i)*math.Sqrt(k), 1) }
		p.add([]float64{h0, 3, noise(2), noise(3) + h0/100, noise(5) - h0/5, noise(7), noise(11) + h0/5, 2 * noise(13)}, 1.0/n, 0, score{})
	}
	for _, name := range names {
		m.parameters[name], p.sampling.Effective[name] = parameter{form: PriorForm{"uniform", [2]float64{-100, 100}}}, n
	}
	m.parameters[epsilon] = parameter{form: PriorForm{"uniform", [2]float64{0, 2}}}
	p.figure = m.sampledFigure(p)
	for i, h0 := range p.figure.Axes[0].Values {
		testenv.Near(t, "the density of H0", p.figure.Axes[0].Density[i], math.Exp(normal.LnDensity(h0)), 1e-3)
	}
	for _, value := range p.figure.Axes[7].Density {
		testenv.Near(t, "a flat density, up to its edges", value, 0.5, 0.02)
	}
	f := &finding{job: &job{Analysis: &Analysis{model: m}}, posterior: p}
	if axes := f.shownAxes(); !slices.Equal(axes, []int{0, 3, 4, 6, 7}) {
		t.Errorf("the corner plot has the axes %v", axes)
	}
	testenv.Must(0, plot.Write(filepath.Join(t.TempDir(), "stuck.svg"), p.figure.Only(0, 1, 7)))(t)
}
