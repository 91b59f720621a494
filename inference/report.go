package inference

import (
	"context"
	"fmt"
	"maps"
	"math"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/sirenflow/sirenflow/internal/atomicfile"
	"github.com/sirenflow/sirenflow/internal/report"
)

// writeReport draws the figures, lists them in the summary, and writes the page that shows both.
func (j *job) writeReport(ctx context.Context, title string, s *Summary, figures []figure) error {
	drawn, err := j.drawFigures(ctx, figures)
	if err != nil {
		return err
	}
	for _, f := range drawn {
		s.Figures = append(s.Figures, f.File+".png", f.File+".svg")
	}
	page := report.Page{
		Title: filepath.Base(title), Subtitle: s.inWords(), Headlines: s.headlines(), Warnings: s.Warnings, Figures: drawn,
		Sections: []report.Section{
			{Title: "Parameters", Tables: []report.Table{s.parameterTable(), s.fixedTable()}},
			{Title: "Events", Tables: []report.Table{s.eventTable()}},
		},
	}
	if s.Sampling != nil && !s.Sampling.Converged {
		page.Alarm = "The sampler has not converged, so do not trust this result."
	}
	if s.Method != "combined" {
		page.Sections = append(page.Sections,
			report.Section{Title: "What was dropped", Tables: []report.Table{s.droppedTable()}},
			report.Section{Title: "Diagnostics", Tables: []report.Table{s.diagnosticsTable()}})
	}
	page.Sections = append(page.Sections, s.provenanceSection())
	return atomicfile.Write(j.output(reportFile), page.Write)
}

func (s *Summary) inWords() string {
	kinds := map[string]int{}
	for _, e := range s.Events {
		kinds[e.Kind]++
	}
	var parts []string
	for _, kind := range [][2]string{{"catalog", "with the catalogue"}, {"spectral", "spectral"}, {"bright", "bright"}} {
		if n := kinds[kind[0]]; n > 0 {
			parts = append(parts, fmt.Sprint(n, " ", kind[1]))
		}
	}
	how := map[string]string{gridMethod: "on a grid", sampleMethod: "sampled", "combined": "from a product of results"}[s.Method]
	words := fmt.Sprintf("%s, %s", count(len(s.Free), "free parameter"), how)
	if len(parts) == 0 {
		return words
	}
	return fmt.Sprintf("%s (%s) and %s", count(len(s.Events), "event"), strings.Join(parts, ", "), words)
}

// headlines are for the first free parameter, which is H0 if that is free, and for the hosts' exponents.
func (s *Summary) headlines() (headlines []report.Headline) {
	for i, name := range s.Free {
		if i > 0 && !strings.HasPrefix(name, epsilon) {
			continue
		}
		e := s.Parameters[name]
		label, unit, _ := strings.Cut(axisLabel(name), " (")
		headlines = append(headlines, report.Headline{
			Name: label, Value: e.format(e.Median), Plus: e.format(e.Upper - e.Median), Minus: e.format(e.Median - e.Lower), Unit: strings.TrimSuffix(unit, ")"),
		})
	}
	return headlines
}

// format gives a value enough decimals for three figures of the interval.
func (e Estimate) format(value float64) string {
	decimals := 3.0
	if e.Upper > e.Lower {
		decimals = min(max(2-math.Floor(math.Log10(e.Upper-e.Lower)), 0), 12)
	}
	return withMinus(strconv.FormatFloat(value, 'f', int(decimals), 64))
}

func withMinus(number string) string { return strings.ReplaceAll(number, "-", "−") }

func axisLabel(name string) string {
	switch name {
	case hubble:
		return "H₀ (km/s/Mpc)"
	case epsilon:
		return "ε"
	}
	return name
}

// grouped rounds a number, and sets its thousands apart.
func grouped[T int | int64 | float64](number T) string {
	digits := strconv.FormatFloat(float64(number), 'f', 0, 64)
	for at := len(digits) - 3; at > 0 && number > 0; at -= 3 {
		digits = digits[:at] + "," + digits[at:]
	}
	return digits
}

func (s *Summary) parameterTable() report.Table {
	t := report.Table{Columns: []report.Column{{Name: "Free"}, {Name: "Median", Numeric: true}, {Name: "16 %", Numeric: true}, {Name: "84 %", Numeric: true}, {Name: "Prior"}}}
	if s.Method == sampleMethod {
		t.Columns = append(t.Columns, report.Column{Name: "Effective samples", Numeric: true}, report.Column{Name: "R-hat", Numeric: true})
	}
	for _, name := range s.Free {
		e := s.Parameters[name]
		row := []string{name, e.format(e.Median), e.format(e.Lower), e.format(e.Upper), s.Priors[name].words()}
		if s.Method == sampleMethod {
			row = append(row, grouped(s.Sampling.Effective[name]), fmt.Sprintf("%.3f", s.Sampling.RHat[name]))
		}
		t.Rows = append(t.Rows, row)
	}
	if e := s.MergerRate; e != nil {
		t.Note = fmt.Sprintf("The merger rate today is %s per Gpc³ and year (68 %%: %s to %s).", e.format(e.Median), e.format(e.Lower), e.format(e.Upper))
	}
	return t
}

