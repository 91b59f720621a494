package main

import (
	"fmt"
	"runtime"

	"github.com/spf13/cobra"

	"github.com/sirenflow/sirenflow/internal/kernel"
	"github.com/sirenflow/sirenflow/internal/version"
)

func (a *app) versionCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "version",
		Short:   "Print the version, and the kernels that this processor gets",
		Example: "  sirenflow version",
		Args:    cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			_, err := fmt.Fprintf(a.stdout, "sirenflow %s (%s, %s/%s, %s kernels)\n", version.String(), runtime.Version(), runtime.GOOS, runtime.GOARCH, kernel.Name())
			return err
		},
		ValidArgsFunction: cobra.NoFileCompletions,
	}
}
