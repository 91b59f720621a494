package eventstore

import (
	"encoding/json"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strconv"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/gw"
	"github.com/sirenflow/sirenflow/internal/atomicfile"
	"github.com/sirenflow/sirenflow/internal/parquetfile"
)

var layout = parquetfile.Layout{SortedBy: "event", Columns: []parquetfile.Column{
	{Name: "event", Type: parquetfile.Int64},
	{Name: "mass_1", Unit: "Msun", Type: parquetfile.NullableFloat64},
	{Name: "mass_2", Unit: "Msun", Type: parquetfile.NullableFloat64},
	{Name: "luminosity_distance", Unit: "Mpc", Type: parquetfile.NullableFloat64},
	{Name: "prior_density", Type: parquetfile.NullableFloat64},
	{Name: "ra", Unit: "rad", Type: parquetfile.NullableFloat64},
	{Name: "dec", Unit: "rad", Type: parquetfile.NullableFloat64},
	{Name: "uniq", Type: parquetfile.Int64},
	{Name: "probability", Type: parquetfile.NullableFloat64},
}}

// A Writer takes events one at a time, and keeps only their records.
type Writer struct {
	file    *parquetfile.Writer
	records []Record
}

// Write stores the events that fill adds, and returns the size of the file in
// bytes. If anything fails, path is left as it was.
func Write(path string, fill func(*Writer) error) (size int64, err error) {
	err = atomicfile.Write(path, func(out io.Writer) error {
		file, err := parquetfile.New(out, path, layout, 1)
		if err != nil {
			return err
		}
		defer file.Close()
		w := &Writer{file: file}
		if err := fill(w); err != nil {
			return err
		}
		records, err := json.Marshal(w.records)
		if err != nil {
			return err
		}
		sum, err := file.Finish(map[string]string{formatKey: formatName, versionKey: strconv.Itoa(formatVersion), eventsKey: string(records)})
		size = sum.Bytes
		return err
	})
	return size, err
}

// Add writes an event, whose sky map may be nil. It completes the record from the posterior and the map.
func (w *Writer) Add(r Record, p *gw.Posterior, sky *gw.SkyMap) error {
	s, index := p.Samples, int64(len(w.records))
	r.Layout, r.Label, r.Prior, r.PriorBasis, r.GPS = p.Layout, p.Label, p.Prior, p.PriorBasis, p.GPS
	r.Samples, r.Positions = int64(s.Len()), s.RA != nil
	var uniqs []int64
	var probabilities []float64
	if sky != nil {
		uniqs, probabilities = coarsen(sky, r.Floor)
	}
	r.Cells = int64(len(uniqs))
	w.records = append(w.records, r)

	none := slices.Repeat([]float64{math.NaN()}, s.Len())
	if !r.Positions {
		s.RA, s.Dec = none, none
	}
	if err := w.group(slices.Repeat([]int64{index}, s.Len()), s.Mass1, s.Mass2, s.Distance, s.Density, s.RA, s.Dec, make([]int64, s.Len()), none); err != nil {
		return err
	}
	none = slices.Repeat([]float64{math.NaN()}, len(uniqs))
	return w.group(slices.Repeat([]int64{index}, len(uniqs)), none, none, none, none, none, none, uniqs, probabilities)
}

// coarsen splits only the cells that hold floor or more. A map that was coarsened
// while it was read keeps more detail, since its total was not yet known.
func coarsen(sky *gw.SkyMap, floor float64) (uniqs []int64, probabilities []float64) {
	var visit func(healpix.Cell)
	visit = func(cell healpix.Cell) {
		switch probability := sky.Probability(cell); {
		case probability == 0:
		case probability < floor || sky.Cells().Find(cell) >= 0:
			uniqs, probabilities = append(uniqs, int64(cell)), append(probabilities, probability)
		default:
			for _, child := range cell.Children() {
				visit(child)
			}
		}
	}
	for base := range healpix.CellCount(0) {
		visit(healpix.NewCell(0, base))
	}
	return uniqs, probabilities
}

func (w *Writer) group(columns ...any) error {
	if err := w.file.Add(columns...); err != nil {
		return err
	}
	return w.file.EndGroup()
}

// CheckTarget refuses to lose a file that the user may want. Without force, only an earlier import may be replaced.
func CheckTarget(path string, inputs []string, force bool) error {
	info, err := os.Stat(path)
	if err != nil {
		return nil //nolint:nilerr // there is nothing to lose, and writing will tell what is wrong
	}
	if !info.Mode().IsRegular() {
		return fmt.Errorf("%s: is not a plain file; name the file to write", path)
	}
	for _, input := range inputs {
		if other, err := os.Stat(input); err == nil && os.SameFile(info, other) {
			return fmt.Errorf("%s: is one of the inputs; choose another output with --out", path)
		}
	}
	if earlier, _ := Open(path); earlier == nil && info.Size() > 0 && !force {
		return fmt.Errorf("%s: exists, and is no import of events that this sirenflow can read; choose another output with --out, or replace it with --force", path)
	}
	return nil
}
