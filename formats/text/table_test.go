package text_test

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/formats/text"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/pipeline"
)

// largeTable spans several chunks, with lines that are not rows scattered through it.
func largeTable(lineEnd string) (content string, rows [][]float64, lines []int64) {
	random := rand.New(rand.NewPCG(1, 2))
	var out strings.Builder
	out.WriteString("x,note,y\n")
	line := int64(2)
	for range 30_000 {
		note := "galaxy"
		switch random.IntN(8) {
		case 0:
			out.WriteString("# an odd \" in a comment\n\n")
			line += 2
		case 1, 2, 3:
			note = "\"two\nlines of a long remark\""
		}
		row := []float64{random.NormFloat64(), math.Exp(20 * random.NormFloat64())}
		fmt.Fprintf(&out, "%v,%s,%v\n", row[0], note, row[1])
		rows, lines = append(rows, row), append(lines, line)
		line += 1 + int64(strings.Count(note, "\n"))
	}
	return strings.ReplaceAll(out.String(), "\n", lineEnd), rows, lines
}

func TestChunksChangeNothing(t *testing.T) {
	for _, c := range []struct {
		lineEnd            string
		gzip               bool
		workers, batchRows int
	}{{"\n", false, 1, 0}, {"\r\n", false, 4, 100}, {"\r", false, 3, 1 << 20}, {"\r\n", true, 2, 0}} {
		content, wantRows, wantLines := largeTable(c.lineEnd)
		if c.gzip {
			content = gzipped(content)
		}
		options := testenv.Options(t, c.workers)
		var done, total int64
		options.BatchRows, options.Progress = c.batchRows, func(_ string, d, t int64) { done, total = d, t }
		rows, lines, err := load(t, options, save(t, content), "x", "y")
		if err != nil || !slices.EqualFunc(rows, wantRows, slices.Equal) || !slices.Equal(lines, wantLines) {
			t.Errorf("%+v: wrong rows or lines, error %v", c, err)
		}
		if size := int64(len(content)); done != size || total != size {
			t.Errorf("%+v: progress ended at %d of %d, in a file of %d bytes", c, done, total, size)
		}
	}
}

func TestFirstFaultIsReported(t *testing.T) {
	good := strings.Repeat("1.25,2.5\n", 100_000)
	_, _, err := load(t, testenv.Options(t, 4), save(t, "a,b\n"+good+"3\n"+good+"x,y\n"))
	wantError(t, err, "line 100002", "1 field")
	if strings.Contains(err.Error(), "cut off") {
		t.Errorf("%v: but the line is not the last", err)
	}
}

func TestBatchesAreBounded(t *testing.T) {
	file, err := text.Open(save(t, "a\n"+strings.Repeat("1\n", 1000)))
	if err != nil {
		t.Fatal(err)
	}
	options := testenv.Options(t, 2)
	options.BatchRows = 300
	var sizes []int
	sink := pipeline.Consume("sizes", func(b *pipeline.Binder) pipeline.Kernel {
		a := pipeline.Read[float64](b, "a", "")
		return func(batch *pipeline.Batch) error { sizes = append(sizes, len(a.Of(batch))); return nil }
	})
	if _, err := pipeline.Run(t.Context(), options, file.Select(table.Column{Name: "a"}), sink); err != nil || !slices.Equal(sizes, []int{300, 300, 300, 100}) {
		t.Errorf("batches of %v, error %v", sizes, err)
	}
}

func TestWholeNumbers(t *testing.T) {
	read := func(values string) (ints []int64, floats []float64, err error) {
		file, err := text.Open(save(t, "id,x\n"+strings.ReplaceAll(values+" ", " ", ",0.5\n")))
		if err != nil {
			t.Fatal(err)
		}
		source := file.Select(table.Column{Name: "i", From: "ID", Kind: table.Int}, table.Column{Name: "f", From: "id"})
		_, err = pipeline.Run(t.Context(), testenv.Options(t, 1), source, pipeline.Collect(pipeline.Into("i", &ints), pipeline.Into("f", &floats)))
		return ints, floats, err
	}
	ints, floats, err := read("9007199254740993 -9223372036854775808 +7 12.0 1e3")
	if err != nil || !slices.Equal(ints, []int64{1<<53 + 1, math.MinInt64, 7, 12, 1000}) || !slices.Equal(floats, []float64{1 << 53, -1 << 63, 7, 12, 1000}) {
		t.Errorf("%v, %v, error %v", ints, floats, err)
	}
	for _, value := range []string{"1.5", "null", "inf", "9223372036854775808", "9007199254740993.0"} {
		_, _, err := read("1 " + value)
		wantError(t, err, "line 3", `column "id"`, value, "whole number")
	}
}

