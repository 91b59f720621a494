//go:build linux

package main

import (
	"context"
	"fmt"
	"math"
	"os"
	"path/filepath"

	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/formats/parquet"
	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/internal/simulate"
	"github.com/sirenflow/sirenflow/pipeline"
)

func (b *bench) crowdedPixel(ctx context.Context, dir string) error {
	source := filepath.Join(dir, "crowded.parquet")
	if _, err := b.delegate(ctx, task{Name: "crowd", Rows: b.extremeRows, Path: source, Cell: b.sky.widest}, nil); err != nil {
		return err
	}
	a := b.analysisOf(source, filepath.Join(dir, "out"), b.extremeRows, (1+b.sky.share)/2)
	if err := b.importAndAnalyse(ctx, "half in one pixel", b.extremeRows, a); err != nil {
		return err
	}
	// The median threshold passes half of them.
	p, err := readPixels(a.Out)
	if err == nil && float64(p.most) < 0.24*float64(b.extremeRows) {
		return fmt.Errorf("the fullest GOOD pixel keeps only %d galaxies", p.most)
	}
	return err
}

// writeCrowded shrinks the sky of every second row to a patch in the middle of a cell.
func (t task) writeCrowded(ctx context.Context) error {
	source, err := simulate.NewCatalog(int64(t.Rows), 1)
	if err != nil {
		return err
	}
	const position, degrees = "position", 180 / math.Pi
	var names []string
	columns := []table.Column{{Name: position, Kind: table.Position}}
	for _, info := range source.Columns() {
		names, columns = append(names, info.Name), append(columns, table.Column{Name: info.Name, Unit: info.Unit})
	}
	centerRA, centerDec := t.Cell.Center()
	scale := math.Sqrt(t.Cell.Area()) / 4 / (2 * math.Pi)
	crowd := pipeline.Map("Crowd", func(b *pipeline.Binder) pipeline.Kernel {
		positions := pipeline.Read[int64](b, position, "")
		ra, dec := pipeline.Read[float64](b, catalog.RA, catalog.Degrees), pipeline.Read[float64](b, catalog.Dec, catalog.Degrees)
		newRA, newDec := pipeline.Write[float64](b, catalog.RA, catalog.Degrees), pipeline.Write[float64](b, catalog.Dec, catalog.Degrees)
		return func(batch *pipeline.Batch) error {
			ra, dec, newRA, newDec := ra.Of(batch), dec.Of(batch), newRA.Of(batch), newDec.Of(batch)
			for row, position := range positions.Of(batch) {
				if newRA[row], newDec[row] = ra[row], dec[row]; position%2 == 0 {
					newRA[row], newDec[row] = centerRA*degrees+scale*ra[row], centerDec*degrees+scale*dec[row]
				}
			}
			return nil
		}
	})
	_, err = pipeline.Run(ctx, t.resources(), source.Select(columns...), parquet.Write(t.Path, nil), crowd, pipeline.Select(names...))
	return err
}

func (b *bench) oneRowGroup(ctx context.Context, dir string) error {
	ours, theirs := filepath.Join(dir, "ours.parquet"), filepath.Join(dir, "one-group.parquet")
	if err := b.simulate(ctx, b.groupRows, ours); err != nil {
		return err
	}
	if _, err := b.peer(ctx, "regroup", ours, theirs); err != nil {
		return err
	}
	os.Remove(ours)
	return b.importAndAnalyse(ctx, "one row group", b.groupRows, b.analysisOf(theirs, filepath.Join(dir, "out"), b.groupRows, b.sky.share))
}

// importAndAnalyse analyses the file as it is, and not its import, which would have taken the difficulty away.
func (b *bench) importAndAnalyse(ctx context.Context, what string, rows count, a analysis) error {
	imported := a.Catalog + ".imported.parquet"
	u, err := b.sirenflow(ctx, b.importArgs(a.Catalog, imported)...)
	if err != nil {
		return err
	}
	b.recordMemory("extremes", what+": `catalog import`", rows, u, imported)
	os.Remove(imported)
	if u, err = b.sirenflow(ctx, a.args("prior", b.budget())...); err != nil {
		return err
	}
	b.recordMemory("extremes", what+": "+a.label("prior")+" of the unsorted file", rows, u, a.Out)
	if u, err = b.sirenflow(ctx, a.args("run", b.budget())...); err != nil {
		return err
	}
	b.recordMemory("extremes", what+": then `run`", rows, u, "")
	return nil
}

func (b *bench) streamEvaluator(ctx context.Context, dir string) error {
	a, points := analysis{File: b.allEvents, Catalog: filepath.Join(dir, "galaxies.parquet"), Out: filepath.Join(dir, "out")}, filepath.Join(dir, "points.csv")
	if err := os.WriteFile(points, []byte("H0,epsilon\n60,0\n70,1\n80,2\n"), 0o666); err != nil {
		return err
	}
	if err := b.simulate(ctx, b.extremeRows, a.Catalog); err != nil {
		return err
	}
	if _, err := b.sirenflow(ctx, a.args("prior", b.budget(), "--set", "likelihood.evaluator=stream")...); err != nil {
		return err
	}
	u, err := b.sirenflow(ctx, a.args("likelihood", b.budget(), "--evaluator", "stream", "--points", points)...)
	if err == nil {
		b.recordMemory("extremes", "the stream evaluator at 3 points", b.extremeRows, u, "")
	}
	return err
}
