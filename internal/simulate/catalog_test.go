package simulate

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/sirenflow/sirenflow/formats/parquet"
	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/pipeline"
)

var _ table.Seekable = (*Catalog)(nil)

func catalogOf(t testing.TB, rows int64, seed uint64) *Catalog {
	return testenv.Must(NewCatalog(rows, seed))(t)
}

func columnOf(t *testing.T, from table.Table, name string) (values []float64) {
	t.Helper()
	testenv.Must(pipeline.Run(t.Context(), testenv.Options(t, 2), from.Select(table.Column{Name: name}), pipeline.Collect(pipeline.Into(name, &values))))(t)
	return values
}

func firstRows(c *Catalog, count int) []skyRow {
	rows := make([]skyRow, count)
	for i := 0; i < count; i += blockRows {
		c.sky.fill(rows[i:min(i+blockRows, count)], int64(i+1))
	}
	return rows
}

// expectedWithin integrates a function of redshift over the galaxies within a flux limit.
func expectedWithin(limit, from, to float64, f func(z float64) float64) (sum float64) {
	const panels = 24
	edge := func(i int) float64 { return from + (to-from)*math.Pow(float64(i)/panels, 3) }
	for i := range panels {
		sum += integral(func(z float64) float64 { return volume(z) * brighter(lnLuminosity(limit, z), 0) * f(z) }, edge(i), edge(i+1))
	}
	return 4 * math.Pi * 0.0116 * sum
}

func one(float64) float64 { return 1 }

func TestLimitGivesTheRows(t *testing.T) {
	for _, rows := range []int64{1, 1000, 1e6, 1e9, MaxCatalogRows} {
		limit := catalogOf(t, rows, 1).Limit()
		if got := expectedWithin(limit, 0, lastRedshift, one); math.Abs(got/float64(rows)-1) > 1e-3 {
			t.Errorf("K < %g gives %g galaxies, not %d", limit, got, rows)
		}
	}
	for _, rows := range []int64{-1, 0, MaxCatalogRows + 1} {
		if _, err := NewCatalog(rows, 1); err == nil {
			t.Errorf("%d rows were accepted", rows)
		}
	}
}

func TestCatalogFollowsTheLuminosityFunction(t *testing.T) {
	const sample = 40_000 // so few of the rows that they hardly share a group
	for rows, edges := range map[int64][]float64{1e7: {0, 0.02, 0.1, 0.2, 0.3, 0.5, 2}, 1e9: {0, 0.1, 0.5, 1, 1.5, 2, 5}} {
		c := catalogOf(t, rows, 3)
		var luminosities, ras, heights []float64
		counts := make([]float64, len(edges)-1)
		for _, g := range firstRows(c, sample) {
			luminosities = append(luminosities, brighter(lnLuminosity(g.magnitude, g.z), 0)/brighter(lnLuminosity(c.Limit(), g.z), 0))
			ras, heights = append(ras, g.ra/360), append(heights, (1+math.Sin(g.dec*degree))/2)
			above, _ := slices.BinarySearch(edges, g.z)
			counts[above-1]++
		}
		for i, count := range counts {
			want := expectedWithin(c.Limit(), edges[i], edges[i+1], one) * sample / float64(rows)
			near(t, fmt.Sprintf("of %d rows, the count from z = %g", rows, edges[i]), count, want, math.Sqrt(want))
		}
		wantUniform(t, "the rank of a luminosity above the flux limit", luminosities)
		wantUniform(t, "ra", ras)
		wantUniform(t, "the sine of dec", heights)
	}
}

func TestCatalogRedshiftErrors(t *testing.T) {
	const sample = 5000
	c := catalogOf(t, 1e8, 4)
	first := c.Within(table.Span{First: 1, Last: sample})
	z, sigma := columnOf(t, first, "z"), columnOf(t, first, "sigma_z")
	var ranks []float64
	for i, g := range firstRows(c, sample) {
		ranks = append(ranks, distuv.Normal{Mu: z[i], Sigma: sigma[i]}.CDF(g.z))
	}
	wantUniform(t, "the rank of the true redshift in the catalogue's normal", ranks)
}

// Two members of a group lie apart by a normal of twice its variance along each axis.
func TestPairsAreThoseOfAThomasProcess(t *testing.T) {
	const rows = 200_000
	c := catalogOf(t, rows, 5)
	galaxies := firstRows(c, rows)
	slices.SortFunc(galaxies, func(a, b skyRow) int { return int(math.Copysign(1, a.dec-b.dec)) })
	for _, angle := range []float64{0.05 * degree, 0.2 * degree} {
		var pairs, nearInZ float64
		for i, a := range galaxies {
			across := angle / degree / math.Cos(min(math.Abs(a.dec)*degree+angle, math.Pi/2))
			for _, b := range galaxies[i+1:] {
				if (b.dec-a.dec)*degree > angle {
					break
				}
				if apart := math.Abs(a.ra - b.ra); apart > across && 360-apart > across {
					continue
				}
				if (direction{a.ra * degree, a.dec * degree}).versine(direction{b.ra * degree, b.dec * degree}) < 1-math.Cos(angle) {
					if pairs++; math.Abs(a.z-b.z) < 5*groupDepth {
						nearInZ++
					}
				}
			}
		}
		chance := rows * rows / 2 * (1 - math.Cos(angle)) / 2
		grouped := groupedShare * groupMembers / 2 * expectedWithin(c.Limit(), 0, 1, func(z float64) float64 {
			return -math.Expm1(-math.Pow(angle*comovingDistance(z)/groupRadius, 2) / 4)
		})
		near(t, "the number of close pairs", pairs, chance+grouped, math.Sqrt(chance+grouped)+0.008*grouped)
		if grouped < chance/2 || nearInZ < 0.8*grouped {
			t.Errorf("groups give %.0f pairs and chance %.0f, and %.0f are near in redshift", grouped, chance, nearInZ)
		}
	}
}

