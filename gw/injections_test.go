package gw_test

import (
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/gw"
	"github.com/sirenflow/sirenflow/internal/testenv"
)

const injectionFixtures = "testdata/injections"

// injectionLayouts are the files that layouts.py writes.
var injectionLayouts = []struct{ file, layout, runs string }{
	{"endo3.hdf", "LVK O3", "O3"},
	{"mixture_o1_o3.hdf", "LVK mixture of O1 to O3", "O1 O2 O3"},
	{"gwtc4_cartesian.hdf", "LVK cumulative, cartesian spins", "O1 O2 O3 O4a"},
	{"gwtc4_polar.hdf", "LVK cumulative, polar spins", "O1 O2 O3 O4a"},
	{"gwtc5_cartesian.hdf", "LVK cumulative, cartesian spins", "O1 O2 O3 O4a O4b"},
	{"gwtc5_polar.hdf", "LVK cumulative, polar spins", "O1 O2 O3 O4a O4b"},
	{"gwtc4_real.hdf", "LVK cumulative, cartesian spins", "O3 O4a"},
	{"o4.hdf", "LVK O4", "O4a O4b"},
	{"gwcosmo.hdf", "gwcosmo", ""},
}

func readInjections(t *testing.T, file gw.InjectionFile) *gw.InjectionSet {
	t.Helper()
	return testenv.Must(file.Read(t.Context(), testenv.Options(t, 2)))(t)
}

// populationOverDraws divides the population of layouts.py, in the detector frame, by each draw density.
func populationOverDraws(t *testing.T, s gw.Samples) (ratios []float64) {
	c := testenv.Must(cosmology.New(cosmology.Standard(67.9)))(t)
	for i, distance := range s.Distance {
		z := c.Redshift(distance)
		dzdd := (c.Redshift(distance*1.0001) - c.Redshift(distance*0.9999)) / (0.0002 * distance)
		ratios = append(ratios, 3*z*z/40/(s.Mass1[i]/(1+z)-5)*dzdd/((1+z)*(1+z))/s.Density[i])
	}
	return ratios
}

func TestInjectionsDrawnFromThePopulationHaveEqualWeightsInEachLayout(t *testing.T) {
	for _, c := range injectionLayouts {
		set := readInjections(t, gw.InjectionFile{Path: filepath.Join(injectionFixtures, c.file), FAR: 1, SNR: 5})
		ratios := populationOverDraws(t, set.Injections.Samples)
		for _, ratio := range ratios {
			testenv.Near(t, c.file, ratio, 1, 1e-5)
		}
		if len(ratios) != 15 || set.Injections.Generated != 15.25 || set.Layout != c.layout || strings.Join(set.Runs, " ") != c.runs || len(set.Warnings) > 0 {
			t.Errorf("%s: %d of %g, as %q in %q; %q", c.file, len(ratios), set.Injections.Generated, set.Layout, set.Runs, set.Warnings)
		}
		testenv.Near(t, c.file+": years", set.Years, 2, 1e-12)
	}
}

func TestWeightsAndUnevenSpinsLeaveTheDetectedFractionAtOne(t *testing.T) {
	dir, script := t.TempDir(), filepath.Join(injectionFixtures, "layouts.py")
	testenv.Python(t, "astropy,h5py", "import runpy, sys; sys.argv.pop(0); runpy.run_path(sys.argv[0], run_name='__main__')", script, "weighted", dir)
	for _, c := range injectionLayouts {
		found := readInjections(t, gw.InjectionFile{Path: filepath.Join(dir, c.file)}).Injections
		terms := populationOverDraws(t, found.Samples)
		terms = append(terms, make([]float64, int(found.Generated)-len(terms))...)
		mean, deviation := stat.MeanStdDev(terms, nil)
		t.Logf("%s: %.4f +- %.4f", c.file, mean, stat.StdErr(deviation, found.Generated))
		testenv.Near(t, c.file, mean, 1, min(0.05, 3*stat.StdErr(deviation, found.Generated)))
	}
}

// The last five rows have a FAR of 0.5, or are of O1 and O2 with a FAR of 0 and an SNR of 6.
func TestSemianalyticRowsAreJudgedBySNRAloneAndOthersByFARAlone(t *testing.T) {
	for _, c := range injectionLayouts {
		path := filepath.Join(injectionFixtures, c.file)
		all, set := readInjections(t, gw.InjectionFile{Path: path, FAR: 1, SNR: 5}), readInjections(t, gw.InjectionFile{Path: path})
		if !slices.Equal(set.Injections.Samples.Distance, all.Injections.Samples.Distance[:10]) || set.Dropped["not found by the cuts"] != 5 {
			t.Errorf("%s: kept %d, and dropped %v", c.file, set.Injections.Samples.Len(), set.Dropped)
		}
		semianalytic := strings.HasPrefix(c.runs, "O1") || c.layout == "gwcosmo"
		if !strings.Contains(set.Cuts, "FAR < 0.25 per year (the default)") || strings.Contains(set.Cuts, "SNR > 10 (the default)") != semianalytic {
			t.Errorf("%s: the cuts are %q", c.file, set.Cuts)
		}
	}
}

