package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/inference"
	"github.com/sirenflow/sirenflow/internal/disk"
	"github.com/sirenflow/sirenflow/internal/paths"
)

// defaultImportName serves where no one input gives a name.
const defaultImportName = "catalog.parquet"

func (a *app) catalogCommand() *cobra.Command {
	command := group(&cobra.Command{Use: "catalog", Short: "Prepare galaxy catalogues"})
	command.AddCommand(a.addExecutorFlags(a.importCommand()))
	return command
}

func (a *app) importCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "import INPUT...",
		Short: "Convert a catalogue to Parquet, sorted on the sky",
		Long: `Convert files, patterns, folders or a HATS catalogue into one Parquet file,
sorted by HEALPix index, of which an analysis reads only the sky that it needs.
If it is interrupted, the same command goes on from the work that was finished.`,
		Example: `  sirenflow catalog import GLADE+.txt
  sirenflow catalog import 'des/*.fits' --band r --out des.parquet
  sirenflow catalog import survey.csv --columns z=zspec,magnitude=Ks --redshift-error '200 km/s'`,
	}
	flags := command.Flags()
	readLayout := addLayoutFlags(flags)
	flags.StringVar(&a.flags.out, "out", "", "the `file` to write (default: NAME.parquet in the current folder)")
	a.flags.addProfile(flags)
	force := flags.Bool("force", false, "replace the output even if it is not an earlier import")
	var layout catalog.Layout
	command.Args = func(_ *cobra.Command, inputs []string) (err error) {
		if len(inputs) == 0 {
			return errors.New("give the files or the folder to import")
		}
		if layout, err = readLayout(); err == nil {
			layout, err = inference.OverrideLayout(layout, a.flags.overrides...)
		}
		return err
	}
	command.RunE = a.action(func(ctx context.Context, inputs []string) error { return a.importCatalog(ctx, inputs, layout, *force) })
	return command
}

func (a *app) importCatalog(ctx context.Context, inputs []string, layout catalog.Layout, force bool) error {
	var files []string
	for _, input := range inputs {
		matches, err := paths.Expand("", input)
		if err != nil {
			return err
		}
		files = append(files, matches...)
	}
	galaxies, err := catalog.Open(layout, files...)
	if err != nil {
		return err
	}
	path := importPath(a.flags.out, files)
	options := catalog.ImportOptions{Resources: a.options().Resources, Force: force, Info: a.console.info, Warn: a.console.warn}
	if a.executor.spreads() {
		return a.spreadImport(ctx, galaxies, files, path, options)
	}
	report, err := galaxies.Import(ctx, path, options)
	if err != nil {
		return err
	}
	return a.reportImport(files, path, report)
}

func (a *app) reportImport(files []string, path string, report catalog.ImportReport) error {
	for _, input := range files {
		if sameFile(input, filepath.Dir(path)) {
			a.console.warn(fmt.Sprintf("%s now lies among its inputs; move it, or reading the folder %s will be refused", path, input))
			break
		}
		if len(files) > 1 && sameFile(filepath.Dir(input), filepath.Dir(path)) {
			a.console.warn(fmt.Sprintf("%s now lies among its inputs; move it, or a folder or pattern that takes in both will be refused", path))
			break
		}
	}
	a.console.endStep()
	return printImport(a.stdout, path, report)
}

func sameFile(a, b string) bool {
	first, firstErr := os.Stat(a)
	second, secondErr := os.Stat(b)
	return firstErr == nil && secondErr == nil && os.SameFile(first, second)
}

func isFolder(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}

// importPath is the file that --out stands for.
func importPath(out string, inputs []string) string {
	switch {
	case out != "" && (isFolder(out) || os.IsPathSeparator(out[len(out)-1])):
		return filepath.Join(out, defaultImportName)
	case out != "" || len(inputs) > 1:
		return cmp.Or(out, defaultImportName)
	}
	absolute, _ := filepath.Abs(inputs[0]) // so that "." has a name
	name := filepath.Base(absolute)
	if !isFolder(absolute) {
		for _, packed := range []string{".gz", ".zst", ".bz2"} {
			name = strings.TrimSuffix(name, packed)
		}
		// The end of GLADE_2.4 is no suffix.
		if suffix := filepath.Ext(name); strings.Trim(suffix, ".0123456789") != "" {
			name = strings.TrimSuffix(name, suffix)
		}
	}
	if strings.Trim(name, `./\`) == "" {
		return defaultImportName
	}
	if sameFile(name+".parquet", inputs[0]) {
		return name + ".sorted.parquet"
	}
	return name + ".parquet"
}

func printImport(out io.Writer, path string, report catalog.ImportReport) error {
	var text strings.Builder
	fmt.Fprintf(&text, "%s: %d galaxies kept of %d rows read, in %s", oneLine(path), report.Kept, report.Read, disk.Size(report.Bytes))
	for _, reason := range slices.Sorted(maps.Keys(report.Dropped)) {
		fmt.Fprintf(&text, "\n  dropped %d %s", report.Dropped[reason], oneLine(reason))
		if place := report.FirstDropped[reason]; place != "" {
			fmt.Fprintf(&text, " (first: %s)", oneLine(place))
		}
	}
	if report.Blanked > 0 {
		fmt.Fprintf(&text, "\n  made %d impossible magnitudes missing, in rows kept for another band", report.Blanked)
	}
	_, err := fmt.Fprintln(out, text.String())
	return err
}
