package text_test

import (
	"math"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/formats/text"
)

func inUTF16(content string, bigEndian bool) string {
	var out []byte
	for _, unit := range utf16.Encode([]rune(content)) {
		if bigEndian {
			unit = unit<<8 | unit>>8
		}
		out = append(out, byte(unit), byte(unit>>8))
	}
	return string(out)
}

const plain = "ra,dec\n1.5,-2\n30,0.25\n"

// forms all hold the rows of plain, on the given lines.
var forms = []struct {
	name, content string
	lines         [2]int64
	hasWords      bool // which a Scanner cannot return
}{
	{"plain", plain, [2]int64{2, 3}, false},
	{"no final line end", strings.TrimSpace(plain), [2]int64{2, 3}, false},
	{"gzip", gzipped(plain), [2]int64{2, 3}, false},
	{"gzip in two members", gzipped(plain[:9]) + gzipped(plain[9:]), [2]int64{2, 3}, false},
	{"tabs", "ra\tdec\n1.5\t-2\n30\t0.25\n", [2]int64{2, 3}, false},
	{"aligning tabs", "ra\t\tdec\n1.5\t\t-2\n30\t\t\t0.25\n", [2]int64{2, 3}, false},
	{"semicolons", "ra;dec\n1.5;-2\n30;0.25\n", [2]int64{2, 3}, false},
	{"decimal commas", "ra;dec\n1,5;-2\n30;2,5E-01\n", [2]int64{2, 3}, false},
	{"decimal comma proven by a neighbour", "ra;dec\n1,500;-2,0\n30,000;0,250\n", [2]int64{2, 3}, false},
	{"quoted decimal commas", "ra,dec\n\"1,5\",-2\n30,\"0,25\"\n", [2]int64{2, 3}, false},
	{"pipes", "ra|dec\n1.5|-2\n30|0.25\n", [2]int64{2, 3}, false},
	{"ruled table", "| ra | dec |\n|----|----:|\n| 1.5 | -2 |\n| 30 | 0.25 |\n", [2]int64{3, 4}, false},
	{"blanks", "   ra   dec\n  1.5 \t  -2  \n   30  0.25\n", [2]int64{2, 3}, false},
	{"padding", " ra , dec \n 1.5 ,\t-2\u00a0\n30, \"0.25\" \n", [2]int64{2, 3}, false},
	{"quotes", "\"ra\",\"dec\"\n\"1.5\",\"-2\"\n\"30\",\"0.25\"\n", [2]int64{2, 3}, false},
	{"byte-order mark", "\ufeff" + plain, [2]int64{2, 3}, false},
	{"UTF-16LE", inUTF16("\ufeff"+plain, false), [2]int64{2, 3}, false},
	{"UTF-16BE", inUTF16("\ufeff"+plain, true), [2]int64{2, 3}, false},
	{"UTF-16 unmarked and gzipped", gzipped(inUTF16(plain, false)), [2]int64{2, 3}, false},
	{"CRLF", strings.ReplaceAll(plain, "\n", "\r\n") + "\x1a", [2]int64{2, 3}, false},
	{"CR", strings.ReplaceAll(plain, "\n", "\r"), [2]int64{2, 3}, false},
	{"empty rows", "\n,\nra,dec\n\n1.5,-2\n,\n  \n\"\",\"\"\n30,0.25\n,,,\n", [2]int64{5, 9}, false},
	{"dashes for units", "ra,dec\n-,-\n1.5,-2\n30,0.25\n", [2]int64{3, 4}, false},
	{"comments", "# a,b\nra,dec\n#9,9\n1.5,-2\n  # a 12\" mirror\n30,0.25\n", [2]int64{4, 6}, false},
	{"numpy", "# Made by hand\n# ra dec\n1.500000000000000000e+00 -2.000000000000000000e+00\n3.0e+01 2.5e-01\n", [2]int64{3, 4}, false},
	{"commented header and units", "#ra,dec\n#deg,deg\n1.5,-2\n30,0.25\n", [2]int64{3, 4}, false},
	{"titles", "Galaxy catalogue\nVersion 2\n\n" + plain, [2]int64{5, 6}, false},
	{"title from a spreadsheet", "Galaxies,\n,\n" + plain, [2]int64{4, 5}, false},
	{"title of as many words", "Two galaxies\nra dec\n1.5 -2\n30 0.25\n", [2]int64{3, 4}, false},
	{"sep line", "sep=;\r\nra;dec\r\n1,5;-2\r\n30;0,25\r\n", [2]int64{3, 4}, false},
	{"trailing delimiters", "ra,dec,\n1.5,-2,\n30,0.25,\n", [2]int64{2, 3}, false},
	{"trailing delimiters in rows", "ra,dec\n1.5,-2,,\n30,0.25\n", [2]int64{2, 3}, false},
	{"trailing delimiter in the header", "ra,dec,\n1.5,-2\n30,0.25\n", [2]int64{2, 3}, false},
	{"Markdown fence", "```csv\n" + plain + "```\n", [2]int64{3, 4}, false},
	{"pandas index", ",ra,dec\n0,1.5,-2\n1,30,0.25\n", [2]int64{2, 3}, false},
	{"pandas index with tabs", "\tra\tdec\n0\t1.5\t-2\n1\t30\t0.25\n", [2]int64{2, 3}, false},
	{"Fortran", "ra dec\n0.15D+01 -2.d0\n+3D1 .25\n", [2]int64{2, 3}, false},
	{"typeset minus", "ra,dec\n1.5,\u22122\n30,0.25\n", [2]int64{2, 3}, false},
	{"words", "name,type,ra,kind,dec\n\"a, \"\"b\"\"\",G,1.5,x,-2\n12\" \xe9,Q,30,y,0.25\n", [2]int64{2, 3}, true},
	{"quoted words among blanks", "name ra dec\n\"NGC 12\" 1.5 -2\nM87 30 0.25\n", [2]int64{2, 3}, true},
	{"line breaks in quotes", "ra,\"my\nnote\",dec\n1.5,\"a\n#b\n\",-2\n30,c,0.25\n", [2]int64{3, 6}, true},
}

