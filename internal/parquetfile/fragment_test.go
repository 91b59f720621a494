package parquetfile_test

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/sirenflow/sirenflow/internal/parquetfile"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/internal/workdir"
)

func TestFragmentsGiveTheBytesOfOneWriter(t *testing.T) {
	_, want, _ := finished(t)
	var files []string
	var fragments []parquetfile.Fragment
	for _, ends := range [][2]int{{0, 10_000}, {10_000, 10_000}, {10_000, earlyEnd}, {earlyEnd, rows}} {
		files = append(files, filepath.Join(t.TempDir(), "fragment"))
		w := testenv.Must(parquetfile.NewFragment(files[len(files)-1], layout, 2))(t)
		testenv.Must(0, add(w, ends[0], ends[1]))(t)
		fragments = append(fragments, testenv.Must(w.EndFragment())(t))
	}
	join := func(order ...int) error {
		w := testenv.Must(parquetfile.Resume(filepath.Join(t.TempDir(), "out.parquet"), layout, parquetfile.Mark{}, 1))(t)
		defer w.Close()
		for _, k := range order {
			if err := w.Append(t.Context(), files[k], fragments[k]); err != nil {
				return err
			}
		}
		if got := testenv.Must(w.Finish(metadata))(t); got != want {
			t.Errorf("got %v, want %v", got, want)
		}
		return nil
	}
	testenv.Must(0, join(0, 1, 2, 3))(t)
	testenv.WantError(t, join(2, 0), "not sorted")
	spoil(t, files[0], func(content []byte) []byte { content[100] ^= 1; return content })
	spoil(t, files[2], func(content []byte) []byte { return content[:100] })
	os.Remove(files[3])
	for _, k := range []int{0, 2, 3} {
		if err := join(k); !errors.Is(err, workdir.ErrLost) {
			t.Errorf("damage to fragment %d gives %v", k, err)
		}
	}
}
