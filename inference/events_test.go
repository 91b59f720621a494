package inference_test

import (
	"compress/gzip"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/sirenflow/sirenflow/inference"
	"github.com/sirenflow/sirenflow/internal/testenv"
)

// A release is a folder of events' files, with the small analysis's injections, galaxies and model.
type release struct {
	t    *testing.T
	dir  string
	made int
}

func newRelease(t *testing.T) *release { return &release{t: t, dir: filepath.Dir(sandbox(t))} }

func (r *release) path(name string) string { return filepath.Join(r.dir, name) }

func (r *release) read(name string) string {
	return string(testenv.Must(os.ReadFile(r.path(name)))(r.t))
}

func (r *release) write(name, content string) {
	testenv.Must(0, os.MkdirAll(filepath.Dir(r.path(name)), 0o777))(r.t)
	testenv.Must(0, os.WriteFile(r.path(name), []byte(content), 0o666))(r.t)
}

// samples writes files that differ in one sample.
func (r *release) samples(names ...string) {
	for _, name := range names {
		r.made++
		r.write(name, r.read("event.dat")+fmt.Sprintf("30 25 %d 1 0.5\n", 150+r.made))
	}
}

func (r *release) skyMaps(names ...string) {
	for _, name := range names {
		r.write(name, r.read("event.fits.gz"))
	}
}

const (
	catalogSection = "[catalog]\npath = 'galaxies.csv'\nband = 'K'\nthreshold = 13.5\n[map]\nmax_nside = 32\n[prior]\nsamples_per_galaxy = 10\n"
	patternSection = "[events]\nsamples = 'pe/*'\nprior = 'euclidean'\n"
)

// analysis writes a file with these sections before the injections and the model.
func (r *release) analysis(sections string) string {
	_, rest, _ := strings.Cut(r.read("analysis.toml"), "[injections]")
	r.write("own.toml", sections+"\n[injections]"+rest)
	return r.path("own.toml")
}

// evaluate returns each event's term at one point, and all that was said.
func (r *release) evaluate(path string, overrides ...string) (terms map[string]float64, said string, err error) {
	hear := func(line string) { said += line + "\n" }
	a, err := inference.Load(path, overrides...)
	if err != nil {
		return nil, "", err
	}
	l, err := a.Likelihood(r.t.Context(), inference.Options{Out: r.path("out"), Resources: testenv.Options(r.t, 2), Info: hear, Warn: hear})
	if err != nil {
		return nil, said, err
	}
	terms = map[string]float64{}
	for i, term := range testenv.Must(l.Evaluate(r.t.Context(), []string{"H0"}, [][]float64{{70}}))(r.t)[0].Events {
		terms[l.Events()[i]] = term
	}
	return terms, said, nil
}

func (r *release) terms(path string, overrides ...string) (map[string]float64, string) {
	r.t.Helper()
	terms, said, err := r.evaluate(path, overrides...)
	if err != nil {
		r.t.Fatal(err)
	}
	return terms, said
}

func (r *release) refuses(sections string, want ...string) {
	r.t.Helper()
	_, _, err := r.evaluate(r.analysis(sections))
	testenv.WantError(r.t, err, want...)
}

// outline returns the lines of one topic.
func outline(t *testing.T, topic, path string, overrides ...string) (lines []string) {
	t.Helper()
	for _, line := range testenv.Must(inference.Load(path, overrides...))(t).Outline() {
		if line[0] == topic {
			lines = append(lines, line[1])
		}
	}
	return lines
}

func wantLines(t *testing.T, got []string, want ...string) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("got\n%s\nwant\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
}

func wantSaid(t *testing.T, said string, fragments ...string) {
	t.Helper()
	for _, fragment := range fragments {
		if !strings.Contains(said, fragment) {
			t.Errorf("%q is not in\n%s", fragment, said)
		}
	}
}

