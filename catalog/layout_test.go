package catalog

import (
	"compress/gzip"
	"encoding/json"
	"io"
	"maps"
	"math"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/pipeline"
)

const lightSpeed = 299792.458

// An outcome is what a reading yields.
type outcome struct {
	*reading
	columns map[string][]float64
	dropped map[string]int64
}

func outcomeOf(t *testing.T, r *reading, rows table.Table) (outcome, error) {
	t.Helper()
	names := slices.Clone(standardColumns)
	for _, band := range r.bands[1:] {
		names = append(names, "magnitude_"+band)
	}
	source := pipeline.Through(rows.Select(r.selection...), r.convert...)
	var got []string
	for _, field := range testenv.Must(source.Shape(t.Context()))(t).Schema.Fields() {
		got = append(got, field.Name)
	}
	if i := slices.Index(got, positionColumn); i < 0 || !slices.Equal(slices.Delete(got, i, i+1), names) {
		t.Fatalf("the columns are %q, want %q and the position", got, names)
	}
	values, targets := make([][]float64, len(names)), make([]pipeline.Target, len(names))
	for i, name := range names {
		targets[i] = pipeline.Into(name, &values[i])
	}
	report, err := pipeline.Run(t.Context(), testenv.Options(t, 2), source, pipeline.Collect(targets...))
	o := outcome{r, map[string][]float64{}, report.Dropped()}
	for i, name := range names {
		o.columns[name] = values[i]
	}
	return o, err
}

func readWith(t *testing.T, l Layout, path string, allBands bool) outcome {
	t.Helper()
	r := testenv.Must(l.open(path, allBands))(t)
	return testenv.Must(outcomeOf(t, r, r.table))(t)
}

func (o outcome) want(t *testing.T, column string, tolerance float64, want ...float64) {
	t.Helper()
	got := o.columns[column]
	if !slices.EqualFunc(got, want, func(a, b float64) bool { return math.Abs(a-b) <= tolerance || math.IsNaN(a) && math.IsNaN(b) }) {
		t.Errorf("%s is %v, want %v", column, got[:min(len(got), 20)], want[:min(len(want), 20)])
	}
}

func (o outcome) wantDropped(t *testing.T, want map[string]int64) {
	t.Helper()
	if !maps.Equal(o.dropped, want) {
		t.Errorf("dropped %v, want %v", o.dropped, want)
	}
}

func (o outcome) wantBands(t *testing.T, want ...string) {
	t.Helper()
	if !slices.Equal(o.bands, want) {
		t.Errorf("the bands are %q, want %q", o.bands, want)
	}
}

func (o outcome) wantRecipe(t *testing.T, fragments ...string) {
	t.Helper()
	for _, fragment := range fragments {
		if !strings.Contains(o.recipe, fragment) {
			t.Errorf("the recipe %q lacks %q", o.recipe, fragment)
		}
	}
}

func wantRefusal(t *testing.T, l Layout, path string, fragments ...string) {
	t.Helper()
	_, err := l.open(path, false)
	testenv.WantError(t, err, fragments...)
}

func csvOf(t *testing.T, lines ...string) string {
	return testenv.File(t, "galaxies.csv", strings.Join(lines, "\n")+"\n")
}

const standardHeader = "ra,dec,z,sigma_z,magnitude"

func TestAPlainTableNeedsNoOperator(t *testing.T) {
	o := readWith(t, Layout{Band: "K", Columns: Columns{Z: "zcmb"}}, csvOf(t, "RA,Dec,zcmb,sigma_z,magnitude,_healpix_29", "1,2,0.1,0.01,12,5"), true)
	o.want(t, Z, 0, 0.1)
	o.wantBands(t, "K")
	if len(o.convert) > 0 || o.recipe != "" || o.ra != "RA" || o.dec != "Dec" || o.healpix != "_healpix_29" {
		t.Errorf("read as %+v", o.reading)
	}
}

