package inspect

import (
	"context"
	"fmt"
	"path"
	"strings"

	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/formats"
	"github.com/sirenflow/sirenflow/formats/hdf5"
)

func (in *inspection) hdf5(ctx context.Context) error {
	file, err := hdf5.Open(in.path)
	if err != nil {
		return err
	}
	defer file.Close()
	if in.isGwcosmoPrior(file) {
		in.say("holds", "a line-of-sight prior of gwcosmo's, which sirenflow cannot use; give the galaxies under [catalog]")
	} else if galaxies, notGalaxies := catalog.Open(catalog.Layout{}, in.path); notGalaxies == nil {
		err = in.catalogue(ctx, galaxies)
	} else if t, notOne := formats.Open(in.path); notOne == nil {
		err = in.content(ctx, t, notGalaxies)
	} else {
		err = in.content(ctx, nil, notGalaxies)
	}
	w := treeWalk{inspection: in, file: file, depth: 2, width: 12, left: 120}
	if in.All {
		// Links can make a tree endless.
		w.depth, w.width, w.left = 8, 1<<20, 1<<20
	}
	w.members(ctx, "/", 0)
	if w.cut && !in.All {
		in.say("tree", "(--all shows the rest)")
	}
	return err
}

func (in *inspection) isGwcosmoPrior(file *hdf5.File) bool {
	_, noGrid := file.Stat("z_array")
	_, noEmpty := file.Stat("empty_catalogue")
	return noGrid == nil && noEmpty == nil
}

// A treeWalk lists groups to a depth, with so many members of each, and so many lines in all.
type treeWalk struct {
	*inspection
	file               *hdf5.File
	depth, width, left int
	cut                bool
}

func (w *treeWalk) line(level int, format string, args ...any) {
	w.left--
	w.say("tree", "%s%s", strings.Repeat("  ", level), strings.Replace(fmt.Sprintf(format, args...), w.path+": ", "", 1))
}

// few calls show for as many of the names as there is room for.
func (w *treeWalk) few(level int, names []string, err error, show func(name string)) {
	if err != nil {
		w.line(level, "cannot be listed: %v", err)
	}
	for i, name := range names {
		if i >= w.width && len(names) > i+1 || w.left <= 0 {
			w.cut = true
			w.line(level, "and %d more", len(names)-i)
			return
		}
		show(name)
	}
}

func (w *treeWalk) members(ctx context.Context, group string, level int) {
	if ctx.Err() != nil {
		return
	}
	names, err := w.file.Attributes(group)
	w.few(level, names, err, func(name string) { w.line(level, "@%s%s", name, w.attribute(group, name)) })
	names, err = w.file.List(group)
	w.few(level, names, err, func(name string) {
		switch info, err := w.file.Stat(path.Join(group, name)); {
		case err != nil:
			w.line(level, "%s  cannot be read: %v", name, err)
		case !info.Group:
			w.line(level, "%s  %s", name, w.dataset(info))
		case level+1 < w.depth:
			w.line(level, "%s/", name)
			w.members(ctx, path.Join(group, name), level+1)
		default:
			w.cut = true
			w.line(level, "%s/ ...", name)
		}
	})
}

func (w *treeWalk) attribute(object, name string) string {
	value, _ := w.file.Attribute(object, name) // its name alone will do
	if number, ok := value.Number(); ok {
		return fmt.Sprintf(" = %.12g", number)
	} else if len(value.Strings) > 0 {
		return fmt.Sprintf(" = %.100q", strings.Join(value.Strings, ", "))
	}
	return ""
}

func (w *treeWalk) dataset(info hdf5.Info) string {
	shape := "scalar"
	if len(info.Shape) > 0 {
		shape = strings.ReplaceAll(strings.Trim(fmt.Sprint(info.Shape), "[]"), " ", " x ")
	}
	switch {
	case len(info.Fields) > w.width:
		w.cut = true
		return fmt.Sprintf("%s rows of %d fields", shape, len(info.Fields))
	case len(info.Fields) > 0:
		return fmt.Sprintf("%s rows of %s", shape, strings.Join(info.Fields, ", "))
	case info.Text:
		return "text, " + shape
	case info.Numeric:
		return "numbers, " + shape
	}
	return shape
}
