package inference_test

import (
	"encoding/json"
	"os"
	"path/filepath"
	"testing"

	"github.com/sirenflow/sirenflow/inference"
	"github.com/sirenflow/sirenflow/internal/testenv"
)

// The expected quantiles come from a separate, brute-force implementation.
func TestReferenceCasesGiveTheirQuantiles(t *testing.T) {
	files := testenv.Must(filepath.Glob(testenv.Reference(t, "cases", "*", "expected_summary.json")))(t)
	if len(files) == 0 {
		t.Fatal("the reference folder has no cases")
	}
	if testing.Short() {
		t.Skip("runs whole analyses")
	}
	for _, file := range files {
		t.Run(filepath.Base(filepath.Dir(file)), func(t *testing.T) {
			var want inference.Summary
			testenv.Must(0, json.Unmarshal(testenv.Must(os.ReadFile(file))(t), &want))(t)
			got := run(t, filepath.Join(filepath.Dir(file), "analysis.toml"), t.TempDir())
			for name, w := range want.Parameters {
				g, tolerance := got.Parameters[name], map[string]float64{"H0": 0.3, "epsilon": 0.02}[name]
				t.Logf("%s is off by %+.4f %+.4f %+.4f", name, g.Lower-w.Lower, g.Median-w.Median, g.Upper-w.Upper)
				testenv.Near(t, name+" lower", g.Lower, w.Lower, tolerance)
				testenv.Near(t, name+" median", g.Median, w.Median, tolerance)
				testenv.Near(t, name+" upper", g.Upper, w.Upper, tolerance)
			}
		})
	}
}
