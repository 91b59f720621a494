//go:build linux

package main

import (
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/formats/fits"
	"github.com/sirenflow/sirenflow/internal/simulate"
	"github.com/sirenflow/sirenflow/operators"
	"github.com/sirenflow/sirenflow/pipeline"
)

// scanResult counts the rows that were read, and those that passed the mask.
type scanResult struct {
	Seconds    float64
	Rows, Kept int64
}

func (b *bench) scan(ctx context.Context, dir string) error {
	unsorted, imported, err := b.bothForms(ctx, dir, b.scanRows)
	if err != nil {
		return err
	}
	// The limit of a catalogue half as large is this one's median.
	half, err := simulate.NewCatalog(int64(b.scanRows+1)/2, 1)
	if err != nil {
		return err
	}
	masks := []struct{ name, file string }{{"the events' map", b.skyFile}, {"the whole sky", ""}}
	for _, file := range []struct{ name, path string }{{"unsorted", unsorted}, {"imported", imported}} {
		theirs, ours := math.Inf(1), slices.Repeat([]scanResult{{Seconds: math.Inf(1)}}, len(masks))
		for range b.repeats {
			peer, err := b.peer(ctx, "sum", file.path)
			if err != nil {
				return err
			}
			theirs = min(theirs, peer.Seconds)
			for i, mask := range masks {
				var result scanResult
				if _, err := b.delegate(ctx, task{Name: "scan", Path: file.path, Map: mask.file, Threshold: half.Limit()}, &result); err != nil {
					return err
				}
				if result.Rows != peer.Rows || result.Kept == 0 {
					return fmt.Errorf("%s: read %d rows and kept %d, where DuckDB read %d", file.path, result.Rows, result.Kept, peer.Rows)
				}
				if result.Seconds < ours[i].Seconds {
					ours[i] = result
				}
			}
		}
		for i, r := range ours {
			millions := float64(r.Rows) / 1e6
			b.record(figure{
				"scan", fmt.Sprintf("rate over DuckDB's sum: %s %s rows, masked by %s to %.2g %%", b.scanRows, file.name, masks[i].name, 100*float64(r.Kept)/float64(r.Rows)),
				fmt.Sprintf("%.2f: %.1f over %.1f million rows/s", theirs/r.Seconds, millions/r.Seconds, millions/theirs), "at least 0.5", 2*theirs >= r.Seconds,
			})
		}
	}
	return nil
}

// scan times the better of two passes, as peers.py does, each from opening the file.
func (t task) scan(ctx context.Context) (scanResult, error) {
	best := scanResult{Seconds: math.Inf(1)}
	thresholds, err := t.thresholds(ctx)
	if err != nil {
		return best, err
	}
	for range 2 {
		start, kept := time.Now(), int64(0)
		galaxies, err := catalog.Open(catalog.Layout{}, t.Path)
		if err != nil {
			return best, err
		}
		// Reading all five columns leaves no stage free to skip one.
		sink := pipeline.Consume("Count", func(b *pipeline.Binder) pipeline.Kernel {
			pipeline.Read[float64](b, catalog.RA, catalog.Degrees)
			pipeline.Read[float64](b, catalog.Dec, catalog.Degrees)
			pipeline.Read[float64](b, catalog.SigmaZ, "")
			pipeline.Read[float64](b, catalog.Magnitude, "")
			z := pipeline.Read[float64](b, catalog.Z, "")
			return func(batch *pipeline.Batch) error {
				kept += int64(len(z.Of(batch)))
				return nil
			}
		})
		report, err := pipeline.Run(ctx, t.resources(), galaxies.Galaxies(), sink, operators.Pixelize(healpix.MaxOrder), operators.ThresholdMask(thresholds))
		if err != nil {
			return best, err
		}
		best = scanResult{min(best.Seconds, time.Since(start).Seconds()), report.Stages[0].Rows, kept}
	}
	return best, nil
}

// thresholds puts the task's threshold in the GOOD pixels of its map or, without one, in every pixel at nside 32.
func (t task) thresholds(ctx context.Context) (*healpix.Map, error) {
	var cells []healpix.Cell
	if t.Map == "" {
		for i := range healpix.CellCount(5) {
			cells = append(cells, healpix.NewCell(5, i))
		}
		return healpix.NewMap(cells, slices.Repeat([]float64{t.Threshold}, len(cells)))
	}
	events, err := fits.ReadMap(ctx, t.Map, "THRESHOLD")
	if err != nil {
		return nil, err
	}
	for cell, threshold := range events.All() {
		if !math.IsNaN(threshold) {
			cells = append(cells, cell)
		}
	}
	return healpix.NewMap(cells, slices.Repeat([]float64{t.Threshold}, len(cells)))
}
