package gw_test

import (
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"

	"gonum.org/v1/gonum/stat"

	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/gw"
	"github.com/sirenflow/sirenflow/internal/testenv"
)

const (
	posteriorFixtures = "testdata/posteriors"
	o3Label, o4Label  = "C01:IMRPhenomXPHM", "C00:IMRPhenomXPHM-SpinTaylor"
	o4Name            = "IGWN-GWTC4p0-1a206db3d_721-GW230601_224134-combined_PEDataRelease.hdf5"
)

// fixtureSamples are in every fixture: the masses, the distances, ra and dec.
var fixtureSamples = []float64{30, 36, 50, 9, 20, 29, 10, 8, 100, 1000, 5000, 400, 1, 2, 3, 6, 0.5, -0.5, 1.5, 0}

// posteriorFixture returns a file of testdata, with HDF5 unzipped.
func posteriorFixture(t *testing.T, name string) string {
	if content, err := os.ReadFile(filepath.Join(posteriorFixtures, name)); err == nil {
		return string(content)
	}
	zipped := testenv.Must(os.ReadFile(filepath.Join(posteriorFixtures, name+".gz")))(t)
	return string(testenv.Must(io.ReadAll(testenv.Must(gzip.NewReader(bytes.NewReader(zipped)))(t)))(t))
}

func savedAs(t *testing.T, fixture, name string) string {
	return testenv.File(t, name, posteriorFixture(t, fixture))
}

func readPosterior(t *testing.T, file gw.PosteriorFile) *gw.Posterior {
	t.Helper()
	return testenv.Must(file.Read(t.Context(), testenv.Options(t, 2)))(t)
}

func wantRefusal(t *testing.T, file gw.PosteriorFile, fragments ...string) {
	t.Helper()
	_, err := file.Read(t.Context(), testenv.Options(t, 2))
	testenv.WantError(t, err, append(fragments, file.Path)...)
}

// wantWarning expects one warning with the fragment, or none if that is empty.
func wantWarning(t *testing.T, p *gw.Posterior, fragment string) {
	t.Helper()
	if len(p.Warnings) != min(len(fragment), 1) || fragment != "" && !strings.Contains(p.Warnings[0], fragment) {
		t.Errorf("the warnings are %q, want %q", p.Warnings, fragment)
	}
}

func wantSamples(t *testing.T, s gw.Samples, want []float64, tolerance float64) {
	t.Helper()
	if got := slices.Concat(s.Mass1, s.Mass2, s.Distance, s.RA, s.Dec); !slices.EqualFunc(got, want, func(a, b float64) bool { return math.Abs(a-b) <= tolerance }) {
		t.Errorf("read %v, want %v", got[:min(len(got), 40)], want[:min(len(want), 40)])
	}
}

var posteriorLayouts = []struct {
	fixture, layout, label string
	given, prior           gw.Prior
}{
	{"o3.h5", "PESummary", o3Label, "", gw.EuclideanPrior},
	{"o4.h5", "PESummary", o4Label, "", gw.SourceFramePrior},
	{"old.h5", "PESummary", "run", "", gw.SourceFramePrior},
	{"oldest.h5", "PESummary", "run", "", gw.SourceFramePrior},
	{"chains.h5", "PESummary", "run", "", gw.SourceFramePrior},
	{"reweighted.h5", "PESummary", "run", "", gw.SourceFramePrior},
	{"pesummary.json", "PESummary JSON", o4Label, "", gw.SourceFramePrior},
	{"bilby_name.json", "bilby JSON", "", "", gw.SourceFramePrior},
	{"bilby_object.json.gz", "bilby JSON", "", "", gw.SourceFramePrior},
	{"bilby.hdf5", "bilby HDF5", "", "", gw.SourceFramePrior},
	{"gwtc1.h5", "GWTC-1", "IMRPhenomPv2_posterior", "", gw.EuclideanPrior},
	{"pycbc.h5", "PyCBC", "", "", gw.ComovingPrior},
	{"lalinference.hdf5", "LALInference", "lalinference/lalinference_nest/posterior_samples", gw.EuclideanPrior, gw.EuclideanPrior},
	{"lalinference.dat", "LALInference", "", gw.EuclideanPrior, gw.EuclideanPrior},
}

