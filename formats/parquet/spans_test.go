package parquet_test

import (
	"errors"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/internal/parquetfile"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/pipeline"
)

// numbered stores rows whose values follow from their position.
func numbered(t *testing.T, rows, groupRows int) string {
	t.Helper()
	key, x := make([]int64, rows), make([]float64, rows)
	for i := range key {
		key[i], x[i] = keyAt(int64(i+1)), xAt(int64(i+1))
	}
	columns := []parquetfile.Column{{Name: "key", Type: parquetfile.Int64}, {Name: "x", Type: parquetfile.NullableFloat64}}
	return store(t, parquetfile.Layout{Columns: columns, GroupRows: groupRows}, key, x)
}

func keyAt(position int64) int64 { return position * position }

func xAt(position int64) float64 {
	if position%11 == 0 || 30_000 < position && position < 50_000 {
		return nan
	}
	return float64(position) / 7
}

func checkSpans(t *testing.T, options pipeline.Options, path string, rows int64, spans ...table.Span) {
	t.Helper()
	var got, want, key []int64
	var x []float64
	source := within(t, path, spans...).Select(table.Column{Name: "x"}, table.Column{Name: "row", Kind: table.Position}, table.Column{Name: "key", Kind: table.Int})
	testenv.Must(pipeline.Run(t.Context(), options, source, pipeline.Collect(pipeline.Into("row", &got), pipeline.Into("key", &key), pipeline.Into("x", &x))))(t)
	for _, span := range spans {
		for position := max(1, span.First); position <= min(rows, span.Last); position++ {
			want = append(want, position)
		}
	}
	if !slices.Equal(got, want) {
		t.Fatalf("spans %v give %d rows, not the %d that they hold", spans, len(got), len(want))
	}
	for i, position := range want {
		if key[i] != keyAt(position) || !same(x[i:i+1], []float64{xAt(position)}) {
			t.Fatalf("spans %v: row %d is %v, %v", spans, position, key[i], x[i])
		}
	}
}

func TestSpansGiveTheirRows(t *testing.T) {
	const rows = 100_000
	random := rand.New(rand.NewPCG(3, 4))
	for _, groupRows := range []int{1024, 40_000} {
		path, size := numbered(t, rows, groupRows), int64(groupRows)
		if got, exact := within(t, path, table.After(5)).(table.Seekable).Rows(); got != rows || !exact {
			t.Errorf("%d rows, exact %v", got, exact)
		}
		for _, spans := range [][]table.Span{nil, {table.After(rows)}, {table.After(-5)}, {{First: size, Last: size}, {First: size + 1, Last: 2 * size}}} {
			checkSpans(t, testenv.Options(t, 2), path, rows, spans...)
		}
		for range 20 {
			var spans []table.Span
			for last := int64(0); last < rows; {
				first := last + 1 + random.Int64N(1<<random.IntN(16))
				last = first + random.Int64N(1<<random.IntN(15))
				spans = append(spans, table.Span{First: first, Last: last})
			}
			options := testenv.Options(t, 1+random.IntN(3))
			options.BatchRows = 50 + random.IntN(20_000)
			checkSpans(t, options, path, rows, spans...)
		}
	}
	_, err := within(t, typesFile, table.After(1), table.After(2)).Select(table.Column{Name: "int8"}).Shape(t.Context())
	wantError(t, err, typesFile+": ", "in order")
}

func TestOnlyTheNeededBytesMatter(t *testing.T) {
	path := numbered(t, 120_000, 60_000)
	content := contents(t, path)
	chunk := footerOf(t, content).RowGroups[1].Columns[1].MetaData
	start, end := chunk.DataPageOffset, chunk.DataPageOffset+chunk.TotalCompressedSize
	clear(content[4:start])
	clear(content[start+1000 : start+2000]) // within the first page
	clear(content[end-2000 : end-1000])     // and the last
	save(t, path, content)
	read := func(first, last int64) (x []float64, err error) {
		source := within(t, path, table.Span{First: first, Last: last}).Select(table.Column{Name: "x"})
		_, err = pipeline.Run(t.Context(), testenv.Options(t, 2), source, pipeline.Collect(pipeline.Into("x", &x)))
		return x, err
	}
	if x, err := read(90_000, 90_001); err != nil || !same(x, []float64{xAt(90_000), xAt(90_001)}) {
		t.Errorf("%v, error %v", x, err)
	}
	_, err := read(60_001, 60_002)
	wantError(t, err, `"x" is damaged within rows 60001 to 60002`, "checksum")
}

func TestDamageToAPassedHeaderShiftsNoRows(t *testing.T) {
	path := numbered(t, 25_000, 0)
	whole := contents(t, path)
	start := footerOf(t, whole).RowGroups[0].Columns[1].MetaData.DataPageOffset
	for bit := range int64(8 * 32) {
		damaged := slices.Clone(whole)
		damaged[start+bit/8] ^= 1 << (bit % 8)
		var x []float64
		source := within(t, save(t, path, damaged), table.Span{First: 10_000, Last: 10_000}).Select(table.Column{Name: "x"})
		if _, err := pipeline.Run(t.Context(), testenv.Options(t, 1), source, pipeline.Collect(pipeline.Into("x", &x))); err == nil && x[0] != xAt(10_000) {
			t.Errorf("bit %d changed the value silently", bit)
		}
	}
}

func TestWorkersShareAGiantRowGroup(t *testing.T) {
	const rows = 1_200_000
	path := numbered(t, rows, 1_150_000)
	options := testenv.Options(t, 4)
	options.Memory, options.BatchRows = 8<<20, 5000
	checkSpans(t, options, path, rows, table.Span{First: 7, Last: 20_000}, table.After(60_000))

	enough := errors.New("enough")
	stop := pipeline.Consume("stop", func(*pipeline.Binder) pipeline.Kernel { return func(*pipeline.Batch) error { return enough } })
	both := []table.Column{{Name: "key"}, {Name: "x"}}
	if _, err := pipeline.Run(t.Context(), options, open(t, path).Select(both...), stop); !errors.Is(err, enough) {
		t.Errorf("stopping early: %v", err)
	}
	content := contents(t, path)
	content[100_000]++
	_, err := pipeline.Run(t.Context(), options, open(t, save(t, path, content)).Select(both...), pipeline.Discard())
	wantError(t, err, `"key" is damaged`)
}
