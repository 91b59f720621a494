package plot

import (
	"errors"
	"fmt"
	"math"
	"slices"
)

// An Axis is the marginal posterior of one parameter, on a grid.
type Axis struct {
	// Label is plain text, which may end with a unit in parentheses.
	Label string
	// Values are two or more, and rise. They need not be evenly spaced.
	Values []float64
	// Density is per unit of the parameter, at each value. It need not be normalised.
	Density []float64
	// Lower, Median and Upper are the 16, 50 and 84 % quantiles.
	Lower, Median, Upper float64
}

// A Posterior is a [Figure]: one axis as a single panel, and several as a corner plot
// with 68 % and 95 % regions. Each axis is cropped to where the posterior lies.
type Posterior struct {
	Axes []Axis
	// Joint(i, j)[a][b] is the marginal density at Axes[i].Values[a] and
	// Axes[j].Values[b], for i < j. One axis needs none.
	Joint func(i, j int) [][]float64
}

// Only keeps some axes, whose indices rise.
func (p Posterior) Only(axes ...int) Posterior {
	kept := Posterior{Joint: func(i, j int) [][]float64 { return p.Joint(axes[i], axes[j]) }}
	for _, axis := range axes {
		kept.Axes = append(kept.Axes, p.Axes[axis])
	}
	return kept
}

func (p Posterior) layOut(bool) (drawing, error) {
	if len(p.Axes) == 0 {
		return nil, errors.New("there is no free parameter to plot")
	}
	if len(p.Axes) > 1 && p.Joint == nil {
		return nil, errors.New("several axes need their joint densities")
	}
	f := &corner{regions: map[[2]int][]outline{}}
	for j, axis := range p.Axes {
		if err := axis.check(); err != nil {
			return nil, fmt.Errorf("axis %q: %w", axis.Label, err)
		}
		f.scales = append(f.scales, newScale(axis))
		for i, other := range p.Axes[:j] {
			joint := p.Joint(i, j)
			if err := checkJoint(joint, len(other.Values), len(axis.Values)); err != nil {
				return nil, fmt.Errorf("axes %q and %q: %w", other.Label, axis.Label, err)
			}
			f.regions[[2]int{i, j}] = resample(joint, f.scales[i], f.scales[j]).regions()
		}
	}
	return f, nil
}

func (a Axis) check() error {
	if len(a.Values) < 2 {
		return fmt.Errorf("has %d values, and needs 2 or more", len(a.Values))
	}
	for i, value := range a.Values[1:] {
		if !(value > a.Values[i]) || math.IsInf(value-a.Values[0], 0) {
			return fmt.Errorf("%g follows %g, but the values must be finite and rise", value, a.Values[i])
		}
	}
	return checkDensities(a.Density, len(a.Values))
}

func checkJoint(joint [][]float64, rows, columns int) error {
	if len(joint) != rows {
		return fmt.Errorf("has %d rows of densities for %d values", len(joint), rows)
	}
	for _, row := range joint {
		if err := checkDensities(row, columns); err != nil {
			return err
		}
	}
	return nil
}

func checkDensities(densities []float64, values int) error {
	if len(densities) != values {
		return fmt.Errorf("has %d densities for %d values", len(densities), values)
	}
	if i := slices.IndexFunc(densities, func(d float64) bool { return !(d >= 0 && d <= math.MaxFloat64) }); i >= 0 {
		return fmt.Errorf("a density is %g, but must be finite and not negative", densities[i])
	}
	return nil
}
