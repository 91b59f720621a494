package text_test

import (
	"errors"
	"fmt"
	"io/fs"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/formats/text"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/pipeline"
)

func column[T pipeline.Number](t *testing.T, from table.Table, wanted table.Column) (values []T, err error) {
	t.Helper()
	_, err = pipeline.Run(t.Context(), testenv.Options(t, 2), from.Select(wanted), pipeline.Collect(pipeline.Into(wanted.Name, &values)))
	return values, err
}

func wantColumn[T pipeline.Number](t *testing.T, from table.Table, wanted table.Column, want ...T) {
	t.Helper()
	got, err := column[T](t, from, wanted)
	if diff := cmp.Diff(want, got, cmpopts.EquateNaNs(), cmpopts.EquateEmpty()); err != nil || diff != "" {
		t.Errorf("%s: error %v\n%.500s", wanted.Name, err, diff)
	}
}

var (
	nan        = math.NaN()
	lineColumn = table.Column{Name: "line", Kind: table.Position}
)

func TestHeaderless(t *testing.T) {
	const rows = "# made by hand\n1 NGC1 G 1.5\n\n2 null null null\n3 x Q 2.87265e-05\n"
	for name, content := range map[string]string{
		"plain": rows, "CRLF": strings.ReplaceAll(rows, "\n", "\r\n"), "BOM": "\ufeff" + rows, "gzip": gzipped(rows),
		"unterminated": strings.TrimSpace(rows), "UTF-16": inUTF16("\ufeff"+rows, false),
		"tabs": strings.ReplaceAll(rows, " ", "\t"), "commas": strings.ReplaceAll(rows, " ", ","),
	} {
		t.Run(name, func(t *testing.T) {
			path := save(t, content)
			file := testenv.Must(text.OpenHeaderless(path, numbered(4)))(t)
			wantColumn[int64](t, file, lineColumn, 2, 4, 5)
			wantColumn[int64](t, file, table.Column{Name: "c3", Kind: table.Label, Labels: []string{"g", "G"}}, 1, table.NoLabel, table.OtherLabel)
			wantColumn(t, file, table.Column{Name: "c4"}, 1.5, nan, 2.87265e-05)
			if head, err := text.Head(path, 2); err != nil || len(head) != 2 || head[0][0] != '1' || !strings.HasSuffix(head[1], "null") {
				t.Errorf("head %q, error %v", head, err)
			}
		})
	}
}

func TestHeaderlessRowsOfAnotherWidth(t *testing.T) {
	good := likeGLADE(3000)
	row, _, _ := strings.Cut(good, "\r\n")
	short := row[:strings.LastIndexByte(row, ' ')]
	for content, want := range map[string]string{
		short + "\n" + good:           "line 1: 39 fields, where this layout has 40",
		good + short + "\n" + good:    "line 3001: 39 fields, where this layout has 40",
		good + short + " \n" + good:   "line 3001: 39 fields",
		good + row + " 1\n" + good:    "line 3001: 41 fields",
		good + short + "\n1 " + good:  "line 3001: 39 fields",
		good + row[:len("1 null nu")]: "may be cut off",
	} {
		_, err := column[float64](t, testenv.Must(text.OpenHeaderless(save(t, content), numbered(40)))(t), table.Column{Name: "c9"})
		wantError(t, err, "in.csv: ", want)
	}
}

func TestWithoutRowsOrNames(t *testing.T) {
	_, err := text.OpenHeaderless(save(t, "# nothing\n\n"), numbered(2))
	wantError(t, err, "in.csv: is empty")
	_, err = text.OpenHeaderless(save(t, "My galaxies,,\n1,2,3\n"), numbered(3))
	wantError(t, err, "line 1: a title")
	_, err = text.OpenHeaderless(save(t, "1 2\n"), []string{"a", ""})
	wantError(t, err, "a name for each column")
	_, err = text.OpenFixed(save(t, "1 2\n"), []text.Field{{Name: "a", First: 0, Last: 1}})
	wantError(t, err, "bytes 0-1")
	_, err = text.Head(save(t, "\x00\x00\x00\x01\x02"), 1)
	wantError(t, err, "binary")
	if _, err = text.Head("absent.txt", 1); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a missing file gives %v", err)
	}
	if head, err := text.Head(save(t, ""), 1); len(head) > 0 || err != nil {
		t.Errorf("an empty file gives %q, error %v", head, err)
	}
}

