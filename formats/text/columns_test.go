package text

import (
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/pipeline"
)

// eachWay runs a test with the vector instructions, if the processor has them, and without.
func eachWay(t *testing.T, test func(t *testing.T)) {
	if vectorized {
		t.Run("vector", test)
		vectorized = false
		defer func() { vectorized = true }()
	}
	t.Run("portable", test)
}

func TestColumnsRoundAsStrconv(t *testing.T) {
	random := rand.New(rand.NewPCG(7, 8))
	numbers := slices.DeleteFunc(slices.Clone(hardNumbers), func(s string) bool { return s == "1.8e308" || strings.HasPrefix(s, "1e9") })
	digits := func(most int) string {
		return fmt.Sprintf("%020d%020d", random.Uint64(), random.Uint64())[4:][:random.IntN(most)]
	}
	for range 10_000 {
		x := random.NormFloat64() * math.Pow10(random.IntN(30)-15)
		y := math.Ldexp(1+random.Float64(), random.IntN(75)-15)
		midpoint := new(big.Float).SetPrec(64).Add(big.NewFloat(y), big.NewFloat((math.Nextafter(y, 2*y)-y)/2))
		numbers = append(numbers, strconv.FormatFloat(x, "efg"[random.IntN(3)], random.IntN(23)-1, 64), midpoint.Text('g', 16+random.IntN(4)),
			"0"+digits(20)+"."+digits(20), "-."+strings.Repeat("0", 1+random.IntN(20))+digits(20), "1"+digits(36))
	}
	path := testenv.File(t, "numbers.txt", "0.5\n"+strings.Join(numbers, "\n")+"\n")
	eachWay(t, func(t *testing.T) {
		var got []float64
		source := testenv.Must(OpenHeaderless(path, []string{"x"}))(t).Select(table.Column{Name: "x"})
		testenv.Must(pipeline.Run(t.Context(), testenv.Options(t, 2), source, pipeline.Collect(pipeline.Into("x", &got))))(t)
		for i, number := range numbers {
			if want, _ := strconv.ParseFloat(number, 64); math.Float64bits(got[i+1]) != math.Float64bits(want) {
				t.Fatalf("%s: got %v, want %v", number, got[i+1], want)
			}
		}
	})
}

// oddTable has rows of three fields, a few of which are strange or wrong.
func oddTable(random *rand.Rand) string {
	pick := func(from ...string) string { return from[random.IntN(len(from))] }
	d, end := pick(",", " ", "\t", ";", "|", "   ", " \t", ", "), pick("\n", "\r\n")
	trailing, mark := pick("", "", d), pick(".", ".", ",")
	if d[0] == ',' {
		mark = "."
	}
	var out strings.Builder
	for row := range 40 + random.IntN(60) {
		fields := []string{pick("G", "Q", "null", "7"), strconv.Itoa(random.IntN(2000) - 1000), pick("1.5", "-0.25", "null", "12.5e-3", "3")}
		if fields[2] = strings.ReplaceAll(fields[2], ".", mark); row == 0 {
			out.WriteString(strings.Join([]string{"a", "b", "c"}, d) + end + "G" + d + "1" + d + "0" + mark + "5" + trailing + end)
		}
		line := strings.Join(fields, d) + trailing
		switch random.IntN(150) {
		case 0, 1, 2:
			fields[random.IntN(3)] = pick("", " ", "-", ".", "-.", "-null", "nulls", "NULL", "1.", "+2", " 4 ", "1e", "1e999", "1d2", "1.2.3",
				"1,5", "--", "inf", "total", "Totals", "#", "1-2", "\u00a01", "\x1a", "1\r")
			line = strings.Join(fields, d) + trailing
		case 3, 4, 5:
			line = pick("", " ", "# a"+d+"b"+d+"c", "---", d+d, "-"+d+"-"+d+"-", " "+line, line+" ")
		case 6:
			line = pick(line+d, line+d+"1", line+"1", strings.Join(fields[:2], d), strings.Join(fields, d))
		}
		out.WriteString(line + end)
	}
	return out.String()
}

// A quote anywhere in a chunk, even in a comment, has it read record by record.
func TestColumnsAgreeWithRecords(t *testing.T) {
	outcome := func(t *testing.T, content string) string {
		path := testenv.File(t, "odd.txt", content)
		var labels, wholes, lines []int64
		var floats []float64
		file, err := Open(path)
		if err == nil {
			source := file.Select(table.Column{Name: "a", Kind: table.Label, Labels: []string{"Q", "G"}}, table.Column{Name: "b", Kind: table.Int},
				table.Column{Name: "c"}, table.Column{Name: "line", Kind: table.Position})
			_, err = pipeline.Run(t.Context(), testenv.Options(t, 1), source,
				pipeline.Collect(pipeline.Into("a", &labels), pipeline.Into("b", &wholes), pipeline.Into("c", &floats), pipeline.Into("line", &lines)))
		}
		if err != nil {
			return strings.ReplaceAll(err.Error(), path, "")
		}
		return fmt.Sprint(labels, wholes, floats, lines)
	}
	eachWay(t, func(t *testing.T) {
		const tables = 200
		random, good := rand.New(rand.NewPCG(9, 10)), 0
		for range tables {
			content := oddTable(random)
			got, want := outcome(t, content+"#\n"), outcome(t, content+"#\"\n")
			if got != want {
				t.Fatalf("%q:\n%s\nwant\n%s", content, got, want)
			}
			if got[0] == '[' {
				good++
			}
		}
		if good < tables/5 || good > tables*4/5 {
			t.Errorf("%d of %d tables were good, so one kind was hardly tried", good, tables)
		}
	})
}

func TestLoneCR(t *testing.T) {
	eachWay(t, func(t *testing.T) {
		for at := range 200 {
			for next, want := range map[string]bool{"\n": false, "x": true, "\r\n": true} {
				if text := strings.Repeat("x", at) + "\r" + next + strings.Repeat("x", 199-at); hasLoneCR([]byte(text)) != want {
					t.Errorf("%q: got %v", text, !want)
				}
			}
		}
	})
}
