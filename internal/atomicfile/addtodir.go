package atomicfile

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/sirenflow/sirenflow/internal/disk"
	"github.com/sirenflow/sirenflow/internal/paths"
)

// AddToDir moves the files and folders that fill makes into dir, once all are
// made, and leaves whatever else is there. Unless replace is set, it refuses to
// overwrite anything with different content.
func AddToDir(ctx context.Context, dir string, replace bool, fill func(dir string) error) (err error) {
	if _, statErr := os.Stat(dir); errors.Is(statErr, fs.ErrNotExist) {
		defer func() {
			if err != nil {
				os.Remove(dir)
			}
		}()
	}
	partial := partialName(filepath.Join(dir, "new"))
	if err := disk.Mkdir(partial); err != nil {
		return disk.Failure(dir, err)
	}
	defer os.RemoveAll(partial)
	if err := fill(partial); err != nil {
		return err
	}
	entries, err := os.ReadDir(partial)
	if err != nil {
		return err
	}
	for _, entry := range entries {
		target := filepath.Join(dir, entry.Name())
		if _, err := os.Lstat(target); err == nil && !replace && !sameContent(ctx, filepath.Join(partial, entry.Name()), target) {
			return fmt.Errorf("%s: exists with other content; choose another folder with --out, or replace it with --force", target)
		}
	}
	for _, entry := range entries {
		target := filepath.Join(dir, entry.Name())
		if entry.IsDir() {
			if err := os.RemoveAll(target); err != nil {
				return disk.Failure(target, err)
			}
		}
		if err := disk.Rename(filepath.Join(partial, entry.Name()), target); err != nil {
			return disk.Failure(target, err)
		}
	}
	return nil
}

func sameContent(ctx context.Context, a, b string) bool {
	if ours, err := os.ReadDir(a); err == nil {
		theirs, err := os.ReadDir(b)
		return err == nil && slices.EqualFunc(ours, theirs, func(x, y fs.DirEntry) bool {
			return x.Name() == y.Name() && sameContent(ctx, filepath.Join(a, x.Name()), filepath.Join(b, y.Name()))
		})
	}
	ours, ourErr := paths.Sum(ctx, a)
	theirs, theirErr := paths.Sum(ctx, b)
	return ourErr == nil && theirErr == nil && ours == theirs
}
