//go:build linux

package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/sirenflow/sirenflow/internal/testenv"
)

func TestWatchSeesWhatAChildDid(t *testing.T) {
	const block = 200 * mebibyte
	u := testenv.Must(watch(t.Context(), exec.Command("dd", "if=/dev/zero", "of=/dev/null", "bs=200M", "count=2"), never))(t)
	if u.peak < block || u.peak > 2*block || u.killed {
		t.Errorf("a child with a block of %d bytes had a peak of %d", block, u.peak)
	}
	if u.read >= 0 && (u.read < 2*block || u.read > 2*block+mebibyte) {
		t.Errorf("a child that read %d bytes is said to have read %d", 2*block, u.read)
	}
	if u := testenv.Must(watch(t.Context(), exec.Command("sleep", "600"), 0))(t); !u.killed {
		t.Error("the child was not killed")
	}
	// As when memory runs out.
	if _, err := watch(t.Context(), exec.Command("sh", "-c", "kill -9 $$"), never); err == nil {
		t.Error("a kill from elsewhere is no failure")
	}
}

func TestSameFilesFindsEveryDifference(t *testing.T) {
	for says, change := range map[string]func(file string) error{
		"has other bytes": func(file string) error { return os.WriteFile(file, []byte("b"), 0o666) },
		"is left over":    func(file string) error { return os.WriteFile(file+".work", nil, 0o666) },
		"is missing":      os.Remove,
	} {
		dir := t.TempDir()
		file := filepath.Join(dir, "file")
		testenv.Must(0, os.WriteFile(file, []byte("a"), 0o666))(t)
		want := testenv.Must(digests(dir))(t)
		testenv.Must(0, sameFiles(dir, want))(t)
		testenv.Must(0, change(file))(t)
		if err := sameFiles(dir, want); err == nil || !strings.Contains(err.Error(), says) {
			t.Errorf("got %v, where a file %s", err, says)
		}
	}
}

func TestFlagsOverrideQuick(t *testing.T) {
	s, chosen, err := parse(strings.Fields("-rows 3e6,1234567 -quick scan"))
	if err != nil || s.rows.String() != "1234567,3e6" || s.gladeRows > 1e6 || !slices.Equal(chosen, []string{"scan"}) {
		t.Errorf("got %+v, %v and %v", s, chosen, err)
	}
	if _, _, err := parse([]string{"scan", "-quick"}); err == nil {
		t.Error("a flag after the items was ignored")
	}
}
