package inference_test

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/sirenflow/sirenflow/inference"
	"github.com/sirenflow/sirenflow/internal/testenv"
)

var slow = flag.Bool("slow", false, "also sample the two reference cases that take longest")

const sampled = "inference.method=sample"

// wantAgreement allows four standard errors, where that of a quantile is about 1.5 sigma over the root of the effective size.
func wantAgreement(t *testing.T, got, grid *inference.Summary) {
	t.Helper()
	if !got.Sampling.Converged || got.Method != "sample" || grid.Method != "grid" {
		t.Errorf("%s against %s: %+v", got.Method, grid.Method, got.Sampling)
	}
	for name, w := range grid.Parameters {
		g, noise := got.Parameters[name], 1.5*max(w.Upper-w.Median, w.Median-w.Lower)/math.Sqrt(got.Sampling.Effective[name])
		t.Logf("%s is off by %+.1f %+.1f %+.1f standard errors", name, (g.Lower-w.Lower)/noise, (g.Median-w.Median)/noise, (g.Upper-w.Upper)/noise)
		testenv.Near(t, name+" lower", g.Lower, w.Lower, 4*noise)
		testenv.Near(t, name+" median", g.Median, w.Median, 4*noise)
		testenv.Near(t, name+" upper", g.Upper, w.Upper, 4*noise)
	}
	t.Logf("ln evidence is off by %+.4f, with an error of %.4f, after %d calls", got.Evidence.Ln-grid.Evidence.Ln, got.Evidence.Error, got.Sampling.Calls)
	testenv.Near(t, "ln evidence", got.Evidence.Ln, grid.Evidence.Ln, 4*got.Evidence.Error)
}

func TestTheSamplerAgreesWithAGrid(t *testing.T) {
	path := sandbox(t)
	free := []string{"parameters.H0.points=121", "parameters.epsilon={uniform=[0,2],points=21}"}
	wantAgreement(t, run(t, path, t.TempDir(), append(free, sampled)...).Summary, run(t, path, t.TempDir(), free...).Summary)
}

func TestTheSamplerAgreesWithTheReferenceGrids(t *testing.T) {
	files := testenv.Must(filepath.Glob(testenv.Reference(t, "cases", "*", "expected_summary.json")))(t)
	if testing.Short() {
		t.Skip("runs whole analyses")
	}
	for _, file := range files {
		name := filepath.Base(filepath.Dir(file))
		if (name == "mock-universe" || name == "o1o2-2mrs") && !*slow {
			continue
		}
		t.Run(name, func(t *testing.T) {
			path, out := filepath.Join(filepath.Dir(file), "analysis.toml"), t.TempDir()
			wantAgreement(t, run(t, path, out, sampled).Summary, run(t, path, out).Summary)
		})
	}
}

func TestAnInterruptedSamplerGoesOnToTheSameResult(t *testing.T) {
	path, whole, out := sandbox(t), t.TempDir(), t.TempDir()
	content := func(dir, name string) []byte { return testenv.Must(os.ReadFile(filepath.Join(dir, name)))(t) }
	run(t, path, whole, sampled)

	ctx, cancel := context.WithCancel(t.Context())
	options := inference.Options{Out: out}
	options.Resources.Progress = func(step string, _, _ int64) {
		if strings.HasPrefix(step, "sampling the posterior") {
			cancel()
		}
	}
	if _, err := testenv.Must(inference.Load(path, sampled))(t).Run(ctx, options); !errors.Is(err, context.Canceled) {
		t.Fatalf("a cancelled run gives %v", err)
	}
	log := content(out, "sampler.checkpoint")
	flipped := bytes.Clone(log)
	flipped[len(log)/2]++
	for i, version := range [][]byte{log, log[:len(log)-3], flipped, log[:10]} {
		testenv.Must(0, os.WriteFile(filepath.Join(out, "sampler.checkpoint"), version, 0o666))(t)
		os.Remove(filepath.Join(out, "summary.json"))
		if r := run(t, path, out, sampled); r.said("resuming") != (i == 0) || r.said("is damaged") != (i > 0) {
			t.Errorf("version %d: %q", i, r.lines)
		}
		for _, name := range []string{"posterior.parquet", "summary.json"} {
			if !bytes.Equal(content(out, name), content(whole, name)) {
				t.Errorf("version %d: %s differs", i, name)
			}
		}
	}
	if r := run(t, path, out, sampled, "parameters.alpha=3"); r.said("resuming") {
		t.Error("resumed under another population")
	}
	testenv.Must(0, os.WriteFile(filepath.Join(out, "sampler.checkpoint"), bytes.Replace(log, []byte("checkpoint 1"), []byte("checkpoint 2"), 1), 0o666))(t)
	_, err := testenv.Must(inference.Load(path, sampled))(t).Run(t.Context(), inference.Options{Out: out})
	testenv.WantError(t, err, "sampler.checkpoint", "format version 2")
}

func TestASamplerThatRunsOutSaysSo(t *testing.T) {
	path, out := sandbox(t), t.TempDir()
	for range 2 { // the second finds the first's result
		analysis := testenv.Must(inference.Load(path, sampled, "inference.ess=100000", "inference.max_calls=3000"))(t)
		s, err := analysis.Run(t.Context(), inference.Options{Out: out})
		if !errors.Is(err, inference.ErrNotConverged) || s == nil || s.Sampling.Converged ||
			!slices.ContainsFunc(s.Warnings, func(line string) bool { return strings.Contains(line, "do not trust") }) {
			t.Fatalf("%v, with %+v", err, s)
		}
	}
	_, err := testenv.Must(inference.Load(path, sampled, "likelihood.min_event_samples=50"))(t).Run(t.Context(), inference.Options{Out: out})
	testenv.WantError(t, err, "zero nearly everywhere", "one has fewer than 50")
}

func TestEventCurvesAddUpToTheGrid(t *testing.T) {
	path, out := sandbox(t), t.TempDir()
	run(t, path, out, "parameters.H0.points=101")
	curves := testenv.CSV(t, filepath.Join(out, "event_likelihoods.csv"))
	dark := column(t, filepath.Join(out, "posterior.parquet"), "ln_likelihood")
	edit(t, path, replace("skymap =", "# skymap ="))
	run(t, path, out, "parameters.H0.points=101")
	for i, spectral := range column(t, filepath.Join(out, "posterior.parquet"), "ln_likelihood") {
		testenv.Near(t, "ln L", curves["event:one"][i], dark[i], 1e-5)
		testenv.Near(t, "its ratio to the spectral one", curves["over_spectral:one"][i], dark[i]-spectral, 1e-4)
	}
}
