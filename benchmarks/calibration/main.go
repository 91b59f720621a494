// Calibration analyses many simulated universes, to see whether the truth is
// recovered: without bias, and within its credible intervals as often as they claim.
//
//	go run ./benchmarks/calibration -study bias -universes 500 -log bias.jsonl
//	go run ./benchmarks/calibration -study ranks -universes 200 -log ranks.jsonl -plot pp.svg
//
// Each universe is a function of its number, and adds a line to the log. A run
// skips those that the log has, so it can be stopped and taken up again, and the
// logs of runs with different -first can be joined with cat. With -shards they
// are shared among tasks; for -slurm, build the program onto a disk that the nodes share.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"

	"github.com/sirenflow/sirenflow/internal/cluster"
	"github.com/sirenflow/sirenflow/internal/tasks"
)

// kernels are compared on the same events.
var kernels = []string{"scott", "variance_preserving"}

// A study measures one universe at a time, and then reports on them all.
type study interface {
	// measure works in an empty folder.
	measure(ctx context.Context, dir string, number int) (record, error)
	report(out io.Writer, records []record) error
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, os.Args[1:], os.Stdout)
	stop()
	if err != nil && !errors.Is(err, flag.ErrHelp) {
		fmt.Fprintln(os.Stderr, "calibration:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, args []string, out io.Writer) error {
	if len(args) >= 4 && args[0] == "task" {
		return runTask(ctx, args[1:])
	}
	return runAs(ctx, args, out, nil)
}

// runAs does only a task's part, if it is given one.
func runAs(ctx context.Context, args []string, out io.Writer, task func(campaign, *resultLog) error) error {
	flags := flag.NewFlagSet("calibration", flag.ContinueOnError)
	name := flags.String("study", "", "bias or ranks")
	path := flags.String("log", "", "the `file` that keeps each universe's result")
	first := flags.Int("first", 1, "the number of the first universe")
	universes := flags.Int("universes", 200, "how many to analyse; 0 only reports on the log")
	events := flags.Int("events", 0, "the events in each (default 100 for bias, 20 for ranks)")
	figure := flags.String("plot", "", "for ranks, the SVG `file` of the P-P plot")
	shards := flags.Int("shards", 0, "share the universes among so many tasks")
	slurm := flags.Bool("slurm", false, "run those on Slurm, which takes its options from the SBATCH_ variables")
	if err := flags.Parse(args); err != nil {
		return err
	}
	var s study
	switch {
	case *path == "" || flags.NArg() > 0 || *first < 0:
		return errors.New("give a study and its log, as in -study ranks -log ranks.jsonl")
	case *shards < 0 || *shards > tasks.MaxShards || *slurm && *shards == 0:
		return fmt.Errorf("give -shards a number from 1 to %d", tasks.MaxShards)
	case *name == "bias":
		s = biasStudy{orDefault(events, 100)}
	case *name == "ranks":
		s = rankStudy{orDefault(events, 20), *figure}
	default:
		return fmt.Errorf("-study %q is unknown; use bias or ranks", *name)
	}
	c := campaign{s, *name, *path, *first, *universes, *events}
	if *shards > 0 && task == nil {
		resources := cluster.Resources{Memory: 2 << 30}
		var executor cluster.Executor = cluster.Local{Resources: resources}
		if *slurm {
			executor = cluster.Slurm{Resources: resources}
		}
		if err := c.spread(ctx, args, executor, *shards); err != nil {
			return err
		}
	}
	log, err := openLog(*path, *name, *events)
	if err != nil {
		return err
	}
	defer log.file.Close()
	if task != nil {
		return task(c, log)
	}
	for number := *first; number < *first+*universes; number++ {
		if log.has(number) {
			continue
		}
		r, err := c.measure(ctx, number)
		if err != nil {
			return err
		}
		if err := log.add(r); err != nil {
			return err
		}
	}
	if len(log.records) < 2 {
		return fmt.Errorf("%s: a report needs at least two universes; raise -universes", *path)
	}
	fmt.Fprintf(out, "%d universes, %d events\n", len(log.records), len(log.records)**events)
	return s.report(out, log.records)
}

func orDefault(value *int, usual int) int {
	if *value == 0 {
		*value = usual
	}
	return *value
}

func measure(ctx context.Context, s study, number int) (record, error) {
	dir, err := os.MkdirTemp("", "sirenflow-calibration-")
	if err != nil {
		return record{}, err
	}
	defer os.RemoveAll(dir)
	return s.measure(ctx, dir, number)
}
