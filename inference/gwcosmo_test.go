package inference_test

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/sirenflow/sirenflow/inference"
	"github.com/sirenflow/sirenflow/internal/testenv"
)

func wantTerms(t *testing.T, got, want map[string]float64, tolerance float64) {
	t.Helper()
	if len(got) != len(want) {
		t.Fatalf("the events are %v, want %v", got, want)
	}
	for name := range want {
		if math.IsInf(want[name], 0) {
			t.Errorf("%s has no support", name)
		}
		testenv.Near(t, name, got[name], want[name], tolerance)
	}
}

func TestGwcosmosEventsGiveTheLikelihoodOfTheSameKeys(t *testing.T) {
	r := newRelease(t)
	r.samples("a.dat", "b.dat", "lists/c.dat")
	want, _ := r.terms(r.analysis(catalogSection + `
[[event]]
name = "A"
samples = "a.dat"
skymap = "event.fits.gz"
prior = "source_frame"
[[event]]
name = "B"
samples = "b.dat"
prior = "euclidean"
counterpart = { ra = 57.29577951308232, dec = 28.64788975654116, z = 0.04, sigma_z = 0.001 }
[[event]]
name = "C"
samples = "lists/c.dat"
prior = "euclidean"`))

	r.write("lists/events.json", "\uFEFF"+strings.ReplaceAll(`{
"A": {"posterior_file_path": "a.dat", "skymap_path": "event.fits.gz", "samples_field": "C01:Mixed", "use_event": "True", "min_pixels": 30,
      "PEprior_kind": "m1d_m2d_uniform_dL_uniform_merger_rate_in_source_comoving_frame_PE_priors"},
"B": {"posterior_file_path": "b.dat", "samples_field": "", "PEprior_kind": "m1d_m2d_uniform_dL_square_PE_priors",
      "counterpart_velocity": [11991.69832, 299.792458], "counterpart_ra_dec": [1, 0.5]},
"C": {"posterior_file_path": "c.dat"},
"D": {"posterior_file_path": "absent.dat", "PEprior_file_path": "prior.py", "use_event": "False"}}`, "\n", "\r\n"))
	got, said := r.terms(r.analysis(catalogSection + "[events]\nprior = 'euclidean'\n[gwcosmo]\nposterior_samples = 'lists/events.json'"))
	wantTerms(t, got, want, 1e-9)
	wantSaid(t, said, "left out 1 event, by use_event", "min_pixels is not used", "C01:Mixed is not used")

	r.write("samples.json", `{"A": "a.dat"}`)
	r.write("maps.json", `{"A": "event.fits.gz"}`)
	got, _ = r.terms(r.analysis(catalogSection + "[events]\nprior = 'source_frame'\n[gwcosmo]\nposterior_samples = 'samples.json'\nskymap = 'maps.json'"))
	wantTerms(t, got, map[string]float64{"A": want["A"]}, 0)
	r.write("fields.json", `{"A": "C01:IMRPhenomXPHM"}`)
	wantLines(t, outline(t, "events", r.path("own.toml"), "gwcosmo.posterior_samples_field=fields.json"),
		"1", "A: a.dat, label C01:IMRPhenomXPHM, prior source_frame, sky map event.fits.gz")
	r.write("parameters.json", `{"H0": {"value": 70}}`)
	r.refuses("[gwcosmo]\nposterior_samples = 'parameters.json'", "give it as parameter_dict")
	r.refuses("[events]\nsamples = 'lists/events.json'", "give it as posterior_samples under [gwcosmo]")
}

// The expected density is the Jacobian of (chirp mass, q) in (m1, m2), by differences.
func TestGwcosmosPriorsThatAreFlatInChirpMass(t *testing.T) {
	r := newRelease(t)
	for kind, power := range map[string]float64{"square": 2, "LogUniform": -1} {
		table := "mass_1 mass_2 luminosity_distance prior_density\n"
		for _, row := range strings.Split(strings.TrimSpace(r.read("event.dat")), "\n")[1:] {
			var m1, m2, distance float64
			testenv.Must(fmt.Sscan(row, &m1, &m2, &distance))(t)
			const h = 1e-4
			chirp := func(a, b float64) float64 { return (a + b) * math.Pow(a*b/(a+b)/(a+b), 0.6) }
			by1, by2 := (chirp(m1+h, m2)-chirp(m1-h, m2))/(2*h), (chirp(m1, m2+h)-chirp(m1, m2-h))/(2*h)
			table += fmt.Sprintln(m1, m2, distance, (by1/m1+by2*m2/m1/m1)*math.Pow(distance, power))
		}
		r.write("A.dat", table)
		want, _ := r.terms(r.analysis("[events]\nsamples = 'A.dat'\nprior = 'column'"))
		r.write("events.json", `{"A": {"posterior_file_path": "event.dat", "PEprior_kind": "chirp_det_frame_q_uniform_dL_`+kind+`_PE_priors"}}`)
		got, said := r.terms(r.analysis("[gwcosmo]\nposterior_samples = 'events.json'"))
		wantTerms(t, got, want, 1e-8)
		wantSaid(t, said, "prior chirp_det_frame_q_uniform_dL_"+kind)
	}
}

