package disk

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

// lockByClaim is Lock on a file system that has no locks.
func lockByClaim(ctx context.Context, dir string, waiting func()) (func(), error) {
	c := claim{path: filepath.Join(dir, claimFile), patience: claimPatience}
	return await(ctx, dir, waiting, c.try)
}

func TestOneHolderAtATime(t *testing.T) {
	for name, lock := range map[string]func(context.Context, string, func()) (func(), error){"lock": Lock, "claim": lockByClaim} {
		dir := filepath.Join(t.TempDir(), "work")
		var holders atomic.Int32
		var group sync.WaitGroup
		for range 4 {
			group.Go(func() {
				for range 50 {
					release, err := lock(t.Context(), dir, nil)
					if err != nil {
						t.Errorf("%s: %v", name, err)
						return
					}
					if holders.Add(1) != 1 {
						t.Errorf("%s: two holders", name)
					}
					time.Sleep(50 * time.Microsecond)
					holders.Add(-1)
					release()
					os.Remove(dir)
				}
			})
		}
		group.Wait()
		if _, err := os.Stat(dir); err == nil {
			t.Errorf("%s: left files in the folder", name)
		}
	}
}

func TestWaitingIsToldOnceAndCanBeCancelled(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		release, err := Lock(t.Context(), dir, func() { t.Error("waited for a free lock") })
		if err != nil {
			t.Fatal(err)
		}
		defer release()
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		told := 0
		if _, err := Lock(ctx, dir, func() { told++ }); !errors.Is(err, context.DeadlineExceeded) || told != 1 {
			t.Errorf("told %d times, then %v", told, err)
		}
	})
}

func TestADeadRunsFilesDoNotHoldTheFolder(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		for _, name := range []string{lockFile, claimFile} {
			if err := os.WriteFile(filepath.Join(dir, name), nil, 0o666); err != nil {
				t.Fatal(err)
			}
		}
		release, err := Lock(t.Context(), dir, func() { t.Error("waited for a dead run's lock") })
		if err != nil {
			t.Fatal(err)
		}
		release()
		start := time.Now()
		if release, err = lockByClaim(t.Context(), dir, nil); err != nil {
			t.Fatal(err)
		}
		release()
		if waited := time.Since(start); waited < claimPatience {
			t.Errorf("took over a claim after only %v", waited)
		}
	})
}

func TestALiveClaimIsNeverTakenOver(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		path := filepath.Join(t.TempDir(), claimFile)
		if err := os.WriteFile(path, nil, 0o666); err != nil {
			t.Fatal(err)
		}
		c := claim{path: path, patience: claimPatience}
		for range 10 {
			if err := os.Chtimes(path, time.Now(), time.Now()); err != nil {
				t.Fatal(err)
			}
			if _, err := c.try(); !errors.Is(err, errHeld) {
				t.Fatalf("got %v, want it held", err)
			}
			time.Sleep(2 * claimPatience)
		}
	})
}
