package draft

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"unicode"
	"unicode/utf8"

	"github.com/sirenflow/sirenflow/internal/inspect"
	"github.com/sirenflow/sirenflow/internal/paths"
	"github.com/sirenflow/sirenflow/internal/workers"
	"github.com/sirenflow/sirenflow/pipeline"
)

// mostFiles keeps init from reading a whole home folder.
const mostFiles = 20_000

// A role is what a file can be in an analysis.
type role int

const (
	unused role = iota
	galaxies
	samples
	skyMap
	otherMap
	eventList
	injections
)

// roles go by how inspect's line on what a file holds begins.
var roles = map[string]role{
	"a galaxy catalogue": galaxies, "posterior samples": samples, "imported events": samples, "a sky map": skyMap,
	"a map that could": otherMap, "a map whose": otherMap, "a list of events": eventList, "injections": injections,
}

var gwName = regexp.MustCompile(`GW\d{6}`)

type file struct {
	path  string // as the analysis file will name it
	role  role
	facts []inspect.Fact
	fault string // why it cannot be read
}

// fact returns the first line on a topic, or "".
func (f file) fact(topic string) string {
	if i := slices.IndexFunc(f.facts, func(fact inspect.Fact) bool { return fact.Topic == topic }); i >= 0 {
		return f.facts[i].Text
	}
	return ""
}

// survey inspects all that is in a folder, and names it as seen from home.
func survey(ctx context.Context, folder, home string, resources pipeline.Options) ([]file, error) {
	w := walk{seen: map[any]bool{}}
	if info, err := os.Stat(folder); err != nil {
		return nil, paths.Explain(folder, err)
	} else if !info.IsDir() {
		return nil, fmt.Errorf("%s: is a file; give the folder that holds the downloads", folder)
	}
	if err := w.visit(ctx, folder, true); err != nil {
		return nil, err
	}
	options := inspect.Options{Resources: pipeline.Options{Workers: 1, Memory: resources.Memory}}
	files, done := make([]file, len(w.paths)), int64(0)
	var mu sync.Mutex
	workers.Each(workers.Count(resources.Workers), len(files), func(_, i int) {
		if ctx.Err() == nil {
			files[i] = identify(ctx, w.paths[i], options)
			files[i].path = seenFrom(home, w.paths[i])
		}
		mu.Lock()
		defer mu.Unlock()
		if done++; resources.Progress != nil {
			resources.Progress("looking at files", done, int64(len(files)))
		}
	})
	return files, context.Cause(ctx)
}

func identify(ctx context.Context, path string, options inspect.Options) (f file) {
	var err error
	if !utf8.ValidString(path) || strings.ContainsFunc(path, unicode.IsControl) {
		return file{fault: "its name has a control character, or is not UTF-8; rename it"}
	} else if f.facts, err = inspect.File(ctx, path, options); err != nil {
		f.fault = strings.TrimPrefix(err.Error(), path+": ")
	}
	for start, role := range roles {
		if strings.HasPrefix(f.fact("holds"), start) {
			f.role = role
		}
	}
	if f.role == otherMap && gwName.MatchString(filepath.Base(path)) {
		f.role = skyMap
	}
	return f
}

// seenFrom is relative only for what lies below home: a link could make ".." lead elsewhere.
func seenFrom(home, path string) string {
	home, _ = filepath.Abs(home) // it fails only with no current folder, where nothing was found
	path, _ = filepath.Abs(path)
	if relative, err := filepath.Rel(home, path); err == nil && filepath.IsLocal(relative) {
		return relative
	}
	return path
}

type walk struct {
	paths []string
	seen  map[any]bool
}

// visit follows links, and takes each file once. It passes over hidden files and output folders.
func (w *walk) visit(ctx context.Context, path string, top bool) error {
	info, err := os.Stat(path)
	if err == nil {
		identity := paths.Identity(path, info)
		if w.seen[identity] {
			return nil
		}
		w.seen[identity] = true
	}
	holds := func(names ...string) bool {
		return slices.ContainsFunc(names, func(name string) bool {
			_, err := os.Stat(filepath.Join(path, name))
			return err == nil
		})
	}
	if err != nil || !info.IsDir() || holds("hats.properties", "properties", "collection.properties") {
		if w.paths = append(w.paths, path); len(w.paths) > mostFiles {
			return fmt.Errorf("%s: is beyond the first %d files; give a folder with only the downloads", path, mostFiles)
		}
		return context.Cause(ctx)
	}
	if !top && (holds("pixels.csv") && holds("map.fits") || holds("summary.json") && holds("posterior.parquet")) {
		return nil
	}
	entries, err := os.ReadDir(path)
	if err != nil && top {
		return paths.Explain(path, err)
	} else if err != nil {
		w.paths = append(w.paths, path) // so that it is reported
	}
	for _, entry := range entries {
		if !strings.HasPrefix(entry.Name(), ".") {
			if err := w.visit(ctx, filepath.Join(path, entry.Name()), false); err != nil {
				return err
			}
		}
	}
	return nil
}
