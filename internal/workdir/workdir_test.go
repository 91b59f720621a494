package workdir_test

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/sirenflow/sirenflow/internal/disk"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/internal/workdir"
)

type state struct {
	Rows int64
	Note string
}

var first = state{1<<62 + 1, "z < 0.1 & more"}

func open(t *testing.T, dir, key string) (*workdir.Dir, state, bool) {
	t.Helper()
	var s state
	w, resumed, err := workdir.Open(dir, key, &s)
	if err != nil {
		t.Fatal(err)
	}
	return w, s, resumed
}

func begun(t *testing.T) (*workdir.Dir, string) {
	t.Helper()
	dir := filepath.Join(t.TempDir(), "work")
	w, _, _ := open(t, dir, "key")
	if err := errors.Join(os.WriteFile(w.Path("scratch"), make([]byte, 1000), 0o666), w.Save(first)); err != nil {
		t.Fatal(err)
	}
	return w, dir
}

func TestOnlyTheSameWorkResumes(t *testing.T) {
	for name, c := range map[string]struct {
		key  string
		edit func(string) string
		want state
	}{
		"the same":      {"key", strings.Clone, first},
		"another key":   {"other", strings.Clone, state{}},
		"cut short":     {"key", func(s string) string { return s[:len(s)-1] }, state{}},
		"altered":       {"key", func(s string) string { return strings.Replace(s, `"Rows":4`, `"Rows":3`, 1) }, state{}},
		"newer version": {"key", func(s string) string { return strings.Replace(s, `"version":`, `"version":9`, 1) }, state{}},
	} {
		w, dir := begun(t)
		journal := string(testenv.Must(os.ReadFile(w.Path("journal.json")))(t))
		testenv.Must(0, os.WriteFile(w.Path("journal.json"), []byte(c.edit(journal)), 0o666))(t)
		if w, got, resumed := open(t, dir, c.key); got != c.want || resumed != (c.want == first) || resumed != (w.Bytes() > 1000) {
			t.Errorf("%s: resumed %v with %+v and %d bytes", name, resumed, got, w.Bytes())
		}
	}
}

func TestAFailedSaveKeepsTheLastState(t *testing.T) {
	for _, failing := range []string{"create", "write", "close", "rename"} {
		w, dir := begun(t)
		restore := disk.Inject(func(op, _ string) error {
			if op == failing {
				return errors.New("broken")
			}
			return nil
		})
		err := w.Save(state{Rows: 2})
		restore()
		if _, got, _ := open(t, dir, "key"); err == nil || got != first {
			t.Errorf("%s: %v, then %+v", failing, err, got)
		}
	}
}

func TestTheLockOutlastsTheWork(t *testing.T) {
	w, dir := begun(t)
	release := testenv.Must(disk.Lock(t.Context(), dir, nil))(t)
	testenv.Must(0, errors.Join(w.Reset(), w.Remove()))(t)
	if entries := testenv.Must(os.ReadDir(dir))(t); len(entries) != 1 || !disk.IsLock(entries[0].Name()) {
		t.Errorf("the folder holds %v, want its lock", entries)
	}
	release()
	testenv.Must(0, w.Remove())(t)
	if _, err := os.Stat(dir); err == nil {
		t.Error("the folder is still there")
	}
}
