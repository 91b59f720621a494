package inference_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/sirenflow/sirenflow/inference"
	"github.com/sirenflow/sirenflow/internal/testenv"
)

func TestAListChoosesNoEventThatItOnlyMentions(t *testing.T) {
	r := newRelease(t)
	r.samples("pe/GW150914.dat", "pe/GW170104.dat", "pe/GW190521.dat", "pe/GW190521_074359.dat")
	const sections = patternSection + "list = 'list.txt'"
	for _, list := range []string{
		"GW150914\t# unlike GW170104\nGW190521_074359,#GW190521\n",
		"GW150914 // GW170104\n//GW190521\nGW190521-074359\n",
		"GW150914 & 0.1 \\\\\n% GW170104 & 0.2 \\\\\nGW190521\\_074359 & 0.3 \\\\\n",
		"sep=;\nThe loudest mergers\nname;far\nGW150914;0,1\nGW190521_074359;0,2\n",
		"O3a GW150914, GW190521_074359\n",
	} {
		r.write("list.txt", list)
		wantLines(t, outline(t, "events", r.analysis(sections))[1:],
			"GW150914: GW150914.dat, prior euclidean", "GW190521_074359: GW190521_074359.dat, prior euclidean")
	}
	for list, want := range map[string]string{
		"GW190521_07435\n": "line 1: GW190521_07435 is no GW name",
		"GW1509145\n":      "GW1509145 is no GW name",
		"name,note\nGW150914,louder than GW170104\n": "line 2: names both GW150914 and GW170104",
		`{"GW150914": {"use_event": "False"}}`:       "is JSON",
	} {
		r.write("list.txt", list)
		r.refuses(sections, want)
	}
}

func TestAPatternPassesOverHiddenFiles(t *testing.T) {
	r := newRelease(t)
	r.samples("pe/GW150914.dat", "pe/._GW150914.dat", "pe/.DS_Store")
	wantLines(t, outline(t, "events", r.analysis(patternSection)), "1", "GW150914: GW150914.dat, prior euclidean")
}

func TestTheFileOfAnotherEventOfTheSameDayIsWarnedOf(t *testing.T) {
	r := newRelease(t)
	r.samples("GW190521_074359.dat")
	const event = "[[event]]\nname = 'GW190521'\nsamples = 'GW190521_074359.dat'\nprior = 'euclidean'\n"
	_, said := r.terms(r.analysis(event))
	wantSaid(t, said, "is named for GW190521_074359, but is given for GW190521")
}

func TestAnImportIsKnownByItsSourcesAndSaysWhatItLeavesOut(t *testing.T) {
	r := newRelease(t)
	r.samples("pe/GW150914.dat")
	var said string
	a := testenv.Must(inference.Load(r.analysis(patternSection), "event.GW150914.mass=bns"))(t)
	options := inference.Options{Out: r.path("GW170817.parquet"), Resources: testenv.Options(t, 2), Warn: func(line string) { said += line }}
	testenv.Must(a.ImportEvents(t.Context(), options, false))(t)
	wantSaid(t, said, "GW150914 has a mass model or injections of its own, which an import does not store")
	if _, said = r.terms(r.analysis("[events]\nsamples = 'GW170817.parquet'")); strings.Contains(said, "is named for") {
		t.Error(said)
	}
	r.refuses("[events]\nsamples = ['pe/*', 'GW170817.parquet']", "beside an import, leave out")
}

func TestACutOfZeroIsWarnedOf(t *testing.T) {
	path := newRelease(t).path("analysis.toml")
	wantSaid(t, strings.Join(outline(t, "warning", path, "injections.snr=0"), "\n"), "snr = 0 counts as left out")
	wantLines(t, outline(t, "warning", path, "injections.snr=10"))
}

func TestTheSummaryCountsTheDroppedInjectionsOfEveryFileOnce(t *testing.T) {
	r := newRelease(t)
	r.samples("pe/a.dat", "pe/b.dat", "pe/c.dat")
	const swapped = "20,30,400,0.0001\n"
	r.write("own.csv", r.read("injections.csv")+swapped+swapped)
	r.write("injections.csv", r.read("injections.csv")+swapped)
	result := run(t, r.analysis(patternSection), t.TempDir(), "model.preset=gwcosmo", "event.b.mass=power_law_peak",
		`event.c.injections={path="own.csv",total=100}`, "likelihood.min_injections_per_event=0", "likelihood.min_event_samples=0")
	if got := fmt.Sprint(result.Dropped["injections"]); !strings.HasSuffix(got, ":3]") {
		t.Errorf("dropped %s, want 3 rows", got)
	}
}
