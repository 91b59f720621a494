package benchmarks

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"

	"github.com/sirenflow/sirenflow/gw/population"
	"github.com/sirenflow/sirenflow/inference/likelihood"
	"github.com/sirenflow/sirenflow/internal/testenv/synthetic"
	"github.com/sirenflow/sirenflow/pipeline"
)

// BenchmarkFullPopCall times one likelihood call at the size of the GWTC-5.0
// analysis. Every call draws new parameters, and builds its models and tables anew.
func BenchmarkFullPopCall(b *testing.B) {
	const events, samples, injections = 235, 5000, 1_000_000
	rng := rand.New(rand.NewPCG(1, 1))
	config := likelihood.Config{Events: synthetic.Events(rng, events, samples), Injections: synthetic.Injections(rng, injections)}
	for _, workers := range slices.Compact([]int{1, runtime.GOMAXPROCS(0)}) {
		config.Options = pipeline.Options{Workers: workers}
		l, err := likelihood.New(b.Context(), config)
		if err != nil {
			b.Fatal(err)
		}
		for _, draws := range []struct {
			name string
			next func(*rand.Rand) population.Values
		}{{"near-fit", synthetic.NearFit}, {"whole-prior", synthetic.WholePrior}} {
			b.Run(fmt.Sprintf("draws=%s/workers=%d", draws.name, workers), func(b *testing.B) {
				b.ReportAllocs()
				for b.Loop() {
					trial, err := synthetic.Trial("fullpop", draws.next(rng), 1)
					if err != nil {
						b.Fatal(err)
					}
					if results, err := l.Evaluate(b.Context(), trial); err != nil || results[0].Invalid != nil {
						b.Fatal(err, results)
					}
				}
				b.ReportMetric(float64(b.Elapsed())*float64(workers)/float64(b.N)/(events*samples+injections), "ns/sample/core")
			})
		}
	}
}
