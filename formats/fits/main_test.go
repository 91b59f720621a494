package fits_test

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"go.uber.org/goleak"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/formats/fits"
	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/pipeline"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateNaNs(), cmpopts.EquateEmpty()); diff != "" {
		t.Errorf("%s (-want +got):\n%s", what, diff)
	}
}

// refused expects one line that names the file and says what is wrong.
func refused(t *testing.T, err error, path, want string) {
	t.Helper()
	if err == nil || !strings.HasPrefix(err.Error(), path+": ") || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "\n") {
		t.Errorf("got error %v, want one that names the file and says %q", err, want)
	}
}

func fixture(name string) string { return filepath.Join("testdata", name+".fits.gz") }

func contents(t testing.TB, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	check(t, err)
	return data
}

// plain returns the unpacked bytes of a fixture.
func plain(t testing.TB, name string) []byte {
	t.Helper()
	reader, err := gzip.NewReader(bytes.NewReader(contents(t, fixture(name))))
	check(t, err)
	data, err := io.ReadAll(reader)
	check(t, err)
	return data
}

func pack(t testing.TB, data []byte) []byte {
	t.Helper()
	var packed bytes.Buffer
	writer := gzip.NewWriter(&packed)
	_, err := writer.Write(data)
	check(t, err)
	check(t, writer.Close())
	return packed.Bytes()
}

// save writes a file whose name gives no hint of its format.
func save(t testing.TB, data []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	check(t, os.WriteFile(path, data, 0o600))
	return path
}

// edit changes the header of the first binary table. "KEY=value" sets a card,
// "+KEY=value" adds one even if the key is there, and "KEY" blanks one.
func edit(data []byte, changes ...string) []byte {
	data = slices.Clone(data)
	find := func(key string) int {
		for i := bytes.Index(data, []byte("XTENSION= 'BINTABLE'")); ; i += 80 {
			if found := strings.TrimSpace(string(data[i : i+8])); found == key || found == "END" {
				return i
			}
		}
	}
	for _, change := range changes {
		key, value, set := strings.Cut(change, "=")
		at, card := find(key), ""
		if set {
			card = fmt.Sprintf("%-8s= %s", strings.TrimPrefix(key, "+"), value)
		}
		if at == find("END") {
			copy(data[at+80:], "END")
		}
		copy(data[at:], fmt.Sprintf("%-80s", card))
	}
	return data
}

func readColumn[T pipeline.Number](t *testing.T, path, name string) ([]T, error) {
	t.Helper()
	file, err := fits.Open(path)
	if err != nil {
		return nil, err
	}
	column := table.Column{Name: name}
	if _, isInt := any(T(0)).(int64); isInt {
		column.Kind = table.Int
	}
	var values []T
	options := testenv.Options(t, 1)
	options.BatchRows = 2
	_, err = pipeline.Run(t.Context(), options, file.Select(column), pipeline.Collect(pipeline.Into(name, &values)))
	return values, err
}

// scan returns what Scan visits, in the sequence that it does.
func scan(t testing.TB, path, column string) (cells []healpix.Cell, values []float64, err error) {
	t.Helper()
	file, err := fits.OpenMap(path)
	if err == nil {
		err = file.Scan(t.Context(), column, func(cell healpix.Cell, value float64) {
			cells, values = append(cells, cell), append(values, value)
		})
	}
	return cells, values, err
}

func ramp(n int) []float64 {
	values := make([]float64, n)
	for i := range values {
		values[i] = float64(i)
	}
	return values
}

// written returns the bytes of a table.
func written(t testing.TB, columns ...fits.Column) []byte {
	t.Helper()
	path := filepath.Join(t.TempDir(), "table.fits")
	check(t, fits.WriteTable(path, columns))
	return contents(t, path)
}
