package inference

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/sirenflow/sirenflow/gw/population"
	"github.com/sirenflow/sirenflow/internal/testenv"
)

func loadModel(t *testing.T, mass, preset string, overrides ...string) (*model, error) {
	content := fmt.Sprintf("[model]\nmass = %q\nrate = \"madau_dickinson\"\npreset = %q\n", mass, preset)
	a, err := Load(testenv.File(t, "a.toml", content), overrides...)
	if err != nil {
		return nil, err
	}
	_, err = a.model.bind(a.model.free())
	return &a.model, err
}

func TestPublishedPriorsFreeEveryParameter(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	// Ordering two like peaks keeps a half of the prior, and three a sixth.
	for mass, want := range map[string]struct {
		free    int
		allowed float64
	}{
		"fullpop": {19, 1. / 2}, "fullpop_three_peaks": {22, 1. / 6}, "power_law_peak": {8, 1}, "multi_peak": {11, 1. / 2}, "broken_power_law": {7, 1},
	} {
		for _, preset := range []string{"gwtc-4.0", "GWTC-5.0"} {
			m := testenv.Must(loadModel(t, mass, preset))(t)
			free, allowed := m.free(), 0.0
			if len(free) != want.free+4 || m.parameters[hubble].form != (PriorForm{"uniform", [2]float64{10, 200}}) {
				t.Errorf("%s, %s: frees %v", mass, preset, free)
			}
			const draws = 400
			for range draws {
				values := m.fixed()
				for _, name := range free {
					values[name] = m.parameters[name].prior.Quantile(rng.Float64())
				}
				if m.allows(values) {
					allowed += 1.0 / draws
				}
			}
			testenv.Near(t, mass+": the share allowed", allowed, want.allowed, 0.08)
		}
	}
	for preset, widest := range map[string]float64{"gwtc-4.0": 10, "gwtc-5.0": 15} {
		testenv.Near(t, preset, testenv.Must(loadModel(t, "multi_peak", preset))(t).parameters["sigma_g_high"].form.Values[1], widest, 0)
	}
}

func TestPublishedValuesMatchTheReference(t *testing.T) {
	var tables map[string]json.RawMessage
	testenv.Must(0, json.Unmarshal(testenv.Must(os.ReadFile(testenv.Reference(t, "spec", "model-values", "parameters.json")))(t), &tables))(t)
	for mass, preset := range map[string]string{"fullpop": "gwtc-4.0-medians", "power_law_peak": "gwcosmo", "broken_power_law": "gwcosmo"} {
		var want population.Values
		testenv.Must(0, json.Unmarshal(tables[mass+"_A"], &want))(t)
		m := testenv.Must(loadModel(t, mass, preset, "parameters.H0=70"))(t)
		for _, name := range m.masses[0].Parameters() {
			testenv.Near(t, mass+" "+name, m.fixed()[name], want[name], 0)
		}
	}
}

func TestAnyOneParameterOverridesAPreset(t *testing.T) {
	m := testenv.Must(loadModel(t, "fullpop", "gwtc-5.0", "model.gravity=xi0_n", "parameters.n=2",
		"parameters.mu_g_0=9", "parameters.sigma_g_1.points=7", "parameters.A.beta=[1,3]"))(t)
	width, depth := m.parameters["sigma_g_high"], m.parameters["A"]
	if m.fixed()["mu_g_low"] != 9 || m.fixed()["n"] != 2 || !slices.Contains(m.free(), "Xi0") || width.points != 7 || width.form.Values != [2]float64{0.4, 15} {
		t.Errorf("%+v", m.parameters)
	}
	testenv.Near(t, "the point below which lies 7/8 of Beta(1, 3)", depth.prior.Quantile(0.875), 0.5, 1e-9)

	m = testenv.Must(loadModel(t, "fullpop", "", `model.preset=["gwtc-4.0-medians","gwtc-4.0"]`, "parameters.H0.points=20", "parameters.mmax={normal=[90,5]}"))(t)
	if !slices.Equal(m.free(), []string{hubble, "mmax"}) || m.parameters[hubble].form.Values != [2]float64{10, 200} || m.fixed()["gamma"] != 3.57 {
		t.Errorf("%+v", m.parameters)
	}
}

func TestAPresetSaysWhatItLacks(t *testing.T) {
	for _, c := range []struct{ mass, preset, override, want string }{
		{"bns", "gwtc-5.0", "seed=1", "the preset gwtc-5.0 has nothing for alphans, mminns, mmaxns"},
		{"bns", "gwcosmo", "seed=1", "the preset gwcosmo has nothing for H0"},
		{"multi_peak", "gwtc-4.0-medians", "seed=1", "mu_g_low"},
		{"fullpop", "gwtc5.0", "seed=1", `line 4: model.preset: unknown preset "gwtc5.0"; did you mean "gwtc-5.0"?`},
		{"fullpop", "gwtc-4.0-medians", "parameters.H0.points=5", "parameters.H0: the preset has no prior for it"},
		{"fullpop", "gwtc-4.0", "parameters.mmaxx.points=5", `did you mean "mmax"?`},
		{"fullpop", "gwtc-4.0", "parameters.H0.unifrom=[1,2]", `did you mean "uniform"?`},
		{"fullpop", "gwtc-4.0", "parameters.A.beta=[0,2]", "parameters.A.beta: [0, 2] must be"},
	} {
		_, err := loadModel(t, c.mass, c.preset, c.override)
		testenv.WantError(t, err, c.want)
	}
}

