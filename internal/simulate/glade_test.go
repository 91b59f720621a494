package simulate

import (
	"context"
	"errors"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/pipeline"
)

// gladeLine has the forms that the fields of the real file take.
var gladeLine = regexp.MustCompile(strings.NewReplacer("N", `(-?\d+(\.\d+)?(e-\d\d)?|null)`, "F", `([01]|null)`).Replace(
	`^\d+ (\d+|null) \S+ \S+ (\d{8}[+-]\d{7}|null) (J\d{6}(\.\d\d?)?[+-]\d{6}(\.\d)?|null) (\d{6}\.\d\d[+-]\d{6}\.\d|null) [GQ]` +
		`( N){4} F( N){11} F( N){4} F( N){4} [0-3]( N){2} F( N){2}$`))

func TestPatternFitsTheRealFile(t *testing.T) {
	for line := range strings.Lines(string(testenv.Must(os.ReadFile(testenv.Reference(t, "data", "galaxies", "GLADEplus_head.txt")))(t))) {
		if !gladeLine.MatchString(strings.TrimSpace(line)) {
			t.Errorf("%q does not fit", line)
		}
	}
}

func TestGLADEHasTheSharesOfTheRealFile(t *testing.T) {
	const rows, sample = 23_181_758, 150_000
	c := catalogOf(t, rows, 1)
	w := gladeWriter{sky: c.sky, random: newRowRandom(), ksLimit: c.KsLimit()}
	counts := map[string]float64{}
	for i, g := range firstRows(c, sample) {
		w.text = w.text[:0]
		w.add(rows-int64(i), g)
		counts["bytes"] += float64(len(w.text))
		line := strings.TrimSuffix(string(w.text), "\n")
		fields := strings.Split(line, " ")
		if len(fields) != 40 || i < 3000 && !gladeLine.MatchString(line) {
			t.Fatalf("%q is no line of GLADE+", line)
		}
		has := func(column int) bool { return fields[column-1] != "null" }
		number := func(column int) float64 { return testenv.Must(strconv.ParseFloat(fields[column-1], 64))(t) }
		if math.Abs(number(9)-g.ra) > 5.1e-7 || math.Abs(number(10)-g.dec) > 5.1e-7 || has(19) && math.Abs(number(19)-g.magnitude) > 5.1e-4 {
			t.Fatalf("%q is not %+v", line, g)
		}
		for what, is := range map[string]bool{
			"Ks": has(19), "Ks without z": has(19) && !has(29), "quasars with Ks": has(19) && fields[7] == "Q", "quasars": fields[7] == "Q",
			"selected": has(19) && fields[7] == "G" && has(29) && number(29) > 0 && (has(31) || has(32)),
			"B":        has(11), "W1": has(21), "B_J": has(26), "no z flag": !has(30), "exponents": strings.Contains(line, "e-"),
		} {
			if is {
				counts[what]++
			}
		}
	}
	for what, real := range map[string]float64{"Ks": 1_155_738, "Ks without z": 133_158, "quasars with Ks": 18_106, "selected": 1_004_455, "quasars": 750_000} {
		want := real * sample / rows
		near(t, what, counts[what], want, math.Sqrt(want))
	}
	for _, what := range []string{"B", "W1", "B_J", "no z flag"} {
		if counts[what] < 0.8*sample || counts[what] == sample {
			t.Errorf("%.0f rows of %d have %s", counts[what], sample, what)
		}
	}
	if size := counts["bytes"] * rows / sample; math.Abs(size/6e9-1) > 0.04 || counts["exponents"] == 0 {
		t.Errorf("the file would have %.3g bytes, and %.0f rows have an exponent", size, counts["exponents"])
	}
}

func TestFieldsAreWrittenAsInTheRealFile(t *testing.T) {
	var l line
	l.numbered("PGC", 44055, 6)
	l.designation(true, "", "", 188.860123, 14.49632)
	l.designation(true, "J", ".", 15.5, -0.25)
	l.fixed(14.49632, 6)
	l.fixed(-19.99996, 4)
	l.fixed(0.016, 3)
	l.precise(0.0035732712644517, 16)
	l.precise(2.87265e-05, 9)
	l.end()
	if want := "PGC044055 12352642+1429467 J010200.00-001500.0 14.49632 -20.0 0.016 0.0035732712644517 2.87265e-05\n"; string(l.text) != want {
		t.Errorf("got  %q\nwant %q", l.text, want)
	}
}

func TestGLADEHasEveryRowOrIsAbsent(t *testing.T) {
	dir := t.TempDir()
	ctx, cancel := context.WithCancel(t.Context())
	err := catalogOf(t, 1e9, 1).WriteGLADE(ctx, filepath.Join(dir, "g.txt"), pipeline.Options{Progress: func(string, int64, int64) { cancel() }})
	if left := testenv.Must(os.ReadDir(dir))(t); !errors.Is(err, context.Canceled) || len(left) > 0 {
		t.Fatalf("an interruption gave %v, and left %v", err, left)
	}
	for _, rows := range []int{1, 32_768, 32_769} {
		path, count := filepath.Join(dir, "g.txt"), 0
		check(t, catalogOf(t, int64(rows), 1).WriteGLADE(t.Context(), path, pipeline.Options{}))
		for line := range strings.Lines(string(testenv.Must(os.ReadFile(path))(t))) {
			if count++; !strings.HasPrefix(line, strconv.Itoa(count)+" ") {
				t.Fatalf("line %d is %q", count, line)
			}
		}
		if count != rows {
			t.Errorf("%d lines for %d rows", count, rows)
		}
	}
}
