package text

import (
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"regexp"
	"strconv"
	"strings"
	"testing"
)

func checkAgainstStrconv(t *testing.T, number string) {
	t.Helper()
	want, _ := strconv.ParseFloat(number, 64)
	european := strings.NewReplacer(".", ",", "e", "D").Replace(number)
	for mark, spelled := range map[byte]string{'.': number, ',': european} {
		if got, end := scanNumber([]byte(spelled), 0, mark); end != len(spelled) || math.Float64bits(got) != math.Float64bits(want) {
			t.Fatalf("%s: %v from %d bytes, want %v", spelled, got, end, want)
		}
	}
}

var hardNumbers = []string{
	"0", "-0", "-0.0e5", "0e999", "5.", ".5", "1e22", "1e23", "1e-22", "1e-23", "9007199254740992", "9007199254740993",
	"9007199254740995", "9999999999999999999", "18446744073709551616", "0.00000000000000000000000000001",
	"00000000000000000000.000", "4.9e-324", "2.4e-324", "2.2250738585072011e-308", "1.7976931348623157e308", "1.8e308",
	"1e99999999999999999999", "1e-99999999999999999999", "1.00000000000000011102230246251565404236316680908203125",
}

func TestRoundingMatchesStrconv(t *testing.T) {
	for _, number := range hardNumbers {
		checkAgainstStrconv(t, number)
	}
	random := rand.New(rand.NewPCG(3, 4))
	for range 30_000 {
		x := random.NormFloat64() * math.Pow10(random.IntN(50)-25)
		checkAgainstStrconv(t, strconv.FormatFloat(x, "efg"[random.IntN(3)], random.IntN(23)-1, 64))
		checkAgainstStrconv(t, fmt.Sprintf("%de%d", random.Uint64()>>random.IntN(16), 3-random.IntN(34)))
		// Rounding is hardest at and beside the midpoint of two neighbours.
		x = math.Ldexp(1+random.Float64(), random.IntN(90)-30)
		midpoint := new(big.Float).SetPrec(64).Add(big.NewFloat(x), big.NewFloat((math.Nextafter(x, 2*x)-x)/2))
		checkAgainstStrconv(t, midpoint.Text('e', 16+random.IntN(4)))
	}
}

func FuzzNumber(f *testing.F) {
	for _, number := range hardNumbers {
		f.Add(number)
	}
	wellFormed := regexp.MustCompile(`^[-+]?(\d+\.?\d*|\.\d+)([eEdD][-+]?\d+)?$`)
	f.Fuzz(func(t *testing.T, field string) {
		if wellFormed.MatchString(field) {
			checkAgainstStrconv(t, strings.NewReplacer("d", "e", "D", "e").Replace(field))
		} else if _, end := scanNumber([]byte(field), 0, '.'); end > 0 && end == len(field) {
			t.Errorf("%q was taken for a number", field)
		}
	})
}

func TestFieldsAreNotAllocated(t *testing.T) {
	l := newLayout("in.csv", ',', [][]byte{{'a'}, {'b'}, {'c'}, {'d'}}, nil)
	parser := newRowParser(l, []output{{field: 0}, {field: 1}, {field: 3}})
	for _, row := range []string{"1.5,-2e-7,name,0.12345678901234567", `null, 2.5 ,"a,b","1e-300"`} {
		r := record{text: []byte(row), unusual: true}
		if allocations := testing.AllocsPerRun(10, func() {
			if _, err := parser.parse(r); err != nil {
				t.Fatal(err)
			}
		}); allocations > 0 {
			t.Errorf("%s: %v allocations", row, allocations)
		}
	}
}