func TestDamagedGzip(t *testing.T) {
	whole := gzipped(plain)
	for length := 2; length < len(whole); length++ {
		_, _, err := loadText(t, whole[:length])
		wantError(t, err, "in.csv: ", "cut off")
	}
	large := []byte(gzipped("a,b\n" + strings.Repeat("1.25,2.5\n", 200_000)))
	_, _, err := loadText(t, string(large[:len(large)/2]))
	wantError(t, err, "in.csv: ", "cut off")
	large[len(large)-6]++ // in the checksum
	_, _, err = loadText(t, string(large))
	wantError(t, err, "in.csv: ", "damaged")
}

func TestUnterminated(t *testing.T) {
	for content, want := range map[string]bool{
		"a\n1\n": false, "a\r1\r": false, "a\r\n1\r\n\x1a": false, "a\n1": true, gzipped("a\n1"): false,
		inUTF16("\ufeffa\n1\n", false): false, inUTF16("\ufeffa\n1\n", true): false, inUTF16("\ufeffa\n1", false): true,
	} {
		file, err := text.Open(save(t, content))
		if err != nil {
			t.Fatal(err)
		}
		if got, err := file.(interface{ Unterminated() (bool, error) }).Unterminated(); got != want || err != nil {
			t.Errorf("%q: %v, error %v", content, got, err)
		}
	}
}

func TestUnusablePaths(t *testing.T) {
	_, err := text.Open("absent.csv")
	if wantError(t, err, "absent.csv: "); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("%v is not fs.ErrNotExist", err)
	}
	_, err = text.Open(t.TempDir())
	wantError(t, err, "folder")

	path := save(t, plain)
	file, err := text.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(path, []byte("dec,ra\n1,2\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	_, err = pipeline.Run(t.Context(), testenv.Options(t, 2), file.Select(table.Column{Name: "ra"}), pipeline.Discard())
	wantError(t, err, "in.csv: ", "changed")
}

func TestRealFilesAgainstNumPy(t *testing.T) {
	const script = `
import sys, numpy
delimiter = "," if ".csv" in sys.argv[1] else None
sys.stdout.buffer.write(numpy.loadtxt(sys.argv[1], delimiter=delimiter, skiprows=1).astype("<f8").tobytes())`
	for _, name := range []string{
		"data/derived/2mrs.csv.gz", "data/derived/o1o2o3_bbh_injections.csv.gz", "data/derived/2ogc/GW150914.dat.gz",
		"cases/mock-universe/galaxies.csv.gz", "cases/gw170817-bright/points.csv",
	} {
		path := testenv.Reference(t, name)
		rows, _, err := load(t, testenv.Options(t, 2), path)
		if err != nil {
			t.Fatal(err)
		}
		got, err := binary.Append(nil, binary.LittleEndian, slices.Concat(rows...))
		if err != nil || len(got) == 0 || !cmp.Equal(string(got), string(testenv.Python(t, "numpy", script, path))) {
			t.Errorf("%s: the values differ from NumPy's, error %v", name, err)
		}
	}
}

func FuzzOpen(f *testing.F) {
	for _, form := range forms {
		f.Add(form.content)
	}
	f.Fuzz(func(t *testing.T, content string) {
		path := save(t, content)
		_, lines, err := load(t, testenv.Options(t, 1), path)
		if err != nil && (!strings.HasPrefix(err.Error(), path+": ") || strings.Contains(err.Error(), ": panic: ")) {
			t.Error(err)
		}
		if !slices.IsSorted(lines) {
			t.Errorf("rows from lines %v", lines)
		}
		if _, _, _, err := scanAll(strings.NewReader(content)); err != nil && !strings.HasPrefix(err.Error(), "in.csv: ") {
			t.Error(err)
		}
	})
}

func BenchmarkRead(b *testing.B) {
	const rows = 300_000
	for _, c := range []struct {
		name, format string
		gzip         bool
	}{{"8 digits", "%.8g", false}, {"17 digits", "%.17g", false}, {"8 digits gzip", "%.8g", true}} {
		b.Run(c.name, func(b *testing.B) {
			random := rand.New(rand.NewPCG(1, 2))
			out := []byte("ra,dec,z,sigma_z,magnitude\n")
			format := strings.Repeat(c.format+",", 4) + c.format + "\n"
			for range rows {
				out = fmt.Appendf(out, format, 360*random.Float64(), 180*random.Float64()-90, random.Float64(), random.Float64()/100, 20*random.Float64())
			}
			b.SetBytes(int64(len(out)))
			if c.gzip {
				out = []byte(gzipped(string(out)))
			}
			file, err := text.Open(save(b, string(out)))
			if err != nil {
				b.Fatal(err)
			}
			var selection []table.Column
			for _, column := range file.Columns() {
				selection = append(selection, table.Column{Name: column.Name})
			}
			b.ReportAllocs()
			for b.Loop() {
				if _, err := pipeline.Run(b.Context(), pipeline.Options{}, file.Select(selection...), pipeline.Discard()); err != nil {
					b.Fatal(err)
				}
			}
			b.ReportMetric(rows*float64(b.N)/b.Elapsed().Seconds(), "rows/s")
		})
	}
}
