package main

import (
	"encoding/xml"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"go.uber.org/goleak"

	"github.com/sirenflow/sirenflow/internal/testenv"
)

func TestMain(m *testing.M) {
	// Tasks run the test binary, which then stands in for the program.
	if len(os.Args) > 1 && os.Args[1] == "task" {
		main()
		return
	}
	goleak.VerifyTestMain(m)
}

func TestStudiesResume(t *testing.T) {
	t.Chdir(t.TempDir())
	calibrate := func(args string) (string, error) {
		var out strings.Builder
		err := run(t.Context(), strings.Fields(args), &out)
		return out.String(), err
	}
	for _, study := range []string{"bias", "ranks"} {
		command := "-events 2 -plot pp.svg -study " + study + " -log " + study
		_, err := calibrate(command + " -first 2 -universes 1")
		testenv.WantError(t, err, "at least two")
		report := testenv.Must(calibrate(command + " -universes 2"))(t)
		if !strings.HasPrefix(report, "2 universes, 4 events") || strings.Contains(report, "NaN") {
			t.Errorf("%s reports:\n%s", study, report)
		}
		if again := testenv.Must(calibrate(command + " -universes 0"))(t); again != report {
			t.Errorf("the log alone gives:\n%s", again)
		}
		log := testenv.Must(openLog(study, study, 2))(t)
		log.file.Close()
		if lines := strings.Count(string(testenv.Must(os.ReadFile(study))(t)), "\n"); lines != 2 {
			t.Errorf("%s: the log has %d lines", study, lines)
		}
		if r := log.records[0]; r.Kernels[kernels[0]][0] == r.Kernels[kernels[1]][0] {
			t.Errorf("%s: both kernels give %v", study, r.Kernels)
		}
	}
	if err := xml.Unmarshal(testenv.Must(os.ReadFile("pp.svg"))(t), new(struct{})); err != nil {
		t.Error(err)
	}
	_, err := calibrate("-study bias -log ranks")
	testenv.WantError(t, err, "choose another -log")
}

func TestCutOffLogIsRefused(t *testing.T) {
	path := filepath.Join(t.TempDir(), "log")
	testenv.Must(0, os.WriteFile(path, []byte(`{"study":"bias","univ`), 0o666))(t)
	_, err := openLog(path, "bias", 100)
	testenv.WantError(t, err, "line 1")
}

func TestPeakOfNormalLikelihoods(t *testing.T) {
	var records []record
	for _, centre := range []float64{-0.02, 0.01, 0.04} {
		var changes []float64
		for _, steps := range []float64{-2, -1, 1, 2} {
			changes = append(changes, (centre*centre-math.Pow(steps*lnStep-centre, 2))/(2*0.03*0.03))
		}
		records = append(records, record{Kernels: map[string][]float64{"k": changes}})
	}
	p := findPeak(records, "k")
	testenv.Near(t, "the offset", p.offset, 0.01, 1e-12)
	testenv.Near(t, "its error", standardError(p.pulls), 0.03/math.Sqrt(3), 1e-12)
	testenv.Near(t, "the width", 1/math.Sqrt(p.information), 0.03, 1e-12)
}

// The critical distances for large n are 1.224, 1.358 and 1.628 over its root.
func TestKolmogorovSmirnov(t *testing.T) {
	const n = 10_000
	for critical, want := range map[float64]float64{1.224: 0.1, 1.358: 0.05, 1.628: 0.01} {
		values := make([]float64, n)
		for i := range values {
			values[i] = float64(i+1) / n * (1 - critical/math.Sqrt(n))
		}
		distance, chance := kolmogorovSmirnov(values)
		testenv.Near(t, "the distance", distance, critical/math.Sqrt(n), 1e-12)
		testenv.Near(t, "its chance", chance, want, 0.02*want)
	}
}
