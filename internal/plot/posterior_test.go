package plot

import (
	"bytes"
	"encoding/xml"
	"errors"
	"image"
	"image/png"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/sirenflow/sirenflow/internal/testenv"
)

func normalAxis(label string, low, high float64, n int, mean, sigma float64) Axis {
	a := Axis{Label: label, Values: floats.Span(make([]float64, n), low, high), Lower: mean - sigma, Median: mean, Upper: mean + sigma}
	for _, value := range a.Values {
		a.Density = append(a.Density, math.Exp(-(value-mean)*(value-mean)/(2*sigma*sigma)))
	}
	return a
}

func logNormalAxis(label string, median, sigma float64) Axis {
	a := Axis{Label: label, Values: floats.LogSpan(make([]float64, 61), median/1e4, median*1e4), Lower: median / math.Exp(sigma), Median: median, Upper: median * math.Exp(sigma)}
	for _, value := range a.Values {
		a.Density = append(a.Density, math.Exp(-math.Pow(math.Log(value/median)/sigma, 2)/2)/value)
	}
	return a
}

func tabulate(x, y Axis, density func(a, b int) float64) [][]float64 {
	joint := make([][]float64, len(x.Values))
	for a := range joint {
		for b := range y.Values {
			joint[a] = append(joint[a], density(a, b))
		}
	}
	return joint
}

func independent(axes ...Axis) Posterior {
	return Posterior{axes, func(i, j int) [][]float64 {
		return tabulate(axes[i], axes[j], func(a, b int) float64 { return axes[i].Density[a] * axes[j].Density[b] })
	}}
}

var (
	hubble  = normalAxis("H0 (km/s/Mpc)", 40, 120, 121, 71.3, 2.4)
	epsilon = normalAxis("ε", 0, 2, 21, 0.93, 0.21)
)

func examples() map[string]Posterior {
	return map[string]Posterior{
		"single": independent(hubble),
		"pair":   independent(hubble, epsilon),
		"awkward": independent(
			logNormalAxis("rate (Gpc^-3 yr^-1)", 0.02, 1.5),
			Axis{"two <values> & a\x00\nbreak $x^", []float64{-1, 1}, []float64{1, 1}, -0.68, 0, 0.68},
			Axis{"one node", []float64{1, 2, 3, 4, 5}, []float64{0, 0, 7, 0, 0}, 3, 3, 3},
			normalAxis(strings.Repeat("a very long label ", 5), 1e6, 1e6+1, 30, 1e6+0.9, 0.2),
		),
		"extreme": independent(
			Axis{"", []float64{0, 1e-310}, []float64{0, 0}, math.NaN(), math.NaN(), math.NaN()},
			Axis{"vast", []float64{-8e307, 0, 8e307}, []float64{1, 1e150, 1e-320}, math.Inf(-1), 0, math.Inf(1)},
			Axis{"one ulp", []float64{1, math.Nextafter(1, 2)}, []float64{0, 1}, 1, 1, 1},
		),
	}
}

func written(t *testing.T, p Figure, name string) []byte {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := Write(path, p); err != nil {
		t.Fatal(err)
	}
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return content
}

// wantWhole checks that a PNG has marks, and none at its edges.
func wantWhole(t *testing.T, name string, content []byte) {
	t.Helper()
	picture := testenv.Must(png.Decode(bytes.NewReader(content)))(t).(*image.RGBA)
	marks, size := 0, picture.Rect.Size()
	for y := range size.Y {
		for x := range size.X {
			if picture.Pix[picture.PixOffset(x, y)] == 0xff {
				continue
			}
			if marks++; min(x, y, size.X-1-x, size.Y-1-y) < 3 {
				t.Fatalf("%s: pixel (%d, %d) at the edge is not white", name, x, y)
			}
		}
	}
	if marks < 10_000 {
		t.Errorf("%s: only %d pixels are drawn", name, marks)
	}
}

func TestPNGIsNotCutOff(t *testing.T) {
	for name, p := range examples() {
		wantWhole(t, name, written(t, p, "figure.png"))
	}
}

