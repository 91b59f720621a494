package disk

import (
	"errors"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"
)

func TestEveryOperationCanFail(t *testing.T) {
	operations := []string{"mkdir", "create", "write", "write", "truncate", "sync", "close", "rename"}
	for nth := range len(operations) + 1 {
		dir := filepath.Join(t.TempDir(), "a", "b")
		var seen []string
		broken := errors.New("broken")
		restore := Inject(func(op, _ string) error {
			if seen = append(seen, op); len(seen) == nth+1 {
				return broken
			}
			return nil
		})
		var file *File
		var err error
		for _, step := range []func() error{
			func() error { return Mkdir(dir) },
			func() (err error) { file, err = OpenFile(filepath.Join(dir, "old"), os.O_RDWR|os.O_CREATE); return err },
			func() error { _, err := file.Write([]byte("abcdef")); return err },
			func() error { _, err := file.WriteAt([]byte("XY"), 1); return err },
			func() error { return file.Truncate(4) },
			func() error { return file.Sync() },
			func() error { return file.Close() },
			func() error { return Rename(file.Name(), filepath.Join(dir, "new")) },
		} {
			if err = step(); err != nil {
				break
			}
		}
		restore()
		if file != nil {
			file.Abandon()
		}
		if nth == len(operations) {
			if content, _ := os.ReadFile(filepath.Join(dir, "new")); err != nil || string(content) != "aXYd" || !slices.Equal(seen, operations) {
				t.Errorf("%v wrote %q: %v", seen, content, err)
			}
		} else if !errors.Is(err, broken) || !strings.HasPrefix(err.Error(), dir) || !strings.HasSuffix(err.Error(), ": cannot write: broken") {
			t.Errorf("%s: %v", operations[nth], err)
		}
		if content, _ := os.ReadFile(filepath.Join(dir, "old")); nth == 2 && string(content) != "abc" {
			t.Errorf("a failed write left %q, want half", content)
		}
	}
}

func TestErrorsNameOneFileAndTheRemedy(t *testing.T) {
	path := filepath.Join(t.TempDir(), "absent", "file")
	for _, flag := range []int{os.O_RDONLY, os.O_WRONLY | os.O_CREATE} {
		if _, err := OpenFile(path, flag); !errors.Is(err, fs.ErrNotExist) || strings.Count(err.Error(), path) != 1 {
			t.Errorf("flag %d: %v", flag, err)
		}
	}
	err := Failure("known", Failure("hidden", &fs.PathError{Op: "write", Path: "hidden", Err: syscall.ENOSPC}))
	if want := "known: cannot write: no space left on device; free some space"; runtime.GOOS != "windows" && !strings.HasPrefix(err.Error(), want) {
		t.Errorf("got %q, want %q", err, want)
	}
}

func TestNeed(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "not", "yet")
	if err := Need(dir, 1, "it", "do less"); err != nil {
		t.Error(err)
	}
	err := Need(dir, math.MaxInt64, "the prior", "do less")
	if err == nil || !strings.Contains(err.Error(), "the prior needs about 9.2 EB of disk") || !strings.HasSuffix(err.Error(), "is free; do less") {
		t.Errorf("got %v", err)
	}
}

func TestSize(t *testing.T) {
	for bytes, want := range map[int64]string{0: "0 B", 999: "999 B", 1000: "1.0 kB", 9_960: "10 kB", 999_600: "1.0 MB", 1_234e6: "1.2 GB", 48e9: "48 GB"} {
		if got := Size(bytes); got != want {
			t.Errorf("Size(%d) = %q, want %q", bytes, got, want)
		}
	}
}
