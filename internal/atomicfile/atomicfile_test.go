package atomicfile

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/sirenflow/sirenflow/internal/disk"
)

func put(path, content string) error {
	return Write(path, func(w io.Writer) error { _, err := io.WriteString(w, content); return err })
}

func names(t *testing.T, dir string) (names []string) {
	t.Helper()
	entries, err := os.ReadDir(dir)
	if err != nil {
		t.Fatal(err)
	}
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	return names
}

func TestAnyFailureLeavesTheOldContentAlone(t *testing.T) {
	for nth, failed := 1, true; failed; nth++ {
		path := filepath.Join(t.TempDir(), "out")
		if err := put(path, "old"); err != nil {
			t.Fatal(err)
		}
		calls := 0
		restore := disk.Inject(func(string, string) error {
			if calls++; calls == nth {
				return errors.New("broken")
			}
			return nil
		})
		err := put(path, "new")
		restore()
		want := "new"
		if failed = calls >= nth; failed {
			want = "old"
		}
		content, _ := os.ReadFile(path)
		if left := names(t, filepath.Dir(path)); string(content) != want || failed != (err != nil) || len(left) != 1 {
			t.Errorf("operation %d gave %v, and left %q in %v", nth, err, content, left)
		}
		if failed && !strings.HasPrefix(err.Error(), path+": cannot write") {
			t.Errorf("operation %d: %v", nth, err)
		}
	}
}

func TestSweepDeletesOnlyLeftovers(t *testing.T) {
	dir := t.TempDir()
	kept := []string{".notes.partial-draft", ".spill-notes", "a.partial-ABCDEFGH", "map.fits"}
	for _, name := range append(kept, filepath.Base(partialName("map.fits"))) {
		if err := put(filepath.Join(dir, name), ""); err != nil {
			t.Fatal(err)
		}
	}
	spill := filepath.Join(dir, ".spill-2718281828")
	if err := errors.Join(disk.Mkdir(spill), put(filepath.Join(spill, "run"), "")); err != nil {
		t.Fatal(err)
	}
	if Sweep(dir); !slices.Equal(names(t, dir), kept) {
		t.Errorf("left %v, want %v", names(t, dir), kept)
	}
}
