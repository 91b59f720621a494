// Package plot draws the figure of a posterior.
package plot

import (
	"errors"
	"fmt"
	"io"
	"math"
	"path/filepath"
	"slices"
	"strings"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
	"gonum.org/v1/plot/vg/vgsvg"

	"github.com/sirenflow/sirenflow/internal/atomicfile"
)

const (
	dotsPerInch = 192
	// maxPixels bounds the side of a PNG, and so the memory that many axes take.
	maxPixels = 4096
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

// A Posterior is what a figure shows.
type Posterior struct {
	Axes []Axis
	// Joint(i, j)[a][b] is the marginal density at Axes[i].Values[a] and
	// Axes[j].Values[b], for i < j. One axis needs none.
	Joint func(i, j int) [][]float64
}

// Write draws one axis as a single panel, and several as a corner plot with 68 %
// and 95 % regions. Each axis is cropped to where the posterior lies. The path
// ends in .png or .svg, and the same posterior always gives the same bytes.
func (p Posterior) Write(path string) error {
	f, err := p.figure()
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	var canvas vg.CanvasWriterTo
	switch size := f.size(); strings.ToLower(filepath.Ext(path)) {
	case ".png":
		dpi := max(1, min(dotsPerInch, int(maxPixels*vg.Inch/max(size.X, size.Y))))
		canvas = vgimg.PngCanvas{Canvas: vgimg.NewWith(vgimg.UseWH(size.X, size.Y), vgimg.UseDPI(dpi))}
	case ".svg":
		canvas = portableSVG{vgsvg.New(size.X, size.Y)}
	default:
		return fmt.Errorf("%s: unknown kind of figure; end the name in .png or .svg", path)
	}
	f.draw(draw.New(canvas))
	return atomicfile.Write(path, func(w io.Writer) error {
		_, err := canvas.WriteTo(w)
		return err
	})
}

// portableSVG names fonts of the same widths for viewers that lack the one the text was laid out in.
type portableSVG struct{ *vgsvg.Canvas }

func (s portableSVG) WriteTo(w io.Writer) (int64, error) {
	const family = `"font-family:Liberation Sans`
	var content strings.Builder
	if _, err := s.Canvas.WriteTo(&content); err != nil {
		return 0, err
	}
	n, err := io.WriteString(w, strings.ReplaceAll(content.String(), family, family+",Arial,Helvetica,sans-serif"))
	return int64(n), err
}

func (p Posterior) figure() (*figure, error) {
	if len(p.Axes) == 0 {
		return nil, errors.New("there is no free parameter to plot")
	}
	if len(p.Axes) > 1 && p.Joint == nil {
		return nil, errors.New("several axes need their joint densities")
	}
	f := &figure{regions: map[[2]int][]outline{}}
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