func TestFormsOfOneTable(t *testing.T) {
	want := [][]float64{{1.5, -2}, {30, 0.25}}
	for _, form := range forms {
		t.Run(form.name, func(t *testing.T) {
			rows, lines, err := loadText(t, form.content, "ra", "dec")
			if err != nil || !cmp.Equal(rows, want) || !cmp.Equal(lines, form.lines[:]) {
				t.Errorf("Open: %v on lines %v, error %v", rows, lines, err)
			}
			if form.hasWords {
				return
			}
			columns, rows, lines, err := scanAll(strings.NewReader(form.content))
			if err != nil || !cmp.Equal(columns, []string{"ra", "dec"}) || !cmp.Equal(rows, want) || !cmp.Equal(lines, form.lines[:]) {
				t.Errorf("Scanner: %q, %v on lines %v, error %v", columns, rows, lines, err)
			}
		})
	}
}

func TestMissingAndInfinite(t *testing.T) {
	for want, spellings := range map[float64][]string{
		math.NaN():   {"", " ", `""`, "NaN", "nan", "-nan", "null", "NULL", "NA", "N/A", "n/a", "None", "--", "#N/A", "<NA>", "INDEF", "?"},
		math.Inf(1):  {"inf", "+Inf", "Infinity"},
		math.Inf(-1): {"-inf", "-INFINITY"},
	} {
		for _, spelling := range spellings {
			rows, _, err := loadText(t, "a,b\n"+spelling+",1\n2,"+spelling+"\n")
			if err != nil || !cmp.Equal(rows, [][]float64{{want, 1}, {2, want}}, cmpopts.EquateNaNs()) {
				t.Errorf("%q: %v, error %v", spelling, rows, err)
			}
		}
	}
}

