package tasks

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/sirenflow/sirenflow/internal/testenv"
)

var twoStages = []Stage{{Read, 2}, {Merge, 1}}

func TestOfTwoAttemptsTheFirstToEndCounts(t *testing.T) {
	p := testenv.Must(Create(t.TempDir(), "key", nil, twoStages))(t)
	keep := func(record string) func(*Task) error { return func(task *Task) error { return task.Keep(record) } }
	testenv.Must(0, p.Run(t.Context(), Read, 0, func(slow *Task) error {
		return errors.Join(slow.Keep("slow"), p.Run(t.Context(), Read, 0, keep("quick")), os.MkdirAll(slow.Path(""), 0o777))
	}))(t)
	testenv.Must(0, errors.Join(p.Run(t.Context(), Read, 0, keep("late")), p.Run(t.Context(), Read, 1, keep("other"))))(t)
	var got []string
	testenv.Must(0, p.Run(t.Context(), Merge, 0, func(task *Task) error {
		return Records(task, Read, func(_ int, record *string) error { got = append(got, *record); return nil })
	}))(t)
	if left := testenv.Must(os.ReadDir(p.Path(Read)))(t); !slices.Equal(got, []string{"quick", "other"}) || len(left) != 2 {
		t.Errorf("the records are %q, and the stage holds %v", got, left)
	}
}

func TestASilentAttemptCountsAsFailed(t *testing.T) {
	p := testenv.Must(Create(t.TempDir(), "key", nil, twoStages))(t)
	dead := p.Path(Read, "1"+attemptInfix+"A")
	testenv.Must(0, errors.Join(os.Mkdir(dead, 0o777), os.Mkdir(p.Path(Read, "0"+attemptInfix+"B"), 0o777), os.Chtimes(dead, time.Time{}, time.Unix(1e9, 0))))(t)
	if s := p.Status()[0]; s.Running != 1 || len(s.Failures) != 1 || s.Failures[0].Index != 1 {
		t.Errorf("%+v", s)
	}
}

func TestANewerPlanIsLeftAlone(t *testing.T) {
	root := t.TempDir()
	path := testenv.Must(Create(root, "key", nil, twoStages))(t).Path(planFile)
	text := strings.Replace(string(testenv.Must(os.ReadFile(path))(t)), `"version": 1`, `"version": 2`, 1)
	testenv.Must(0, os.WriteFile(path, []byte(text), 0o666))(t)
	_, err := Create(root, "other", nil, twoStages)
	testenv.WantError(t, err, "format version 2", "upgrade")
}

func TestSharesCoverAllOnce(t *testing.T) {
	for _, things := range []int64{0, 3, 1000, 1 << 62} {
		var next int64
		for index := range 7 {
			first, end := (&Task{Index: index, Count: 7}).Share(things)
			if first != next || end-first > things/7+1 {
				t.Errorf("share %d of %d is from %d to %d", index, things, first, end)
			}
			next = end
		}
		if next != things {
			t.Errorf("the shares of %d end at %d", things, next)
		}
	}
}

func TestTheKeyFollowsFilesInFolders(t *testing.T) {
	dir := filepath.Dir(testenv.File(t, "a", "one"))
	before := testenv.Must(Key(1, dir))(t)
	testenv.Must(0, errors.Join(os.WriteFile(filepath.Join(dir, ".hidden"), nil, 0o666), os.Symlink(dir, filepath.Join(dir, "loop"))))(t)
	if testenv.Must(Key(1, dir))(t) != before || testenv.Must(Key(2, dir))(t) == before {
		t.Error("the key follows a hidden file or a loop, or not the settings")
	}
	if testenv.Must(0, os.WriteFile(filepath.Join(dir, "a"), []byte("three"), 0o666))(t); testenv.Must(Key(1, dir))(t) == before {
		t.Error("the key does not follow a file")
	}
}
