package catalog

import (
	"maps"
	"math"
	"slices"
	"testing"

	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/pipeline"
)

func validColumns(rows int) (columns [len(validRanges)][]float64) {
	for i := range columns {
		columns[i] = slices.Repeat([]float64{1}, rows)
	}
	return columns
}

func TestTheQuickCheckPassesNoInvalidValue(t *testing.T) {
	for i, valid := range validRanges {
		values := []float64{math.NaN(), math.Inf(1), math.MaxFloat64, 0, 5e-324, 30, 50, 90, 360, math.Float64frombits(math.MaxInt64)}
		values = append(values, math.Nextafter(valid.low, -1e9), math.Nextafter(valid.high, 1e9))
		for _, value := range values {
			for _, sign := range []float64{1, -1} {
				columns := validColumns(3)
				columns[i][1] = math.Copysign(value, sign)
				if row := nextDoubtful(&columns, 0); row != 1 && (row != 3 || !valid.holds(columns[i][1])) {
					t.Errorf("with a %s of %v, the first doubtful row is %d", valid.column, columns[i][1], row)
				}
			}
		}
	}
}

func TestARowNeedsOneOfAllItsBands(t *testing.T) {
	path := testenv.File(t, "bands.csv", `ra,dec,z,sigma_z,K,B,W1
1,2,0.1,0.01,12,13,14
1,2,0.2,0.01,-99,13,99
1,2,0.3,0.01,null,99,null
1,2,0.4,0.01,null,null,null
1,95,0.5,0.01,12,99,14
700,2,-0.1,0.01,45,99,null
`)
	narrow := testenv.Must(Open(Layout{Band: "K", Magnitudes: map[string]string{"K": "K", "B": "B", "W1": "W1"}}, path))(t)
	c := testenv.Must(narrow.allBands())(t)
	if !slices.Equal(narrow.Bands(), []string{"K"}) || !slices.Equal(c.Bands(), []string{"K", "B", "W1"}) {
		t.Fatalf("the bands are %q, and then %q", narrow.Bands(), c.Bands())
	}
	var k, b, w1 []float64
	var dropped map[string]int64
	var last Mark
	err := c.Stretches(t.Context(), testenv.Options(t, 2), Mark{Blanked: 10}, 100, func(galaxies pipeline.Source, options pipeline.Options) error {
		report, err := pipeline.Run(t.Context(), options, galaxies,
			pipeline.Collect(pipeline.Into(Magnitude, &k), pipeline.Into("magnitude_B", &b), pipeline.Into("magnitude_W1", &w1)))
		dropped = report.Dropped()
		return err
	}, func(mark Mark) error { last = mark; return nil })
	nan := math.NaN()
	if got := slices.Concat(k, b, w1); err != nil || slices.Compare(got, []float64{12, nan, 45, 13, 13, nan, 14, nan, nan}) != 0 {
		t.Errorf("the magnitudes are %v, %v", got, err)
	}
	want := map[string]int64{"with an impossible magnitude": 1, "without a magnitude in any band": 1, "with an impossible dec": 1}
	if !maps.Equal(dropped, want) || last.Blanked != 13 {
		t.Errorf("dropped %v, and blanked %d", dropped, last.Blanked)
	}
}

func BenchmarkQuickCheck(b *testing.B) {
	const rows = 8192
	columns := validColumns(rows)
	for b.Loop() {
		nextDoubtful(&columns, 0)
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/rows/float64(b.N), "ns/row")
}