func TestSmallTables(t *testing.T) {
	nan := math.NaN()
	for content, want := range map[string][][]float64{
		"H0\n":                      nil,
		"H0":                        nil,
		"# H0\n":                    nil,
		"My points\nH0,n\n":         nil,
		"H0\n55\n\n60":              {{55}, {60}},
		"# H0\n55\n":                {{55}},
		"My points\nH0\n55\n":       {{55}},
		"H0\nnan\n\"\"\n--\n60\n":   {{nan}, {nan}, {nan}, {60}},
		"sep=;\nH0\n67,5\n":         {{67.5}},
		"H0\n1.234\n":               {{1.234}},
		"id,H0\nA,\nB,60\n":         {{nan}, {60}},
		"id H0\nA null\nB 60\n":     {{nan}, {60}},
		"a\tH0\tb\n1\t\t\n1\t6\t\n": {{nan}, {6}},
	} {
		rows, _, err := loadText(t, content, "H0")
		if err != nil || !cmp.Equal(rows, want, cmpopts.EquateNaNs()) {
			t.Errorf("%q: %v, error %v; want %v", content, rows, err, want)
		}
	}
}

func TestUnits(t *testing.T) {
	want := []table.Info{{Name: "ra", Unit: "deg"}, {Name: "z"}, {Name: "v", Unit: "km/s"}}
	for _, content := range []string{
		"ra,z,v\ndeg,,km/s\n1,2,3\n",
		"# %ECSV 1.0\n# ---\n# datatype:\n# - {name: ra, unit: deg, datatype: float64}\n# - {name: z, datatype: int64, description: 'a, unit: b'}\n" +
			"# - name: v\n#   unit: km/s\n#   datatype: int64\n# schema: astropy-2.0\nra z v\n1 2 3\n",
		"ra z v\n[deg] - [km/s]\n1 2 3\n",
		"#RESOURCE=x\n\nra\tz\tv\ndeg\t \tkm/s\n-----\t---\t----\n1\t2\t3\n",
	} {
		file, err := text.Open(save(t, content))
		if err != nil {
			t.Fatal(err)
		}
		rows, _, err := loadText(t, content)
		if err != nil || !cmp.Equal(file.Columns(), want) || !cmp.Equal(rows, [][]float64{{1, 2, 3}}) {
			t.Errorf("%q: %v, %v, error %v", content, file.Columns(), rows, err)
		}
	}
}

