package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sirenflow/sirenflow/internal/inspect"
)

func (a *app) inspectCommand() *cobra.Command {
	var options inspect.Options
	command := &cobra.Command{
		Use:   "inspect FILE...",
		Short: "Say what files are, and how they would be read",
		Long: `Say what each file or folder is, and how sirenflow would read it, or what the
analysis file must still say. It knows every format that sirenflow reads or writes.`,
		Example: `  sirenflow inspect IGWN-GWTC3p0-v2-GW200129_065458_PEDataRelease_mixed_cosmo.h5
  sirenflow inspect GLADE+.txt injections.hdf analysis.toml analysis.out`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) == 0 {
				return errors.New("give the files or folders to inspect")
			}
			return nil
		},
	}
	command.Flags().BoolVar(&options.All, "all", false, "list every column and HDF5 object, and read large files to the end")
	command.RunE = a.action(func(ctx context.Context, files []string) error {
		options.Resources, options.Overrides = a.options().Resources, a.flags.overrides
		options.Resources.Progress = nil
		var failed int
		for i, path := range files {
			facts, fault := inspect.File(ctx, path, options)
			if err := printFacts(a.stdout, path, facts, i > 0); err != nil {
				return err
			}
			if fault != nil && (len(files) == 1 || ctx.Err() != nil) {
				return fault
			} else if fault != nil {
				failed++
				a.console.print("sirenflow: " + fault.Error())
			}
		}
		if failed > 0 {
			return fmt.Errorf("%d of %d files cannot be read", failed, len(files))
		}
		return nil
	})
	return command
}

func printFacts(out io.Writer, path string, facts []inspect.Fact, follows bool) error {
	if len(facts) == 0 {
		return nil
	}
	var text strings.Builder
	if follows {
		text.WriteString("\n")
	}
	fmt.Fprintln(&text, oneLine(path))
	for i, fact := range facts {
		topic := fact.Topic
		if i > 0 && topic == facts[i-1].Topic {
			topic = ""
		}
		fmt.Fprintf(&text, "  %-11s %s\n", topic, oneLine(fact.Text))
	}
	_, err := io.WriteString(out, text.String())
	return err
}
