package catalog

import (
	"context"
	"fmt"
	"math"
	"slices"
	"sort"
	"strings"

	"github.com/sirenflow/sirenflow/formats"
	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/pipeline"
)

const (
	densityColumn = "density"
	mostSnapshots = 256
	// mostTableRows bounds the memory, and the time of each trial, which weighs them all.
	mostTableRows = 5_000_000
)

// A PopulationTable is a file of simulated galaxies that is complete down to the faint limit.
//
// It has absolute_magnitude, for h = 1, and a column for each property. With a column z,
// the rows of each value are a snapshot, and the population changes linearly between them.
type PopulationTable struct {
	Path string
	// Volume is that of each snapshot, in (Mpc/h)^3. If it is 0, the column
	// density gives what each row stands for, in h^3 galaxies per Mpc^3.
	Volume float64
	// Properties names the columns to read, in the units that the catalogue's have once they are converted.
	Properties []string
	// Raised names those of them that are raised to powers, and so may not be negative.
	Raised []string
	// Bright and Faint are absolute magnitudes. Rows outside them are left out.
	Bright, Faint float64
}

// Read returns the population, and lines for the user about it. A value that is
// missing or impossible is an error, since leaving its row out would change the density.
func (f PopulationTable) Read(ctx context.Context, options pipeline.Options) (p Population, cautions []string, err error) {
	t, err := formats.Open(f.Path)
	if err != nil {
		return nil, nil, err
	}
	names := append([]string{AbsoluteMagnitude}, f.Properties...)
	has := func(name string) bool { return table.Find(t.Columns(), name) >= 0 }
	switch {
	case f.Volume > 0 && has(densityColumn):
		return nil, nil, fmt.Errorf("%s: has a column density, and is given a volume too; keep one", f.Path)
	case has(densityColumn):
		names = append(names, densityColumn)
	case !(f.Volume > 0):
		return nil, nil, fmt.Errorf("%s: does not say how dense its galaxies are; set its volume in (Mpc/h)^3, or add a column density in h^3 per Mpc^3", f.Path)
	}
	if has(Z) {
		names = append(names, Z)
	}
	columns, err := f.readColumns(ctx, options, t, names)
	if err != nil {
		return nil, nil, err
	}
	s, err := f.split(columns)
	if err != nil {
		return nil, nil, err
	}
	for i, pool := range s.pools {
		if faintest := slices.Max(pool.Magnitude); faintest < f.Faint-0.25 {
			cautions = append(cautions, fmt.Sprintf("%s: its galaxies at z = %g end at M = %.2f, short of m_faint = %g, so fainter ones in the catalogue have no match; "+
				"set catalog.schechter.m_faint to where the table is complete", f.Path, s.z[i], faintest, f.Faint))
			break
		}
	}
	return s, cautions, nil
}

func (f PopulationTable) readColumns(ctx context.Context, options pipeline.Options, t table.Table, names []string) (map[string][]float64, error) {
	selection, columns := []table.Column{{Name: positionColumn, Kind: table.Position}}, map[string][]float64{}
	for _, name := range names {
		selection = append(selection, table.Column{Name: name})
	}
	_, err := pipeline.Run(ctx, options, t.Select(selection...), pipeline.Consume(t.Path(), func(b *pipeline.Binder) pipeline.Kernel {
		positions, inputs := pipeline.Read[int64](b, positionColumn, ""), readAll(b, names)
		return func(batch *pipeline.Batch) error {
			for k, name := range names {
				values, low, high, remedy := inputs[k].Of(batch), -math.MaxFloat64, math.MaxFloat64, "correct the row"
				if name == Z || name == densityColumn {
					low = 0
				} else if slices.Contains(f.Raised, name) {
					low, remedy = 0, "correct the row or, if the column holds logarithms, give the values themselves"
				} else if strings.HasPrefix(name, AbsoluteMagnitude) {
					low, high = -50, 50
				}
				if row := slices.IndexFunc(values, func(value float64) bool { return !(value >= low && value <= high) }); row >= 0 {
					return fmt.Errorf("%s: %s is %g; %s", t.Place(positions.Of(batch)[row]), name, values[row], remedy)
				}
				if columns[name] = append(columns[name], values...); len(columns[name]) > mostTableRows {
					return fmt.Errorf("has over %d rows; keep a random part of them, and divide the volume alike", mostTableRows)
				}
			}
			return nil
		}
	}))
	return columns, err
}

func readAll(b *pipeline.Binder, names []string) []pipeline.Input[float64] {
	inputs := make([]pipeline.Input[float64], len(names))
	for i, name := range names {
		inputs[i] = pipeline.Read[float64](b, name, "")
	}
	return inputs
}

func (f PopulationTable) split(columns map[string][]float64) (*snapshots, error) {
	magnitudes, redshifts := columns[AbsoluteMagnitude], columns[Z]
	if redshifts == nil {
		redshifts = make([]float64, len(magnitudes))
	}
	s := &snapshots{bright: f.Bright, faint: f.Faint, z: slices.Compact(slices.Sorted(slices.Values(redshifts)))}
	if len(s.z) == 0 {
		return nil, fmt.Errorf("%s: has no rows; check that the file is whole", f.Path)
	} else if len(s.z) > mostSnapshots {
		return nil, fmt.Errorf("%s: has %d different redshifts, where each must be a snapshot; round them to at most %d, and give each row its density",
			f.Path, len(s.z), mostSnapshots)
	}
	for range s.z {
		s.pools = append(s.pools, Pool{Properties: map[string][]float64{}})
	}
	for row, magnitude := range magnitudes {
		if magnitude < f.Bright || magnitude > f.Faint {
			continue
		}
		pool, density := &s.pools[sort.SearchFloat64s(s.z, redshifts[row])], 1/f.Volume
		if f.Volume == 0 {
			density = columns[densityColumn][row]
		}
		pool.Magnitude, pool.Density = append(pool.Magnitude, magnitude), append(pool.Density, density)
		for _, name := range f.Properties {
			pool.Properties[name] = append(pool.Properties[name], columns[name][row])
		}
	}
	if i := slices.IndexFunc(s.pools, func(p Pool) bool { return len(p.Magnitude) == 0 }); i >= 0 {
		return nil, fmt.Errorf("%s: no galaxy at z = %g has an absolute_magnitude from %g to %g; check the column, which is for h = 1", f.Path, s.z[i], f.Bright, f.Faint)
	}
	return s, nil
}

// snapshots are a population that is constant before the first and after the last.
type snapshots struct {
	bright, faint float64
	z             []float64
	pools         []Pool
}

func (s *snapshots) Limits() (bright, faint float64) { return s.bright, s.faint }

func (s *snapshots) Evolves() bool { return len(s.z) > 1 }

func (s *snapshots) At(z float64) Pool {
	later := sort.SearchFloat64s(s.z, z)
	if later == 0 || later == len(s.z) {
		return s.pools[min(later, len(s.z)-1)]
	}
	a, b, share := s.pools[later-1], s.pools[later], (z-s.z[later-1])/(s.z[later]-s.z[later-1])
	both := Pool{slices.Concat(a.Magnitude, b.Magnitude), slices.Concat(a.Density, b.Density), map[string][]float64{}}
	for i := range both.Density {
		if i < len(a.Density) {
			both.Density[i] *= 1 - share
		} else {
			both.Density[i] *= share
		}
	}
	for name, values := range a.Properties {
		both.Properties[name] = slices.Concat(values, b.Properties[name])
	}
	return both
}