func TestPruningIsOfferedOnlyWhereItIsRight(t *testing.T) {
	path := csvOf(t, standardHeader+",_healpix_29,x,y", "1,1,0.1,0.01,12,5,3,4")
	for want, l := range map[[3]string][]Layout{
		{}:                           {{Angles: "rad"}, {Coordinates: "galactic"}},
		{"x", "y", ""}:               {{Columns: Columns{RA: "x", Dec: "y"}}},
		{"ra", "dec", "_healpix_29"}: {{Frame: "heliocentric"}, {Where: []string{"x > 0"}}},
	} {
		for _, l := range l {
			if r := testenv.Must(l.open(path, false))(t); [3]string{r.ra, r.dec, r.healpix} != want {
				t.Errorf("%+v offers %q, %q and %q", l, r.ra, r.dec, r.healpix)
			}
		}
	}
}

func TestGalacticCoordinatesAgreeWithAstropy(t *testing.T) {
	path := csvOf(t, "l,b,z,sigma_z,magnitude", "0,0,1,0,1", "140.1717,-5.8576,1,0,1", "-60,89,1,0,1", "359.5,-60,1,0,1", "10,-99,1,0,1")
	l := Layout{Columns: Columns{RA: "l", Dec: "b"}}
	wantRefusal(t, l, path, `column "l" may be a galactic coordinate`, "set coordinates")
	l.Coordinates = "galactic"
	o := readWith(t, l, path, false)
	// The impossible latitude must stay so, to be dropped.
	o.want(t, RA, 1e-11, 266.4049882865447, 42.22088062821693, 192.8025088603092, 339.9651119303031, 10)
	o.want(t, Dec, 1e-11, -28.936177761791473, 53.037495110902285, 26.129549939592817, -39.796381314099065, -99)
}

func TestHeliocentricRedshiftsFollowTheDipole(t *testing.T) {
	path := csvOf(t, standardHeader, "264.021,48.253,0.1,0,1", "84.021,-48.253,0.1,0,1", "264.021,-41.747,0.1,0,1")
	o := readWith(t, Layout{Coordinates: "galactic", Frame: "heliocentric"}, path, false)
	o.want(t, Z, 1e-14, 1.1/(1-369.82/lightSpeed)-1, 1.1/(1+369.82/lightSpeed)-1, 0.1)
}

func TestStatedUnitsAreHonouredOrRefused(t *testing.T) {
	withUnits := func(units string) string {
		names := slices.Clone(standardColumns)
		for i, unit := range strings.Split(units, ",") {
			if unit != "" {
				names[i] += "[" + unit + "]"
			}
		}
		return csvOf(t, strings.Join(names, ","), "1,-0.5,3000,30,12")
	}
	o := readWith(t, Layout{}, withUnits("rad,rad,km/s,km.s-1,mag"), false)
	o.want(t, RA, 1e-12, 57.29577951308232)
	o.want(t, Dec, 1e-12, -28.64788975654116)
	o.want(t, Z, 0, 3000/lightSpeed)
	o.want(t, SigmaZ, 0, 30/lightSpeed)
	o.wantRecipe(t, "radians", "z[km/s] in km/s", "sigma_z[km.s-1] in km/s")
	readWith(t, Layout{RedshiftUnit: "km/s"}, withUnits("deg,deg,km/s,,mag"), false).want(t, SigmaZ, 0, 30/lightSpeed)
	readWith(t, Layout{}, withUnits("deg,deg,,km/s,mag"), false).want(t, Z, 0, 3000)

	wantRefusal(t, Layout{Angles: "deg"}, withUnits("rad,rad,,,mag"), `is in "rad"`, `set angles to "rad"`)
	wantRefusal(t, Layout{Angles: "rad"}, withUnits("deg,deg,,,mag"), `is in "deg"`)
	wantRefusal(t, Layout{}, withUnits("rad,deg,,,mag"), "only one")
	wantRefusal(t, Layout{}, withUnits("h,deg,,,mag"), `is in "h"`)
	wantRefusal(t, Layout{RedshiftUnit: "z"}, withUnits("deg,deg,km/s,km/s,mag"), `set redshift_unit to "km/s"`)
	wantRefusal(t, Layout{}, withUnits("deg,deg,km/s,,mag"), "states no unit")
	wantRefusal(t, Layout{RedshiftUnit: "km/s"}, withUnits("deg,deg,m/s,m/s,mag"), `is in "m/s"`)
	wantRefusal(t, Layout{}, withUnits("deg,deg,,,mJy"), "is a flux")
}

