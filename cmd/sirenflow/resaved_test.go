package main

import (
	"fmt"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/sirenflow/sirenflow/formats"
	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/pipeline"
)

func TestResavedTablesGiveTheSameLikelihood(t *testing.T) {
	inSmallUniverse(t)
	tables := map[string]string{
		"galaxies.csv":   "ra,dec,z,sigma_z,magnitude\n",
		"samples.csv":    "mass_1,mass_2,luminosity_distance,ra,dec\n",
		"injections.csv": "mass_1,mass_2,luminosity_distance,draw_density\n",
		"points.csv":     "H0,epsilon\n67.5,0.5\n",
	}
	for name, source := range map[string]string{"galaxies.csv": "u/galaxies.parquet", "samples.csv": "u/events/E001.parquet", "injections.csv": "u/injections.parquet"} {
		tables[name] += rowsAsCSV(t, source, strings.Split(strings.TrimSpace(tables[name]), ","))
	}
	likelihood := func(resave func(string) string) string {
		for name, content := range tables {
			write(t, name, resave(content))
		}
		stdout, _ := sirenflow(t, 0, "likelihood u/analysis.toml --points points.csv --out "+t.TempDir()+
			" --set catalog.path=../galaxies.csv --set injections.path=../injections.csv --set event.E001.samples=../samples.csv")
		_, rows, _ := strings.Cut(stdout, "\n")
		return rows
	}
	want := likelihood(func(content string) string { return content })
	for name, resave := range map[string]func(string) string{
		"a European spreadsheet": func(content string) string {
			return "\ufeffMy table\r\n\r\n" + strings.NewReplacer(",", ";", ".", ",", "\n", "\r\n", "_", " ").Replace(strings.ToUpper(content))
		},
		"Unicode text": func(content string) string {
			return testenv.Must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(content, ",", "\t")))(t)
		},
		"NumPy": func(content string) string { return "# " + strings.ReplaceAll(content, ",", " ") + "\n" },
	} {
		if got := likelihood(resave); got != want || want == "" {
			t.Errorf("as %s:\n%s, want\n%s", name, got, want)
		}
	}
}

func numbersIn(t *testing.T, path string, names ...string) [][]float64 {
	t.Helper()
	values := make([][]float64, len(names))
	var selection []table.Column
	var targets []pipeline.Target
	for i, name := range names {
		selection, targets = append(selection, table.Column{Name: name}), append(targets, pipeline.Into(name, &values[i]))
	}
	source := testenv.Must(formats.Open(path))(t).Select(selection...)
	testenv.Must(pipeline.Run(t.Context(), testenv.Options(t, 1), source, pipeline.Collect(targets...)))(t)
	return values
}

func rowsAsCSV(t *testing.T, path string, names []string) string {
	var out strings.Builder
	values := numbersIn(t, path, names...)
	for row := range values[0] {
		cells := make([]string, len(names))
		for i := range cells {
			cells[i] = fmt.Sprint(values[i][row])
		}
		out.WriteString(strings.Join(cells, ",") + "\n")
	}
	return out.String()
}