func TestSpansAndPositions(t *testing.T) {
	c := catalogOf(t, 20_000, 1)
	all := columnOf(t, c, "dec")
	var dec []float64
	var positions []int64
	part := c.Within(table.Span{First: 7, Last: 8}).(table.Seekable).Within(table.Span{First: -5, Last: 2}, table.Span{First: 100, Last: 9000}, table.After(19_998))
	source := part.Select(table.Column{Name: "at", Kind: table.Position}, table.Column{Name: "d", From: "DEC", Unit: "deg"})
	testenv.Must(pipeline.Run(t.Context(), testenv.Options(t, 3), source, pipeline.Collect(pipeline.Into("d", &dec), pipeline.Into("at", &positions))))(t)
	if len(all) != 20_000 || !slices.Equal(dec, slices.Concat(all[:2], all[99:9000], all[19_998:])) {
		t.Fatalf("%d rows of %d are not those of the spans", len(dec), len(all))
	}
	for i, position := range positions {
		if all[position-1] != dec[i] {
			t.Fatalf("row %d has position %d", i, position)
		}
	}
	if left := columnOf(t, c.Within(table.After(20_000)), "z"); len(left) > 0 {
		t.Errorf("%d rows follow the last", len(left))
	}
	if slices.Equal(all, columnOf(t, catalogOf(t, 20_000, 2), "dec")) {
		t.Error("the seed changes nothing")
	}
	for _, column := range []table.Column{{Name: "z", Kind: table.Int}, {Name: "z", Kind: table.Label}, {Name: "ra", Unit: "rad"}, {Name: "mass"}} {
		if _, err := c.Select(column).Shape(t.Context()); err == nil {
			t.Errorf("%+v was accepted", column)
		}
	}
}

func TestFilesAreTheSameForAnyWorkers(t *testing.T) {
	c := catalogOf(t, 40_001, 1)
	for name, format := range map[string]struct {
		write func(path string, options pipeline.Options) error
		bytes int64
	}{
		"parquet": {func(path string, o pipeline.Options) error { return c.WriteParquet(t.Context(), path, o) }, c.ParquetBytes()},
		"glade+":  {func(path string, o pipeline.Options) error { return c.WriteGLADE(t.Context(), path, o) }, c.GLADEBytes()},
	} {
		var files [2][]byte
		for i, workers := range []int{1, 5} {
			path, options := filepath.Join(t.TempDir(), name), testenv.Options(t, workers)
			options.BatchRows = 1000 * workers
			check(t, format.write(path, options))
			files[i] = testenv.Must(os.ReadFile(path))(t)
		}
		if !slices.Equal(files[0], files[1]) {
			t.Errorf("%s: the bytes depend on the workers", name)
		}
		if ratio := float64(len(files[0])) / float64(format.bytes); math.Abs(ratio-1) > 0.05 {
			t.Errorf("%s: has %.3f times the expected size", name, ratio)
		}
	}
}

func TestParquetHoldsTheRowsAndTheLimit(t *testing.T) {
	c, path := catalogOf(t, 3000, 1), filepath.Join(t.TempDir(), "c.parquet")
	check(t, c.WriteParquet(t.Context(), path, testenv.Options(t, 2)))
	file := testenv.Must(parquet.Open(path))(t)
	for _, column := range c.Columns() {
		if !slices.Equal(columnOf(t, file, column.Name), columnOf(t, c, column.Name)) {
			t.Errorf("column %s differs", column.Name)
		}
	}
	limit := testenv.Must(strconv.ParseFloat(testenv.Must(parquet.Metadata(path))(t)["sirenflow.simulated.limit"], 64))(t)
	if faintest := slices.Max(columnOf(t, file, "magnitude")); faintest > limit || faintest < limit-0.01 {
		t.Errorf("the faintest galaxy has %g, and the limit is %g", faintest, limit)
	}
}

func BenchmarkCatalog(b *testing.B) {
	const rows = 1 << 18
	source := catalogOf(b, 1e8, 1).Within(table.Span{First: 1, Last: rows}).Select(
		table.Column{Name: "ra"}, table.Column{Name: "dec"}, table.Column{Name: "z"}, table.Column{Name: "sigma_z"}, table.Column{Name: "magnitude"})
	for b.Loop() {
		testenv.Must(pipeline.Run(b.Context(), pipeline.Options{Workers: 1}, source, pipeline.Discard()))(b)
	}
	b.ReportMetric(float64(b.Elapsed())/float64(b.N*rows), "ns/row")
}