func TestEveryLayoutGivesTheSameSamplesWhateverItsExtension(t *testing.T) {
	for _, c := range posteriorLayouts {
		t.Run(c.fixture, func(t *testing.T) {
			for _, name := range []string{"x.h5", "x.hdf", "x.hdf5", "x"} {
				p := readPosterior(t, gw.PosteriorFile{Path: savedAs(t, c.fixture, name), Prior: c.given, Positions: true})
				wantSamples(t, p.Samples, fixtureSamples, 1e-12)
				if p.Layout != c.layout || p.Label != c.label || p.Prior != c.prior || p.PriorBasis == "" || (p.GPS == 1.25e9) == (c.layout == "GWTC-1") {
					t.Errorf("%s: read %+v", name, p)
				}
			}
		})
	}
}

func TestCutOffPosteriorsAreRefused(t *testing.T) {
	for _, c := range posteriorLayouts {
		content := posteriorFixture(t, c.fixture)
		wantRefusal(t, gw.PosteriorFile{Path: testenv.File(t, "x", content[:len(content)-40]), Prior: c.given})
	}
}

func TestLabelsThatAreNotThereAreNeverReliedOn(t *testing.T) {
	file := gw.PosteriorFile{Path: savedAs(t, "nsbh.h5", "IGWN-GWTC3p0-v2-GW200115_042309_PEDataRelease_mixed_cosmo.h5"), Positions: true}
	p, labels := readPosterior(t, file), []string{o3Label + ":HighSpin", o3Label + ":LowSpin"}
	if p.Label != labels[0] || !slices.Equal(p.Labels, labels) || p.Prior != gw.SourceFramePrior || !strings.Contains(p.PriorBasis, "_cosmo") {
		t.Errorf("read %+v", p)
	}
	wantSamples(t, p.Samples, fixtureSamples, 0)
	wantWarning(t, p, "not "+labels[1])
	for _, file.Label = range []string{"C01:Mixed", "history", o3Label} {
		wantRefusal(t, file, "has no label", "one of: "+strings.Join(labels, ", "))
	}
	for _, file.Label = range []string{labels[1], "IMRPhenomXPHM:LowSpin", "/" + labels[1] + "/posterior_samples"} {
		if p := readPosterior(t, file); p.Label != labels[1] || p.Samples.Distance[0] != 200 {
			t.Errorf("%s: read %+v", file.Label, p)
		}
	}
	wantRefusal(t, gw.PosteriorFile{Path: savedAs(t, "bilby_name.json", "x"), Label: o3Label}, "has no labels")
	wantRefusal(t, gw.PosteriorFile{Path: savedAs(t, "gwtc1.h5", "x"), Label: "prior"}, "draws from the prior")
}

func TestDefaultLabels(t *testing.T) {
	for labels, want := range map[string]string{
		"C01:Mixed C01:SEOBNRv4PHM":                                           "C01:Mixed",
		"C00:IMRPhenomXPHM C01:IMRPhenomXPHM-SpinTaylor":                      "C01:IMRPhenomXPHM-SpinTaylor",
		"C00:IMRPhenomNSBH C00:IMRPhenomXPHM:HighSpin C00:Mixed":              "C00:IMRPhenomXPHM:HighSpin",
		"C01:IMRPhenomPv2_NRTidal:HighSpin C01:IMRPhenomPv2_NRTidal:LowSpin":  "C01:IMRPhenomPv2_NRTidal:HighSpin",
		"C01:IMRPhenomD PublicationSamples":                                   "PublicationSamples",
		"C00:NRSur7dq4 C00:SEOBNRv5PHM":                                       "",
		"C00:IMRPhenomXPHM C01:IMRPhenomXPHM":                                 "",
		"C01:IMRPhenomNSBH:HighSpin C01:SEOBNRv4_ROM_NRTidalv2_NSBH:HighSpin": "",
	} {
		analyses := map[string]map[string]string{}
		for label := range strings.FieldsSeq(labels) {
			analyses[label] = nil
		}
		file := gw.PosteriorFile{Path: pesummaryJSON(t, o4Name, analyses)}
		if want == "" {
			wantRefusal(t, file, "set label to one of: "+strings.ReplaceAll(labels, " ", ", "))
		} else if got := readPosterior(t, file).Label; got != want {
			t.Errorf("%s: took %s", labels, got)
		}
	}
}

