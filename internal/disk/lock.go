package disk

import (
	"context"
	"crypto/rand"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"time"
)

// The files that stand in a folder while it is locked. A lock on the folder
// itself would not be seen by the other machines that share a network disk.
const (
	lockFile  = ".lock"
	claimFile = ".lock-claim"
)

const (
	lockPoll = 50 * time.Millisecond
	// A network disk may show an old time for a minute.
	claimPatience = 90 * time.Second
)

var (
	errHeld    = errors.New("another run holds the lock")
	errNoLocks = errors.New("the file system has no locks")
)

// IsLock reports whether a file of that name belongs to [Lock].
func IsLock(name string) bool { return name == lockFile || name == claimFile }

// Lock makes dir if need be, and keeps every other caller, in any process, out
// of it until release is called or this process dies. If it has to wait, it
// calls waiting once, unless that is nil. Hidden files (see [IsLock]) stand in
// dir meanwhile. A folder that cannot be written needs no lock, and gets none.
func Lock(ctx context.Context, dir string, waiting func()) (release func(), err error) {
	claim := claim{path: filepath.Join(dir, claimFile), patience: claimPatience}
	return await(ctx, dir, waiting, func() (func(), error) {
		release, err := tryLock(filepath.Join(dir, lockFile))
		if errors.Is(err, errNoLocks) {
			return claim.try()
		}
		return release, err
	})
}

func await(ctx context.Context, dir string, waiting func(), try func() (func(), error)) (func(), error) {
	for vanished := 0; ; {
		// The last holder may remove the folder at any moment.
		if err := os.MkdirAll(dir, 0o777); err != nil && !errors.Is(err, fs.ErrExist) && !errors.Is(err, fs.ErrNotExist) {
			return nil, Failure(dir, err)
		}
		release, err := try()
		switch {
		case err == nil:
			return sync.OnceFunc(release), nil
		case isReadOnly(err):
			return func() {}, nil
		case errors.Is(err, fs.ErrNotExist) && vanished < 100:
			vanished++
			continue
		case !errors.Is(err, errHeld):
			return nil, Failure(dir, err)
		}
		if waiting != nil {
			waiting()
			waiting = nil
		}
		select {
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		case <-time.After(lockPoll):
		}
	}
}

// claim stands in for a lock where there are none: a file that only one run can
// create, and that its holder keeps touching. One that is left untouched is a
// dead run's. Only changes are compared, since the clocks of machines differ.
type claim struct {
	path     string
	patience time.Duration

	touched time.Time // as last seen
	since   time.Time // when that was first seen
}

func (c *claim) try() (release func(), err error) {
	file, err := os.OpenFile(c.path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if errors.Is(err, fs.ErrExist) {
		c.removeIfDead()
		return nil, errHeld
	} else if err != nil {
		return nil, err
	}
	stop, stopped := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(stopped)
		for {
			select {
			case <-stop:
				return
			case <-time.After(c.patience / 30):
				// A missed beat does no harm, and a dead disk fails the work itself.
				_, _ = file.WriteAt([]byte(rand.Text()), 0)
				_ = file.Sync()
			}
		}
	}()
	return func() {
		close(stop)
		<-stopped
		removeOwn(file)
	}, nil
}

func (c *claim) removeIfDead() {
	info, err := os.Stat(c.path)
	switch {
	case err != nil:
	case !info.ModTime().Equal(c.touched):
		c.touched, c.since = info.ModTime(), time.Now()
	case time.Since(c.since) > c.patience:
		os.Remove(c.path)
	}
}

// isAtItsPath reports whether an open file has been neither removed nor replaced.
func isAtItsPath(file *os.File) bool {
	ours, ourErr := file.Stat()
	there, thereErr := os.Stat(file.Name())
	return ourErr == nil && thereErr == nil && os.SameFile(ours, there)
}

// removeOwn removes and closes a file, sparing any that has taken its place.
func removeOwn(file *os.File) {
	if isAtItsPath(file) {
		os.Remove(file.Name())
	}
	file.Close()
}
