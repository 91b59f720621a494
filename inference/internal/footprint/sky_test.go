package footprint

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/sirenflow/sirenflow/gw"
)

func TestNearestMatchesASortByAngle(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for _, count := range []int{1, 99, 100, 101, 3000} {
		var s gw.Samples
		var want []int32
		for i := range count {
			if s.RA, s.Dec = append(s.RA, 6*rng.Float64()), append(s.Dec, 3*rng.Float64()-1.5); i%3 > 0 { // ties
				s.RA[i], s.Dec[i] = s.RA[i/2], s.Dec[i/2]
			}
			want = append(want, int32(i))
		}
		cosine := func(i int32) float64 {
			return math.Sin(s.Dec[i])*math.Sin(0.5) + math.Cos(s.Dec[i])*math.Cos(0.5)*math.Cos(s.RA[i]-1)
		}
		slices.SortStableFunc(want, func(a, b int32) int { return cmp.Compare(cosine(b), cosine(a)) })
		want = slices.Sorted(slices.Values(want[:min(count, 100)]))
		if got := NewSky(s).Nearest(1, 0.5, 100); !slices.Equal(got, want) {
			t.Errorf("of %d: %v, want %v", count, got, want)
		}
	}
}
