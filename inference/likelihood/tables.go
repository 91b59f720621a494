package likelihood

import (
	"errors"
	"fmt"
	"math"
	"sync/atomic"

	"github.com/sirenflow/sirenflow/gw/population"
	"github.com/sirenflow/sirenflow/internal/kernel"
)

// detail says how finely to tabulate a trial.
type detail struct {
	// cellsPerFold are those of distance, and massScale those of mass, for each factor of e.
	cellsPerFold, massScale float64
	// massMargin is how far the grid reaches beyond the model, in ln m.
	massMargin float64
	// roughestRate is the largest fourth difference that a cubic in distance may span. Its error is a fortieth of that.
	roughestRate float64
	// begin may leave the parts of a table to fill.
	begin func(*massTable, population.Pairing)
}

var (
	fullDetail  = detail{16, 512, 0, 8e-3, (*massTable).probe}
	roughDetail = detail{4, 64, 0.2, math.Inf(1), (*massTable).outline}
)

// tables turn a trial into the look-ups that the kernels make for each sample.
type tables struct {
	model              kernel.Model
	distances          distanceTable
	skies              skyTables
	masses             *population.Masses
	primary, secondary *massTable
	// broken is set if a model gives NaN or +Inf.
	broken atomic.Bool

	factors [2]massTable
}

// build returns an error if the trial is invalid. With full detail, fill must follow for each part.
func (t *tables) build(trial Trial, distances reach, d detail) error {
	if h0 := trial.Cosmology.H0; !(h0 >= 1e-3 && h0 <= 1e5) {
		return fmt.Errorf("H0 = %g must lie between 0.001 and 100000", h0)
	}
	m := trial.Masses
	for _, f := range []*population.Factor{m.Primary, m.Secondary} {
		if f == nil || !(f.Min > 0 && f.Max > f.Min*(1+1e-4)) || math.IsInf(f.Max, 0) {
			return errors.New("the mass model needs two factors, each over a finite range of positive masses")
		}
	}
	if err := t.distances.build(trial, distances, d); err != nil {
		return err
	}
	t.broken.Store(false)
	grid := newMassGrid(m, d)
	t.distances.narrow(&t.model.Distances, grid)

	t.masses, t.primary, t.secondary = m, &t.factors[0], &t.factors[0]
	t.primary.factor, t.primary.massGrid = m.Primary, grid
	d.begin(t.primary, m.Pairing)
	if m.Secondary != m.Primary {
		t.secondary = &t.factors[1]
		t.secondary.factor, t.secondary.massGrid = m.Secondary, grid
		d.begin(t.secondary, m.Pairing)
	}
	t.model.Primary, t.model.Secondary, t.model.Scale = t.primary.cells, t.secondary.cells, float32(grid.scale)
	t.model.Break = float32(grid.position(math.Log(max(0, m.Pairing.Break))))
	t.model.Below, t.model.Above = float32(m.Pairing.Below), float32(m.Pairing.Above)
	return nil
}

func (t *tables) fill(part int) {
	if t.primary.fill(part); t.secondary != t.primary {
		t.secondary.fill(part)
	}
}