// pesummaryJSON writes the fixtures' samples under each label, with its priors.
func pesummaryJSON(t *testing.T, name string, analyses map[string]map[string]string) string {
	content := map[string]any{}
	for label, priors := range analyses {
		content[label] = map[string]any{"priors": map[string]any{"analytic": priors}, "posterior_samples": json.RawMessage(
			`{"parameter_names": ["mass_1", "mass_2", "luminosity_distance"], "samples": [[30, 20, 100], [36, 29, 1000], [50, 10, 5000], [9, 8, 400]]}`)}
	}
	return testenv.File(t, name, string(testenv.Must(json.Marshal(content))(t)))
}

func TestBilbyResultsLoadWithACosmologyAsNameOrObject(t *testing.T) {
	if content := posteriorFixture(t, "bilby_name.json"); !strings.Contains(content, `"log_evidence": NaN`) {
		t.Error("the fixture has no bare NaN")
	}
	for _, fixture := range []string{"bilby_name.json", "bilby_object.json.gz", "bilby.hdf5"} {
		wantSourceFrame(t, readPosterior(t, gw.PosteriorFile{Path: savedAs(t, fixture, "x")}))
	}
}

func TestResavedJSONReadsTheSame(t *testing.T) {
	content := strings.ReplaceAll(posteriorFixture(t, "bilby_name.json"), "\n", "\r\n")
	wide := testenv.Must(binary.Append(nil, binary.LittleEndian, utf16.Encode([]rune("\ufeff"+content))))(t)
	for _, resaved := range []string{"\n" + content, "\ufeff" + content, string(wide)} {
		wantSamples(t, readPosterior(t, gw.PosteriorFile{Path: testenv.File(t, "x", resaved), Positions: true}).Samples, fixtureSamples, 0)
	}
}

func TestColumnAliases(t *testing.T) {
	// The chirp mass of 30 and 20 is 600^0.6 / 50^0.2.
	for _, content := range []string{
		"m1 m2 dist rightascension declination\n30 20 100 1 0.5\n",
		"MASS1,MASS2,Distance,RA,Dec\n30,20,100,1,0.5\n",
		"mc q logdistance ra dec\n21.23717518 0.66666667 4.605170186 1 0.5\n",
		"mchirp q distance ra dec\n21.23717518 1.5 100 1 0.5\n",
		"chirp_mass eta dL ra dec\n21.23717518 0.24 100 1 0.5\n",
		"total_mass mass_ratio dL ra dec\n50 0.66666667 100 1 0.5\n",
		"mass_1 q dL ra dec time\n30 0.66666667 100 1 0.5 noon\n",
		"mass_1 mass_2 mass_1_det mass_2_det dL ra dec\n3 2 30 20 100 1 0.5\n",
		"mass_1 mass_2 mass_1_detector mass_ratio redshift dL ra dec\n15 10 30 0.66666667 1 100 1 0.5\n",
		"m1 m2 mc_det q dL ra dec\n15 10 21.23717518 0.66666667 100 1 0.5\n",
		"m1 m2 m1_source m2_source redshift dL ra dec\n30 20 3 2 7 100 1 0.5\n",
		`{"posterior_samples": {"m1": [30], "m2": [20], "dL": [100], "ra": [1], "dec": [0.5]}}`,
	} {
		p := readPosterior(t, gw.PosteriorFile{Path: testenv.File(t, "e", content), Prior: gw.EuclideanPrior, Positions: true})
		wantSamples(t, p.Samples, []float64{30, 20, 100, 1, 0.5}, 1e-6)
		wantWarning(t, p, "")
	}
}

