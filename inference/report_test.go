package inference_test

import (
	"encoding/csv"
	"errors"
	"fmt"
	"html"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/inference"
	"github.com/sirenflow/sirenflow/internal/testenv"
)

const (
	drawn   = "report.figures=true"
	hostile = `<script>alert(1)</script>`
)

func content(t *testing.T, path ...string) string {
	t.Helper()
	return string(testenv.Must(os.ReadFile(filepath.Join(path...)))(t))
}

// wantFigures checks that the folder, the summary and the report have just these.
func wantFigures(t *testing.T, r *result, out, names string) {
	t.Helper()
	var want []string
	for name := range strings.FieldsSeq(names) {
		want = append(want, "plots/"+name+".png", "plots/"+name+".svg")
	}
	files := testenv.Must(os.ReadDir(filepath.Join(out, "plots")))(t)
	if embedded := strings.Count(content(t, out, "report.html"), "<img "); !slices.Equal(r.Figures, want) || len(files) != len(want) || 2*embedded != len(want) {
		t.Errorf("the summary has %q, the folder %d files and the report %d figures; want %s. %q", r.Figures, len(files), embedded, names, r.Warnings)
	}
}

func exportedPrior(t *testing.T, path string) string {
	grid := filepath.Join(t.TempDir(), "grid.hdf5")
	options := inference.Options{Out: t.TempDir(), Resources: testenv.Options(t, 2)}
	testenv.Must(0, testenv.Must(inference.Load(path))(t).ExportPrior(t.Context(), options, grid, false))(t)
	return grid
}

func without(section string) func(string) string {
	return func(text string) string {
		before, rest, _ := strings.Cut(text, "["+section+"]")
		return before + rest[strings.Index(rest, "\n["):]
	}
}

// All runs share a folder, so each must also clear away the figures of the one before.
func TestEveryKindOfAnalysisHasItsFigures(t *testing.T) {
	const all = "posterior masses sky events prior completeness"
	path, out := sandbox(t), t.TempDir()
	grid := exportedPrior(t, path)
	const epsilon, alpha = "parameters.epsilon={uniform=[0,2],points=3}", "parameters.alpha={uniform=[1,3],points=3}"
	for _, c := range []struct {
		change      func(string) string
		overrides   []string
		names       string
		file, holds string
	}{
		{nil, []string{"report.gridded_prior=" + grid, "report.epsilons=[-1,0.5]"}, all, "prior", "gridded prior|ε = −1|ε = 0.5|2 galaxies"},
		{nil, []string{"prior.keep_samples=false"}, all, "prior", "ε = 2"},
		{nil, []string{epsilon, alpha, "report.corner=['alpha','H0']"}, "posterior hosts marginals masses sky events prior completeness", "marginals", "alpha = |ε = "},
		{nil, []string{"parameters.H0=70", "model.host=evolving_luminosity", "parameters.epsilon_z={uniform=[-1,1],points=3}"}, "posterior masses sky prior completeness", "posterior", "epsilon_z"},
		{nil, []string{"map.min_probability=1", "map.max_nside=64", "map.min_nside=64"}, "posterior masses sky", "sky", "GOOD"},
		{without("catalog"), []string{"catalog.kind=gridded", "catalog.path=" + grid}, "posterior masses sky events prior", "prior", "gridded prior|empty catalogue"},
		{nil, []string{sampled, "parameters.alpha={log_uniform=[0.01,3]}", "inference.ess=100"}, "posterior masses", "posterior", "alpha|95 %"},
		{nil, []string{"event.one.counterpart={ra=57.2,dec=28.6,z=0.03,sigma_z=0.002}"}, "posterior masses", "masses", "heavier|lighter"},
	} {
		if c.change != nil {
			edit(t, path, c.change)
		}
		wantFigures(t, run(t, path, out, append(c.overrides, drawn)...), out, c.names)
		for text := range strings.SplitSeq(c.holds, "|") {
			if !strings.Contains(content(t, out, "plots", c.file+".svg"), text) {
				t.Errorf("%q: %s.svg lacks %q", c.overrides, c.file, text)
			}
		}
	}
	wantFigures(t, run(t, path, out), out, "")
}

