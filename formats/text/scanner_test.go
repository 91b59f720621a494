package text_test

import (
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/google/go-cmp/cmp"

	"github.com/sirenflow/sirenflow/formats/text"
)

// typist holds what has been typed so far, and fails where a pipe would block.
type typist struct{ typed []byte }

func (p *typist) Read(b []byte) (int, error) {
	if len(p.typed) == 0 {
		return 0, errors.New("waited for input")
	}
	n := copy(b, p.typed)
	p.typed = p.typed[n:]
	return n, nil
}

func TestScannerNeverReadsAhead(t *testing.T) {
	for _, c := range []struct {
		header, row string
		columns     []string
		want        []float64
	}{
		{"H0\n", "70\n", []string{"H0"}, []float64{70}},
		{"n\n", "7\n", []string{"n"}, []float64{7}},
		{"\ufeffH0\r", "70\r", []string{"H0"}, []float64{70}},
		{"# points\n\nH0,w0\r\n", "\n# next\n70,-1\r\n", []string{"H0", "w0"}, []float64{70, -1}},
		{"H0 Omega_m\n", "70  0.3\n", []string{"H0", "Omega_m"}, []float64{70, 0.3}},
		{"\"H0\";\"Omega m\"\n", "70;0,3\n", []string{"H0", "Omega m"}, []float64{70, 0.3}},
		{inUTF16("\ufeffH0\n", false), inUTF16("70\n", false), []string{"H0"}, []float64{70}},
	} {
		pipe := &typist{[]byte(c.header)}
		scanner, err := text.NewScanner("stdin", pipe)
		if err != nil || !slices.Equal(scanner.Columns(), c.columns) {
			t.Fatalf("%q: %v, error %v", c.header, scanner, err)
		}
		for range 3 {
			pipe.typed = []byte(c.row)
			if row, err := scanner.Next(); err != nil || !slices.Equal(row, c.want) {
				t.Fatalf("%q: %v, error %v", c.row, row, err)
			}
		}
	}
}

func TestScannerByteByByte(t *testing.T) {
	for _, content := range []string{"ra,dec\r\n1.5,-2\r\n30,0.25", "# ra dec\n1.5 -2\n30 0.25\n", gzipped(plain), inUTF16("\ufeff"+plain, true)} {
		_, rows, lines, err := scanAll(iotest.OneByteReader(strings.NewReader(content)))
		if err != nil || !cmp.Equal(rows, [][]float64{{1.5, -2}, {30, 0.25}}) || !slices.Equal(lines, []int64{2, 3}) {
			t.Errorf("%q: %v on lines %v, error %v", content, rows, lines, err)
		}
	}
}

func TestScannerPassesOnReadErrors(t *testing.T) {
	broken := errors.New("broken")
	if _, _, _, err := scanAll(io.MultiReader(strings.NewReader("H0\n70\n7"), iotest.ErrReader(broken))); !errors.Is(err, broken) {
		t.Errorf("got %v", err)
	}
}
