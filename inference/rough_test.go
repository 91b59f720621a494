package inference

import (
	"math"
	"path/filepath"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/sirenflow/sirenflow/internal/testenv"
)

func TestTheRoughLikelihoodSeesTheCatalogue(t *testing.T) {
	a := testenv.Must(Load(filepath.Join(testenv.Reference(t, "cases", "mock-universe"), "analysis.toml")))(t)
	l := testenv.Must(a.Likelihood(t.Context(), Options{Out: t.TempDir()}))(t)
	names, table := []string{hubble, epsilon}, testenv.Must(l.newCatalogTable(t.Context()))(t)
	var points [][]float64
	for i := range 40 {
		points = append(points, []float64{45 + 1.5*float64(i), 1 + 0.9*math.Sin(float64(i))})
	}
	spread := func(table *catalogTable) float64 {
		gaps := testenv.Must(l.roughScores(t.Context(), table, names, points))(t)
		for i, e := range testenv.Must(l.Evaluate(t.Context(), names, points))(t) {
			gaps[i] -= e.LnLikelihood
		}
		return stat.StdDev(gaps, nil)
	}
	with, without := spread(table), spread(nil)
	t.Logf("its error varies by %.2f with the table, and by %.2f without", with, without)
	if !(with < 0.5 && with < without/3) {
		t.Fail()
	}
}