func TestALostFigureIsDrawnAgainWithoutSamplingAgain(t *testing.T) {
	path, out := sandbox(t), t.TempDir()
	first := run(t, path, out, sampled, "inference.ess=100")
	if r := run(t, path, out, sampled, "inference.ess=100", drawn); !r.said("resuming") || r.Sampling.Calls != first.Sampling.Calls {
		t.Errorf("a change to [report] made the sampler work: %q", r.lines)
	}
	report := content(t, out, "report.html")
	testenv.Must(0, os.Remove(filepath.Join(out, "plots", "sky.svg")))(t)
	wantFigures(t, run(t, path, out, sampled, "inference.ess=100", drawn), out, "posterior masses sky events prior completeness")
	if content(t, out, "report.html") != report {
		t.Error("the same result gave another report")
	}
}

func TestTheReportHoldsTheResultAndItsDoubts(t *testing.T) {
	path, out := sandbox(t), t.TempDir()
	analysis := testenv.Must(inference.Load(path, sampled, "inference.ess=1000000", "inference.max_calls=20000", "report.figures=false"))(t)
	s, err := analysis.Run(t.Context(), inference.Options{Out: out})
	if !errors.Is(err, inference.ErrNotConverged) || s == nil {
		t.Fatal(err)
	}
	text, h0 := html.UnescapeString(content(t, out, "report.html")), s.Parameters["H0"]
	for _, want := range append([]string{
		`role="alert">The sampler has not converged`, "fainter than the threshold", s.Provenance.Settings, s.Provenance.Inputs[0].SHA256, s.Provenance.Posterior.SHA256,
		fmt.Sprintf("<b>%.1f</b>", h0.Median), fmt.Sprintf(">+%.1f<", h0.Upper-h0.Median), fmt.Sprintf(">−%.1f<", h0.Median-h0.Lower),
	}, s.Warnings...) {
		if !strings.Contains(text, want) {
			t.Errorf("the report lacks %q", want)
		}
	}
}

func TestMistakesUnderReport(t *testing.T) {
	path, bad := sandbox(t), strconv.FormatInt(int64(healpix.NewCell(5, 0)), 10)
	for want, overrides := range map[string][]string{
		"alpha is fixed":            {"report.corner=['H0','alpha']"},
		`did you mean "H0"`:         {"report.corner=['H1']"},
		"3 is no UNIQ number":       {"report.pixels=[3]"},
		"4.5 is no UNIQ number":     {"report.pixels=[4.5]"},
		bad + " is no GOOD pixel":   {"report.pixels=[" + bad + "]"},
		"between -10 and 10":        {"report.epsilons=[11]"},
		"does not reach 7":          {"report.epsilons=[7]", "prior.keep_samples=false"},
		"absent.hdf5: no such file": {"report.gridded_prior=absent.hdf5"},
		"event.dat: ":               {"report.gridded_prior=event.dat"},
	} {
		analysis, err := inference.Load(path, overrides...)
		if err == nil {
			_, err = analysis.Run(t.Context(), inference.Options{Out: t.TempDir()})
		}
		testenv.WantError(t, err, want)
	}
}

