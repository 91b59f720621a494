package catalog

import (
	"context"
	"encoding/json"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/formats/parquet"
	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/internal/paths"
	"github.com/sirenflow/sirenflow/internal/workers"
)

// An inventory is the files of a catalogue, which all its views share.
type inventory struct {
	files    []*file
	hats     []*hatsFolder
	cautions []string
	// setAside are the files that have the name of another's companion.
	setAside []string

	summing   sync.Mutex
	checksums []Checksum
}

// A file is the little that is remembered of one between readings.
type file struct {
	path  string
	stamp paths.Stamp
	given table.Seekable // by the caller, in place of a file

	// A partition of a HATS catalogue has these.
	hats *hatsFolder
	cell healpix.Cell

	// Any other file has these, from its header.
	companions []*file
	indexed    bool       // it has blocks
	extent     *extent    // of all its blocks, if it has any
	digest     string     // of a Parquet file of ours
	imported   bool       // by us, so that its index is exact
	sources    []Checksum // the names and sizes of what it was imported from

	rows atomic.Pointer[int64] // nil until it has been opened
}

// describe notes what later steps need to know without opening the file again.
func (f *file) describe(r *reading) error {
	if f.hats != nil {
		return nil
	}
	for _, path := range r.files[1:] {
		info, err := paths.StatFile(path)
		if err != nil {
			return err
		}
		f.companions = append(f.companions, &file{path: path, stamp: paths.StampOf(info)})
	}
	if digest, ours := parquet.Digest(r.table); ours {
		f.digest, f.imported = digest, isImported(r.table)
	}
	if isImported(r.table) {
		_ = json.Unmarshal([]byte(metadataOf(r.table)["sirenflow.inputs"]), &f.sources) // the rows can be read without it
	}
	_, f.indexed = r.table.(table.Indexed)
	for _, block := range blocksOf(r) {
		if f.extent == nil {
			f.extent = new(block.extent)
		}
		f.extent.include(block.extent)
	}
	return nil
}

func (f *file) hasBlocks() bool { return f.indexed || f.hats != nil }

// checkUnchanged sees that all passes, and the checksums, are of the same content.
func (f *file) checkUnchanged() error {
	for _, companion := range f.companions {
		if err := companion.checkUnchanged(); err != nil {
			return err
		}
	}
	return f.stamp.Check(f.path)
}

// A finder fills an inventory.
type finder struct {
	*inventory
	seen map[any]string // the path under which each file and folder was first met
}

func findFiles(given []string) (*inventory, error) {
	s := finder{&inventory{}, map[any]string{}}
	checked := map[string]bool{}
	for _, path := range given {
		if err := checkOutsideMargins(path, checked); err != nil {
			return nil, err
		}
		info, err := os.Stat(path)
		switch {
		case err != nil:
			err = paths.Explain(path, err)
		case info.IsDir():
			err = s.addFolder(path)
		default:
			err = s.add(&file{path: path}, info)
		}
		if err != nil {
			return nil, err
		}
	}
	s.dropCompanions()
	return s.inventory, nil
}

func (s finder) add(f *file, info fs.FileInfo) error {
	if !info.Mode().IsRegular() {
		return fmt.Errorf("%s: is not a regular file; save its content to one first", f.path)
	}
	f.stamp = paths.StampOf(info)
	s.files = append(s.files, f)
	return s.meet(f.path, info)
}

// meet refuses a file or folder the second time, which also ends a loop of links.
func (s finder) meet(path string, info fs.FileInfo) error {
	identity := paths.Identity(path, info)
	switch first, again := s.seen[identity]; {
	case !again:
		s.seen[identity] = path
		return nil
	case first == path:
		return fmt.Errorf("%s: is given twice, so its galaxies would count twice; name it once, and see that no patterns or folders overlap", path)
	default:
		return fmt.Errorf("%s: is the same as %s, so its galaxies would count twice; leave one out", path, first)
	}
}

// dropCompanions leaves out the files that are read along with another.
func (s finder) dropCompanions() {
	var names []string
	for _, f := range s.files {
		if f.hats == nil {
			names = append(names, f.path)
		}
	}
	leading := map[string]bool{}
	for _, name := range withoutCompanions(names) {
		leading[name] = true
	}
	kept := s.files[:0]
	for _, f := range s.files {
		if f.hats != nil || leading[f.path] {
			kept = append(kept, f)
		} else {
			s.setAside = append(s.setAside, f.path)
		}
	}
	s.files = kept
}

// checkSetAside refuses to leave a file unread for its name alone.
func (v *inventory) checkSetAside() error {
	read := map[string]bool{}
	for _, f := range v.files {
		for _, companion := range f.companions {
			read[filepath.Base(companion.path)] = true
		}
	}
	for _, path := range v.setAside {
		if !read[filepath.Base(path)] {
			return fmt.Errorf("%s: is named like the row-matched redshifts of another file, which is read without them; leave it out, or rename it if it lists galaxies of its own", path)
		}
	}
	return nil
}

// checkSources refuses an import along with a file that it was made from.
func (v *inventory) checkSources() error {
	importOf := map[Checksum]*file{}
	for _, f := range v.files {
		for _, source := range f.sources {
			importOf[Checksum{Name: filepath.Base(source.Name), Bytes: source.Bytes}] = f
		}
	}
	for _, f := range v.files {
		if made := importOf[Checksum{Name: filepath.Base(f.path), Bytes: f.stamp.Bytes}]; made != nil && made != f {
			return fmt.Errorf("%s: was imported from %s, so galaxies would count twice; name the import alone, or move it away from its sources", made.path, f.path)
		}
	}
	return nil
}

// inParallel does a small job for each of n files, and returns the error of the first that has one.
func inParallel(ctx context.Context, n int, do func(i int) error) error {
	const mostAtOnce = 8 // each holds a footer, outside the budget
	var mu sync.Mutex
	var failure error
	failed := n
	workers.Each(min(workers.Count(0), mostAtOnce), n, func(_, i int) {
		mu.Lock()
		late := i > failed
		mu.Unlock()
		if late {
			return
		}
		err := context.Cause(ctx)
		if err == nil {
			err = do(i)
		}
		mu.Lock()
		defer mu.Unlock()
		if err != nil && i < failed {
			failed, failure = i, err
		}
	})
	return failure
}
