package operators

import (
	"fmt"
	"reflect"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/internal/vector"
	"github.com/sirenflow/sirenflow/pipeline"
)

// HostWeight is the column that [Weight] adds and [KDEEvaluate] reads.
const HostWeight = "host_weight"

// Weight reads weight, z, absolute_magnitude and the properties that the host models
// name. It adds host_weight: a vector with the sample's weight under each model. So
// one pass over a prior can serve many trials. A weight that is negative or not finite is an error.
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
			return nil
		}
		weight := pipeline.Read[float64](b, catalog.SampleWeight, "")
		inputs := make([]hostInputs, len(hosts))
		for i, host := range hosts {
			if firstEqual[i] == i {
				inputs[i] = readEach(b, append([]string{catalog.AbsoluteMagnitude, catalog.Z}, host.Properties()...))
			}
		}
		weighted := pipeline.WriteVector(b, HostWeight, len(hosts))
		return func(batch *pipeline.Batch) error {
			weight, weighted := weight.Of(batch), weighted.Of(batch)
			if len(hosts) == 1 {
				return weigh(hosts[0], weighted, inputs[0].of(batch), weight)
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
					if err := weigh(hosts[i], column, inputs[i].of(batch).Slice(from, from+len(column)), weight[from:]); err != nil {
						return err
					}
					for row, value := range column {
						out[row*len(hosts)+i] = value
					}
				}
			}
			return nil
		}
	})
}

// hostInputs are absolute_magnitude, z, and then a model's properties.
type hostInputs []pipeline.Input[float64]

func (h hostInputs) of(batch *pipeline.Batch) catalog.Galaxies {
	g := catalog.Galaxies{Magnitude: h[0].Of(batch), Z: h[1].Of(batch)}
	for _, input := range h[2:] {
		g.Properties = append(g.Properties, input.Of(batch))
	}
	return g
}

func weigh(host catalog.HostModel, out []float64, galaxies catalog.Galaxies, weights []float64) error {
	host.Weights(out, galaxies)
	if low, high, anyNaN := vector.Range(out); len(out) > 0 && (anyNaN || low < 0 || !finite(high)) {
		row := slices.IndexFunc(out, func(weight float64) bool { return weight < 0 || !finite(weight) })
		return fmt.Errorf("the host model gives the weight %g to a galaxy at z = %g of absolute magnitude %g; check the model, and the properties that it reads",
			out[row], galaxies.Z[row], galaxies.Magnitude[row])
	}
	floats.Mul(out, weights[:len(out)])
	return nil
}
