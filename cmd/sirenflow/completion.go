package main

import (
	"strings"

	"github.com/spf13/cobra"
)

// flagValues are offered for a flag of that name. An empty list keeps the shell from offering files.
var flagValues = map[string][]string{
	"executor":  {localExecutor, slurmExecutor, printExecutor},
	"evaluator": {"condensed", "stream"},
	"memory":    {"256MiB", "1GiB", "2GiB", "8GiB"},
	"set":       {},
	"workers":   {},
}

// completeFlags tells the shells what can follow a command and those below it.
func completeFlags(command *cobra.Command) {
	for name, values := range flagValues {
		if command.LocalFlags().Lookup(name) != nil {
			_ = command.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(values, cobra.ShellCompDirectiveNoFileComp)) // it exists
		}
	}
	if _, rest, _ := strings.Cut(command.Use, " "); strings.HasPrefix(rest, "ANALYSIS") {
		command.ValidArgsFunction = cobra.FixedCompletions([]string{"toml"}, cobra.ShellCompDirectiveFilterFileExt)
	}
	for _, below := range command.Commands() {
		completeFlags(below)
	}
}