// The summary's figures must follow from the table of each event's likelihood.
func TestWhatTheCatalogueAdded(t *testing.T) {
	out := t.TempDir()
	e := run(t, sandbox(t), out, "parameters.H0.points=101").Events[0]
	rows := testenv.Must(csv.NewReader(strings.NewReader(content(t, out, "event_likelihoods.csv"))).ReadAll())(t)[1:]
	var own, spectral []float64
	var ownSum, spectralSum, ratio float64
	best := math.Inf(-1)
	for i, row := range rows {
		ln, lnRatio, width := testenv.Must(strconv.ParseFloat(row[1], 64))(t), testenv.Must(strconv.ParseFloat(row[2], 64))(t), 1.0
		if i == 0 || i == len(rows)-1 {
			width = 0.5
		}
		if ln > best {
			best, ratio = ln, math.Exp(lnRatio)
		}
		own, spectral = append(own, width*math.Exp(ln)), append(spectral, width*math.Exp(ln-lnRatio))
		ownSum, spectralSum = ownSum+own[i], spectralSum+spectral[i]
	}
	divergence := 0.0
	for i := range own {
		p, q := own[i]/ownSum, spectral[i]/spectralSum
		divergence += (p*math.Log(2*p/(p+q)) + q*math.Log(2*q/(p+q))) / 2
	}
	testenv.Near(t, "the ratio", *e.Ratio, ratio, 1e-5)
	testenv.Near(t, "the divergence, over that of the table", *e.Divergence/divergence, 1, 0.01)
}

func TestTheReportInChromium(t *testing.T) {
	browser, path, out := testenv.NewBrowser(t), sandbox(t), t.TempDir()
	named := filepath.Join(filepath.Dir(path), `<img src=x onerror="alert(2)">.toml`)
	edit(t, path, replace(`name = "one"`, `name = "`+hostile+`"`))
	testenv.Must(0, os.Rename(path, named))(t)
	// The guard puts the event's name into a warning too.
	r := run(t, named, out, drawn, "parameters.H0.points=5", "parameters.mmaxbh={uniform=[24,40],points=5}")
	wantFigures(t, r, out, "posterior masses sky events prior completeness")
	if header := testenv.Must(csv.NewReader(strings.NewReader(content(t, out, "event_likelihoods.csv"))).Read())(t); header[1] != "event:"+hostile {
		t.Errorf("the table's header is %q", header)
	}
	open := func(name string, width int) {
		t.Helper()
		if browser.Open(filepath.Join(out, name), width); len(browser.Complaints) > 0 || len(browser.Requests) != 1 {
			t.Errorf("%s at a width of %d: complaints %q, requests %q", name, width, browser.Complaints, browser.Requests)
		}
	}
	for _, width := range []int{1400, 360} {
		var page struct {
			Title, Warnings, Settings string
			Cells                     []string
			Scripts, Images, Overflow int
		}
		open("report.html", width)
		browser.Evaluate(`(all => ({
			title: all("h1")[0].innerText, warnings: all(".warnings")[0].innerText, settings: all("pre")[0].textContent,
			cells: all("td").map(cell => cell.innerText), scripts: all("script").length,
			images: all("img").filter(image => image.naturalWidth > 0).length,
			overflow: (all("details").forEach(d => d.open = true), document.documentElement.scrollWidth - document.documentElement.clientWidth),
		}))(selector => [...document.querySelectorAll(selector)])`, &page)
		shown := slices.Contains(page.Cells, hostile) && strings.Contains(page.Warnings, hostile) && strings.Contains(page.Settings, hostile)
		if !shown || page.Title != filepath.Base(named) || page.Scripts > 0 || page.Images != len(r.Figures)/2 || page.Overflow > 0 {
			page.Settings, page.Cells = "", nil
			t.Errorf("at a width of %d, with the name shown %t: %+v", width, shown, page)
		}
	}
	for _, name := range []string{"sky", "events", "prior"} {
		var texts string
		open("plots/"+name+".svg", 1400)
		if browser.Evaluate(`[...document.querySelectorAll("text")].map(text => text.textContent).join()`, &texts); !strings.Contains(texts, hostile) {
			t.Errorf("%s.svg shows %q", name, texts)
		}
	}

	// The browser does notice what the report must not do.
	browser.Open(testenv.File(t, "bad.html", hostile+`<img src="absent.png">`), 1400)
	if len(browser.Requests) != 2 || len(browser.Complaints) != 2 {
		t.Errorf("a bad page gave the complaints %q and the requests %q", browser.Complaints, browser.Requests)
	}
}
