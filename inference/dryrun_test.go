package inference

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/sirenflow/sirenflow/internal/disk"
	"github.com/sirenflow/sirenflow/internal/testenv"
)

func TestADryRunForeseesThePrior(t *testing.T) {
	a := testenv.Must(Load(testenv.Reference(t, "cases", "mock-universe", "analysis.toml")))(t)
	options := Options{Out: filepath.Join(t.TempDir(), "out")}
	planned := func() string {
		for _, line := range testenv.Must(a.DryRun(t.Context(), options))(t) {
			if _, rest, found := strings.Cut(line[1], "about "); found && line[0] == "prior" {
				return rest
			}
		}
		return ""
	}
	counted := planned()
	defer func(rows int64) { mostRowsToCount = rows }(mostRowsToCount)
	mostRowsToCount = 10
	guessed := planned()
	p := testenv.Must(a.Prior(t.Context(), options))(t)

	var samples, megabytes, guess float64
	testenv.Must(fmt.Sscanf(counted, "%g samples, in up to %g MB", &samples, &megabytes))(t)
	testenv.Must(fmt.Sscanf(guessed, "%g samples, if", &guess))(t)
	// Each is meant to err on the large side.
	within := func(got float64, want int64, factor float64) bool {
		return got >= float64(want) && got < float64(want)*factor
	}
	if want := p.Counts().Samples; !within(samples, want, 1.05) || !within(1e6*megabytes, p.Bytes(), 1.5) || !within(guess, want, 3) {
		t.Errorf("foresaw %q and %q, but it has %d samples in %s", counted, guessed, want, disk.Size(p.Bytes()))
	}
}
