package parquet_test

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"math"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"

	"github.com/sirenflow/sirenflow/formats/parquet"
	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/internal/parquetfile"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/pipeline"
)

var inf = math.Inf(1)

func footerStart(content []byte) int {
	return len(content) - 8 - int(binary.LittleEndian.Uint32(content[len(content)-8:]))
}

func footerOf(t *testing.T, content []byte) (footer format.FileMetaData) {
	t.Helper()
	if err := thrift.Unmarshal(new(thrift.CompactProtocol), content[footerStart(content):len(content)-8], &footer); err != nil {
		t.Fatal(err)
	}
	return footer
}

func withFooter(t *testing.T, pages []byte, footer format.FileMetaData) string {
	t.Helper()
	encoded := testenv.Must(thrift.Marshal(new(thrift.CompactProtocol), &footer))(t)
	trailer := append(binary.LittleEndian.AppendUint32(nil, uint32(len(encoded))), "PAR1"...)
	return save(t, filepath.Join(t.TempDir(), "edited.parquet"), slices.Concat(pages, encoded, trailer))
}

func TestBlocks(t *testing.T) {
	got := open(t, labelsFile).(table.Indexed).Blocks("X", "large", "unsigned", "decimal", "PLAIN", "absent")
	want := []table.Block{
		{Span: table.Span{First: 1, Last: 3}, Low: []float64{-1, -(1<<53 + 2), 1, -0.5, -inf, -inf}, High: []float64{2.5, 1<<53 + 2, 1<<32 - 1, 0, inf, inf}},
		{Span: table.Span{First: 4, Last: 6}, Low: []float64{-inf, 5, 3, 0.25, -inf, -inf}, High: []float64{inf, 7, 5, 0.75, inf, inf}},
		{Span: table.Span{First: 7, Last: 7}, Low: []float64{0, 1<<63 - 1024, 6, 1, -inf, -inf}, High: []float64{0, 1<<63 + 2048, 6, 1, inf, inf}},
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestDoubtfulStatisticsAreIgnored(t *testing.T) {
	content := contents(t, labelsFile)
	single := func(x float64) []byte { return binary.LittleEndian.AppendUint32(nil, math.Float32bits(float32(x))) }
	legacy := func(s *format.Statistics) { *s = format.Statistics{Min: s.MinValue, Max: s.MaxValue} }
	for i, c := range []struct {
		column  string
		edit    func(*format.Statistics)
		bounded bool
	}{
		{"large", legacy, true},
		{"x", legacy, false},
		{"unsigned", legacy, false},
		{"decimal", legacy, false},
		{"x", func(*format.Statistics) {}, true},
		{"x", func(s *format.Statistics) { s.MaxValue = single(nan) }, false},
		{"x", func(s *format.Statistics) { s.MinValue = single(3) }, false},
		{"x", func(s *format.Statistics) { s.MinValue = s.MinValue[:3] }, false},
	} {
		footer := footerOf(t, content)
		c.edit(&footer.RowGroups[0].Columns[table.Find(open(t, labelsFile).Columns(), c.column)].MetaData.Statistics)
		block := open(t, withFooter(t, content[:footerStart(content)], footer)).(table.Indexed).Blocks(c.column)[0]
		if (block.Low[0] != -inf) != c.bounded || (block.High[0] != inf) != c.bounded {
			t.Errorf("case %d: %v", i, block)
		}
	}
}

func TestDigest(t *testing.T) {
	stored := func(middle float64) string {
		return write(t, testenv.Options(t, 1), map[string]string{"band": "K"}, pipeline.FromColumns(pipeline.Values("z", "", []float64{1, middle, 3})), pipeline.SortBy("z"))
	}
	path := stored(2)
	content := contents(t, path)
	sum := sha256.Sum256(content[footerStart(content) : len(content)-8])
	if digest, ok := parquet.Digest(within(t, path, table.After(1))); !ok || digest != hex.EncodeToString(sum[:]) {
		t.Errorf("digest %q, ok %v", digest, ok)
	}
	if digest, ok := parquet.Digest(open(t, stored(2.5))); !ok || digest == hex.EncodeToString(sum[:]) {
		t.Errorf("other values within the same bounds have the digest %q, ok %v", digest, ok)
	}
	if band := open(t, path).(interface{ Metadata() map[string]string }).Metadata()["band"]; band != "K" {
		t.Errorf("band %q", band)
	}

	footer, pages := footerOf(t, content), content[:footerStart(content)]
	footer.RowGroups, footer.NumRows = slices.Repeat(footer.RowGroups, 2), 6
	appended := open(t, withFooter(t, slices.Concat(pages, pages[4:]), footer))
	if shape, err := appended.Select(table.Column{Name: "z"}).Shape(t.Context()); err != nil || shape.SortedBy != "" {
		t.Errorf("a file that was appended to is sorted by %q, error %v", shape.SortedBy, err)
	}
	for _, file := range []table.Table{appended, open(t, typesFile), nil} {
		if digest, ok := parquet.Digest(file); ok {
			t.Errorf("a file that is not ours has the digest %s", digest)
		}
	}
}

func TestDamageToOurFooterPrunesNoRows(t *testing.T) {
	path := numbered(t, 20, 10)
	whole, want := contents(t, path), open(t, path).(table.Indexed).Blocks("key", "x")
	for i := footerStart(whole); i < len(whole); i++ {
		damaged := slices.Clone(whole)
		damaged[i] ^= 1 << (i % 8)
		file, err := parquet.Open(save(t, path, damaged))
		// Damage to the declared order of the statistics only makes them unusable.
		if err == nil && !slices.EqualFunc(file.(table.Indexed).Blocks("key", "x"), want, func(got, want table.Block) bool {
			for j := range got.Low {
				if got.Low[j] == -inf && got.High[j] == inf {
					got.Low[j], got.High[j] = want.Low[j], want.High[j]
				}
			}
			return cmp.Equal(got, want)
		}) {
			t.Errorf("a flipped bit in byte %d changed the blocks silently", i)
		}
	}
}

func TestLargeFootersStaySmall(t *testing.T) {
	for _, c := range []struct{ groups, columns int }{{33_000, 1}, {100, 337}} {
		layout, columns := parquetfile.Layout{GroupRows: 1}, []any{}
		for i := range c.columns {
			_, z := prior(c.groups)
			layout.Columns, columns = append(layout.Columns, parquetfile.Column{Name: strconv.Itoa(i)}), append(columns, z)
		}
		path := store(t, layout, columns...)
		before := liveBytes()
		file := open(t, path)
		if held := liveBytes() - before; held > float64(c.groups*(64+48*c.columns)) {
			t.Errorf("%+v: the footer takes %.0f bytes", c, held)
		}
		runtime.KeepAlive(file)
		if got, err := floats(t, path, "0"); err != nil || !same(got, columns[0].([]float64)) {
			t.Errorf("%+v: the values differ, error %v", c, err)
		}
	}
}
