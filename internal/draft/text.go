package draft

import (
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"unicode"

	"github.com/sirenflow/sirenflow/internal/paths"
)

// quote makes a TOML string of valid UTF-8.
func quote(text string) string {
	var out strings.Builder
	for _, r := range text {
		switch {
		case r == '"' || r == '\\':
			out.WriteString(`\` + string(r))
		case unicode.IsControl(r):
			fmt.Fprintf(&out, `\u%04X`, r)
		default:
			out.WriteRune(r)
		}
	}
	return `"` + out.String() + `"`
}

// comment keeps any text on its own line.
func comment(text string) string {
	return "# " + strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, text)
}

// list is one string, or an array with one on each line.
func list(values []string) string {
	if len(values) == 1 {
		return quote(values[0])
	}
	var out strings.Builder
	for _, value := range values {
		out.WriteString("  " + quote(value) + ",\n")
	}
	return "[\n" + out.String() + "]"
}

// patterns stand for exactly these files: a wildcard for those of one folder and suffix, where
// it matches no other, and otherwise their names.
func patterns(home string, files []file) (all []string) {
	alike := map[string][]string{}
	for _, f := range files {
		suffix := filepath.Ext(f.path)
		if suffix == ".gz" {
			suffix = filepath.Ext(strings.TrimSuffix(f.path, suffix)) + suffix
		}
		pattern := filepath.Join(filepath.Dir(f.path), "*"+suffix)
		alike[pattern] = append(alike[pattern], f.path)
	}
	for _, wide := range slices.Sorted(maps.Keys(alike)) {
		names := alike[wide]
		narrow := sharedStart(names) + wide[strings.LastIndex(wide, "*"):]
		switch {
		case len(names) > 1 && matchesOnly(home, wide, names):
			all = append(all, wide)
		case len(names) > 1 && matchesOnly(home, narrow, names):
			all = append(all, narrow)
		default:
			all = append(all, names...)
		}
	}
	return all
}

// sharedStart ends before any number, so that it holds for further files of the kind.
func sharedStart(names []string) string {
	folder, start := filepath.Split(names[0])
	if i := strings.IndexFunc(start, func(r rune) bool { return unicode.IsDigit(r) || r > unicode.MaxASCII }); i >= 0 {
		start = start[:i]
	}
	for _, name := range names {
		for !strings.HasPrefix(filepath.Base(name), start) {
			start = start[:len(start)-1]
		}
	}
	return folder + start
}

func matchesOnly(home, pattern string, names []string) bool {
	matches, _ := paths.Expand(home, pattern) // a bad pattern matches nothing
	matches = slices.DeleteFunc(matches, func(path string) bool { return strings.HasPrefix(filepath.Base(path), ".") })
	return slices.EqualFunc(matches, names, func(match, name string) bool { return match == paths.Resolve(home, name) })
}