func TestFixed(t *testing.T) {
	open := func(content string) table.Table {
		return testenv.Must(text.OpenFixed(save(t, content), []text.Field{{Name: "type", First: 1, Last: 1}, {Name: "x", First: 3, Last: 8}, {Name: "flag", First: 9, Last: 9}, {Name: "z", First: 12, Last: 16}}))(t)
	}
	file := open("G -12.251  0.125\r\n# note\r\nQ|  3.5 0 |1e-05|\r\n    1.5  \r\nG\r\nG  2.5 \r\n")
	wantColumn[int64](t, file, table.Column{Name: "type", Kind: table.Label, Labels: []string{"G", "Q"}}, 0, 1, table.NoLabel, 0, 0)
	wantColumn(t, file, table.Column{Name: "x"}, -12.25, 3.5, 1.5, nan, 2.5)
	wantColumn(t, file, table.Column{Name: "flag"}, 1, 0, nan, nan, nan)
	wantColumn(t, file, table.Column{Name: "z"}, 0.125, 1e-5, nan, nan, nan)
	for line, want := range map[string]string{
		"G -12.251  0.12":      "ends inside the number",
		"G -12.251 -0.125":     "spills",
		"G -12.251 10.125":     "spills",
		"G -12.251  0.1255":    "spills",
		"G -12.251  1.125e-05": "spills",
		"G -12.251  1 125":     "not a number",
	} {
		file := open("G -12.251  0.125\n" + line + "\n")
		_, err := column[float64](t, file, table.Column{Name: "z"})
		wantError(t, err, `line 2: column "z"`, want)
		wantColumn(t, file, table.Column{Name: "x"}, -12.25, -12.25)
	}
}

func TestWithin(t *testing.T) {
	spans := []table.Span{{First: -5, Last: 4}, {First: 700, Last: 700}, {First: 702, Last: 20_000}, {First: 51_000, Last: 51_010}, table.After(52_000)}
	quoted, _, quotedLines := largeTable("\r\n")
	plain, plainLines := []byte("x,y\n"), []int64(nil)
	for line := int64(2); line < 60_000; line++ {
		plain, plainLines = fmt.Appendf(plain, "%d,0.12345678901234567890\n", line), append(plainLines, line)
	}
	for content, lines := range map[string][]int64{quoted: quotedLines, string(plain): plainLines, gzipped(string(plain)): plainLines} {
		file := testenv.Must(text.Open(save(t, content)))(t).(table.Seekable)
		if rows, exact := file.Rows(); exact || math.Abs(float64(rows)/float64(len(lines))-1) > 0.05 {
			t.Errorf("%d rows are estimated as %d", len(lines), rows)
		}
		all := testenv.Must(column[float64](t, file, table.Column{Name: "x"}))(t)
		for first := range spans {
			var wantLines []int64
			var want []float64
			for i, line := range lines {
				if slices.ContainsFunc(spans[first:], func(s table.Span) bool { return s.First <= line && line <= s.Last }) {
					wantLines, want = append(wantLines, line), append(want, all[i])
				}
			}
			part := file.Within().(table.Seekable).Within(spans[first:]...)
			if got, err := column[int64](t, part, lineColumn); err != nil || !slices.Equal(got, wantLines) {
				t.Errorf("%v: wrong lines, error %v", spans[first:], err)
			}
			if got, err := column[float64](t, part, table.Column{Name: "x"}); err != nil || !slices.Equal(got, want) {
				t.Errorf("%v: wrong values, error %v", spans[first:], err)
			}
		}
		wantColumn[int64](t, file.Within(), lineColumn)
		_, err := column[int64](t, file.Within(spans[1], spans[0]), lineColumn)
		wantError(t, err, "in order and apart")
	}
}

func TestWithinLeavesOtherLinesAlone(t *testing.T) {
	packed := gzipped("x\nwrong\n1\n2\n" + strings.Repeat("3,4\n", 1<<20))
	file := testenv.Must(text.Open(save(t, packed[:len(packed)-20])))(t).(table.Seekable)
	wantColumn(t, file.Within(table.Span{First: 3, Last: 4}), table.Column{Name: "x"}, 1.0, 2)
}