// risingRate is a power law that may not fall.
type risingRate string

func (r risingRate) Parameters() []string { return []string{string(r)} }

func (r risingRate) Rate(values population.Values) (population.Rate, error) {
	slope := values[string(r)]
	return func(l float64) float64 { return slope * l }, nil
}

func (r risingRate) Check(values population.Values) error {
	if values[string(r)] < 0 {
		return errors.New("the rate falls")
	}
	return nil
}

var errRegistering = errors.Join(population.RegisterRateModel("rising", risingRate("a")), population.RegisterRateModel("clashing", risingRate("n")))

func TestConstraints(t *testing.T) {
	testenv.Must(0, errRegistering)(t)
	m := testenv.Must(loadModel(t, "fullpop", "gwtc-4.0-medians", "model.gravity=xi0_n", "model.rate=rising", "parameters.a=1"))(t)
	if !m.allows(m.fixed()) {
		t.Error("the medians are not allowed")
	}
	for _, change := range []population.Values{
		{"mu_g_low": 30}, {"notch_left": 8}, {"mmin": 100}, {"lambda_g": 1.1}, {"sigma_g_low": 0},
		{epsilon: 11}, {"a": -1},
	} {
		values := m.fixed()
		if maps.Copy(values, change); m.allows(values) {
			t.Errorf("%v is allowed", change)
		}
	}
	if names := testenv.Must(m.bind([]string{"a", "A", "h0"}))(t); !slices.Equal(names, []string{"a", "A", hubble}) {
		t.Errorf("the columns stand for %v", names)
	}
	_, err := loadModel(t, "fullpop", "gwtc-4.0-medians", "model.rate=clashing")
	testenv.WantError(t, err, "the model clashing has a parameter n")
	testenv.WantError(t, population.RegisterRateModel("constant", risingRate("a")), `already a rate model "constant"`)
	testenv.WantError(t, population.RegisterMassModel("none", nil), "takes a name and a model")
}

func TestThePapersAnalysisLoads(t *testing.T) {
	dir := t.TempDir()
	for _, folder := range []string{"samples", "skymaps"} {
		testenv.Must(0, os.MkdirAll(filepath.Join(dir, "data", folder), 0o777))(t)
	}
	write := func(name string, content []byte) {
		testenv.Must(0, os.WriteFile(filepath.Join(dir, name), content, 0o666))(t)
	}
	var list []byte
	for i := range 240 {
		event := fmt.Sprintf("GW200101_%06d", i)
		files := []string{
			"samples/IGWN-GWTC3p0-v2-%s_PEDataRelease_mixed_cosmo.h5", "samples/IGWN-GWTC3p0-v2-%s_PEDataRelease_mixed_nocosmo.h5",
			"skymaps/IGWN-GWTC3p0-v2-%s_PEDataRelease_cosmo_reweight_C01_Mixed.fits", "skymaps/IGWN-GWTC3p0-v2-%s_PEDataRelease_cosmo_reweight_C01_IMRPhenomXPHM.fits",
		}
		if i >= 10 {
			files = []string{"samples/IGWN-GWTC5p0-1a2b-%s-combined_PEDataRelease.hdf5", "skymaps/IGWN-GWTC5p0-1a2b-%s-IMRPhenomXPHM_SpinTaylor_Skymap_PEDataRelease.fits.gz"}
		}
		for _, file := range files {
			write("data/"+fmt.Sprintf(file, event), nil)
		}
		if i < 235 {
			list = fmt.Appendln(list, event)
		}
	}
	write("data/events.txt", list)
	load := func(name string) *Analysis {
		write(name, testenv.Must(os.ReadFile(filepath.Join("..", "examples", "gwtc5-glade", name)))(t))
		a := testenv.Must(Load(filepath.Join(dir, name)))(t)
		if err := a.CheckColumns(name, a.model.free()); err != nil || len(a.warnings) > 0 {
			t.Errorf("%v; warnings %q", err, a.warnings)
		}
		return a
	}
	dark, bright := load("analysis.toml"), load("gw170817.toml")
	if len(dark.events) != 235 || len(dark.model.free()) != 24 || dark.chosenMethod() != sampleMethod || dark.catalog == nil {
		t.Errorf("%d events, and %v free", len(dark.events), dark.model.free())
	}
	if !slices.Equal(bright.model.free(), []string{hubble}) || bright.events[0].counterpart == nil ||
		bright.model.parameters[hubble].form != dark.model.parameters[hubble].form || bright.injections != dark.injections {
		t.Errorf("the bright siren does not fit the dark ones: %+v", bright.model.parameters)
	}
}