func TestRedshiftErrorModels(t *testing.T) {
	path := csvOf(t, "ra,dec,z,magnitude", "1,2,0.25,12", "1,2,-0.001,12")
	for model, want := range map[string][]float64{
		"1e-3":           {0.001, 0.001},
		"200 km/s":       {200 / lightSpeed, 200 / lightSpeed},
		"0.1 z":          {0.025, 0.0001},
		"0.04 * (1 + z)": {0.05, 0.03996},
	} {
		readWith(t, Layout{RedshiftError: model}, path, false).want(t, SigmaZ, 1e-16, want...)
	}
	wantRefusal(t, Layout{}, path, `no column "sigma_z"`, "redshift_error")
}

func TestFiltersAndSentinels(t *testing.T) {
	path := csvOf(t, standardHeader+",TYPE,EXT_MASH",
		"99,1,0.1,0.01,11,REX,3", "2,1,0.1,0.01,12,PSF,4", "3,1,0.1,0.01,13,,4", "4,1,0.1,0.01,14,DEV,2",
		"5,1,0.1,0.01,15,DEV,", "6,1,0.1,0.01,16,DEV,99", "7,1,0.6,0.01,17,EXP,4", "8,1,0.1,0.01,99,EXP,4")
	o := readWith(t, Layout{Missing: []float64{99}, Where: []string{`TYPE != "PSF"`, "ext_mash>=3", "z < 0.5", "RA > 0"}}, path, false)
	o.want(t, RA, 0, 99, 8)
	o.want(t, Magnitude, 0, 11, math.NaN())
	o.wantDropped(t, map[string]int64{`not meeting TYPE != "PSF"`: 2, "not meeting ext_mash >= 3": 3, "not meeting z < 0.5": 1})

	for condition, want := range map[string][]float64{
		"EXT_MASH == 3": {99}, "EXT_MASH = 3": {99}, "EXT_MASH != 4": {99, 4, 6}, "EXT_MASH < 3": {4},
		"EXT_MASH <= 3": {99, 4}, "EXT_MASH > 4": {6}, "TYPE == DEV": {4, 5, 6}, "TYPE = 'EXP'": {7, 8},
	} {
		readWith(t, Layout{Where: []string{condition}}, path, false).want(t, RA, 0, want...)
	}
	readWith(t, Layout{Where: []string{"TYPE != PSF", "TYPE != DEV"}}, path, false).want(t, RA, 0, 99, 7, 8)
	wantRefusal(t, Layout{Where: []string{"KIND == 1"}}, path, `no column "KIND"`, "check the condition")
	wantRefusal(t, Layout{Where: []string{"TYPE == EXT_MASH"}}, path, "compares two columns")
	wantRefusal(t, Layout{Columns: Columns{Z: "EXT_MASH"}, Where: []string{"z < 1"}}, path, "write Z for the first")
}

func TestFurtherBands(t *testing.T) {
	path := csvOf(t, "ra,dec,z,sigma_z,k,r", "1,1,0.1,0.01,11,15", "2,1,0.1,0.01,,16", "3,1,0.1,0.01,13,", "4,1,0.1,0.01,,")
	l := Layout{Band: "K", Columns: Columns{Magnitude: "k"}, Magnitudes: map[string]string{"r": "r"}}
	o := readWith(t, l, path, true)
	o.wantBands(t, "K", "r")
	o.want(t, "magnitude_r", 0, 15, 16, math.NaN())
	o.wantDropped(t, map[string]int64{"without a magnitude in any band": 1})

	l = Layout{Band: "r-des", Magnitudes: map[string]string{"K": "k", "r": "r"}}
	o = readWith(t, l, path, false)
	o.want(t, Magnitude, 0, 15, 16)
	o.wantDropped(t, map[string]int64{"without an r magnitude": 2})
	l.Band = "B"
	wantRefusal(t, l, path, "no magnitudes in band B, only in K, r")

	// One band is listed, and the other has the standard name.
	path = csvOf(t, standardHeader+",b", "1,1,0.1,0.01,11,15")
	readWith(t, Layout{Band: "K", Magnitudes: map[string]string{"B": "b"}}, path, true).wantBands(t, "K", "B")
	readWith(t, Layout{Magnitudes: map[string]string{"B": "b"}}, path, true).wantBands(t, "", "B")
	readWith(t, Layout{Band: "B"}, csvOf(t, standardHeader+",magnitude_B", "1,1,0.1,0.01,11,15"), false).want(t, Magnitude, 0, 15)
}