func svgTexts(t *testing.T, content []byte) (texts []string) {
	t.Helper()
	for decoder := xml.NewDecoder(bytes.NewReader(content)); ; {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return texts
		} else if err != nil {
			t.Fatal(err)
		}
		if data, isText := token.(xml.CharData); isText {
			texts = append(texts, string(data))
		}
	}
}

func TestSVGHoldsTheText(t *testing.T) {
	for name, wanted := range map[string][]string{
		"single":  {"H0 = 71.3", "+2.4", "−2.4", "km/s/Mpc", "H0 (km/s/Mpc)", "70"},
		"pair":    {"ε = 0.93", "+0.21", "68 %", "95 %"},
		"awkward": {"two <values> & a  break $x^", "10", "−2"},
		"extreme": {"one ulp"},
	} {
		texts := svgTexts(t, written(t, examples()[name], "figure.SVG"))
		for _, want := range wanted {
			if !slices.Contains(texts, want) {
				t.Errorf("%s: the figure lacks %q", name, want)
			}
		}
	}
}

func TestSameBytes(t *testing.T) {
	for _, name := range []string{"figure.png", "figure.svg"} {
		first := written(t, examples()["pair"], name)
		if !bytes.Equal(first, written(t, examples()["pair"], name)) {
			t.Errorf("%s differs from one run to the next", name)
		}
	}
}

func TestBadInput(t *testing.T) {
	axis := func(values, density []float64) Posterior {
		return independent(Axis{Label: "x", Values: values, Density: density})
	}
	joint := func(rows [][]float64) Posterior {
		return Posterior{[]Axis{hubble, epsilon}, func(int, int) [][]float64 { return rows }}
	}
	for fragment, p := range map[string]Posterior{
		"no free parameter":       {},
		"joint densities":         {Axes: []Axis{hubble, epsilon}},
		"needs 2 or more":         axis([]float64{1}, []float64{1}),
		"1 follows 2":             axis([]float64{2, 1}, []float64{1, 1}),
		"+Inf follows 2":          axis([]float64{2, math.Inf(1)}, []float64{1, 1}),
		"1 densities for 2":       axis([]float64{1, 2}, []float64{1}),
		"a density is NaN":        axis([]float64{1, 2}, []float64{1, math.NaN()}),
		"0 rows of densities for": joint(nil),
		"0 densities for 21":      joint(make([][]float64, 121)),
	} {
		dir := t.TempDir()
		testenv.WantError(t, Write(filepath.Join(dir, "figure.png"), p), "figure.png: ", fragment)
		if left, _ := os.ReadDir(dir); len(left) > 0 {
			t.Errorf("%s: %s was left behind", fragment, left[0].Name())
		}
	}
	testenv.WantError(t, Write(filepath.Join(t.TempDir(), "figure.pdf"), independent(hubble)), ".png or .svg")
}

func TestTitles(t *testing.T) {
	for _, c := range []struct {
		label                string
		lower, median, upper float64
		want                 title
	}{
		{"H0 (km/s/Mpc)", 62.04, 70.26, 82.31, title{"H0", " = 70", "+12", "−8", " km/s/Mpc"}},
		{"w0", -1.25, -1.004, -0.9, title{"w0", " = −1.00", "+0.10", "−0.25", ""}},
		{"p(z)", 0.996, 1, 3, title{"p(z)", " = 1.000", "+2.000", "−0.004", ""}},
		{"n", 11100, 12345, 13800, title{"n", " = 12300", "+1500", "−1200", ""}},
		{"tiny", 1.0e-7, 1.23e-7, 1.5e-7, title{"tiny", " = 1.23e−07", "+2.7e−08", "−2.3e−08", ""}},
	} {
		if got := newTitle(Axis{c.label, []float64{0, 1}, nil, c.lower, c.median, c.upper}); got != c.want {
			t.Errorf("got %q, want %q", got, c.want)
		}
	}
}
