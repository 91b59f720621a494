// Package workdir keeps unfinished work in a folder with a journal, so that an
// interrupted run can go on from its last checkpoint.
package workdir

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"

	"github.com/sirenflow/sirenflow/internal/disk"
)

// ErrLost reports that scratch files do not hold what the journal says, as after
// a power cut. Callers Reset the folder and start again, once.
var ErrLost = errors.New("the unfinished work is damaged")

const (
	journalFile = "journal.json"
	// version must change with the layout of any scratch file.
	version = 1
)

type journal struct {
	Version int             `json:"version"`
	Key     string          `json:"key"`
	SHA256  string          `json:"sha256"`
	State   json.RawMessage `json:"state"`
}

func digest(state []byte) string {
	sum := sha256.Sum256(state)
	return hex.EncodeToString(sum[:])
}

// Dir is a folder of unfinished work.
type Dir struct{ dir, key string }

// Open loads the last saved state into state, a pointer, if the journal of dir
// is whole, of this version and has this key. Otherwise it makes dir an empty
// folder. The caller holds the [disk.Lock] of dir or of a folder above it.
func Open(dir, key string, state any) (w *Dir, resumed bool, err error) {
	w = &Dir{dir, key}
	if w.load(state) {
		return w, true, nil
	}
	if err := w.Reset(); err != nil {
		return nil, false, err
	}
	return w, false, nil
}

func (w *Dir) load(state any) bool {
	var saved journal
	text, err := os.ReadFile(w.Path(journalFile))
	if err != nil || json.Unmarshal(text, &saved) != nil ||
		saved.Version != version || saved.Key != w.key || saved.SHA256 != digest(saved.State) {
		return false
	}
	// A state that fits only in part must leave no trace.
	loaded := reflect.New(reflect.TypeOf(state).Elem())
	return json.Unmarshal(saved.State, loaded.Interface()) == nil && json.Unmarshal(saved.State, state) == nil
}

// Path returns the path of a file in the folder.
func (w *Dir) Path(name string) string { return filepath.Join(w.dir, name) }

// Save replaces the journal in one step. It does not wait for the disk: after a
// power cut, checksums tell what was lost.
func (w *Dir) Save(state any) error {
	encoded, err := json.Marshal(state)
	if err != nil {
		return err
	}
	text, err := json.Marshal(journal{version, w.key, digest(encoded), encoded})
	if err != nil {
		return err
	}
	file, err := disk.OpenFile(w.Path(journalFile+".next"), os.O_WRONLY|os.O_CREATE|os.O_TRUNC)
	if err != nil {
		return err
	}
	defer file.Abandon()
	if _, err := file.Write(text); err != nil {
		return err
	}
	if err := file.Close(); err != nil {
		return err
	}
	return disk.Rename(file.Name(), w.Path(journalFile))
}

// Reset leaves an empty folder, but for its lock.
func (w *Dir) Reset() error {
	if err := w.empty(); err != nil {
		return err
	}
	return disk.Mkdir(w.dir)
}

func (w *Dir) empty() error {
	// The journal goes first, so that it never speaks of files that are gone.
	if err := os.RemoveAll(w.Path(journalFile)); err != nil {
		return disk.Failure(w.dir, err)
	}
	entries, err := os.ReadDir(w.dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return disk.Failure(w.dir, err)
	}
	for _, entry := range entries {
		if !disk.IsLock(entry.Name()) {
			if err := os.RemoveAll(w.Path(entry.Name())); err != nil {
				return disk.Failure(w.dir, err)
			}
		}
	}
	return nil
}

// Remove deletes the folder. If the folder is itself locked, it is only emptied,
// and can be deleted once the lock is released.
func (w *Dir) Remove() error {
	if err := w.empty(); err != nil {
		return err
	}
	os.Remove(w.dir)
	return nil
}

// Bytes returns the size of all the files in the folder.
func (w *Dir) Bytes() int64 {
	var total int64
	_ = filepath.WalkDir(w.dir, func(_ string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			if info, err := entry.Info(); err == nil {
				total += info.Size()
			}
		}
		return nil
	})
	return total
}
