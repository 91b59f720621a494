package gw_test

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/sirenflow/sirenflow/gw"
	"github.com/sirenflow/sirenflow/internal/testenv"
)

const squareRepr = "PowerLaw(alpha=2, minimum=10, maximum=10000, name='luminosity_distance', latex_label='$d_L$', unit='Mpc', boundary=None)"

func sourceFrameRepr(cosmology string) string {
	return `bilby.gw.prior.UniformSourceFrame(minimum=10.0, maximum=4000.0, cosmology=` + cosmology + `, unit=Unit("Mpc"))`
}

func withDistancePrior(t *testing.T, name, repr string) gw.PosteriorFile {
	return gw.PosteriorFile{Path: pesummaryJSON(t, name, map[string]map[string]string{"run": {"luminosity_distance": repr}})}
}

// wantDensity compares densities, as multiples of the first, to a relative tolerance.
func wantDensity(t *testing.T, what string, s gw.Samples, want []float64, tolerance float64) {
	t.Helper()
	for i := range want {
		testenv.Near(t, what, s.Density[i]/s.Density[0]/(want[i]/want[0]), 1, tolerance)
	}
}

// wantSourceFrame expects astropy's values in the LAL cosmology, at 100, 1000 and 5000 Mpc.
func wantSourceFrame(t *testing.T, p *gw.Posterior) {
	t.Helper()
	wantDensity(t, "source frame", p.Samples, []float64{0.8960444e4, 0.4129781e6, 0.0639815 * 25e6}, 2e-6)
}

func wantPrior(t *testing.T, p *gw.Posterior, prior gw.Prior, basis string) {
	t.Helper()
	if p.Prior != prior || !strings.Contains(p.PriorBasis, basis) {
		t.Errorf("the prior is %s (%s), want %s (%s)", p.Prior, p.PriorBasis, prior, basis)
	}
}

func TestCosmoFilesDoNotFollowThePriorThatTheyRecord(t *testing.T) {
	for _, name := range []string{"x_mixed_nocosmo.h5", "x_no_cosmo.h5"} {
		p := readPosterior(t, gw.PosteriorFile{Path: savedAs(t, "o3.h5", name)})
		wantPrior(t, p, gw.EuclideanPrior, "_nocosmo")
		wantDensity(t, name, p.Samples, []float64{1, 100, 2500}, 1e-15)
		wantWarning(t, p, "")
	}
	for _, name := range []string{"x_mixed_cosmo.h5", "x_mixed_cosmo (1).h5", "x_cosmo.h5", "X_MIXED_COSMO_v2"} {
		p := readPosterior(t, gw.PosteriorFile{Path: savedAs(t, "o3.h5", name)})
		wantPrior(t, p, gw.SourceFramePrior, "_cosmo")
		wantSourceFrame(t, p)
		wantWarning(t, p, "")
	}
	for _, name := range []string{"x.h5", "x_cosmology.h5", "my_cosmo_run.h5"} {
		file := gw.PosteriorFile{Path: savedAs(t, "o3.h5", name)}
		p := readPosterior(t, file)
		wantPrior(t, p, gw.EuclideanPrior, "recorded")
		wantWarning(t, p, "the prior is uncertain")
		for _, file.Prior = range []gw.Prior{gw.EuclideanPrior, gw.SourceFramePrior} {
			p = readPosterior(t, file)
			wantPrior(t, p, file.Prior, "given")
			wantWarning(t, p, "")
		}
	}
	wantWarning(t, readPosterior(t, gw.PosteriorFile{Path: savedAs(t, "o3.h5", "x_mixed_cosmo.h5"), Prior: gw.EuclideanPrior}), "have the source_frame prior")
	wantRefusal(t, gw.PosteriorFile{Path: savedAs(t, "o4.h5", "x_mixed_nocosmo.h5")}, "but it records source_frame")
}

func TestComovingFilesOfGWTC2HaveTheSourceFramePrior(t *testing.T) {
	for _, name := range []string{"GW190412_comoving.h5", "GW190519_153544_comoving.h5"} {
		file := gw.PosteriorFile{Path: pesummaryJSON(t, name, map[string]map[string]string{"PublicationSamples": nil})}
		p := readPosterior(t, file)
		wantSourceFrame(t, p)
		wantWarning(t, p, "")
		file.Prior = gw.ComovingPrior
		wantWarning(t, readPosterior(t, file), "have the source_frame prior")
	}
	wantRefusal(t, withDistancePrior(t, "run_comoving.h5", "None"), "set prior")
}

