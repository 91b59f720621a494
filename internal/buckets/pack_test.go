package buckets_test

import (
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"testing"

	"github.com/sirenflow/sirenflow/internal/buckets"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/pipeline"
)

func TestJoinedPacksSortAsOneSorterDoes(t *testing.T) {
	// Keys repeat, and the third pack is filled by so many plans that each bucket has several lists.
	r := makeRows(30_000, func(random *rand.Rand, _ int) int64 { return random.Int64N(100) * (limit / 100) })
	joined := r.open(t, t.TempDir(), 1e6, buckets.State{})
	for k, c := range []struct{ from, to, step int }{{0, 9000, 9000}, {9000, 9000, 1}, {9000, 30_000, 70}} {
		sorter, path := r.open(t, t.TempDir(), 1e6, buckets.State{}), filepath.Join(t.TempDir(), fmt.Sprint(k))
		pack := testenv.Must(sorter.Pack(path, func() error {
			for from := c.from; from < c.to; from += c.step {
				testenv.Must(pipeline.Run(t.Context(), pipeline.Options{Workers: 1}, r.source(from, from+c.step), sorter.Sink()))(t)
			}
			return nil
		}))(t)
		testenv.Must(0, joined.Join(path, pack))(t)
	}
	r.check(t, testenv.Options(t, 2), joined, 123)
	var all, ranges []int64
	testenv.Must(pipeline.Run(t.Context(), testenv.Options(t, 1), joined.Sorted(0), pipeline.Collect(pipeline.Into("arrival", &all))))(t)
	for _, ends := range [][2]int64{{0, 0}, {0, 1}, {1, 17_001}, {17_001, 17_001}, {17_001, 30_000}} {
		var own []int64
		testenv.Must(pipeline.Run(t.Context(), testenv.Options(t, 3), joined.Between(ends[0], ends[1]), pipeline.Collect(pipeline.Into("arrival", &own))))(t)
		ranges = append(ranges, own...)
	}
	if !slices.Equal(ranges, all) {
		t.Errorf("the ranges have %d rows, which are not all in order", len(ranges))
	}
}