func TestRefusals(t *testing.T) {
	long := strings.Repeat("1", 1<<20+1)
	for _, c := range []struct {
		name, content string
		want          []string
	}{
		{"empty", "", []string{"is empty"}},
		{"empty gzip", gzipped(""), []string{"is empty"}},
		{"only comments", "# nothing here!\n\n", []string{"only comments"}},
		{"binary", "\x89HDF\r\n\x1a\n\x00\x00\x00\x08", []string{"binary"}},
		{"no header", "1,2\n3,4\n", []string{"line 1", "column names"}},
		{"no header, some words", "NGC1 null G 1.5 2\n", []string{"line 1", "column names"}},
		{"comment that is no header", "# three more words\n1 2\n", []string{"line 2", "2 fields", "line 1 has 3", "column names"}},
		{"word", "a,b\n1,2\n3,abc\n", []string{"line 3", `column "b"`, `"abc"`}},
		{"words in the first row", "a,b\nx,y\n3,4\n", []string{"line 2", `column "a"`, `"x"`}},
		{"word in a single column", "a\nabc\n3\n", []string{"line 2", `"abc"`}},
		{"number with a tail", "a,b\n1,2\n3,4x\n", []string{"line 3", `"4x"`}},
		{"bare exponent", "a,b\n1,2\n3,4e\n", []string{"line 3", `"4e"`}},
		{"hexadecimal", "a,b\n1,2\n0x10,4\n", []string{"line 3", `"0x10"`}},
		{"underscore", "a,b\n1,2\n1_000,4\n", []string{"line 3", `"1_000"`}},
		{"overflow", "a,b\n1,1e999\n", []string{"line 2", "too large"}},
		{"spreadsheet error", "a,b\n1,2\n#DIV/0!,4\n", []string{"line 3", `"#DIV/0!"`}},
		{"totals", "a,b\n1,2\nTotal,2\n", []string{"line 3", "totals"}},
		{"repeated header", "a,b\n1,2\na,b\n3,4\n", []string{"line 3", "header is repeated"}},
		{"repeated name", "a,b,a\n1,2,3\n", []string{"more than one column", `"a"`}},
		{"short row", "a,b,c\n1,2,3\n4,5\n6,7,8\n", []string{"line 3", "2 fields", "header has 3"}},
		{"long row", "a b\n1 2\n3 4 5\n6 7\n", []string{"line 3", "3 fields", "header has 2"}},
		{"comment after a row", "a b\n1 2\n3 4 # odd\n", []string{"line 3", "line of its own"}},
		{"long first row", "a,b\n1,2,3\n4,5,6\n", []string{"line 2", "3 fields", "header has 2"}},
		{"values slipped right", "a,b,c\n1,2,3\n4,5,6,\n", []string{"line 3", "4 fields"}},
		{"values slipped left", "a,b,c\n1,2,3,\n4,5,\n", []string{"line 3", "3 fields", "first row 4"}},
		{"cut off", "a,b,c\n1,2,3\n4,5", []string{"line 3", "2 fields", "cut off"}},
		{"cut off in quotes", "a,b\n1,2\n4,\"5", []string{"line 3", "not closed", "cut off"}},
		{"stray quotes", "a,b\n1,\"\n2,\"\n", []string{"line 2", "not closed"}},
		{"after a quote", "a,b\n1,2\n\"3\"4,5\n", []string{"line 3", "closing quote"}},
		{"zeros", "a,b\n" + strings.Repeat("1,2\n", 200) + "\x00\x00\x00", []string{"line 202", "damaged"}},
		{"thousands or decimals, comma", "a;b\n1,234;5\n", []string{"line 2", `"1,234"`, "thousands"}},
		{"thousands or decimals, point", "a;b\n1.234;5\n", []string{"line 2", `"1.234"`, "thousands"}},
		{"thousands with tabs", "a\tb\n1,234\t5\n", []string{"line 2", `"1,234"`, "thousands"}},
		{"thousands in quotes", "a,b\n\"1,234\",0.5\n", []string{"line 2", `"1,234"`, "thousands"}},
		{"thousands among decimal commas", "a;b\n1.234;0,5\n", []string{"line 2", `"1.234"`, "decimal comma"}},
		{"mixed marks", "a;b\n0,5;1\n0.5;1\n", []string{"line 3", `"0.5"`}},
		{"one column or two", "a\n70,1\n", []string{"line 2", "2 fields", "decimal point"}},
		{"overlong header", long + long, []string{"line 1", "1 MiB"}},
		{"overlong row", "a\n1\n" + long + "\n2\n", []string{"line 3", "1 MiB"}},
		{"endless row", "a\n1\n" + long + long, []string{"line 3", "1 MiB"}},
		{"too many columns", strings.Repeat("a,", 10_000) + "a\n1\n", []string{"line 1: 10001 fields", "10,000 columns"}},
		{"endless comments", strings.Repeat("# "+long[:999]+"\n", 4200) + plain, []string{"limit of 4 MiB"}},
		{"endless blank lines", gzipped(strings.Repeat("\n", 100_000) + plain), []string{"100,000 lines"}},
		{"endless quote", "a,b\n1,2\n3,\"\n" + strings.Repeat("4,5\n", 1<<19), []string{"line 3", "not closed"}},
	} {
		t.Run(c.name, func(t *testing.T) {
			_, _, err := loadText(t, c.content)
			wantError(t, err, append(c.want, "in.csv: ")...)
			_, _, _, err = scanAll(strings.NewReader(c.content))
			// A pipe does not say that a line is its last until more is asked of it.
			wantError(t, err, "in.csv: ", c.want[0])
		})
	}
}
