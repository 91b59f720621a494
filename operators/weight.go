package operators

import (
	"reflect"
	"slices"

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
			weight, weighted := weight.Of(batch), weighted.Of(batch)
			for row, magnitude := range magnitude.Of(batch) {
				out := weighted[row*len(hosts):][:len(hosts)]
				for i, first := range firstEqual {
					if first < i {
						out[i] = out[first]
					} else {
						out[i] = weight[row] * hosts[i].Weight(magnitude)
					}
				}
			}
			return nil
		}
	})
}
