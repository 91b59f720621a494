package inference

import (
	"context"
	"fmt"
	"os"
	"path/filepath"

	"github.com/pelletier/go-toml/v2"

	"github.com/sirenflow/sirenflow/inference/prior"
	"github.com/sirenflow/sirenflow/internal/tasks"
	"github.com/sirenflow/sirenflow/internal/workdir"
)

// A Sharding is an analysis as stages of independent tasks. It is for the sirenflow
// command; the types of the stages and tasks are no part of the interface.
type Sharding struct {
	// Stages end with the posterior, or with the prior. Out is the output folder.
	Stages []tasks.Stage
	Out    string

	analysis *Analysis
	options  Options
}

// Shard cuts [Analysis.Run], or only [Analysis.Prior], into so many shards. It reads no data.
func (a *Analysis) Shard(options Options, shards int, priorOnly bool) (*Sharding, error) {
	s := &Sharding{Out: a.start(Options{Out: options.Out}).Out, analysis: a, options: options}
	if a.catalog != nil {
		s.Stages = []tasks.Stage{{Name: tasks.Prepare, Tasks: 1}, {Name: tasks.Read, Tasks: shards}, {Name: tasks.Region, Tasks: shards}, {Name: tasks.Merge, Tasks: 1}}
	}
	if priorOnly {
		return s, a.checkCatalog()
	}
	inference := tasks.Stage{Name: tasks.Grid, Tasks: shards}
	if a.chosenMethod() == sampleMethod {
		inference.Name = tasks.Chains
	}
	s.Stages = append(s.Stages, inference, tasks.Stage{Name: tasks.Finish, Tasks: 1})
	return s, a.checkFree()
}

// Key changes with the settings, the inputs and the program.
func (s *Sharding) Key() (string, error) {
	a := s.analysis
	settings, err := toml.Marshal(a.settings)
	if err != nil {
		return "", err
	}
	inputs := a.inputs()
	if a.catalog != nil {
		inputs = append(inputs, a.catalog.files...)
	}
	return tasks.Key(settings, inputs...)
}

// Do does one task. The one that merges the prior returns it, and the last of a run returns what [Analysis.Run] does.
func (s *Sharding) Do(ctx context.Context, t *tasks.Task) (*prior.Prior, *Summary, error) {
	j := s.analysis.start(s.options)
	defer j.tidy()
	j.task, j.Resources.TempDir = t, t.Path("")
	last := s.Stages[len(s.Stages)-1].Name
	switch t.Stage {
	case tasks.Prepare, tasks.Merge:
		p, err := j.priorAlone(ctx, last == tasks.Merge)
		if j.galaxiesChanged = j.galaxiesChanged && last == tasks.Merge; p != nil {
			t.Leaves(j.output(priorFolder), j.output(mapFile), j.output(pixelsFile))
		}
		return p, nil, err
	case tasks.Read, tasks.Region:
		return nil, nil, j.contributeToPrior(ctx)
	case tasks.Grid, tasks.Chains:
		return nil, nil, j.contributeToPosterior(ctx)
	}
	j.shards = s.Stages[len(s.Stages)-2].Tasks
	summary, err := j.run(ctx)
	for _, name := range []string{priorFolder, mapFile, pixelsFile, summaryFile, posteriorFile, bilbyFile, curvesFile, filepath.Dir(plotFile), reportFile} {
		t.Leaves(j.output(name))
	}
	return nil, summary, err
}

// priorOf builds the prior here, or does the task's part in that. There is none before the regions are merged.
func (j *job) priorOf(ctx context.Context, recipe prior.Recipe) (*prior.Prior, prior.Work, error) {
	dir := j.output(priorFolder)
	if j.task == nil {
		return recipe.Build(ctx, j.Resources, dir)
	}
	if j.task.Stage != tasks.Finish {
		return recipe.BuildTask(ctx, j.Resources, dir, j.task)
	}
	// The slices and chains must have used the very prior that a run on one machine would.
	if _, _, err := recipe.BuildTask(ctx, j.Resources, dir, j.task); err != nil {
		return nil, prior.Work{}, err
	}
	p, work, err := recipe.Build(ctx, j.Resources, dir)
	if err == nil && work.Why != "" {
		err = fmt.Errorf("%s: %w: the prior had to be built again, since %s", dir, workdir.ErrLost, work.Why)
	}
	return p, work, err
}

func (j *job) contributeToPrior(ctx context.Context) error {
	recipe, err := j.unmappedRecipe(ctx)
	if err != nil {
		return err
	}
	if j.unlock != nil { // which a catalogue of samples has taken
		j.unlock()
	}
	_, _, err = j.priorOf(ctx, recipe)
	return err
}

// onlyReads is true of the tasks that share the output folder, and so neither lock it nor write its files.
func (j *job) onlyReads() bool {
	return j.task != nil && (j.task.Stage == tasks.Grid || j.task.Stage == tasks.Chains)
}

// A share is one task's part of a posterior.
type share struct {
	// Skipped is set if the stored result was up to date.
	Skipped bool
	// A slice of a grid has the first, and a run of the sampler the second.
	Scores []score
	Chain  chain
}

func (j *job) contributeToPosterior(ctx context.Context) error {
	d, err := j.load(ctx)
	if err != nil {
		return err
	}
	var provenance Provenance
	j.shards = j.task.Count
	if _, err := os.Stat(j.output(summaryFile)); err == nil || j.task.Stage == tasks.Chains {
		if provenance, err = j.provenance(ctx, d); err != nil {
			return err
		}
		if stored, err := j.currentSummary(ctx, provenance); err != nil {
			return err
		} else if stored != nil {
			return j.task.Keep(share{Skipped: true})
		}
	}
	l, err := j.likelihood(ctx, d)
	if err != nil {
		return err
	}
	var made share
	if j.task.Stage == tasks.Grid {
		made.Scores, err = j.scoreSlice(ctx, l)
	} else {
		made.Chain, err = j.runOwnChain(ctx, l, provenance)
	}
	if err != nil {
		return err
	}
	return j.task.Keep(made)
}

// eachShare passes on what the tasks of a stage have made.
func (j *job) eachShare(stage string, use func(*share)) error {
	return tasks.Records(j.task, stage, func(_ int, made *share) error {
		if made.Skipped {
			return fmt.Errorf("%s: %w: the result was deleted or replaced meanwhile", j.Out, workdir.ErrLost)
		}
		use(made)
		return nil
	})
}

// currentSummary is the stored one if it is up to date, and has had any check between chains that is asked for.
func (j *job) currentSummary(ctx context.Context, provenance Provenance) (*Summary, error) {
	if stored, err := ReadSummary(j.Out); err == nil && j.task != nil && stored.Sampling != nil && max(stored.Sampling.Runs, 1) != j.shards {
		return nil, nil
	}
	return j.storedSummary(ctx, provenance)
}