func (r *release) withParameters(json string) string {
	r.write("parameters.json", json)
	r.write("own.toml", "[gwcosmo]\nparameter_dict = 'parameters.json'\n[model]\nmass = 'power_law_peak'\nrate = 'constant'\npreset = 'gwcosmo'\n")
	return r.path("own.toml")
}

func TestGwcosmosParameters(t *testing.T) {
	path := newRelease(t).withParameters(`{
"H0": {"value": [20, 140, 100], "prior": "Uniform", "label": "$H_0$", "description": "km/s/Mpc"},
"alpha": {"value": [3, 0.5], "prior": "Gaussian"}, "delta_m": {"value": [0.1, 10], "prior": "LogUniform"},
"lambda_peak": {"value": 0.25, "prior": "uniform"}, "beta": {"value": 1},
"Xi0": {"value": 1}, "alphans": {"value": 0}, "Omega_M": {"value": 0.3}}`)
	wantLines(t, outline(t, "free", path), "H0: uniform [20, 140]", "alpha: normal [3, 0.5]", "delta_m: log_uniform [0.1, 10]")
	wantLines(t, outline(t, "free", path, "inference.method=grid", "parameters.alpha=2"), "H0: uniform [20, 140], 100 points", "delta_m: log_uniform [0.1, 10], 10 points")
	wantLines(t, outline(t, "free", path, "parameters.H0.points=7", "parameters.alpha=2", "parameters.delta_m=1"), "H0: uniform [20, 140], 7 points")
	wantSaid(t, outline(t, "fixed", path)[0], "beta = 1,", "lambda_g = 0.25,", "mu_g = 32.27,")
	wantSaid(t, outline(t, "warning", path)[0], `do not use Xi0, alphans, Omega_M (did you mean "Omega_m"?)`)
}

func TestAChangeToGwcosmosFileIsRunAgain(t *testing.T) {
	r, out := newRelease(t), t.TempDir()
	r.write("own.toml", "[gwcosmo]\nparameter_dict = 'parameters.json'\n[[event]]\nname = 'A'\nsamples = 'event.dat'\nprior = 'euclidean'\n"+
		"[injections]\npath = 'injections.csv'\ntotal = 100\n[model]\nmass = 'power_law'\nrate = 'constant'\n[parameters]\nbeta = 1\nmminbh = 5\nmmaxbh = 80\n")
	for _, alpha := range []float64{2, 3} {
		r.write("parameters.json", fmt.Sprintf(`{"H0": {"value": [20, 140, 5]}, "alpha": {"value": %g}}`, alpha))
		if result := run(t, r.path("own.toml"), out); result.Fixed["alpha"] != alpha || result.Events[0].PriorBasis == "" {
			t.Errorf("with alpha = %g: %+v", alpha, result.Summary)
		}
	}
}

func TestWhatGwcosmoMeansAndWeCannotDoIsRefusedByName(t *testing.T) {
	r := newRelease(t)
	for keys, want := range map[string]string{
		`"PEprior_file_path": "prior.py"`:    "A: PEprior_file_path names Python code",
		`"PEprior_kind": "prior.py"`:         "A: PEprior_kind names Python code",
		`"PEprior_kind": "flat"`:             `A: unknown PEprior_kind "flat"`,
		`"sample_field": "C01:Mixed"`:        `the key "sample_field" cannot be honoured; remove it, or did you mean "samples_field"?`,
		`"use_event": "perhaps"`:             `use_event must be "True" or "False"`,
		`"counterpart_redshift": [0.01, 0]`:  "needs counterpart_ra_dec",
		`"skymap_path": "a"}, "A": {"b": ""`: "A is given twice",
		"\n\n":                               "events.json: line 3: not valid JSON",
		`"counterpart_redshift": [0.01, 0], "counterpart_ra_dec": [197.4, -23.4]`: "must be in radians",
	} {
		r.write("events.json", `{"A": {"posterior_file_path": "event.dat", `+keys+`}}`)
		r.refuses("[gwcosmo]\nposterior_samples = 'events.json'", "own.toml: line 2: gwcosmo.posterior_samples: ", want)
	}
	for entries, want := range map[string]string{
		`"H0": {"value": [20, 140], "prior": "Sine"}`:               `H0: the prior "Sine" cannot be honoured`,
		`"H0": {"value": [20, 140, 50], "prior": "Gaussian"}`:       "three numbers are a grid's",
		`"A": {"posterior_file_path": "a.h5"}`:                      "give it as posterior_samples",
		`"H0": {"value": [140, 20]}`:                                "H0: [140, 20] must be finite",
		`"H0": {"value": [20, 140, 1e9]}`:                           "the number of points",
		`"H0": {"value": null}`:                                     "value must be a number",
		`"logRc": {"value": [1, 5]}`:                                `no parameter "logRc"`,
		`"Xi0": {"value": 1.8}`:                                     `Xi0 needs gravity = "xi0_n"`,
		`"lambda_g": {"value": 0.1}, "lambda_peak": {"value": 0.2}`: "lambda_g is given twice",
	} {
		_, err := inference.Load(r.withParameters("{" + entries + "}"))
		testenv.WantError(t, err, "parameters.json: ", want)
	}
}
