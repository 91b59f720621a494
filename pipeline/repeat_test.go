package pipeline_test

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"testing"

	"github.com/sirenflow/sirenflow/pipeline"
)

func TestResultsDoNotDependOnResources(t *testing.T) {
	const rows, fanOut, width = 4000, 5, 3
	key := func(id int64) int64 { return scramble(id) >> 58 }
	value := func(id int64) float64 { return math.Exp(float64(scramble(id+7) % 30)) } // so that sums show their order
	early := func(id int64) bool { return scramble(id)%7 != 0 }
	late := func(id int64) bool { return scramble(id)%3 != 0 }

	var wantIDs []int64
	wantDropped := int64(0)
	for _, parent := range upTo(rows) {
		if !early(parent) {
			wantDropped++
			continue
		}
		wantIDs = append(wantIDs, parent*fanOut, parent*fanOut+1, parent*fanOut+2, parent*fanOut+3, parent*fanOut+4)
	}
	slices.SortStableFunc(wantIDs, func(a, b int64) int { return cmp.Compare(key(a), key(b)) })
	wantDropped += int64(len(wantIDs))
	wantIDs = slices.DeleteFunc(wantIDs, func(id int64) bool { return !late(id) })
	wantDropped -= int64(len(wantIDs))
	wantSums := map[int64][]float64{}
	var wantVectors []float64
	for _, id := range wantIDs {
		if wantSums[key(id)] == nil {
			wantSums[key(id)] = []float64{0}
		}
		wantSums[key(id)][0] += value(id)
		wantVectors = append(wantVectors, float64(id), float64(id)+1.0/1024, float64(id)+2.0/1024)
	}

	spills := 0
	for _, workers := range []int{1, 2, 7} {
		for _, budget := range []int64{mib, 4 * mib, 0} {
			for _, batchRows := range []int{61, 500, 0} {
				t.Run(fmt.Sprintf("workers=%d,budget=%d,batch=%d", workers, budget, batchRows), func(t *testing.T) {
					var ids []int64
					var vectors []float64
					record := pipeline.Consume("Record", func(b *pipeline.Binder) pipeline.Kernel {
						id := pipeline.Read[int64](b, "id", "")
						v, _ := pipeline.ReadVector(b, "v")
						return func(batch *pipeline.Batch) error {
							ids, vectors = append(ids, id.Of(batch)...), append(vectors, v.Of(batch)...)
							return nil
						}
					})
					o := options(t, workers, budget, batchRows)
					from := pipeline.Through(counter(rows, nil),
						keep(early), split(fanOut), derive("key", key), widen(width), pipeline.SortBy("key"), keep(late), derive("x", value))
					report := run(t, o, from, record)
					wantEqual(t, "id", ids, wantIDs)
					wantEqual(t, "v", vectors, wantVectors)
					if report.Stages[5].SpilledBytes > 0 {
						spills++
					}

					sums := map[int64][]float64{}
					hidden := run(t, o, wrappedSource{from}, pipeline.SumBy("key", "x", sums))
					if !maps.EqualFunc(sums, wantSums, slices.Equal) {
						t.Error("the sums differ")
					}
					wantEqual(t, "drops", []int64{report.Dropped()["unwanted"], hidden.Dropped()["unwanted"]}, []int64{wantDropped, wantDropped})
				})
			}
		}
	}
	t.Run("recycled memory", func(t *testing.T) {
		for _, budget := range []int64{mib, 0, mib} {
			o, sums := pipeline.Options{Memory: budget, BatchRows: 3000, TempDir: t.TempDir()}, map[int64][]float64{}
			run(t, o, counter(rows, nil), pipeline.SumBy("key", "x", sums),
				keep(early), split(fanOut), derive("key", key), widen(width), pipeline.SortBy("key"), keep(late), derive("x", value))
			if !maps.EqualFunc(sums, wantSums, slices.Equal) {
				t.Error("the sums differ")
			}
		}
	})
	if spills < 9 || spills > 18 {
		t.Errorf("%d of 27 runs spilled, want some of each kind", spills)
	}
}
