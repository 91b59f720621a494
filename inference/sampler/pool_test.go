package sampler_test

import (
	"math"
	"strings"
	"testing"

	"github.com/sirenflow/sirenflow/inference/sampler"
	"github.com/sirenflow/sirenflow/internal/testenv"
)

func TestPoolDoubtsRunsThatDisagree(t *testing.T) {
	sample := func(seed uint64, ln func(x float64) float64) *sampler.Samples {
		p := problem(t, 2, -10, 10, func(x []float64) float64 { return lnNormal(x[0], 1, 0.5) + ln(x[1]) })
		return testenv.Must(sampler.Sample(t.Context(), p, sampler.Settings{Seed: seed, Effective: 500}))(t)
	}
	normal := func(x float64) float64 { return lnNormal(x, 0, 1) }
	var runs []*sampler.Samples
	var calls int64
	var effective float64
	for seed := range uint64(6) {
		runs = append(runs, sample(seed, normal))
		calls, effective = calls+runs[seed].Calls, effective+runs[seed].Effective[1]
	}
	pool := sampler.Pool(runs...)
	if last := pool.Scored[len(pool.Scored)-1]; len(pool.Doubts) > 0 || pool.Calls != calls || last < calls-runs[5].Calls || pool.RHat[1] > 1.05 {
		t.Errorf("doubts %q, %d calls of %d, the last sample from call %d, and R-hat %g", pool.Doubts, pool.Calls, calls, last, pool.RHat)
	}
	if got := pool.Effective[1]; got > effective || got < 0.8*effective {
		t.Errorf("%g effective samples, where the runs have %g", got, effective)
	}
	testenv.Near(t, "ln evidence", pool.LnEvidence.Value, -2*math.Log(20), 4*pool.LnEvidence.Error)
	for name, c := range map[string]struct {
		ln   func(float64) float64
		want string
	}{
		"a shift":     {func(x float64) float64 { return normal(x - 0.4) }, "a parameter"},
		"a width":     {func(x float64) float64 { return lnNormal(x, 0, 0.5) }, "a parameter"},
		"a far mode":  {func(x float64) float64 { return math.Log(0.85*math.Exp(normal(x)) + 0.15*math.Exp(normal(x-6))) }, "a parameter"},
		"an evidence": {func(x float64) float64 { return normal(x) + 0.3 }, "the evidence"},
	} {
		if doubts := strings.Join(sampler.Pool(runs[0], runs[1], sample(9, c.ln)).Doubts, "; "); !strings.Contains(doubts, "disagree about "+c.want) {
			t.Errorf("%s gives the doubts %q", name, doubts)
		}
	}
}