func TestATotalOrTimeThatContradictsTheFile(t *testing.T) {
	file := gw.InjectionFile{Path: filepath.Join(injectionFixtures, "mixture_o1_o3.hdf"), Generated: 15, Years: 2.001}
	if set := readInjections(t, file); set.Injections.Generated != 15.25 || len(set.Warnings) > 0 {
		t.Errorf("a rounded total gave %g and %q", set.Injections.Generated, set.Warnings)
	}
	file.Years = 1
	if set := readInjections(t, file); set.Years != 1 || !strings.Contains(fmt.Sprint(set.Warnings), "records an observing time of 2 years") {
		t.Errorf("another time gave %g and %q", set.Years, set.Warnings)
	}
	file.Generated = 17
	_, err := file.Read(t.Context(), testenv.Options(t, 1))
	testenv.WantError(t, err, file.Path, "records 15.25", "total is 17")
	_, err = gw.InjectionFile{Path: testenv.File(t, "i.csv", "mass_1,mass_2,luminosity_distance,draw_density\n9,8,1,1\n")}.Read(t.Context(), testenv.Options(t, 1))
	testenv.WantError(t, err, "i.csv", "set total")
}

// o3Table is a release of O3 saved as text. Rows give the columns from redshift on.
func o3Table(t *testing.T, more string, rows ...string) gw.InjectionFile {
	text := "mass2_source,spin1x,spin1y,spin2x,spin2y,spin2z,mass1_source,redshift,spin1z,sampling_pdf,far_gstlal" + more + "\n"
	for _, row := range rows {
		text += "1.5,0,0,0.3,0,0," + row + "\n"
	}
	return gw.InjectionFile{Path: testenv.File(t, "o3.csv", text), Generated: 1000}
}

// At z = 0.19832759 astropy gives 1000 Mpc, and a slope of 5622.812 Mpc.
const (
	soundO3Row     = "20,0.19832759,0.5,2,0.1"
	soundO3Density = 2 * 16 * math.Pi * math.Pi * 0.25 * 0.09 / (1.19832759 * 1.19832759 * 5622.812)
)

func TestTheJacobianFollowsTheFilesCosmologyAndSpinLimits(t *testing.T) {
	for _, c := range []struct {
		columns, values   string
		distance, density float64
	}{
		{"", "", 1000, soundO3Density},
		{",distance", ",900", 900, soundO3Density / 0.9},
		{",distance,dluminosity_distance_dredshift", ",900,2811.406", 900, soundO3Density * 2},
		{",mixture_weight", ",4", 1000, soundO3Density / 4},
		{",spin1x_spin1y_spin1z_sampling_pdf,spin2x_spin2y_spin2z_sampling_pdf",
			fmt.Sprint(",", 1/(4*math.Pi*0.25*0.998), ",", 1/(4*math.Pi*0.09*0.4)), 1000, soundO3Density * 0.998 * 0.4},
	} {
		s := readInjections(t, o3Table(t, c.columns, soundO3Row+c.values)).Injections.Samples
		testenv.Near(t, c.columns+": mass", s.Mass1[0], 20*1.19832759, 1e-12)
		testenv.Near(t, c.columns+": distance", s.Distance[0], c.distance, 1e-3)
		testenv.Near(t, c.columns+": density", s.Density[0]/c.density, 1, 1e-6)
	}
}

