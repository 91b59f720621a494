package inference

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path"
	"strings"

	"github.com/sirenflow/sirenflow/gw/population"
	"github.com/sirenflow/sirenflow/inference/prior"
	"github.com/sirenflow/sirenflow/internal/plot"
	"github.com/sirenflow/sirenflow/internal/profile"
	"github.com/sirenflow/sirenflow/internal/report"
	"github.com/sirenflow/sirenflow/internal/workers"
)

// A figure is one of a result's, with the words that the report sets it in. Its Figure is nil where an analysis has no such.
type figure struct {
	plot.Figure
	name, title, caption string
}

// A finding is all that figures are drawn from.
type finding struct {
	*job
	data      *data
	posterior *posterior
	summary   *Summary
	curves    *eventCurves
	// gridded is the analysis's own gridded prior, or one to compare with, or nil.
	gridded *prior.Gridded
	// weightings is nil until a figure needs them.
	weightings []shownWeighting
}

// figureKinds are in the report's order. Their names are those of the files.
var figureKinds = []struct {
	name string
	make func(*finding, context.Context) (figure, error)
}{
	{"posterior", (*finding).posteriorFigure},
	{"hosts", (*finding).hostsFigure},
	{"marginals", (*finding).marginalsFigure},
	{"masses", (*finding).massesFigure},
	{"sky", (*finding).skyFigure},
	{"events", (*finding).eventsFigure},
	{"prior", (*finding).priorFigure},
	{"completeness", (*finding).completenessFigure},
}

// figures warns of one that cannot be made, and goes on, since that is no reason to lose the result.
func (f *finding) figures(ctx context.Context) (figures []figure) {
	defer profile.Step(ctx, "the figures' numbers")()
	if !f.report.figures {
		return nil
	} else if f.posterior.sampling != nil {
		f.posterior.figure = f.model.sampledFigure(f.posterior)
	}
	for _, kind := range figureKinds {
		if made, err := kind.make(f, ctx); err != nil && ctx.Err() == nil {
			f.warnf("the figure %q is left out: %v", kind.name, err)
		} else if err == nil && made.Figure != nil {
			made.name = kind.name
			figures = append(figures, made)
		}
	}
	return figures
}

// valuesAt gives every parameter, from a point of the free ones.
func (f *finding) valuesAt(point []float64) population.Values {
	values := population.Values(maps.Clone(f.summary.Fixed))
	for i, name := range f.posterior.names {
		values[name] = point[i]
	}
	return values
}

func figureStem(name string) string { return path.Join(path.Dir(plotFile), name) }

// drawFigures first removes those of an earlier run, which may have had others.
func (j *job) drawFigures(ctx context.Context, figures []figure) ([]report.Figure, error) {
	defer profile.Step(ctx, "drawing")()
	for _, kind := range figureKinds {
		for _, suffix := range []string{".png", ".svg"} {
			if err := os.Remove(j.output(figureStem(kind.name) + suffix)); err != nil && !errors.Is(err, fs.ErrNotExist) {
				return nil, err
			}
		}
	}
	// Each worker holds a picture of up to 24 MB.
	const budgetOfWorker = 256 << 20
	count := min(workers.Count(j.Resources.Workers), int(min(max(workers.Memory(j.Resources.Memory)/budgetOfWorker, 1), 4)))
	drawn, errs := make([]report.Figure, len(figures)), make([]error, len(figures))
	workers.Each(count, len(figures), func(_, i int) {
		f := figures[i]
		var views plot.Views
		views, errs[i] = plot.WriteBoth(j.output(figureStem(f.name)), f.Figure)
		drawn[i] = report.Figure{File: figureStem(f.name), Title: f.title, Caption: strings.ReplaceAll(f.caption, " %", "\u00a0%"), Wide: views.Wide, Narrow: views.Narrow}
	})
	for _, err := range errs {
		if err != nil {
			return nil, fmt.Errorf("%w; report.figures = false gives the result without its figures", err)
		}
	}
	return drawn, nil
}
