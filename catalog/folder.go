package catalog

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/sirenflow/sirenflow/internal/paths"
)

// noTable matches what stands beside the tables in a folder: hidden files, which
// include our own unfinished work, the markers of Spark and Dask, notes and checksums.
var noTable = regexp.MustCompile(`(?i)^(\..*|_(SUCCESS|metadata|common_metadata|(committed|started)_\w+)|.*_\$folder\$|__MACOSX|Thumbs\.db|desktop\.ini` +
	`|(README|LICEN[CS]E|CITATION|CHANGELOG)(\.(txt|rst|html|cff))?|(md5|sha\d+|check)sums?(\.txt)?|.*\.(md|pdf|crc|md5|sha\d+|(md5|sha\d+)sums?))$`)

// An entry is something in a folder, seen through any link.
type entry struct {
	path string
	fs.FileInfo
}

// list returns what in a folder may be data, in the order of the names.
func list(dir string) ([]entry, error) {
	names, err := os.ReadDir(dir)
	if err != nil {
		return nil, paths.Explain(dir, err)
	}
	var entries []entry
	for _, name := range names {
		if noTable.MatchString(name.Name()) {
			continue
		}
		path := filepath.Join(dir, name.Name())
		info, err := os.Stat(path)
		if err != nil {
			return nil, paths.Explain(path, err)
		}
		entries = append(entries, entry{path, info})
	}
	return entries, nil
}

// addFolder adds a HATS catalogue, that of a HATS collection, or else all the tables in a folder.
func (s finder) addFolder(dir string) error {
	h, err := readHATS(dir)
	if h == nil && err == nil {
		h, err = s.fromCollection(dir)
	}
	if err != nil {
		return err
	}
	if h != nil {
		return s.addHATS(h)
	}
	before := len(s.files)
	if err := s.walk(dir, func(e entry) error { return s.add(&file{path: e.path}, e) }); err != nil {
		return err
	}
	if len(s.files) == before {
		return fmt.Errorf("%s: the folder holds no tables; check the path", dir)
	}
	first := s.files[before]
	otherKind := func(f *file) bool { return !strings.EqualFold(filepath.Ext(f.path), filepath.Ext(first.path)) }
	if i := slices.IndexFunc(s.files[before:], otherKind); i >= 0 {
		s.cautions = append(s.cautions, fmt.Sprintf("%s: files of several kinds are all read, such as %s and %s; if one is a copy of the other, use a pattern such as *.parquet",
			dir, filepath.Base(first.path), filepath.Base(s.files[before+i].path)))
	}
	return nil
}

// walk visits the files in a folder and below it.
func (s finder) walk(dir string, visit func(entry) error) error {
	info, err := os.Stat(dir)
	if err != nil {
		return paths.Explain(dir, err)
	}
	if err := s.meet(dir, info); err != nil {
		return err
	}
	entries, err := list(dir)
	if err != nil {
		return err
	}
	for _, e := range entries {
		if !e.IsDir() {
			err = visit(e)
		} else if err = checkPlainFolder(dir, e); err == nil {
			err = s.walk(e.path, visit)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// checkPlainFolder refuses a folder whose files would give some rows twice, or not all of them.
func checkPlainFolder(parent string, e entry) error {
	switch e.Name() {
	case "_temporary":
		return fmt.Errorf("%s: holds _temporary, so the job that writes it has not finished; wait for it, or run it again", parent)
	case "_delta_log":
		return fmt.Errorf("%s: is a Delta table, whose files include deleted rows; export it as plain Parquet", parent)
	}
	h, err := readHATS(e.path)
	if h != nil {
		return fmt.Errorf("%s: is a HATS catalogue inside a folder of other things; name the catalogue's own folder", e.path)
	}
	return err
}
