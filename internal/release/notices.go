package main

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

var licenceName = regexp.MustCompile(`(?i)^(un)?licen[cs]e|^copying|^notice`)

// notices gathers the licences of Go and of the modules in the program, which ask to go along with a binary.
func notices() ([]byte, error) {
	var modules []string
	for _, target := range allTargets {
		system, arch, _ := strings.Cut(target, "/")
		listed, err := goCommand([]string{"GOOS=" + system, "GOARCH=" + arch},
			"list", "-deps", "-f", "{{with .Module}}{{if not .Main}}{{.Path}} {{.Dir}}{{end}}{{end}}", program)
		if err != nil {
			return nil, fmt.Errorf("listing the modules: %w; run this from the root of a checkout", err)
		}
		modules = slices.AppendSeq(modules, strings.Lines(string(listed)))
	}
	root, err := goCommand(nil, "env", "GOROOT")
	if err != nil {
		return nil, err
	}
	slices.Sort(modules)
	text := []byte("sirenflow is linked with Go's own libraries (https://go.dev/LICENSE), and with these modules.\n")
	for _, module := range append(slices.Compact(modules), "Go "+string(root)) {
		name, dir, _ := strings.Cut(strings.TrimSpace(module), " ")
		entries, err := os.ReadDir(dir)
		if err != nil {
			return nil, err
		}
		for _, entry := range entries {
			if entry.IsDir() || !licenceName.MatchString(entry.Name()) || filepath.Ext(entry.Name()) == ".go" {
				continue
			}
			content, err := os.ReadFile(filepath.Join(dir, entry.Name()))
			if err != nil {
				return nil, err
			}
			text = fmt.Appendf(text, "\n==== %s: %s ====\n\n%s", name, entry.Name(), content)
		}
	}
	return text, nil
}
