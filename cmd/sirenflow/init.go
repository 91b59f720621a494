package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/sirenflow/sirenflow/inference"
	"github.com/sirenflow/sirenflow/internal/atomicfile"
	"github.com/sirenflow/sirenflow/internal/draft"
	"github.com/sirenflow/sirenflow/internal/inspect"
)

func (a *app) initCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "init [FOLDER]",
		Short: "Write a commented analysis file for a folder of downloads",
		Long: `Look at the files in a folder, by default the current one, and below it, and
write an analysis file that names them: analysis.toml, or the file that --out
names. What the files do not settle is marked TO DO, and never guessed.`,
		Example: `  sirenflow init downloads
  sirenflow init /data/gwtc3 --out gwtc3.toml`,
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: cobra.FixedCompletions(nil, cobra.ShellCompDirectiveFilterDirs),
		Annotations:       map[string]string{startsAfresh: ""},
	}
	force := command.Flags().Bool("force", false, "replace an analysis file that exists")
	command.PreRunE = func(*cobra.Command, []string) error {
		if len(a.flags.overrides) > 0 {
			return errors.New("init takes no --set; edit the file that it writes")
		}
		return nil
	}
	command.RunE = a.action(func(ctx context.Context, args []string) error {
		return a.writeDraft(ctx, append(args, ".")[0], cmp.Or(a.flags.out, "analysis.toml"), *force)
	})
	return command
}

func (a *app) writeDraft(ctx context.Context, folder, path string, force bool) error {
	if err := checkDraftPath(path, force); err != nil {
		return err
	}
	d, err := draft.Of(ctx, folder, filepath.Dir(path), a.options().Resources)
	if err != nil {
		return err
	}
	if err := checkDraftPath(path, force); err != nil { // looking can take minutes
		return err
	}
	if err := atomicfile.Write(path, func(w io.Writer) error {
		_, err := io.WriteString(w, d.Text)
		return err
	}); err != nil {
		return err
	}
	facts, next := d.Found, "read it, and check it with"
	if _, err := inference.Load(path); err != nil && len(d.ToDo) == 0 {
		d.ToDo = append(d.ToDo, err.Error())
	}
	for _, task := range d.ToDo {
		facts, next = append(facts, inspect.Fact{Topic: "to do", Text: task}), "settle those, and check it with"
	}
	facts = append(facts, inspect.Fact{Topic: "next", Text: fmt.Sprintf("%s: sirenflow run %s --dry-run", next, path)})
	a.console.endStep()
	return printFacts(a.stdout, path, facts, false)
}

func checkDraftPath(path string, force bool) error {
	switch _, err := os.Lstat(path); {
	case filepath.Ext(path) != ".toml":
		return fmt.Errorf("%s: is no name for an analysis file; give --out one that ends in .toml", path)
	case err == nil && !force:
		return fmt.Errorf("%s: exists; choose another name with --out, or replace it with --force", path)
	}
	if info, err := os.Stat(filepath.Dir(path)); err != nil || !info.IsDir() {
		return fmt.Errorf("%s: is no folder; make it first", filepath.Dir(path))
	}
	return nil
}