func (s *Summary) fixedTable() report.Table {
	t := report.Table{Folded: count(len(s.Fixed), "fixed parameter"), Columns: []report.Column{{Name: "Fixed"}, {Name: "Value", Numeric: true}}}
	for _, name := range slices.Sorted(maps.Keys(s.Fixed)) {
		t.Rows = append(t.Rows, []string{name, withMinus(fmt.Sprint(s.Fixed[name]))})
	}
	return t
}

func (s *Summary) eventTable() report.Table {
	t := report.Table{
		Columns: []report.Column{{Name: "Event"}, {Name: "Kind"}, {Name: "Label"}, {Name: "Prior"}},
		Note: "Effective samples are the median over the posterior. The shares are those of the sky map and of the samples that lie in the event's pixels. " +
			"Ratio is its likelihood over its spectral one, at the most probable point. Added is the Jensen-Shannon divergence, in nat, " +
			"between its own posteriors of H₀ with and without the catalogue or the counterpart.",
	}
	for _, name := range []string{"Samples", "Effective", "Pixels", "Map share", "Sample share", "Ratio", "Added"} {
		t.Columns = append(t.Columns, report.Column{Name: name, Numeric: true})
	}
	optional := func(format string, value *float64) string {
		if value == nil {
			return ""
		}
		return fmt.Sprintf(format, *value)
	}
	for _, e := range s.Events {
		footprint := []string{"", "", ""}
		if e.Pixels > 0 {
			footprint = []string{grouped(e.Pixels), fmt.Sprintf("%.1f %%", 100*e.MapShare), fmt.Sprintf("%.1f %%", 100*e.SampleShare)}
		}
		t.Rows = append(t.Rows, slices.Concat(
			[]string{e.Name, e.Kind, e.Label, e.Prior, grouped(e.Samples), grouped(e.EffectiveSamples)}, footprint,
			[]string{optional("%#.3g", e.Ratio), optional("%.1e", e.Divergence)}))
	}
	return t
}

func (s *Summary) droppedTable() report.Table {
	t := report.Table{Columns: []report.Column{{Name: "From"}, {Name: "Count", Numeric: true}, {Name: "Why", Wraps: true}}}
	add := func(from string, n int64, why string) {
		if n > 0 {
			t.Rows = append(t.Rows, []string{from, grouped(n), why})
		}
	}
	for _, from := range slices.Sorted(maps.Keys(s.Dropped)) {
		for _, why := range slices.Sorted(maps.Keys(s.Dropped[from])) {
			add(from, s.Dropped[from][why], why)
		}
	}
	d := s.Diagnostics
	add("points scored", int64(d.FewInjections), "too few effective injections")
	add("points scored", int64(d.FewEventSamples), "too few effective samples of an event")
	add("points scored", int64(d.Invalid), "no population or cosmology")
	if t.Rows == nil {
		t.Note = "Nothing."
	}
	return t
}

func (s *Summary) diagnosticsTable() report.Table {
	d := s.Diagnostics
	t := report.Table{Columns: []report.Column{{Name: "Figure", Wraps: true}, {Name: "Value", Numeric: true}}, Rows: [][]string{
		{"Points scored", grouped(d.Points)},
		{"Monte Carlo variance of ln L, median over the posterior", fmt.Sprintf("%#.2g", d.Variance)},
		{"The same, 95 % point", fmt.Sprintf("%#.2g", d.HighVariance)},
		{"Effective injections", grouped(d.InjectionSamples)},
	}}
	if d.ExpectedGalaxies > 0 {
		t.Rows = append(t.Rows, []string{"Galaxies listed in the footprints", grouped(d.Galaxies)}, []string{"Galaxies predicted there", grouped(d.ExpectedGalaxies)})
	}
	if e := s.Evidence; e != nil {
		value := withMinus(fmt.Sprintf("%.2f", e.Ln))
		if e.Error > 0 {
			value += fmt.Sprintf(" ± %.2f", e.Error)
		}
		t.Rows = append(t.Rows, []string{"ln of the evidence, up to a constant of the data", value})
	}
	return t
}

func (s *Summary) provenanceSection() report.Section {
	p := s.Provenance
	files := report.Table{
		Folded:  "Checksums of " + count(len(p.Inputs)+len(p.Compared), "input") + " and of the posterior",
		Columns: []report.Column{{Name: "File"}, {Name: "Bytes", Numeric: true}, {Name: "SHA-256", Code: true}, {Name: "Of", Wraps: true}},
	}
	for _, file := range append(slices.Concat(p.Inputs, p.Compared), p.Posterior) {
		files.Rows = append(files.Rows, []string{file.Name, grouped(file.Bytes), file.SHA256, file.Covers})
	}
	section := report.Section{Title: "To repeat it", Text: "Made by sirenflow " + p.Program + ".", Listing: p.Settings, Tables: []report.Table{files}}
	if p.Settings != "" {
		section.Text = fmt.Sprintf("Made by sirenflow %s, with %s kernels. Save the settings beside the original analysis file, and give them to sirenflow run.", p.Program, p.Kernels)
		section.ListingTitle = "The settings, with any overrides"
	}
	return section
}
