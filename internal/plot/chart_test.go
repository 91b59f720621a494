package plot

import (
	"bytes"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/internal/testenv"
)

const markup = `</text><script>alert("1")</script>&`

func awkwardFigures(t *testing.T) map[string]Figure {
	nan, inf, x := math.NaN(), math.Inf(1), []float64{0, 1, 2, 3, 4, 5}
	long := strings.Repeat("a long label ", 20)
	panels := []Panel{
		{Title: markup, XLabel: "x", Curves: []Curve{{Label: long, X: x, Y: []float64{1, 2, nan, inf, 0, -1}, Low: []float64{0, 1, 1, 1, nan, 1}, High: []float64{2, inf, 3, 3, 3, 3}}}},
		{Title: long, Subtitle: long, XLabel: long, Curves: []Curve{{Pen: Rival, X: []float64{7, 7}, Y: []float64{1e-320, 1e300}}}},
		{Curves: []Curve{{Label: markup, Pen: Reference, X: []float64{nan, -inf}, Y: []float64{nan, nan}}}},
		{Curves: []Curve{{X: x[:2], Y: []float64{1, math.Nextafter(1, 2)}}}},
		{},
	}
	seam, pole := healpix.CellAt(5, 0, 0), healpix.CellAt(10, 1, math.Pi/2)
	return map[string]Figure{
		"linear":    Chart{Panels: panels, YLabel: long, Cropped: true},
		"log":       Chart{Panels: panels, LogX: true, LogY: true},
		"marginals": Marginals{hubble, epsilon, normalAxis(markup, 0, 1, 9, 0.5, 0.1), logNormalAxis(long, 1e-3, 2), hubble},
		"sky": Sky{skyOf(t, seam, pole, healpix.NewCell(0, 9)), []View{
			{markup, []healpix.Cell{seam, pole}}, {long, []healpix.Cell{pole}}, {"", []healpix.Cell{healpix.NewCell(0, 9)}},
		}},
	}
}

func TestAwkwardFiguresStayWhole(t *testing.T) {
	for name, f := range awkwardFigures(t) {
		for _, narrow := range []bool{false, true} {
			d := testenv.Must(f.layOut(narrow))(t)
			var picture bytes.Buffer
			testenv.Must(0, writePNG(&picture, d))(t)
			wantWhole(t, name, picture.Bytes())
			content := svg(d)
			if bytes.Contains(content, []byte("NaN")) || bytes.Contains(content, []byte("Inf")) || bytes.Contains(content, []byte("<script")) {
				t.Errorf("%s: the SVG has a value that is no number, or a script", name)
			}
			if !slices.ContainsFunc(svgTexts(t, content), func(text string) bool { return strings.Contains(text, markup[:9]) }) {
				t.Errorf("%s: the markup is not there as text", name)
			}
		}
	}
}

func TestLogarithmicTicks(t *testing.T) {
	for want, s := range map[string]scale{
		"1 2 5 10 20 50":                  {low: 1, high: 60},
		"0.01 0.1 1 10":                   {low: 0.004, high: 60},
		"10^−6 10^−3 10^0 10^3 10^6 10^9": {low: 1e-6, high: 1e9},
		"1.0 1.5 2.0 2.5 3.0":             {low: 1, high: 3},
	} {
		s.logarithmic = true
		var labels []string
		for _, tick := range s.ticks(6) {
			labels = append(labels, strings.TrimSuffix(tick.label+"^"+tick.power, "^"))
		}
		if got := strings.Join(labels, " "); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestBadFigures(t *testing.T) {
	for fragment, f := range map[string]Figure{
		"no panel":          Chart{},
		"differ in number":  Chart{Panels: []Panel{{Curves: []Curve{{X: []float64{1}}}}}},
		"no pen 99":         Chart{Panels: []Panel{{Curves: []Curve{{Pen: 99}}}}},
		"no cells":          Sky{},
		"no free parameter": Marginals{},
	} {
		_, err := WriteBoth(filepath.Join(t.TempDir(), "figure"), f)
		testenv.WantError(t, err, "figure.png: ", fragment)
	}
}
