package text_test

import (
	"bytes"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/klauspost/compress/gzip"
	"go.uber.org/goleak"

	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/formats/text"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/pipeline"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func save(t testing.TB, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "in.csv")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func gzipped(content string) string {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, _ = w.Write([]byte(content)) // a buffer takes everything
	_ = w.Close()
	return out.String()
}

// load returns the named columns, or all if none is named, row by row with each row's line.
func load(t testing.TB, options pipeline.Options, path string, names ...string) (rows [][]float64, lines []int64, err error) {
	t.Helper()
	file, err := text.Open(path)
	if err != nil {
		return nil, nil, err
	}
	if names == nil {
		for _, column := range file.Columns() {
			names = append(names, column.Name)
		}
	}
	columns := make([][]float64, len(names))
	selection := []table.Column{{Name: "\nline", Kind: table.Position}}
	targets := []pipeline.Target{pipeline.Into("\nline", &lines)}
	for i, name := range names {
		selection, targets = append(selection, table.Column{Name: name}), append(targets, pipeline.Into(name, &columns[i]))
	}
	if _, err := pipeline.Run(t.Context(), options, file.Select(selection...), pipeline.Collect(targets...)); err != nil {
		return nil, nil, err
	}
	for i := range lines {
		row := make([]float64, len(names))
		for j := range row {
			row[j] = columns[j][i]
		}
		rows = append(rows, row)
	}
	return rows, lines, nil
}

func loadText(t testing.TB, content string, names ...string) ([][]float64, []int64, error) {
	t.Helper()
	return load(t, testenv.Options(t, 2), save(t, content), names...)
}

func scanAll(r io.Reader) (columns []string, rows [][]float64, lines []int64, err error) {
	scanner, err := text.NewScanner("in.csv", r)
	if err != nil {
		return nil, nil, nil, err
	}
	for {
		row, err := scanner.Next()
		if errors.Is(err, io.EOF) {
			return scanner.Columns(), rows, lines, nil
		} else if err != nil {
			return nil, nil, nil, err
		}
		rows, lines = append(rows, row), append(lines, scanner.Line())
	}
}

func wantError(t *testing.T, err error, parts ...string) {
	t.Helper()
	if err == nil {
		t.Fatalf("no error; want one with %q", parts)
	}
	for _, part := range parts {
		if !strings.Contains(err.Error(), part) {
			t.Errorf("the error %q lacks %q", err, part)
		}
	}
	if strings.Contains(err.Error(), "\n") {
		t.Errorf("the error %q is more than one line", err)
	}
}
