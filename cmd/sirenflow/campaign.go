package main

import (
	"cmp"
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/sirenflow/sirenflow/internal/campaign"
	"github.com/sirenflow/sirenflow/internal/simulate"
	"github.com/sirenflow/sirenflow/internal/tasks"
)

func (a *app) campaignCommand() *cobra.Command {
	const mostUniverses = 1_000_000
	s := &simulation{Universe: simulate.DefaultUniverse()}
	// Of a simulation it takes the flags, and not the action.
	command := a.onSimulation(&cobra.Command{
		Use:   "campaign",
		Short: "Simulate and analyse many universes, to see whether the truth is recovered",
		Long: `Simulate and analyse universes whose seeds count up from --seed, and tabulate their
results in campaign.csv. Each is a task, unless --shards asks for fewer.`,
		Example: `  sirenflow simulate campaign --universes 20 --events 50
  sirenflow simulate campaign --universes 500 --executor slurm --time 30`,
	}, s, "", nil)
	s.addModelFlags(command)
	_ = command.Flags().MarkHidden("force") // a campaign keeps no universe's files
	universes := command.Flags().Int("universes", 100, "how many to analyse")
	command.Args = cobra.MatchAll(command.Args, func(*cobra.Command, []string) error {
		if *universes < 1 || *universes > mostUniverses {
			return fmt.Errorf("--universes %d must be from 1 to %d", *universes, mostUniverses)
		}
		return nil
	})
	command.RunE = a.action(func(ctx context.Context, _ []string) error {
		a.flags.out = cmp.Or(a.flags.out, "campaign.out")
		c := campaign.Campaign{First: s.Universe, Universes: *universes, Overrides: a.flags.overrides, Options: a.options()}
		return a.spread(ctx, work{tasks.InFolder(a.flags.out), a.flags.out, c.Stages(cmp.Or(a.executor.shards, tasks.MaxShards)), c.Key,
			func(t *tasks.Task) error { return c.Do(ctx, t, a.stdout) }})
	})
	return a.addExecutorFlags(command)
}
