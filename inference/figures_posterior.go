package inference

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/sirenflow/sirenflow/internal/plot"
)

// cornerAxes is as many as can be read across a page.
const cornerAxes = 5

func posteriorFigure(p plot.Posterior) figure {
	caption := "The dashed line is the median, and the shading holds the central 68 %."
	if len(p.Axes) > 1 {
		caption = "On the diagonal, the dashed line is the median and the shading holds the central 68 %. Below it are the smallest regions that hold 68 and 95 % (1 and 2 σ)."
	}
	return figure{Figure: p, name: "posterior", title: "Posterior", caption: caption}
}

// leadingAxes are those of H0 and of the hosts' parameters, the host model's own first.
func (f *finding) leadingAxes() (axes []int) {
	for _, name := range slices.Concat([]string{hubble}, f.model.hosts.parameters, schechterParameters) {
		if axis := slices.Index(f.posterior.names, name); axis >= 0 && len(axes) < cornerAxes-1 {
			axes = append(axes, axis)
		}
	}
	slices.Sort(axes)
	return axes
}

// shownAxes are the leading ones, and then those that correlate most with the first free parameter.
func (f *finding) shownAxes() (axes []int) {
	p := f.posterior
	for axis, name := range p.names {
		if slices.Contains(f.report.corner, name) {
			axes = append(axes, axis)
		}
	}
	if axes != nil {
		return axes
	}
	axes = f.leadingAxes()
	var others []int
	strengths := make([]float64, len(p.names))
	for axis, name := range p.names {
		if !slices.Contains(axes, axis) {
			others = append(others, axis)
			strengths[axis] = math.Abs(stat.Correlation(p.columns[p.names[0]], p.columns[name], p.columns["weight"]))
		}
	}
	slices.SortStableFunc(others, func(a, b int) int { return cmp.Compare(strengths[b], strengths[a]) })
	axes = append(axes, others[:min(len(others), cornerAxes-len(axes))]...)
	slices.Sort(axes)
	return axes
}

func (f *finding) posteriorFigure(context.Context) (figure, error) {
	axes := f.shownAxes()
	made := posteriorFigure(f.posterior.figure.Only(axes...))
	if len(axes) < len(f.posterior.names) && len(f.report.corner) == 0 {
		made.caption += " Of the parameters of the population and the cosmology, it shows those that correlate most with " + f.posterior.names[0] + "."
	}
	return made, nil
}

// hostsFigure is left out where it would repeat the posterior's.
func (f *finding) hostsFigure(context.Context) (figure, error) {
	axes := f.leadingAxes()
	if len(axes) < 2 || f.posterior.names[0] != hubble || slices.Equal(axes, f.shownAxes()) {
		return figure{}, nil
	}
	made := posteriorFigure(f.posterior.figure.Only(axes...))
	made.title, made.caption = "H₀ against the weighting of hosts", "Every other parameter is marginalised. "+made.caption
	return made, nil
}

func (f *finding) marginalsFigure(context.Context) (figure, error) {
	if len(f.shownAxes()) == len(f.posterior.names) {
		return figure{}, nil
	}
	return figure{
		Figure: plot.Marginals(f.posterior.figure.Axes), title: "Every free parameter",
		caption: "Each marginal posterior, with its median and central 68 %. On a logarithmic axis the density is that of the logarithm.",
	}, nil
}