func TestFaultyLayouts(t *testing.T) {
	for want, l := range map[string]Layout{
		`unknown preset "glade"; did you mean "glade+"?`: {Preset: "glade"},
		`unknown coordinates "ecliptic"`:                 {Coordinates: "ecliptic"},
		"unknown unit of angles":                         {Angles: "hours"},
		"unknown unit of redshift":                       {RedshiftUnit: "m/s"},
		"unknown frame":                                  {Frame: "lsr"},
		`as "200 km/s"`:                                  {RedshiftError: "200"},
		"is no redshift error":                           {RedshiftError: "-0.1"},
		"keep one":                                       {RedshiftError: "0.1", Columns: Columns{SigmaZ: "e"}},
		"finite numbers":                                 {Missing: []float64{math.NaN()}},
		"one comparison in each":                         {Where: []string{"a > 1 and b < 2"}},
		"needs a number":                                 {Where: []string{`TYPE > "PSF"`}},
		"compares with a missing value":                  {Where: []string{"a != null"}},
		"cannot name a band":                             {Band: "K s"},
		"differ only in letter case":                     {Band: "b", Magnitudes: map[string]string{"B": "x"}},
		"both the columns":                               {Band: "B", Columns: Columns{Magnitude: "y"}, Magnitudes: map[string]string{"B": "x"}},
	} {
		testenv.WantError(t, l.Check(), want)
	}
	if stored := string(testenv.Must(json.Marshal(Layout{}))(t)); stored != "{}" {
		t.Errorf("the zero layout is stored as %s", stored)
	}
}

func TestTheOriginal2MRSGivesTheDerivedTable(t *testing.T) {
	path := testenv.Reference(t, "data", "galaxies", "2MRS_group_member_catalog.dat")
	wantRefusal(t, Layout{}, path, `no column "ra"`, "czGroupHelio", "set columns", "redshift_error", `"galactic"`, `"heliocentric"`)
	o := readWith(t, Layout{
		Columns:     Columns{RA: "long", Dec: "lat", Z: "czGroupHelio", Magnitude: "Ks"},
		Coordinates: "galactic", Frame: "heliocentric", RedshiftError: "200 km/s", Where: []string{"z > 0"},
	}, path, false)

	file := testenv.Must(os.Open(testenv.Reference(t, "data", "derived", "2mrs.csv.gz")))(t)
	defer file.Close()
	content := testenv.Must(io.ReadAll(testenv.Must(gzip.NewReader(file))(t)))(t)
	want := testenv.CSV(t, testenv.File(t, "2mrs.csv", string(content)))
	// The derived table has eight digits.
	for column, tolerance := range map[string]float64{RA: 5.1e-6, Dec: 5.1e-7, Z: 5.1e-9, SigmaZ: 1e-11, Magnitude: 0} {
		o.want(t, column, tolerance, want[column]...)
	}
	o.wantDropped(t, map[string]int64{"not meeting z > 0": 44572 - 44548})
}

func TestBuiltInBands(t *testing.T) {
	const z = 0.2
	for name, want := range map[string]float64{
		"K": -6 * math.Log10(1+z), "bJ": (z + 6*z*z) / (1 + 15*z*z*z), "bJ-icarogw": (z + 6*z*z) / (1 + 20*z*z*z),
		"W1": -(0.0444 + 2.67*z + 1.33*z*z - 1.59*z*z*z), "B": 0, "r-des": 0, "r-gwcosmo": 0, "r-upglade": 0,
	} {
		band := testenv.Must(BandNamed(name))(t)
		testenv.Near(t, name, band.KCorrection.At(z), want, 1e-14)
		var stored Band
		if err := json.Unmarshal(testenv.Must(json.Marshal(band))(t), &stored); err != nil || !reflect.DeepEqual(stored, band) {
			t.Errorf("%+v comes back as %+v, %v", band, stored, err)
		}
	}
	for name, want := range map[string]string{"r": "r-des, r-gwcosmo, r-upglade", "bj": `did you mean "bJ"?`, "J": "use one of K, B"} {
		_, err := BandNamed(name)
		testenv.WantError(t, err, want)
	}
}
