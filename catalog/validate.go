package catalog

import (
	"fmt"
	"math"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/apache/arrow-go/v18/arrow"

	"github.com/sirenflow/sirenflow/pipeline"
)

// A validRange is wide enough for any galaxy, and excludes sentinels such as -99 and 99.
type validRange struct {
	column    string
	low, high float64
}

func (r validRange) holds(value float64) bool { return value >= r.low && value <= r.high }

var validRanges = [...]validRange{{RA, -360, 720}, {Dec, -90, 90}, {Z, -0.5, 50}, {SigmaZ, 0, 50}, {Magnitude, -30, 50}}

// magnitudeCheck is the place of the magnitude in validRanges.
const magnitudeCheck = 4

// nextDoubtful returns the first row from a start that is not plainly valid, or
// the number of rows. As whole numbers, the bits of positive values are in their
// order, with NaN and all negative values above, so each takes one comparison.
//
//go:noinline
func nextDoubtful(columns *[len(validRanges)][]float64, start int) int {
	// Doubling the bits drops the sign.
	size := func(check int) uint64 {
		return 2 * math.Float64bits(min(-validRanges[check].low, validRanges[check].high))
	}
	mostRA, mostDec, mostMagnitude := size(0), size(1), size(magnitudeCheck)
	mostZ := math.Float64bits(min(validRanges[2].high, validRanges[3].high))
	bits := func(check int) []uint64 { return arrow.GetData[uint64](arrow.GetBytes(columns[check])) }
	ra := bits(0)
	dec, z, sigma, magnitude := bits(1)[:len(ra)], bits(2)[:len(ra)], bits(3)[:len(ra)], bits(magnitudeCheck)[:len(ra)]
	row := max(start, 0)
	for row < len(ra) && 2*ra[row] <= mostRA && 2*dec[row] <= mostDec && z[row] <= mostZ && sigma[row] <= mostZ && 2*magnitude[row] <= mostMagnitude {
		row++
	}
	return row
}

// galaxiesOf converts and validates a source of [fileRows]. It counts the
// magnitudes that it makes missing in blanked, unless that is nil.
func (c *Catalog) galaxiesOf(rows pipeline.Source, blanked *atomic.Int64) pipeline.Source {
	steps := append(slices.Clip(c.model.convert), c.validate(blanked))
	if len(c.model.extras) > 0 {
		steps = append(steps, c.validateExtras())
	}
	return pipeline.Through(rows, steps...)
}

// The two ways in which a value fails.
const (
	missing = iota
	impossible
)

func faultsOf(column string) [2]string {
	return [2]string{missing: "with a missing or NaN " + column, impossible: "with an impossible " + column}
}

func (c *Catalog) validate(blanked *atomic.Int64) pipeline.Operator {
	return pipeline.Map("Validate", func(b *pipeline.Binder) pipeline.Kernel {
		var inputs [len(validRanges)]pipeline.Input[float64]
		var texts [len(validRanges)][2]string
		var reasons [len(validRanges)][2]pipeline.Reason
		for i, valid := range validRanges {
			inputs[i] = pipeline.Read[float64](b, valid.column, "")
			texts[i] = faultsOf(valid.column)
			reasons[i] = [2]pipeline.Reason{b.Reason(texts[i][missing]), b.Reason(texts[i][impossible])}
		}
		positions := pipeline.Read[int64](b, positionColumn, "")
		if len(c.model.extras) == 0 && !c.keepsPositions {
			b.Remove(positionColumn)
		}
		cleanBands := bindBands(b, c.model.bands)
		return func(batch *pipeline.Batch) error {
			var columns [len(validRanges)][]float64
			for i, input := range inputs {
				columns[i] = input.Of(batch)
			}
			var spoilt []int
			if cleanBands != nil {
				columns[magnitudeCheck], spoilt = cleanBands(batch)
			}
			var noted [len(validRanges)][2]bool
			for row := nextDoubtful(&columns, 0); row < batch.Len(); row = nextDoubtful(&columns, row+1) {
				if check, how := firstFault(&columns, row); check >= 0 {
					if batch.Drop(row, reasons[check][how]); !noted[check][how] {
						noted[check][how] = true
						c.faults.note(texts[check][how], positions.Of(batch)[row])
					}
				}
			}
			for _, row := range spoilt {
				if check, _ := firstFault(&columns, row); check < 0 && blanked != nil {
					blanked.Add(1)
				}
			}
			return nil
		}
	})
}

// firstFault returns the first of validRanges that a row fails and how, or -1.
func firstFault(columns *[len(validRanges)][]float64, row int) (check, how int) {
	for i := range validRanges {
		switch value := columns[i][row]; {
		case validRanges[i].holds(value):
		case math.IsNaN(value):
			return i, missing
		default:
			return i, impossible
		}
	}
	return -1, 0
}

// bindBands returns nil for a single band. For more, its step makes impossible
// magnitudes missing and lists the row of each. It also returns the magnitude by
// which to judge each row: a valid one if there is any, or else an impossible one, or else NaN.
func bindBands(b *pipeline.Binder, bands []string) func(*pipeline.Batch) (best []float64, spoilt []int) {
	if len(bands) < 2 {
		return nil
	}
	inputs, outputs := make([]pipeline.Input[float64], len(bands)), make([]pipeline.Output[float64], len(bands))
	for i, band := range bands {
		name := Magnitude
		if i > 0 {
			name = magnitudeColumn(band)
		}
		inputs[i], outputs[i] = pipeline.Read[float64](b, name, ""), pipeline.Write[float64](b, name, "")
	}
	valid := validRanges[magnitudeCheck]
	return func(batch *pipeline.Batch) (best []float64, spoilt []int) {
		best = slices.Clone(inputs[0].Of(batch))
		for i, input := range inputs {
			values := outputs[i].Of(batch)
			copy(values, input.Of(batch))
			for row, value := range values {
				switch {
				case valid.holds(value):
					best[row] = value
				case !math.IsNaN(value):
					values[row], spoilt = math.NaN(), append(spoilt, row)
					if math.IsNaN(best[row]) {
						best[row] = value
					}
				}
			}
		}
		return best, spoilt
	}
}

// faults remembers where a view first dropped a row for each reason.
type faults struct {
	whole *faults // of the catalogue that it is a view of, or nil

	mu    sync.Mutex
	first map[string]int64 // positions of [fileRows]
}

func (f *faults) note(reason string, position int64) {
	if f.whole != nil {
		f.whole.note(reason, position)
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.first == nil {
		f.first = map[string]int64{}
	}
	if first, ok := f.first[reason]; !ok || position < first {
		f.first[reason] = position
	}
}

// FirstDropped names the file and place of the first row that the catalogue, or
// a view of it, has dropped as invalid for a reason in a run's report. For any
// other reason, such as the layout's selection, it returns "".
func (c *Catalog) FirstDropped(reason string) string {
	c.faults.mu.Lock()
	position, ok := c.faults.first[reason]
	c.faults.mu.Unlock()
	if !ok {
		return ""
	}
	return c.place(position)
}

// place puts a position of [fileRows] into words.
func (c *Catalog) place(position int64) string {
	i, within := c.locate(position)
	r, err := c.reading(i)
	if err != nil {
		return fmt.Sprintf("%s, line or row %d", c.files[i].path, within)
	}
	return c.files[i].path + ", " + r.table.Place(within)
}