func TestPatternsPairEventsByName(t *testing.T) {
	r := newRelease(t)
	r.samples("pe/v2-GW150914_095045_mixed.dat", "pe/GW190412.dat", "pe/GW190521_030229.dat", "pe/GW190521_074359.dat",
		"pe/GW190828_063405.dat", "pe/GW190828_065509.dat")
	r.skyMaps("maps/GW150914_skymap.fits.gz", "maps/GW190412_053044.fits", "maps/GW190521.fits", "maps/GW190521_074359.fits", "maps/GW190828.fits")
	path := r.analysis("[events]\nsamples = ['pe/v2*', 'pe/GW*']\nskymap = 'maps/*'\n[[event]]\nname = 'GW150914'\nprior = 'comoving'")
	wantLines(t, outline(t, "events", path), "6",
		"GW150914_095045: v2-GW150914_095045_mixed.dat, prior comoving, sky map GW150914_skymap.fits.gz",
		"GW190412: GW190412.dat, sky map GW190412_053044.fits",
		"GW190521_030229: GW190521_030229.dat, sky map GW190521.fits",
		"GW190521_074359: GW190521_074359.dat, sky map GW190521_074359.fits",
		"GW190828_063405: GW190828_063405.dat", "GW190828_065509: GW190828_065509.dat")
	wantSaid(t, strings.Join(outline(t, "warning", path), "\n"), "no sky map is named for GW190828_063405", "no event has the name of 1 sky map")
	_, err := inference.Load(path, "event.GW190521_074358.prior=comoving")
	testenv.WantError(t, err, `did you mean "GW190521_074359"?`)
}

func TestOneOfTheCosmoAndNocosmoFilesIsTaken(t *testing.T) {
	r := newRelease(t)
	r.samples("pe/GW150914_mixed_cosmo.h5", "pe/GW150914_mixed_nocosmo.h5", "pe/GW151226_mixed_nocosmo.h5")
	path := r.analysis("[events]\nsamples = 'pe/*'")
	wantLines(t, outline(t, "events", path), "2; passed over 1 _nocosmo file, for the _cosmo file of the same event",
		"GW150914: GW150914_mixed_cosmo.h5", "GW151226: GW151226_mixed_nocosmo.h5")
	wantLines(t, outline(t, "events", path, "events.prior=euclidean")[1:2], "GW150914: GW150914_mixed_nocosmo.h5, prior euclidean")
}

func TestEveryEventsPriorCanBeFoundInTheLog(t *testing.T) {
	r := newRelease(t)
	var overrides []string
	for i := range 23 {
		if r.samples(fmt.Sprintf("pe/e%02d.dat", i)); i >= 12 {
			overrides = append(overrides, fmt.Sprintf("event.e%02d.prior=comoving", i))
		}
	}
	_, said := r.terms(r.analysis(patternSection), overrides...)
	wantSaid(t, said, "prior euclidean", "e07, and all 4 others\n", "prior comoving", ": e12, e13, e14, e15, e16, e17, e18, e19, e20, e21, e22\n")
}

func TestAListWithAByteOrderMarkKeepsItsFirstEvent(t *testing.T) {
	r := newRelease(t)
	r.samples("pe/GW150914_095045.dat", "pe/GW151012_095443.dat", "pe/GW151226_033853.dat", "pe/GW170104_101158.dat")
	want, _ := r.terms(r.analysis(patternSection + "exclude = 'GW170104'"))
	for sections, list := range map[string]string{
		patternSection + "list = 'list.txt'":                           "\uFEFFGW150914_095045\r\nGW151012_095443\r\nGW151226_033853\r\n",
		patternSection + "list = 'list.txt' # a table":                 "\uFEFF# chosen\r\nid,commonName\r\nGW150914-v3,GW150914\r\n\r\nO1 GW151012 # not GW170104\r\nGW151226",
		"[events]\nprior = 'euclidean'\nlist = 'list.txt'":             "\uFEFFpe/GW150914_095045.dat\r\npe/GW151012_095443.dat\r\npe/GW151226_033853.dat\r\n",
		patternSection + "list = ['GW151226', 'GW150914', 'GW151012']": "",
	} {
		r.write("list.txt", list)
		if got, _ := r.terms(r.analysis(sections)); len(got) != 3 || fmt.Sprint(got) != fmt.Sprint(want) {
			t.Errorf("%q gave %v, want %v", list, got, want)
		}
	}
	for list, want := range map[string]string{
		"\uFEFFGW150914_095045\r\nGW151012_095443\r\nGW150914_095045\r\n": "list.txt: line 3: GW150914_095045 is given twice",
		"GW150914_095045\nGW150914\n":                                     "line 2: GW150914_095045 is given twice",
		"GW150914_095046\n":                                               `line 1: no file of samples is named for GW150914_095046`,
		"150914\nGW151012\n":                                              "line 1: no file of samples is named for 150914",
		"# none yet\n":                                                    "names no event",
	} {
		r.write("list.txt", list)
		r.refuses(patternSection+"list = 'list.txt'", want)
	}
}