func TestDoubtfulSamplesAreRefused(t *testing.T) {
	for content, fragment := range map[string]string{
		"m1 m2 dL ra dec\n30 20 100 197.45 -0.4\n":                                       "line 2: ra is 197.45, but it must be an angle in radians, not degrees",
		"m1 m2 dL ra dec\n30 20 100 3.4 -23.4\n":                                         "radians, not degrees",
		"m1 m2 dL ra[deg] dec[deg]\n30 20 100 3 1\n":                                     "convert it to rad",
		"m1 m2 dL[Gpc] ra dec\n30 20 1 3 1\n":                                            "convert it to Mpc",
		"mc eta dL ra dec\n30 0.8 100 3 1\n":                                             "at most 0.25",
		"m1 m2 logdistance ra dec\n30 20 100 3 1\n":                                      "natural logarithm",
		"mass_1_source mass_2_source redshift dL\n30 20 0.1 400\n":                       "in the source frame",
		"mass_1 mass_2 mass_1_det dL\n15 10 30 400\n":                                    "beside mass_1_det",
		"mass1 mass2 comoving_volume distance\n30 20 1e8 400\n":                          "in which frame",
		"m1 m2 dL ra dec weights\n30 20 100 3 1 -1\n":                                    "not negative",
		"m1 m2 dL ra dec weights\n30 20 100 3 1 0\n":                                     "no sample has any weight",
		`{"posterior": {"content": {"m1": [30], "m2": [20], "dL": [NaN]}}}`:              "row 1 of posterior/content: dL is missing or NaN",
		`{"posterior": {"content": {"m1": [30, 31], "m2": [20], "dL": [1, 2]}}}`:         "2 values of m1, but 1 of m2",
		`{"m1": [30], "m2": [20], "dL": [100], "ra": [197], "dec": [-23]}`:               "radians, not degrees",
		`{"a": {"posterior_samples": {"parameter_names": ["m1"], "samples": [[1, 2]]}}}`: "2 values for 1 parameters",
		`{"nested_samples": {"content": {"m1": [30]}}}`:                                  "nested sampling",
	} {
		wantRefusal(t, gw.PosteriorFile{Path: testenv.File(t, "e", content), Prior: gw.EuclideanPrior, Positions: true}, fragment)
	}
	for fixture, fragment := range map[string]string{
		"nested.h5": "nested sampling", "pycbc_sampler.h5": "pycbc_inference_extract_samples", "pycbc_bare.h5": "in which frame",
	} {
		wantRefusal(t, gw.PosteriorFile{Path: savedAs(t, fixture, "x"), Prior: gw.EuclideanPrior}, fragment)
	}
}

func TestPlainMassesBesideARedshiftAreDoubted(t *testing.T) {
	for names, want := range map[string]string{
		"mass_1 mass_2 redshift": "mass_1 is taken to be in the detector frame", "chirp_mass q z": "chirp_mass is taken", "mass1 mass2 redshift": "mass1 is taken",
		"mass_1_det mass_2_det redshift": "",
	} {
		wantWarning(t, readPosterior(t, gw.PosteriorFile{Path: testenv.File(t, "e", names+" dL\n30 0.9 0.1 400\n"), Prior: gw.EuclideanPrior}), want)
	}
}

func TestOtherFilesAreToldFromFaultyPosteriors(t *testing.T) {
	for content, want := range map[string]bool{
		"ra dec z distance\n1 2 0.1 400\n":                          true,
		"mass_1 mass_2 luminosity_distance draw_density\n9 8 7 1\n": true,
		`{"H0": {"value": [20, 140]}}`:                              true,
		`{"posterior": {"content": {"H0": [70]}}}`:                  true,
		"mass_1 mass_2\n9 8\n":                                      false,
	} {
		_, err := gw.PosteriorFile{Path: testenv.File(t, "e", content)}.Read(t.Context(), testenv.Options(t, 1))
		if err == nil || errors.Is(err, gw.ErrNotPosterior) != want {
			t.Errorf("%q: %v", content, err)
		}
	}
	for _, content := range []string{"m1 m2 dL\n9 8 7\n", `{"m1": [9], "m2": [8], "dL": [7]}`} {
		_, err := gw.PosteriorFile{Path: testenv.File(t, "e", content), Prior: gw.EuclideanPrior, Positions: true}.Read(t.Context(), testenv.Options(t, 1))
		if missing, ok := errors.AsType[*table.MissingColumnError](err); !ok || missing.Name != "ra" {
			t.Errorf("%q: %v", content, err)
		}
	}
}

// evenDistances is a table of the distances 1 to 1000, with further columns that depend on them.
func evenDistances(t *testing.T, names string, values func(distance float64) string) gw.PosteriorFile {
	content := "m1 m2 dist " + names + "\n"
	for distance := 1.0; distance <= 1000; distance++ {
		content += fmt.Sprintf("30 20 %g %s\n", distance, values(distance))
	}
	return gw.PosteriorFile{Path: testenv.File(t, "e.dat", content), Prior: gw.EuclideanPrior}
}

func TestWeightedSamplesAreNotTakenAsEqual(t *testing.T) {
	for name, weight := range map[string]func(float64) string{
		"weights":    func(d float64) string { return fmt.Sprint(1e-200 * d) },
		"log_weight": func(d float64) string { return fmt.Sprint(math.Log(d) + 4000) },
		"logwt":      func(d float64) string { return fmt.Sprint(math.Log(d) - 4000) },
	} {
		// Weights that rise in proportion are worth 3/4 of their number, and put the mean at 2/3 of the range.
		p := readPosterior(t, evenDistances(t, name, weight))
		wantWarning(t, p, "drew 750 samples of equal weight from its 1000")
		testenv.Near(t, name, stat.Mean(p.Samples.Distance, nil), 667, 0.2)
		testenv.Near(t, "density", p.Samples.Density[99], math.Pow(p.Samples.Distance[99], 2), 0)
	}
	wantWarning(t, readPosterior(t, evenDistances(t, "weights", func(float64) string { return "0.001" })), "")
}