func TestFaultsInReleasesAreRefusedByRow(t *testing.T) {
	for _, c := range []struct{ columns, sound, row, want string }{
		{"", "", "20,0.2,0.5,-3,0.1", "line 3: sampling_pdf is -3, but it must be a positive, finite density, not a logarithm"},
		{"", "", "20,nan,0.5,2,0.1", "line 3: redshift is missing or NaN"},
		{"", "", "20,11,0.5,2,0.1", "line 3: redshift is 11"},
		{"", "", "20,0.2,0,2,0.1", "line 3: the draw density in masses and distance comes to 0"},
		{",distance", ",1000", soundO3Row + ",1", "convert it to Mpc"},
		{",distance", ",1000", "20,1,0.5,2,0.1,5000", "does not follow the cosmology"},
		{",dluminosity_distance_dredshift", ",5600", soundO3Row + ",5.6", "convert it to Mpc"},
		{",mixture_weight", ",1", soundO3Row + ",-1", "mixture_weight is -1"},
		{",name,optimal_snr_net", ",o3,9", soundO3Row + ",o5,9", "line 3: name is none of o1"},
	} {
		_, err := o3Table(t, c.columns, soundO3Row+c.sound, c.row).Read(t.Context(), testenv.Options(t, 2))
		testenv.WantError(t, err, "o3.csv", c.want)
	}
	_, err := o3Table(t, "", "20,0.2,0.5,2,3").Read(t.Context(), testenv.Options(t, 2))
	testenv.WantError(t, err, "no row is found", "FAR < 0.25")
}

func TestRowsThatAddNothingAreCounted(t *testing.T) {
	set := readInjections(t, o3Table(t, ",mixture_weight", soundO3Row+",1",
		"20,nan,0.5,2,nan,1", "20,0.2,0.5,2,-1,1", "20,0.2,1.01,2,0.1,1", "20,0.2,0.5,2,0.1,0", "1,0.2,0.5,2,0.1,1"))
	if got := fmt.Sprint(set.Dropped); got != "map[not found by the cuts:2 with a spin above 1:1 with a weight of 0:1 with mass_2 above mass_1:1]" {
		t.Errorf("dropped %s", got)
	}
}

func TestDoubtfulInjectionsAreWarnedOf(t *testing.T) {
	var distinct []string
	for i := range 20 {
		distinct = append(distinct, fmt.Sprint(20+i, ",0.2,0.5,2,0.1"))
	}
	withSNR := o3Table(t, "", soundO3Row)
	withSNR.SNR = 12
	for want, file := range map[string]gw.InjectionFile{
		"neutron stars have spins up to 0.3": o3Table(t, "", distinct...),
		"1 of its 2 found rows repeat":       o3Table(t, "", soundO3Row, soundO3Row),
		"snr is not applied":                 withSNR,
	} {
		if got := readInjections(t, file).Warnings; len(got) != 1 || !strings.Contains(got[0], want) {
			t.Errorf("want %q, got %q", want, got)
		}
	}
}

func TestPlaceholdersForAFalseAlarmRateFindNothing(t *testing.T) {
	const cumulative = "mass1_source,mass2_source,redshift,spin1x,spin1y,spin1z,spin2x,spin2y,spin2z," +
		"lnpdraw_mass1_source_mass2_source_redshift_spin1x_spin1y_spin1z_spin2x_spin2y_spin2z,time_geocenter,o3_mbta_far,o4a_mbta_far\n"
	const rest = ",5,0.1,0.1,0,0,0.1,0,0,-3,1.25e9,"
	for text, want := range map[string][]float64{
		"m1d,m2d,dl,pini,snr,ifar\n11,5,9,1,9,inf\n22,5,9,1,11,inf\n33,5,9,1,9,-1\n44,5,9,1,0,5\n55,5,9,1,0,3\n66,5,9,1,0,inf\n": {22, 44, 66},
		cumulative + "10" + rest + "7,0\n20" + rest + "0,0\n30" + rest + "nan,inf\n":                                             {22},
	} {
		got := readInjections(t, gw.InjectionFile{Path: testenv.File(t, "i.csv", text), Generated: 9}).Injections.Samples.Mass1
		if !floats.EqualApprox(got, want, 1e-12) {
			t.Errorf("found the masses %v, want %v", got, want)
		}
	}
}

func TestRealRowsAreNotMissedForWantOfAFalseAlarmRate(t *testing.T) {
	read := func(last string) (*gw.InjectionSet, error) {
		text := "mass2_source,redshift,spin1x,spin1y,spin1z,spin2x,spin2y,spin2z," +
			"lnpdraw_mass1_source_mass2_source_redshift_spin1x_spin1y_spin1z_spin2x_spin2y_spin2z,mass1_source,semianalytic_observed_phase_maximized_snr_net," +
			last + "\n5,0.1,0.1,0,0,0.1,0,0,-3,10,12,inf\n5,0.1,0.1,0,0,0.1,0,0,-3,20,0,0.1\n"
		return gw.InjectionFile{Path: testenv.File(t, "i.csv", text), Generated: 9}.Read(t.Context(), testenv.Options(t, 1))
	}
	for name, want := range map[string]int{"far": 2, "ifar": 1} {
		set := testenv.Must(read(name))(t)
		if got := set.Injections.Samples.Len(); got != want || !strings.Contains(fmt.Sprint(set.Warnings), "no column weights") {
			t.Errorf("%s found %d rows, want %d and a warning of the lost weights; %q", name, got, want, set.Warnings)
		}
	}
	_, err := read("other")
	testenv.WantError(t, err, "i.csv", "line 3", "no column of false-alarm rates")
}

