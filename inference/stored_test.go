package inference_test

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/formats"
	"github.com/sirenflow/sirenflow/formats/fits"
	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/inference"
	"github.com/sirenflow/sirenflow/inference/prior"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/pipeline"
)

const version1 = "testdata/version1"

func column(t *testing.T, path, name string) (values []float64) {
	source := testenv.Must(formats.Open(path))(t).Select(table.Column{Name: name})
	testenv.Must(pipeline.Run(t.Context(), testenv.Options(t, 1), source, pipeline.Collect(pipeline.Into(name, &values))))(t)
	return values
}

func TestVersion1Opens(t *testing.T) {
	out := filepath.Join(version1, "output")
	p := testenv.Must(prior.Open(t.Context(), filepath.Join(out, "prior")))(t)
	cell := healpix.CellAt(5, 0.9983, 0.4992)
	if want := []prior.Pixel{{Cell: cell, Threshold: 13.5, Galaxies: 2, Samples: 11}}; !reflect.DeepEqual(p.Pixels(), want) || p.Survey().Band().Name != "K" {
		t.Errorf("the prior has the pixels %v", p.Pixels())
	}
	sums := map[int64][]float64{}
	testenv.Must(pipeline.Run(t.Context(), testenv.Options(t, 1), p.Samples(), pipeline.SumBy("pixel", "weight", sums)))(t)
	testenv.Near(t, "the weight of two galaxies", sums[int64(cell)][0], 2, 1e-12)
	if report := testenv.Must(pipeline.Run(t.Context(), testenv.Options(t, 1), p.Missing(), pipeline.Discard()))(t); report.Stages[0].Rows != 233 {
		t.Errorf("the pool has %d rows", report.Stages[0].Rows)
	}

	m := testenv.Must(fits.ReadMap(t.Context(), filepath.Join(out, "map.fits"), "THRESHOLD"))(t)
	testenv.Near(t, "the map's threshold", m.Value(m.Find(cell)), 13.5, 0)
	testenv.Near(t, "the posterior's weights", floats.Sum(column(t, filepath.Join(out, "posterior.parquet"), "weight")), 1, 1e-12)

	// Today's release takes the stored prior as it is, and finds the stored result again.
	stored, copied := testenv.Must(inference.ReadSummary(out))(t), t.TempDir()
	testenv.Must(0, os.CopyFS(copied, os.DirFS(out)))(t)
	r := run(t, filepath.Join(version1, "analysis.toml"), copied)
	if !r.said("samples, up to date") {
		t.Errorf("the prior was built again: %q", r.lines)
	}
	testenv.Near(t, "H0", r.Parameters["H0"].Median, stored.Parameters["H0"].Median, 0.05)
}

func TestNewerResultsAreNotOverwritten(t *testing.T) {
	summary := string(testenv.Must(os.ReadFile(filepath.Join(version1, "output", "summary.json")))(t))
	path := testenv.File(t, "summary.json", strings.Replace(summary, `"version": 1`, `"version": 2`, 1))
	_, err := testenv.Must(inference.Load(filepath.Join(version1, "analysis.toml")))(t).Run(t.Context(), inference.Options{Out: filepath.Dir(path)})
	testenv.WantError(t, err, "summary.json", "format version 2")
}

// The stored run ended for want of calls, with a median of 96.7.
func TestAVersion1CheckpointGoesOn(t *testing.T) {
	path, out := sandbox(t), t.TempDir()
	testenv.Must(0, os.Rename(filepath.Join(filepath.Dir(path), "sampler.checkpoint"), filepath.Join(out, "sampler.checkpoint")))(t)
	stored, err := testenv.Must(inference.Load(path, sampled, "inference.max_calls=1"))(t).Run(t.Context(), inference.Options{Out: out})
	if stored == nil {
		t.Fatal(err)
	}
	testenv.Near(t, "the stored samples' H0", stored.Parameters["H0"].Median, 96.7, 0.05)
	r := run(t, path, out, sampled)
	if !r.said("resuming") {
		t.Errorf("the run started afresh: %q", r.lines)
	}
	wantAgreement(t, r.Summary, run(t, path, t.TempDir()).Summary)
}

func TestAVersion1ExportOpens(t *testing.T) {
	wantEmptyPriorBeyondRange(t, "testdata/exported_v1.parquet")
	wantEmptyPriorBeyondRange(t, export(t, sandbox(t), "prior.parquet", "catalog.z_range=[0.0,0.05]"))
}

// wantEmptyPriorBeyondRange checks a table that was exported with z_range = [0, 0.05].
func wantEmptyPriorBeyondRange(t *testing.T, path string) {
	z, density, volume := column(t, path, "z"), column(t, path, "density"), column(t, path, "volume")
	testenv.Near(t, "the pixel", column(t, path, "pixel")[0], float64(healpix.CellAt(5, 0.9983, 0.4992)), 0)
	testenv.Near(t, "the last redshift", z[len(z)-1], 10, 0)
	for i := range z {
		if z[i] > 0.06 {
			testenv.Near(t, "the density over the empty prior", density[i]/volume[i], 1, 1e-9)
		}
	}
}
