// Package campaign analyses many simulated universes, which differ only in their seeds.
package campaign

import (
	"context"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"strconv"

	"gonum.org/v1/gonum/stat"

	"github.com/sirenflow/sirenflow/inference"
	"github.com/sirenflow/sirenflow/internal/atomicfile"
	"github.com/sirenflow/sirenflow/internal/disk"
	"github.com/sirenflow/sirenflow/internal/simulate"
	"github.com/sirenflow/sirenflow/internal/tasks"
	"github.com/sirenflow/sirenflow/internal/workdir"
)

const (
	recordFormat  = "sirenflow-universe"
	recordVersion = 1
	tableFile     = "campaign.csv"
	recordsFolder = "universes"
)

// A Campaign is so many Universes, with seeds that count up from that of the First.
type Campaign struct {
	First     simulate.Universe
	Universes int
	// Overrides change each universe's analysis file.
	Overrides []string
	// Options has the output folder.
	Options inference.Options
}

// A record is all that is kept of one universe. It outlasts the plan, so a campaign can be extended.
type record struct {
	Format  string             `json:"format"`
	Version int                `json:"version"`
	Key     string             `json:"key"`
	Summary *inference.Summary `json:"summary"`
}

// Stages shares the universes among so many tasks.
func (c Campaign) Stages(shards int) []tasks.Stage {
	return []tasks.Stage{{Name: tasks.Universes, Tasks: min(shards, c.Universes)}, {Name: tasks.Finish, Tasks: 1}}
}

// Key changes with all that decides the table.
func (c Campaign) Key() (string, error) { return tasks.Key([]any{c.First, c.Universes, c.Overrides}) }

// Do does one task. The last prints how well the truth was recovered.
func (c Campaign) Do(ctx context.Context, t *tasks.Task, out io.Writer) error {
	if t.Stage == tasks.Finish {
		defer t.Leaves(filepath.Join(c.Options.Out, tableFile))
		return c.report(out)
	}
	for number, end := t.Share(int64(c.Universes)); number < end; number++ {
		u := c.universe(number)
		want, summary, err := c.stored(u)
		if err == nil && summary == nil {
			err = c.analyse(ctx, u, want, t.Path("universe"))
		}
		if err != nil {
			return fmt.Errorf("the universe of seed %d: %w", u.Seed, err)
		}
	}
	return nil
}

func (c Campaign) universe(number int64) simulate.Universe {
	u := c.First
	u.Seed += uint64(number)
	return u
}

func (c Campaign) path(u simulate.Universe) string {
	return filepath.Join(c.Options.Out, recordsFolder, fmt.Sprintf("%d.json", u.Seed))
}

// stored returns the record that a universe needs, and its summary if that is there.
func (c Campaign) stored(u simulate.Universe) (want record, summary *inference.Summary, err error) {
	want = record{Format: recordFormat, Version: recordVersion}
	if want.Key, err = tasks.Key([]any{u, c.Overrides}); err != nil {
		return want, nil, err
	}
	var found record
	text, _ := os.ReadFile(c.path(u)) // there may be none
	if whole := json.Unmarshal(text, &found) == nil; found.Format == recordFormat && found.Version > recordVersion {
		return want, nil, fmt.Errorf("%s: has format version %d, so a newer sirenflow wrote it; upgrade, or use another output folder", c.path(u), found.Version)
	} else if whole && found.Key == want.Key {
		summary = found.Summary
	}
	return want, summary, nil
}

func (c Campaign) analyse(ctx context.Context, u simulate.Universe, r record, dir string) error {
	defer os.RemoveAll(dir)
	options := c.Options
	options.Out = filepath.Join(dir, "out")
	if err := disk.Mkdir(dir); err != nil {
		return err
	} else if err := u.Write(ctx, dir, options.Resources); err != nil {
		return err
	}
	analysis, err := inference.Load(filepath.Join(dir, "analysis.toml"), c.Overrides...)
	if err != nil {
		return err
	}
	// A sampler that has not converged gives a summary that says so.
	if r.Summary, err = analysis.Run(ctx, options); r.Summary == nil {
		return err
	} else if err := disk.Mkdir(filepath.Dir(c.path(u))); err != nil {
		return err
	}
	return atomicfile.Write(c.path(u), func(w io.Writer) error { return json.NewEncoder(w).Encode(r) })
}

func (c Campaign) report(out io.Writer) error {
	var rows [][]string
	var free []string
	estimates, unconverged := map[string][]inference.Estimate{}, 0
	for number := range int64(c.Universes) {
		u := c.universe(number)
		_, summary, err := c.stored(u)
		if err != nil {
			return err
		} else if summary == nil {
			return fmt.Errorf("%s: %w: it was deleted or replaced meanwhile", c.path(u), workdir.ErrLost)
		}
		converged := summary.Sampling == nil || summary.Sampling.Converged
		if free = summary.Free; !converged {
			unconverged++
		}
		row := []string{strconv.FormatUint(u.Seed, 10), strconv.FormatBool(converged), strconv.Itoa(len(summary.Warnings))}
		for _, name := range free {
			e := summary.Parameters[name]
			estimates[name], row = append(estimates[name], e), append(row, fmt.Sprint(e.Lower), fmt.Sprint(e.Median), fmt.Sprint(e.Upper))
		}
		rows = append(rows, row)
	}
	header := []string{"seed", "converged", "warnings"}
	for _, name := range free {
		header = append(header, name+"_lower", name+"_median", name+"_upper")
	}
	path := filepath.Join(c.Options.Out, tableFile)
	if err := atomicfile.Write(path, func(w io.Writer) error { return csv.NewWriter(w).WriteAll(append([][]string{header}, rows...)) }); err != nil {
		return err
	}
	if unconverged > 0 {
		c.Options.Warn(fmt.Sprintf("the sampler has not converged in %d of the universes, which count all the same; see %s", unconverged, path))
	}
	fmt.Fprintf(out, "%s: %d universes\n", path, c.Universes)
	describe(out, "H0", c.First.H0, estimates["H0"])
	describe(out, "epsilon", c.First.Epsilon, estimates["epsilon"])
	return nil
}

func describe(out io.Writer, name string, truth float64, estimates []inference.Estimate) {
	if len(estimates) < 2 {
		return
	}
	var medians []float64
	covered := 0
	for _, e := range estimates {
		if medians = append(medians, e.Median); e.Lower <= truth && truth <= e.Upper {
			covered++
		}
	}
	mean, deviation := stat.MeanStdDev(medians, nil)
	fmt.Fprintf(out, "%s: truth %g, mean of the medians %.4g ± %.2g, inside the 68 %% interval in %d of %d\n",
		name, truth, mean, deviation/math.Sqrt(float64(len(medians))), covered, len(medians))
}
