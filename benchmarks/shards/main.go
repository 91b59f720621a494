// Shards measures what cutting a command into tasks costs, and prints a Markdown table.
//
//	go run ./benchmarks/shards [-rows 1e7,4e7] [-shards 4] [-repeats 3]
//
// Each command runs in one process and as tasks, by turns, with one worker and the
// same budget. CPU time is user and system, of the command and all its children, and
// the least of the repeats counts. The exit status is 1 if the two ever give other bytes.
package main

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"fmt"
	"math"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"strings"

	"github.com/sirenflow/sirenflow/internal/disk"
	"github.com/sirenflow/sirenflow/internal/paths"
	"github.com/sirenflow/sirenflow/internal/tasks"
)

type bench struct {
	dir, binary, memory     string
	shards, repeats, events int
}

func main() {
	var b bench
	rows := flag.String("rows", "1e7,4e7", "the `sizes` of the catalogues")
	points := flag.Int("points", 200, "the grid's values of H0, each with 20 of alpha and 11 of epsilon")
	flag.StringVar(&b.dir, "scratch", os.TempDir(), "the `folder` for large files, which take 250 bytes a row")
	flag.StringVar(&b.binary, "binary", "", "a sirenflow `program` to measure, in place of building one")
	flag.StringVar(&b.memory, "memory", "256MiB", "the budget")
	flag.IntVar(&b.shards, "shards", 4, "tasks in each stage")
	flag.IntVar(&b.repeats, "repeats", 3, "runs of each side")
	flag.IntVar(&b.events, "events", 46, "number of events")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := b.run(ctx, strings.Split(*rows, ","), *points)
	if stop(); err != nil {
		fmt.Fprintln(os.Stderr, "shards:", err)
		os.Exit(1)
	}
}

func (b bench) run(ctx context.Context, sizes []string, points int) (err error) {
	if b.repeats < 1 {
		return errors.New("-repeats must be positive")
	} else if b.dir, err = os.MkdirTemp(b.dir, "sirenflow-shards-"); err != nil {
		return err
	}
	defer os.RemoveAll(b.dir)
	if b.dir, err = filepath.Abs(b.dir); err != nil {
		return err
	}
	if b.binary == "" {
		b.binary = filepath.Join(b.dir, "sirenflow")
		if printed, err := exec.CommandContext(ctx, "go", "build", "-o", b.binary, "github.com/sirenflow/sirenflow/cmd/sirenflow").CombinedOutput(); err != nil {
			return fmt.Errorf("%w: %s", err, printed)
		}
	} else if b.binary, err = filepath.Abs(b.binary); err != nil {
		return err
	}
	if _, err := b.sirenflow(ctx, fmt.Sprintf("simulate universe --events %d --out u", b.events)); err != nil {
		return err
	}
	fmt.Printf("| Command | One process | %d shards | Added | Each stage's CPU, and its tasks' peak memory |\n|---|---|---|---|---|\n", b.shards)
	for _, rows := range sizes {
		if err := b.catalogue(ctx, rows); err != nil {
			return err
		}
	}
	grid := fmt.Sprintf("run u/analysis.toml --set parameters.H0.points=%d --set parameters.epsilon.points=11 --set parameters.alpha={uniform=[2,5],points=20}", points)
	return b.compare(ctx, fmt.Sprintf("`run`, a grid of %d points", points*20*11), grid, "out", "posterior.parquet")
}

func (b bench) catalogue(ctx context.Context, rows string) error {
	if _, err := b.sirenflow(ctx, "simulate catalog --out raw.parquet --rows "+rows); err != nil {
		return err
	} else if err := b.compare(ctx, "`catalog import`, "+rows+" rows", "catalog import raw.parquet", "imported.parquet", ""); err != nil {
		return err
	}
	// Its manifest has the checksum of every other file of a prior.
	const prior = "prior u/analysis.toml --set catalog.path=../imported.parquet --set catalog.threshold=median --set catalog.z_range=[0,0.5]"
	if err := b.compare(ctx, "`prior`, "+rows+" rows", prior, "out", "prior/manifest.json"); err != nil {
		return err
	}
	return b.compare(ctx, "The same, keeping no samples", prior+" --set prior.keep_samples=false", "out", "prior/manifest.json")
}

// compare prints a row, for a command whose result is a file within its output.
func (b bench) compare(ctx context.Context, what, line, output, result string) error {
	path, root := filepath.Join(b.dir, output), tasks.InFolder(filepath.Join(b.dir, output))
	if result == "" {
		root = tasks.BesideFile(path)
	}
	least, sums, stages := [2]float64{math.Inf(1), math.Inf(1)}, map[string]bool{}, ""
	for turn := range 2 * b.repeats {
		side := turn % 2
		if err := errors.Join(os.RemoveAll(path), os.RemoveAll(root)); err != nil {
			return err
		}
		shards := strings.Repeat(fmt.Sprintf(" --shards %d", b.shards), side)
		seconds, err := b.sirenflow(ctx, fmt.Sprintf("%s --out %s --workers 1 --memory %s%s", line, output, b.memory, shards))
		if err != nil {
			return err
		}
		sum, err := paths.Sum(ctx, filepath.Join(path, result))
		if sums[sum.SHA256] = true; err != nil {
			return err
		} else if len(sums) > 1 {
			return fmt.Errorf("%s: shards give other bytes", what)
		}
		if seconds < least[side] {
			if least[side] = seconds; side == 1 {
				if stages, err = describeStages(root); err != nil {
					return err
				}
			}
		}
	}
	fmt.Printf("| %s | %.1f s | %.1f s | %+.0f %% | %s |\n", what, least[0], least[1], 100*(least[1]/least[0]-1), stages)
	return nil
}

func describeStages(root string) (string, error) {
	plan, err := tasks.Find(root)
	if err != nil {
		return "", err
	}
	var stages []string
	for _, s := range plan.Status() {
		stages = append(stages, fmt.Sprintf("%s %.1f s, %s", s.Name, s.CPUSeconds, disk.Size(s.PeakBytes)))
	}
	return strings.Join(stages, "; "), nil
}

func (b bench) sirenflow(ctx context.Context, line string) (cpuSeconds float64, err error) {
	var said bytes.Buffer
	command := exec.CommandContext(ctx, b.binary, strings.Fields(line)...)
	command.Dir, command.Stderr = b.dir, &said
	if err := command.Run(); err != nil {
		return 0, fmt.Errorf("sirenflow %s: %w\n%s", line, err, &said)
	}
	return (command.ProcessState.UserTime() + command.ProcessState.SystemTime()).Seconds(), nil
}