func TestATablesInverseRatesAndWeightsAreNotPassedOver(t *testing.T) {
	file := gw.InjectionFile{Path: testenv.File(t, "i.csv", "mass_1,mass_2,luminosity_distance,draw_density,ifar,weights\n9,8,1,1,5,2\n10,8,1,1,3,1\n"), Generated: 9}
	if got := fmt.Sprint(readInjections(t, file).Warnings); !strings.Contains(got, "ifar but no cut") || !strings.Contains(got, "weights is not used") {
		t.Errorf("the warnings are %s", got)
	}
	file.FAR = 0.25
	if got := readInjections(t, file).Injections.Samples.Mass1; !slices.Equal(got, []float64{9}) {
		t.Errorf("found the masses %v", got)
	}
}

func TestOtherFilesAreNotInjectionsAndCutOffOnesAreErrors(t *testing.T) {
	_, err := gw.InjectionFile{Path: testenv.File(t, "e.dat", "mass_1 mass_2 luminosity_distance prior\n9 8 7 6\n")}.Read(t.Context(), testenv.Options(t, 1))
	if testenv.WantError(t, err, "e.dat", `no column "draw_density"`); !errors.Is(err, gw.ErrNotInjections) {
		t.Errorf("got %v", err)
	}
	for _, c := range injectionLayouts {
		whole := testenv.Must(os.ReadFile(filepath.Join(injectionFixtures, c.file)))(t)
		_, err := gw.InjectionFile{Path: testenv.File(t, c.file, string(whole[:len(whole)-8]))}.Read(t.Context(), testenv.Options(t, 1))
		if testenv.WantError(t, err, c.file); errors.Is(err, gw.ErrNotInjections) {
			t.Errorf("got %v", err)
		}
	}
}

func TestGravpopsFileMatchesNumPy(t *testing.T) {
	path := testenv.Reference(t, "data", "injections", "gravpop_test_selection_function.h5")
	want := testenv.CSV(t, testenv.File(t, "want.csv", string(testenv.Python(t, "astropy,h5py", `
import astropy.cosmology, h5py, numpy, sys
f, c = h5py.File(sys.argv[1])["selection"], astropy.cosmology.FlatLambdaCDM(67.9, 0.3065)
m, q, z, p = (f[name][:] for name in ("mass_1_source", "mass_ratio", "redshift", "prior"))
d = lambda z: c.luminosity_distance(z).value
slope = (d(z * 1.0001) - d(z * 0.9999)) / (0.0002 * z)
numpy.savetxt(sys.stdout, numpy.c_[m * (1 + z), m * q * (1 + z), d(z), 4 * p / m / (1 + z)**2 / slope], delimiter=",", header="a,b,d,p", comments="")
`, path))))
	set := readInjections(t, gw.InjectionFile{Path: path})
	s := set.Injections.Samples
	for name, got := range map[string][]float64{"a": s.Mass1, "b": s.Mass2, "d": s.Distance, "p": s.Density} {
		ratios := floats.DivTo(make([]float64, len(got)), got, want[name])
		worst := max(floats.Max(ratios)-1, 1-floats.Min(ratios))
		t.Logf("%s is off by %.2g", name, worst)
		testenv.Near(t, name, worst, 0, 1e-6)
	}
	testenv.Near(t, "years", set.Years, 63_129_577.0/31_557_600, 1e-12)
	if set.Injections.Generated != 73280198.73534885 || !strings.Contains(fmt.Sprint(set.Warnings), "8784 of its 30000 found rows repeat") {
		t.Errorf("%v generated; %q", set.Injections.Generated, set.Warnings)
	}
}

func TestObservingRuns(t *testing.T) {
	for name, want := range map[string]string{
		"GW150914": "O1", "GW151226_033853": "O1", "GW170823": "O2", "x-GW190403_051519_PE.h5": "O3", "GW200322_091133": "O3", "GW230529": "O4a",
		"GW230518_125908": "", "GW240109_050431": "O4a", "GW240413_022019": "O4b", "GW250114": "O4b", "GW180101": "", "GW159999": "", "M000": "",
	} {
		if got := gw.ObservingRun(name, 0); got != want {
			t.Errorf("%s is in %q, want %q", name, got, want)
		}
	}
	if got := gw.ObservingRun("M000", 1187008882.4); got != "O2" {
		t.Errorf("the time of GW170817 is in %q", got)
	}
}