func TestVizieR(t *testing.T) {
	const export = `#
#   VizieR Astronomical Server
#Coosys	J2000:	eq_FK5 J2000
#INFO	-out.max=unlimited	

#RESOURCE=yCat_7291
#Table	VII_291_gladep:
#Column	GLADE+	(I8)	GLADE+ catalog number	[ucd=meta.id;meta.main]
#Column	Bmag	(F7.3)	? Apparent B magnitude	[ucd=phot.mag;em.opt.B]
GLADE+;GWGC;HyperLEDA;2MASS;Type;RAJ2000;Bmag;BMAG;M*;zcmb
 ; ; ; ; ;deg;mag;mag;10+10Msun;
--------;---------;-----;----------------;-;----------;-------;--------;----;---------
       1;NGC 4736 ;N4736;12505314+4107125;G;192.721451;  8.800;-19.4135;    ;         
       2;         ;-    ;                ;Q;188.860123;       ;        ;0.30; 0.003573

`
	for _, d := range []string{";", "\t", "|"} {
		file := testenv.Must(text.Open(save(t, strings.ReplaceAll(export, ";", d))))(t)
		wantColumn[int64](t, file, table.Column{Name: "GLADE+", Kind: table.Int}, 1, 2)
		wantColumn[int64](t, file, table.Column{Name: "2MASS", Kind: table.Label}, table.OtherLabel, table.NoLabel)
		wantColumn(t, file, table.Column{Name: "RAJ2000", Unit: "deg"}, 192.721451, 188.860123)
		wantColumn(t, file, table.Column{Name: "Bmag"}, 8.8, nan)
		wantColumn(t, file, table.Column{Name: "BMAG"}, -19.4135, nan)
		wantColumn(t, file, table.Column{Name: "zcmb"}, nan, 0.003573)
		_, err := column[float64](t, file, table.Column{Name: "bmag"})
		wantError(t, err, `no column "bmag"`)
		if unit := file.Columns()[8].Unit; unit != "10+10Msun" {
			t.Errorf("the unit of M* is %q", unit)
		}
	}
}

func TestUnitsInNames(t *testing.T) {
	file := testenv.Must(text.Open(save(t, "# lat[deg]\tcz[km/s]\tRA (rad)\tlog(M)\tflux[0]\tdec[J2000]\t[Fe/H]\tz[a]\tz[b]\n1\t2\t3\t4\t5\t6\t7\t8\t9\n")))(t)
	var units []string
	for _, info := range file.Columns() {
		units = append(units, info.Unit)
	}
	if want := []string{"deg", "km/s", "rad", "", "", "", "", "a", "b"}; !slices.Equal(units, want) {
		t.Errorf("units %q, want %q", units, want)
	}
	for name, want := range map[string]int{"lat[deg]": 0, "lat": 0, "LAT": 0, "cz": 1, "ra": 2, "log": -1, "flux": -1, "z": -1, "z[b]": 8} {
		if got := table.Find(file.Columns(), name); got != want {
			t.Errorf("%s is found at %d, want %d", name, got, want)
		}
	}
	_, err := column[float64](t, file, table.Column{Name: "ra", Unit: "deg"})
	wantError(t, err, `is in "rad"`)
}

func TestCataloguesAgainstPython(t *testing.T) {
	const script = `
import array, sys
rows = [line.split() for line in open(sys.argv[1]) if line.strip() and line[0] != "#"]
for i in range(int(sys.argv[2]), len(rows[0])):
    sys.stdout.buffer.write(array.array("d", [float(row[i].replace("null", "nan")) for row in rows]).tobytes())`
	headerless := func(path string) (table.Table, error) { return text.OpenHeaderless(path, numbered(40)) }
	for _, c := range []struct {
		path  string
		open  func(string) (table.Table, error)
		first int
	}{
		{testenv.Reference(t, "data", "galaxies", "GLADEplus_head.txt"), headerless, 8},
		{testenv.Reference(t, "data", "galaxies", "2MRS_group_member_catalog.dat"), text.Open, 1},
		{save(t, likeGLADE(3000)), headerless, 8},
	} {
		file, want := testenv.Must(c.open(c.path))(t), arrow.GetData[float64](testenv.Python(t, "array", script, c.path, fmt.Sprint(c.first)))
		var got []float64
		for _, info := range file.Columns()[c.first:] {
			name, _, _ := strings.Cut(info.Name, "[")
			got = append(got, testenv.Must(column[float64](t, file, table.Column{Name: name}))(t)...)
		}
		if len(got) == 0 || !slices.EqualFunc(got, want, func(a, b float64) bool { return a == b || math.IsNaN(a) && math.IsNaN(b) }) {
			t.Errorf("%s: the values differ from Python's", c.path)
		}
	}
}
