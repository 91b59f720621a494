package operators

import (
	"reflect"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/pipeline"
)

// HostWeight is the column that [Weight] adds and [KDEEvaluate] reads.
const HostWeight = "host_weight"

// Weight reads weight and absolute_magnitude, and adds host_weight: a vector
// with the sample's weight under each host model. So one pass over a prior can
// serve many trials.
func Weight(hosts ...catalog.HostModel) pipeline.Operator {
	// A grid repeats its few models many times, so each is evaluated once.
	firstEqual := make([]int, len(hosts))
	for i, host := range hosts {
		if firstEqual[i] = i; reflect.ValueOf(host).Comparable() {
			firstEqual[i] = slices.Index(hosts, host)
		}
		if firstEqual[i] < 0 { // it holds a NaN
			firstEqual[i] = i
		}
	}
	return pipeline.Map("Weight", func(b *pipeline.Binder) pipeline.Kernel {
		if len(hosts) == 0 || slices.Contains(hosts, nil) {
			b.Failf("it needs at least one host model, and none may be nil")
		}
		weight := pipeline.Read[float64](b, catalog.SampleWeight, "")
		magnitude := pipeline.Read[float64](b, catalog.AbsoluteMagnitude, "")
		weighted := pipeline.WriteVector(b, HostWeight, len(hosts))
		return func(batch *pipeline.Batch) error {
			weight, magnitudes, weighted := weight.Of(batch), magnitude.Of(batch), weighted.Of(batch)
			if len(hosts) == 1 {
				weigh(hosts[0], weighted, magnitudes, weight)
				return nil
			}
			// A few rows at a time stay in the cache while each model takes its turn.
			scratch := make([]float64, min(len(weight), 128))
			for from := 0; from < len(weight); from += len(scratch) {
				column, out := scratch[:min(len(scratch), len(weight)-from)], weighted[from*len(hosts):]
				for i, first := range firstEqual {
					if first < i {
						for row := range column {
							out[row*len(hosts)+i] = out[row*len(hosts)+first]
						}
						continue
					}
					weigh(hosts[i], column, magnitudes[from:][:len(column)], weight[from:])
					for row, value := range column {
						out[row*len(hosts)+i] = value
					}
				}
			}
			return nil
		}
	})
}

func weigh(host catalog.HostModel, out, magnitudes, weights []float64) {
	if many, ok := host.(interface {
		Weights(out, magnitudes []float64)
	}); ok {
		many.Weights(out, magnitudes)
	} else {
		for row, magnitude := range magnitudes {
			out[row] = host.Weight(magnitude)
		}
	}
	floats.Mul(out, weights[:len(out)])
}
