package inference

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/inference/likelihood"
	"github.com/sirenflow/sirenflow/internal/plot"
)

// rankedEvents returns up to so many of those that use the catalogue, first the one to which it adds most.
func (f *finding) rankedEvents(most int) (events []int) {
	added := make([]float64, len(f.summary.Events))
	for i, e := range f.summary.Events {
		if e.Kind == "catalog" {
			events = append(events, i)
		}
		if e.Divergence != nil {
			added[i] = *e.Divergence
		} else if e.Ratio != nil {
			added[i] = math.Abs(math.Log(*e.Ratio))
		}
	}
	slices.SortStableFunc(events, func(a, b int) int { return cmp.Compare(added[b], added[a]) })
	return events[:min(len(events), most)]
}

// footprint has the cell with the most of the event's probability first.
func (f *finding) footprint(event int) (cells []healpix.Cell) {
	shares := map[healpix.Cell]float64{}
	for cell := range f.data.goodCells().All() {
		if share := f.data.events[event].SkyMap.Probability(cell); share >= likelihood.FootprintShare {
			cells, shares[cell] = append(cells, cell), share
		}
	}
	slices.SortStableFunc(cells, func(a, b healpix.Cell) int { return cmp.Compare(shares[b], shares[a]) })
	return cells
}

func (f *finding) skyFigure(context.Context) (figure, error) {
	const views = 3
	sky := plot.Sky{Good: f.data.goodCells()}
	if sky.Good == nil {
		return figure{}, nil
	}
	area := 0.0
	for cell := range sky.Good.All() {
		area += cell.Area() * (180 / math.Pi) * (180 / math.Pi)
	}
	caption := fmt.Sprintf("The catalogue is used in %s, of %.1f square degrees in all. The projection is Mollweide's, in equatorial coordinates, with edges up to nside 32.",
		count(sky.Good.Len(), "GOOD pixel"), area)
	for _, event := range f.rankedEvents(views) {
		sky.Views = append(sky.Views, plot.View{Name: f.summary.Events[event].Name, Cells: f.footprint(event)})
	}
	if len(sky.Views) > 0 {
		caption += " The close views, of the events that the catalogue adds most to, have the finer ones too."
	}
	return figure{Figure: sky, title: "The map", caption: caption}, nil
}

func (f *finding) eventsFigure(context.Context) (figure, error) {
	events, c := f.rankedEvents(len(f.summary.Events)), f.curves
	if len(events) == 0 || c.h0 == nil {
		return figure{}, nil
	}
	chart := plot.Chart{YLabel: "likelihood ÷ spectral likelihood", Cropped: true}
	for _, event := range events[:min(len(events), mostPanels)] {
		ratios := make([]float64, len(c.h0))
		for i := range ratios {
			ratios[i] = math.Exp(c.own[event][i] - c.spectral[event][i])
		}
		e := f.summary.Events[event]
		chart.Panels = append(chart.Panels, plot.Panel{
			Title: e.Name, Subtitle: fmt.Sprintf("%.0f %% of its sky map in %s", 100*e.MapShare, count(e.Pixels, "pixel")), XLabel: axisLabel(hubble),
			Curves: []plot.Curve{{Pen: plot.Reference, X: []float64{c.h0[0], c.h0[len(c.h0)-1]}, Y: []float64{1, 1}}, {X: c.h0, Y: ratios}},
		})
	}
	caption := "Each event's likelihood with the catalogue, over that without it. At 1 the catalogue adds nothing; " +
		"a few per cent can come from smoothing the samples pixel by pixel, and not from galaxies. Any other free parameter is at the most probable point."
	if len(events) > mostPanels {
		caption += fmt.Sprintf(" These are the %d that it changes most, of the %d that use it; %s has all.", mostPanels, len(events), curvesFile)
	}
	return figure{Figure: chart, title: "What the catalogue adds", caption: caption}, nil
}