func TestANameOrANoteDoesNotOverruleAnotherRecord(t *testing.T) {
	wantRefusal(t, withDistancePrior(t, "run_cosmo.h5", "UniformComovingVolume(cosmology='Planck15')"), "but it records comoving")
	wantRefusal(t, withDistancePrior(t, "run_cosmo.h5", "LogUniform()"), "but it records power_law")
	wantWarning(t, readPosterior(t, withDistancePrior(t, o4Name, squareRepr)), "the prior is uncertain")
	noting := func(name, repr, reweighting string) gw.PosteriorFile {
		content := testenv.Must(os.ReadFile(withDistancePrior(t, name, repr).Path))(t)
		note := fmt.Sprintf(`"meta_data": {"meta_data": {"reweighting": %q}}, "priors"`, reweighting)
		return gw.PosteriorFile{Path: testenv.File(t, name, strings.Replace(string(content), `"priors"`, note, 1))}
	}
	wantRefusal(t, noting("x.h5", sourceFrameRepr("None"), "uniform_in_comoving_volume"), "no longer holds")
	wantWarning(t, readPosterior(t, noting("x_cosmo.h5", squareRepr, "uniform_in_volume")), "the prior is uncertain")
	wantWarning(t, readPosterior(t, noting("x_cosmo.h5", squareRepr, "uniform_in_comoving_volume")), "")
}

func TestAnExtractOfAReleaseIsHeldToItsName(t *testing.T) {
	file := gw.PosteriorFile{Path: testenv.File(t, "x_mixed_cosmo.dat", "m1 m2 dL\n30 20 100\n")}
	wantRefusal(t, file, "of this name has source_frame", "set prior")
	for prior, want := range map[gw.Prior]string{gw.EuclideanPrior: "of this name has source_frame", gw.SourceFramePrior: ""} {
		file.Prior = prior
		wantWarning(t, readPosterior(t, file), want)
	}
}

func TestThePlaceholdersOfAnExportToBilbyAreNoPriors(t *testing.T) {
	const blank = `{"__prior__": true, "__name__": "Prior", "kwargs": {}}`
	file := gw.PosteriorFile{Path: testenv.File(t, "x", `{"posterior": {"content": {"mass_1": [30], "mass_2": [20], "luminosity_distance": [9]}},
"priors": {"mass_1": `+blank+`, "mass_2": `+blank+`, "luminosity_distance": `+blank+`}}`)}
	wantRefusal(t, file, "does not say what prior")
	file.Prior = gw.EuclideanPrior
	wantWarning(t, readPosterior(t, file), "")
}

func TestALinkToACosmoFileIsOne(t *testing.T) {
	link := filepath.Join(t.TempDir(), "GW150914.h5")
	if err := os.Symlink(savedAs(t, "o3.h5", "x_mixed_cosmo.h5"), link); err != nil {
		t.Skip(err)
	}
	wantSourceFrame(t, readPosterior(t, gw.PosteriorFile{Path: link}))
}

func TestAnUnrecordedPriorIsKnownOnlyForAKnownRelease(t *testing.T) {
	wantSourceFrame(t, readPosterior(t, gw.PosteriorFile{Path: savedAs(t, "o4.h5", o4Name)}))
	p := readPosterior(t, gw.PosteriorFile{Path: savedAs(t, "nsbh.h5", o4Name)})
	wantPrior(t, p, gw.SourceFramePrior, "not recorded")
	wantSourceFrame(t, p)
	for _, name := range []string{"x.h5", strings.Replace(o4Name, "4p0", "6p0", 1)} {
		wantRefusal(t, gw.PosteriorFile{Path: savedAs(t, "nsbh.h5", name)}, "does not say what prior", "set prior")
	}
	wantRefusal(t, gw.PosteriorFile{Path: savedAs(t, "o4.h5", "x.h5"), Label: "C00:SEOBNRv5PHM"}, "does not say what prior")
	wantRefusal(t, gw.PosteriorFile{Path: savedAs(t, "lalinference.dat", "x")}, "LALInference's default is euclidean", "set prior")
	wantRefusal(t, gw.PosteriorFile{Path: savedAs(t, "pycbc_tilted.h5", "x")}, "logprior", "set prior")
}

func TestAMixtureHasThePriorOfItsParts(t *testing.T) {
	wantPrior(t, readPosterior(t, gw.PosteriorFile{Path: savedAs(t, "o4.h5", "x.h5"), Label: "C00:Mixed"}), gw.SourceFramePrior, "recorded for "+o4Label)
	wantRefusal(t, gw.PosteriorFile{Path: pesummaryJSON(t, o4Name, map[string]map[string]string{
		"Mixed": nil, "a": {"luminosity_distance": squareRepr}, "b": {"luminosity_distance": sourceFrameRepr("'Planck15_LAL'")},
	})}, "no one prior")
}

func TestReweightingFromEuclideanToSourceFrame(t *testing.T) {
	file := gw.PosteriorFile{Path: testenv.File(t, "e.dat", "m1 m2 dL\n30 20 0.0001\n30 20 1000\n"), Prior: gw.EuclideanPrior}
	from := readPosterior(t, file).Samples.Density
	file.Prior = gw.SourceFramePrior
	to := readPosterior(t, file).Samples.Density
	testenv.Near(t, "weight", to[1]/from[1]/(to[0]/from[0]), 0.41298, 5e-6)
}

