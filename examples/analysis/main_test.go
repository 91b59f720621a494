package main

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/sirenflow/sirenflow/internal/simulate"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/pipeline"
)

func TestItFindsTheTruth(t *testing.T) {
	t.Chdir(t.TempDir())
	u := simulate.DefaultUniverse()
	u.Events, u.Samples, u.Injections, u.Galaxies = 20, 500, 5000, 3000
	testenv.Must(0, u.Write(t.Context(), ".", pipeline.Options{}))(t)
	var out strings.Builder
	testenv.Must(0, run(t.Context(), &out, "analysis.toml"))(t)
	var median, lower, upper float64
	_, err := fmt.Sscanf(out.String(), "H0 = %g (%g to %g)", &median, &lower, &upper)
	if width := upper - lower; err != nil || width > 10 || math.Abs(median-u.H0) > 1.5*width || !strings.Contains(out.String(), "most for E0") {
		t.Errorf("printed\n%s", &out)
	}
}
