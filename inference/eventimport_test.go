package inference_test

import (
	"context"
	"errors"
	"os"
	"strings"
	"testing"

	"github.com/sirenflow/sirenflow/formats/parquet"
	"github.com/sirenflow/sirenflow/inference"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/pipeline"
)

const importedSection = "[events]\nsamples = 'imported.parquet'\n"

// mixedEvents has a dark siren, a spectral one without positions, and a bright one.
func (r *release) mixedEvents() string {
	r.samples("pe/GW150914.dat", "bright.dat")
	r.write("pe/GW151226.dat", "mass_1 mass_2 luminosity_distance\n31 22 300\n24 32 310\n33 26 330\n")
	r.skyMaps("maps/GW150914.fits.gz")
	return patternSection + `skymap = "maps/*"
[[event]]
name = "GW150914"
prior = "source_frame"
[[event]]
name = "GW170817"
samples = "bright.dat"
prior = "comoving"
counterpart = { ra = 57.2, dec = 28.6, z = 0.04, sigma_z = 0.001 }`
}

func (r *release) importEvents(sections, name string, force bool) (inference.EventImport, error) {
	a := testenv.Must(inference.Load(r.analysis(sections)))(r.t)
	return a.ImportEvents(r.t.Context(), inference.Options{Out: r.path(name), Resources: testenv.Options(r.t, 2)}, force)
}

func TestImportedEventsGiveTheLikelihoodOfTheirSources(t *testing.T) {
	r := newRelease(t)
	sources := r.mixedEvents()
	want, _ := r.terms(r.analysis(catalogSection + sources))
	spectral, _ := r.terms(r.analysis(sources))
	if want["GW150914"] == spectral["GW150914"] {
		t.Fatal("the catalogue is not used")
	}
	// The analysis that is imported has no catalogue, and still its maps are kept.
	if done := testenv.Must(r.importEvents(sources, "imported.parquet", false))(t); done.Events != 3 || done.Samples != 85 || done.SkyMaps != 1 {
		t.Errorf("%+v", done)
	}
	testenv.Must(0, errors.Join(os.RemoveAll(r.path("pe")), os.RemoveAll(r.path("maps")), os.Remove(r.path("bright.dat"))))(t)
	got, said := r.terms(r.analysis(catalogSection + importedSection))
	wantTerms(t, got, want, 1e-12)
	wantSaid(t, said, "prior source_frame", "GW151226.dat: swapped the masses")

	got, _ = r.terms(r.analysis("[[event]]\nname = 'GW170817'\nsamples = 'imported.parquet'"))
	wantTerms(t, got, map[string]float64{"GW170817": want["GW170817"]}, 1e-12)
	r.refuses(importedSection+"prior = 'euclidean'", `GW150914 was imported with the prior "source_frame", not "euclidean"`)
	r.refuses(strings.Replace(catalogSection, "max_nside", "min_probability = 1e-5\nmax_nside", 1)+importedSection, "exact down to a probability of 0.001")
	r.refuses(catalogSection+importedSection+"[[event]]\nname = 'GW151226'\nskymap = 'event.fits.gz'", "GW151226: was imported from samples without ra and dec")
}

func TestImportedEventsOfVersion1AreStillRead(t *testing.T) {
	r := newRelease(t)
	want, _ := r.terms(r.path("analysis.toml"))
	got, _ := r.terms(r.analysis(catalogSection + "[events]\nsamples = 'events.parquet'"))
	wantTerms(t, got, want, 1e-12)
}

func TestNewerOrChangedImportsAreRefused(t *testing.T) {
	r := newRelease(t)
	metadata := testenv.Must(parquet.Metadata(r.path("events.parquet")))(t)
	for version, want := range map[string]string{"1": "was changed or damaged", "2": "format version 2, and this sirenflow reads up to 1"} {
		own := map[string]string{"sirenflow.format": "sirenflow-events", "sirenflow.version": version, "sirenflow.events": metadata["sirenflow.events"]}
		rows := pipeline.FromColumns(pipeline.Values("mass_1", "", []float64{30}))
		testenv.Must(pipeline.Run(t.Context(), testenv.Options(t, 1), rows, parquet.Write(r.path("imported.parquet"), own)))(t)
		r.refuses(importedSection, want)
	}
	r.write("imported.parquet", r.read("events.parquet")[:2000])
	r.refuses(importedSection, "imported.parquet: ", "cut off")
}

func TestAnImportIsWholeOrAbsentAndLosesNoFile(t *testing.T) {
	r := newRelease(t)
	sources := r.mixedEvents()
	testenv.Must(r.importEvents(sources, "imported.parquet", false))(t)
	first, files := r.read("imported.parquet"), len(testenv.Must(os.ReadDir(r.dir))(t))
	other := newRelease(t)
	if testenv.Must(other.importEvents(other.mixedEvents(), "events.parquet", false))(t); other.read("events.parquet") != first {
		t.Error("the same events in another folder give other bytes")
	}
	for name, want := range map[string]string{"bright.dat": "is one of the inputs", "own.toml": "is one of the inputs", "pe": "is not a plain file"} {
		_, err := r.importEvents(sources, name, true)
		testenv.WantError(t, err, want)
	}
	_, err := r.importEvents(sources, "galaxies.csv", false)
	testenv.WantError(t, err, "--force")

	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	_, err = testenv.Must(inference.Load(r.analysis(sources)))(t).ImportEvents(cancelled, inference.Options{Out: r.path("new.parquet")}, false)
	testenv.WantError(t, err, "canceled")
	for content, want := range map[string]string{"mass_1 mass_2 luminosity_distance\n30 20 nan\n": "bright.dat", r.read("pe/GW150914.dat"): "the same samples"} {
		r.write("bright.dat", content)
		_, err = r.importEvents(sources, "imported.parquet", false)
		testenv.WantError(t, err, want)
	}
	if r.read("imported.parquet") != first || len(testenv.Must(os.ReadDir(r.dir))(t)) != files {
		t.Error("a failed import left a trace")
	}
}

func TestPyArrowReadsImportedEvents(t *testing.T) {
	r := newRelease(t)
	testenv.Must(r.importEvents(r.mixedEvents(), "imported.parquet", false))(t)
	got := testenv.Python(t, "pyarrow", `
import json, math, sys
import pyarrow.parquet as pq
file = pq.ParquetFile(sys.argv[1])
events, rows = json.loads(file.metadata.metadata[b"sirenflow.events"]), file.read().to_pylist()
samples = {name: [row[name] for row in rows if row["event"] == 1 and row["uniq"] == 0] for name in rows[0]}
sky = {name: [row[name] for row in rows if row["event"] == 0 and row["uniq"] > 0] for name in rows[0]}
print([(e["name"], e["prior"]) for e in events], samples["mass_1"], samples["prior_density"], samples["ra"])
print(round(sum(sky["probability"]), 9), round(sum(1 / 12 / 4 ** (int(math.log(u, 4) + 1e-12) - 1) for u in sky["uniq"]), 9))
`, r.path("imported.parquet"))
	wantLines(t, strings.Split(strings.TrimSpace(string(got)), "\n"),
		"[('GW150914', 'source_frame'), ('GW151226', 'euclidean'), ('GW170817', 'comoving')] [31.0, 32.0, 33.0] [90000.0, 96100.0, 108900.0] [None, None, None]",
		"1.0 8.138e-05") // the map is one pixel at nside 32
}