func TestAnEventGivenTwiceIsRefused(t *testing.T) {
	r := newRelease(t)
	r.samples("a.dat", "v1/GW190412.dat", "v2/GW190412_053044.dat", "v3/GW190412_053044.dat")
	testenv.Must(0, os.Symlink("a.dat", r.path("link.dat")))(t)
	rows := strings.Split(strings.TrimSpace(r.read("a.dat")), "\n")
	slices.Reverse(rows[1:])
	r.write("copy.dat", r.read("a.dat"))
	r.write("resaved.csv", strings.ReplaceAll(strings.Join(rows, "\r\n"), " ", ",")+"\r\n")
	for patterns, want := range map[string]string{
		"'a.dat', 'a.*'":         "a.dat is given twice",
		"'a.dat', 'link.dat'":    "have the same samples",
		"'a.dat', 'copy.dat'":    "have the same samples",
		"'a.dat', 'resaved.csv'": "have the same samples",
		"'v1/*', 'v2/*'":         "one event is given twice, as GW190412 (",
		"'v2/*', 'v3/*'":         "GW190412_053044 is given twice, by",
	} {
		r.refuses("[events]\nprior = 'euclidean'\nsamples = ["+patterns+"]", want)
	}
	r.refuses("[events]\nsamples = 'v1/*'\n[[event]]\nname = 'mine'\nsamples = 'v2/GW190412_053044.dat'", "one event is given twice")
	path := r.analysis("[events]\nsamples = 'v[23]/*'\n[[event]]\nname = 'GW190412_053044'\nsamples = 'a.dat'")
	wantLines(t, outline(t, "events", path), "1", "GW190412_053044: a.dat")
}

func TestAnInjectionFileGivenTwiceIsRefused(t *testing.T) {
	r := newRelease(t)
	r.write("copy.csv", r.read("injections.csv"))
	r.write("other.csv", r.read("injections.csv")+"30,20,400,0.0001\n")
	testenv.Must(0, os.Symlink("injections.csv", r.path("link.csv")))(t)
	for override, want := range map[string]string{
		`injections.path=["injections.csv","injections.csv"]`:   "injections.csv is given twice",
		`injections.path=["injections.csv","link.csv"]`:         "link.csv is given twice",
		`injections.path=["injections.csv","other.csv"]`:        "must be one file",
		`event.one.injections={path="injections.csv",total=99}`: "injections.csv is given twice",
		`event.one.injections={path="link.csv",total=100}`:      "one file of injections is given twice",
		`event.one.injections={path="copy.csv",total=100}`:      "one file of injections is given twice",
	} {
		_, _, err := r.evaluate(r.path("analysis.toml"), override)
		testenv.WantError(t, err, want)
	}
}

func TestAReleaseAsDownloadedNeedsNoLabelOrPrior(t *testing.T) {
	r := newRelease(t)
	packed := testenv.Must(os.Open(filepath.Join("..", "gw", "testdata", "posteriors", "o3.h5.gz")))(t)
	defer packed.Close()
	content := string(testenv.Must(io.ReadAll(testenv.Must(gzip.NewReader(packed))(t)))(t))
	const stem, skyMap = "IGWN-GWTC3p0-v2-GW190816_141302_PEDataRelease_", "cosmo_reweight_C01_"
	r.write("pe/"+stem+"mixed_cosmo.h5", content)
	r.write("pe/"+stem+"mixed_nocosmo.h5", content)
	r.skyMaps("maps/"+stem+skyMap+"IMRPhenomXPHM.fits", "maps/"+stem+skyMap+"Mixed.fits")
	const events = "[events]\nsamples = 'pe/*'\nskymap = 'maps/*'\n"

	result := run(t, r.analysis(catalogSection+events), t.TempDir(), "likelihood.min_event_samples=0", "likelihood.min_injections_per_event=0")
	if e := result.Events[0]; len(result.Events) != 1 || e.Layout != "PESummary" || e.Label != "C01:IMRPhenomXPHM" || e.Prior != "source_frame" {
		t.Errorf("%+v", result.Events)
	}
	wantSaid(t, strings.Join(result.lines, "\n"), "PESummary, label C01:IMRPhenomXPHM, prior source_frame (the name ends in _cosmo): GW190816_141302")
	wantSaid(t, fmt.Sprint(result.Provenance.Inputs), skyMap+"IMRPhenomXPHM.fits")

	_, said := r.terms(r.path("own.toml"), "events.skymap=maps/*Mixed*")
	wantSaid(t, said, "is named for C01:Mixed, but the samples are those of C01:IMRPhenomXPHM")
	r.write("x.h5", content)
	r.refuses("[[event]]\nname = 'a'\nsamples = 'x.h5'\n[[event]]\nname = 'b'\nsamples = 'x.h5'\nlabel = 'C01:Mixed'\nprior = 'euclidean'", "one event is given twice")
}