func TestNestedSamplesAreNotTakenAsEqual(t *testing.T) {
	wantRefusal(t, evenDistances(t, "logl logw", func(d float64) string { return fmt.Sprint(d/5, " ", -d) }), "nested sampling")
	// A posterior drawn from them keeps their order, and LALInference keeps their weights too.
	p := readPosterior(t, evenDistances(t, "logl logw", func(d float64) string { return fmt.Sprint(d/100, " ", -d) }))
	if wantWarning(t, p, ""); p.Samples.Len() != 1000 {
		t.Errorf("read %d samples", p.Samples.Len())
	}
}

func TestPublishedPosteriorsReadAsInH5py(t *testing.T) {
	const script = `
import hashlib, json, sys, h5py, numpy as np
from astropy.cosmology import Planck15
def read(path):
    file = h5py.File(path)
    if "samples" in file:
        s = {name: values[:] for name, values in file["samples"].items()}
        z, d = s["redshift"], s["distance"]
        slope = d / (1 + z) + (1 + z) * Planck15.hubble_distance.value / Planck15.efunc(z)
        prior = Planck15.differential_comoving_volume(z[:30]).value / (slope * (1 + z) ** 2)[:30]
        yield "", [s["mass1"] * (1 + z), s["mass2"] * (1 + z), d, s["ra"], s["dec"]], prior
    for label in (name for name in file if name.endswith("_posterior")):
        s = file[label][:]
        names = "m1_detector_frame_Msun m2_detector_frame_Msun luminosity_distance_Mpc right_ascension declination"
        yield label, [s[name] for name in names.split()], s["luminosity_distance_Mpc"][:30] ** 2
print(json.dumps([
    dict(path=path, label=label, digest=hashlib.sha256(np.concatenate(columns).astype("<f8")).hexdigest(), prior=(prior / prior[0]).tolist())
    for path in sys.argv[1:] for label, columns, prior in read(path)]))`
	paths := testenv.Must(filepath.Glob(filepath.Join(testenv.Reference(t, "data", "posteriors"), "*", "*.hdf*")))(t)
	var wanted []struct {
		Path, Label, Digest string
		Prior               []float64
	}
	testenv.Must(0, json.Unmarshal(testenv.Python(t, "h5py, astropy", script, paths...), &wanted))(t)
	if len(wanted) == 0 {
		t.Fatal("there are no files")
	}
	for _, want := range wanted {
		p := readPosterior(t, gw.PosteriorFile{Path: want.Path, Label: want.Label, Positions: true})
		s := p.Samples
		values := testenv.Must(binary.Append(nil, binary.LittleEndian, slices.Concat(s.Mass1, s.Mass2, s.Distance, s.RA, s.Dec)))(t)
		if fmt.Sprintf("%x", sha256.Sum256(values)) != want.Digest {
			t.Errorf("%s: the samples of %q differ", want.Path, want.Label)
		}
		wantDensity(t, want.Path, s, want.Prior, 3e-4)
		wantWarning(t, p, "")
	}
}

func FuzzPosteriorJSON(f *testing.F) {
	f.Add(`{"posterior": {"content": {"mc": [9], "q": [0.5], "dL": [400], "weights": [1]}},
"priors": {"luminosity_distance": {"__name__": "UniformSourceFrame", "kwargs": {"cosmology": {"__cosmology__": true, "H0": 70, "Om0": 0.3}}}}}`)
	f.Add(`{"a": {"posterior_samples": {"parameter_names": ["m1", "m2", "dL"], "samples": [[9, 8, 400]]},
"priors": {"analytic": {"luminosity_distance": "PowerLaw(alpha=2)", "chirp_mass": "Uniform()", "mass_ratio": "LogUniform()"}}}}`)
	f.Fuzz(func(t *testing.T, content string) {
		if p, err := (gw.PosteriorFile{Path: testenv.File(t, "x", content)}).Read(t.Context(), testenv.Options(t, 1)); err == nil {
			testenv.Must(0, p.Samples.Check())(t)
		}
	})
}
