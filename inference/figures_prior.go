package inference

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/internal/plot"
)

// shownPixels takes the most probable pixel of each event that the catalogue adds most to, then
// the second, and so on. It also returns the event of each, or "" for those that the user chose.
func (f *finding) shownPixels() (cells []healpix.Cell, events []string) {
	const wanted = 6
	if len(f.report.pixels) > 0 {
		return f.report.pixels, make([]string, len(f.report.pixels))
	}
	ranked := f.rankedEvents(wanted)
	footprints := make([][]healpix.Cell, len(ranked))
	for k, event := range ranked {
		footprints[k] = f.footprint(event)
		// Empty pixels all look alike, so they come last.
		slices.SortStableFunc(footprints[k], func(a, b healpix.Cell) int { return cmp.Compare(min(f.galaxiesIn(b), 1), min(f.galaxiesIn(a), 1)) })
	}
	for rank := range wanted {
		for k, footprint := range footprints {
			if rank < len(footprint) && len(cells) < wanted && !slices.Contains(cells, footprint[rank]) {
				cells, events = append(cells, footprint[rank]), append(events, f.summary.Events[ranked[k]].Name)
			}
		}
	}
	return cells, events
}

func (f *finding) priorFigure(ctx context.Context) (figure, error) {
	const bins = 80
	cells, events := f.shownPixels()
	if len(cells) == 0 {
		return figure{}, nil
	}
	var onGrid, curves = [][]float64(nil), make([][]plot.Curve, len(cells))
	if f.gridded != nil {
		if err := f.gridded.Densities(cells, func(_ int, density []float64) error { onGrid = append(onGrid, density); return nil }); err != nil {
			return figure{}, err
		}
	}
	var light *cosmology.Cosmology
	edges, caption := make([]float64, bins+1), "The prior on a host's redshift, for h = 1, in "
	if p := f.data.prior; p == nil {
		light = f.gridded.Cosmology()
		floats.Span(edges, 0, griddedReach(f.gridded.Redshifts(), onGrid, light))
	} else {
		weightings, err := f.shownWeightings()
		if err != nil {
			return figure{}, err
		}
		pixels := make([]int, len(cells))
		for i, cell := range cells {
			pixels[i] = p.Thresholds().Find(cell)
		}
		light = weightings[0].Light.Cosmology
		floats.Span(edges, 0, min(f.reach(weightings, pixels), cosmology.MaxRedshift))
		along := sampledSightlines
		if !p.KeepsSamples() {
			along, caption = condensedSightlines, "The condensed prior on a host's redshift, smoothed and for h = 1, in "
		}
		if curves, err = along(ctx, f.resources("reading the prior for its figure", ""), p, weightings, pixels, edges); err != nil {
			return figure{}, err
		}
	}
	empty := plot.Curve{Label: "empty catalogue", Pen: plot.Reference, X: floats.Span(make([]float64, 2*bins+1), 0, edges[bins])}
	for _, z := range empty.X {
		empty.Y = append(empty.Y, light.Volume(min(z, cosmology.MaxRedshift)))
	}
	chart := plot.Chart{YLabel: "prior (Mpc³ per steradian and redshift)", LogY: true, Decades: 4, Roomy: true}
	for i, cell := range cells {
		if onGrid != nil {
			x, y := plot.Steps(edges, binMeans(f.gridded.Redshifts(), onGrid[i], edges))
			curves[i] = append(curves[i], plot.Curve{Label: "gridded prior", Pen: plot.Rival, X: x, Y: y})
		}
		panel := plot.Panel{Title: fmt.Sprint("pixel ", int64(cell)), Subtitle: fmt.Sprint("nside ", cell.Nside()), XLabel: "redshift", Curves: append(curves[i], empty)}
		if events[i] != "" {
			panel.Title, panel.Subtitle = events[i], panel.Title+", "+panel.Subtitle
		}
		if f.data.prior != nil {
			panel.Subtitle += ", " + galaxiesInWords(f.galaxiesIn(cell))
		}
		chart.Panels = append(chart.Panels, panel)
	}
	if len(f.report.pixels) > 0 {
		caption += "the chosen pixels."
	} else {
		caption += "probable pixels of the events that the catalogue adds most to."
	}
	caption += " It is the listed galaxies and those that the catalogue misses, together. An empty catalogue gives the comoving volume. Pixels go by their UNIQ numbers."
	if f.gridded != nil {
		caption += fmt.Sprintf(" The gridded prior has nside %d, and the weighting that it was made with.", 1<<f.gridded.Order())
	}
	return figure{Figure: chart, title: "The prior along lines of sight", caption: caption}, nil
}

// galaxiesIn a GOOD cell is 0 for a gridded prior.
func (f *finding) galaxiesIn(cell healpix.Cell) int64 {
	if p := f.data.prior; p != nil {
		return p.Pixels()[p.Thresholds().Find(cell)].Galaxies
	}
	return 0
}

func galaxiesInWords(n int64) string {
	if n == 1 {
		return "1 galaxy"
	}
	return fmt.Sprint(n, " galaxies")
}

// griddedReach is the redshift beyond which the densities are all but the volume.
func griddedReach(z []float64, densities [][]float64, light *cosmology.Cosmology) float64 {
	const least, margin, nearest, furthest = 0.05, 1.1, 0.02, 3
	for k, at := range slices.Backward(z) {
		if at > nearest && at < furthest && slices.ContainsFunc(densities, func(d []float64) bool { return math.Abs(d[k]/light.Volume(at)-1) > least }) {
			return margin * at
		}
	}
	return nearest
}

// binMeans averages between edges the straight lines through some points, which are zero beyond their ends.
func binMeans(x, y, edges []float64) []float64 {
	means := make([]float64, len(edges)-1)
	for bin, k := 0, 1; bin < len(means) && k < len(x); {
		if from, to := max(x[k-1], edges[bin]), min(x[k], edges[bin+1]); from < to {
			middle := y[k-1] + (y[k]-y[k-1])*((from+to)/2-x[k-1])/(x[k]-x[k-1])
			means[bin] += middle * (to - from) / (edges[bin+1] - edges[bin])
		}
		if x[k] < edges[bin+1] {
			k++
		} else {
			bin++
		}
	}
	return means
}