func TestPriorStringsKeepTheirOwnCosmology(t *testing.T) {
	wantPrior(t, readPosterior(t, withDistancePrior(t, "x", squareRepr)), gw.EuclideanPrior, "recorded")
	for cosmology, h0 := range map[string]float64{
		"'Planck15_LAL'": 67.9,
		"'Planck15'":     67.74,
		"None":           67.74,
		"LambdaCDM(name=None, H0=<Quantity 67.9 km / (Mpc s)>, Om0=0.3065)":                                        67.9,
		"LambdaCDM(name=None, H0=67.9, Om0=0.3065, Ode0=0.6935, Tcmb0=0., Neff=3.04, m_nu=None, Ob0=None)":         67.9,
		`FlatLambdaCDM(name="Planck15", H0=67.7 km / (Mpc s), Om0=0.307, Tcmb0=2.725 K, m_nu=[0.   0.   0.06] eV)`: 67.74,
	} {
		file := withDistancePrior(t, "x", sourceFrameRepr(cosmology))
		for _, file.Prior = range []gw.Prior{"", gw.SourceFramePrior} {
			p := readPosterior(t, file)
			if wantPrior(t, p, gw.SourceFramePrior, fmt.Sprint("H0 = ", h0)); h0 == 67.9 {
				wantSourceFrame(t, p)
			} else {
				wantDensity(t, cosmology, p.Samples, bilbyPriors(t)[4].Density, 3e-4)
			}
		}
	}
}

type bilbyPrior struct {
	Priors  map[string]string
	Density []float64
}

func bilbyPriors(t *testing.T) (cases []bilbyPrior) {
	testenv.Must(0, json.Unmarshal([]byte(posteriorFixture(t, "expected.json")), &cases))(t)
	return cases
}

// The tolerance is for the radiation in astropy's cosmologies.
func TestRecordedPriorsHaveBilbysDensity(t *testing.T) {
	for _, c := range bilbyPriors(t) {
		p := readPosterior(t, gw.PosteriorFile{Path: pesummaryJSON(t, "x", map[string]map[string]string{"run": c.Priors})})
		wantDensity(t, p.PriorBasis, p.Samples, c.Density, 1e-3)
	}
}

func TestAReleaseWithAnotherMassPriorIsDoubted(t *testing.T) {
	uniform := "Uniform(minimum=0.1, maximum=100)"
	p := readPosterior(t, gw.PosteriorFile{Path: pesummaryJSON(t, o4Name, map[string]map[string]string{"run": {"chirp_mass": uniform, "mass_ratio": uniform}})})
	wantPrior(t, p, gw.SourceFramePrior, "Uniform in chirp_mass and Uniform in mass_ratio")
	wantWarning(t, p, "every release is flat")
}

func TestPriorsThatAreNotUnderstoodAreNotReplaced(t *testing.T) {
	for repr, fragment := range map[string]string{
		"PowerLaw(alpha=1+1)":                                  "alpha is not given as a plain number",
		"__import__('os').getcwd()":                            "not of the form",
		"Gaussian(mu=40, sigma=3)":                             `"Gaussian" is not known`,
		"DeltaFunction(peak=100)":                              `"DeltaFunction" is not known`,
		"PowerLaw(alpha=2, unit='Gpc')":                        "must be in Mpc",
		sourceFrameRepr("'Planck15_XYZ'"):                      `"Planck15_XYZ" is not known`,
		sourceFrameRepr("LambdaCDM(H0=70, Om0=0.3, Ode0=0.5)"): "not flat",
		sourceFrameRepr("LambdaCDM(H0=2*35, Om0=0.3)"):         "plain numbers",
		sourceFrameRepr("wpwaCDM(H0=70, Om0=0.3)"):             `"wpwaCDM" is not known`,
		strings.Repeat("A(a=", 99) + strings.Repeat(")", 99):   "nested deeper",
	} {
		file := withDistancePrior(t, o4Name, repr)
		wantRefusal(t, file, fragment, "set prior")
		file.Prior = gw.EuclideanPrior
		wantWarning(t, readPosterior(t, file), fragment)
	}
	for _, masses := range []map[string]string{
		{"chirp_mass": "Gaussian(mu=30, sigma=1)", "mass_ratio": "Uniform(minimum=0.1, maximum=1)"},
		{"chirp_mass": "Uniform(minimum=1, maximum=100)"},
	} {
		wantRefusal(t, gw.PosteriorFile{Path: pesummaryJSON(t, o4Name, map[string]map[string]string{"run": masses}), Prior: gw.EuclideanPrior},
			"chirp_mass", "prior_density")
	}
}

func TestAColumnOfDensitiesSettlesThePrior(t *testing.T) {
	file := gw.PosteriorFile{Path: testenv.File(t, "e.dat", "m1 m2 dL prior_density\n30 20 100 7\n30 20 200 21\n")}
	p := readPosterior(t, file)
	wantPrior(t, p, gw.ColumnPrior, "prior_density")
	wantDensity(t, "column", p.Samples, []float64{1, 3}, 0)
	file.Prior = gw.EuclideanPrior
	wantWarning(t, readPosterior(t, file), "prior_density is not used")
}
