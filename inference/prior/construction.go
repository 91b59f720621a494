package prior

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/internal/buckets"
	"github.com/sirenflow/sirenflow/internal/disk"
	"github.com/sirenflow/sirenflow/internal/parquetfile"
	"github.com/sirenflow/sirenflow/internal/profile"
	"github.com/sirenflow/sirenflow/internal/tasks"
	"github.com/sirenflow/sirenflow/internal/workdir"
	"github.com/sirenflow/sirenflow/pipeline"
)

// stretchRows of a catalogue are read between two checkpoints.
var stretchRows int64 = 1 << 22

// A construction is one attempt to build a prior. It gathers the galaxies in
// sky order, samples and condenses them part by part, and puts the result in place.
type construction struct {
	Recipe
	options  pipeline.Options
	dir      string
	manifest manifest
	// earlier, if set, has the wanted samples, so that only the condensing is done.
	earlier *Prior
	// task is set if the work is shared among those of a plan.
	task *tasks.Task

	key, path string
	work      *workdir.Dir
	state     checkpoint
	resumed   bool
	// kept says whether the work folder holds anything that another attempt could use.
	kept   bool
	tally  *tally
	sorter *buckets.Sorter
}

// A checkpoint is all that a construction needs to go on.
type checkpoint struct {
	FromSamples bool
	Pixels      []Pixel
	Counts      Counts

	Read            catalog.Mark
	Sorter          buckets.State
	Gathered        bool
	ExpectedSamples int64

	PixelsDone int
	Marks      map[string]parquetfile.Mark
	// Written is set once all files, the manifest too, are in the work folder.
	Written bool
}

func (c *construction) run(ctx context.Context) (*Prior, error) {
	// Work for other settings would only take up room.
	others, _ := os.ReadDir(filepath.Dir(c.path))
	for _, other := range others {
		if other.IsDir() && other.Name() != filepath.Base(c.path) {
			os.RemoveAll(filepath.Join(filepath.Dir(c.path), other.Name()))
		}
	}
	var err error
	if c.work, c.resumed, err = workdir.Open(c.path, c.key, &c.state); err != nil {
		return nil, err
	}
	if c.kept = c.resumed; c.resumed && c.task == nil {
		c.infof("prior: resuming from the finished parts of an interrupted build")
	}
	if err = c.attempt(ctx); errors.Is(err, workdir.ErrLost) && c.task == nil {
		c.infof("prior: %v; starting again", err)
		c.state, c.resumed, c.kept = checkpoint{}, false, false
		if err = c.work.Reset(); err == nil {
			err = c.attempt(ctx)
		}
	}
	if err == nil || !c.kept {
		_ = c.work.Remove() // the next build would do it too
	}
	if err != nil {
		return nil, err
	}
	m, err := readManifest(c.dir)
	if err != nil {
		return nil, err
	}
	return load(c.dir, m)
}

func (c *construction) attempt(ctx context.Context) error {
	if c.task != nil {
		if err := c.assemble(ctx); err != nil {
			return err
		}
	} else if !c.state.Written {
		if err := c.begin(ctx); err != nil {
			return err
		}
		if err := c.gather(ctx); err != nil {
			return err
		}
		if err := c.write(ctx); err != nil {
			return err
		}
	}
	return c.install(ctx)
}

func (c *construction) begin(ctx context.Context) (err error) {
	if !c.resumed && c.earlier != nil {
		// A link costs nothing, and leaves the stored prior whole until the new one is.
		if !c.manifest.KeepsSamples || os.Link(filepath.Join(c.dir, samplesFile), c.work.Path(samplesFile)) == nil {
			c.state = checkpoint{FromSamples: true, Gathered: true, Pixels: c.earlier.Pixels(), Counts: c.earlier.Counts()}
		}
	}
	if c.tally, err = newTally(c.Recipe, c.manifest.Pixels); err != nil {
		return err
	}
	if c.state.Pixels != nil {
		c.tally.pixels, c.tally.counts = c.state.Pixels, c.state.Counts
		if c.tally.counts.FirstInvalid == nil {
			c.tally.counts.FirstInvalid = map[string]string{}
		}
	}
	if c.state.FromSamples {
		if c.earlier == nil {
			return fmt.Errorf("%w: the samples that it was made from are gone", workdir.ErrLost)
		}
		return nil
	}
	return c.openSorter(ctx, c.work.Path("galaxies"))
}

func (c *construction) openSorter(ctx context.Context, dir string) error {
	shape, err := pipeline.Through(c.tally.catalog.Galaxies(), c.tally.operators()...).Shape(ctx)
	if err != nil {
		return err
	}
	c.sorter, err = buckets.Open(dir, shape, placeColumn, max(1, c.tally.places), c.expectedGalaxies(), c.state.Sorter)
	return err
}

func (c *construction) save() error {
	if c.task != nil {
		return nil // a task is done whole or again
	}
	c.state.Pixels, c.state.Counts = c.tally.pixels, c.tally.counts
	if err := c.work.Save(&c.state); err != nil {
		return err
	}
	c.kept = true
	return nil
}

// gather masks the catalogue, and hands what passes to the sort. Sorting the
// galaxies gives the same rows as sorting their samples, for a hundredth of the work.
func (c *construction) gather(ctx context.Context) error {
	defer profile.Step(ctx, "selecting galaxies")()
	if c.state.Gathered {
		return nil
	}
	if err := c.checkRoomToGather(); err != nil {
		return err
	}
	if err := c.scatter(ctx, stretchRows, c.save); err != nil {
		return err
	}
	if err := c.tally.checkUsable(); err != nil {
		c.kept = false
		return err
	}
	c.state.Gathered = true
	return c.save()
}

// scatter calls save after every so many rows of the catalogue.
func (c *construction) scatter(ctx context.Context, rows int64, save func() error) error {
	options := c.options
	if report := options.Progress; report != nil {
		options.Progress = func(_ string, done, total int64) { report("reading galaxies", done, total) }
	}
	return c.tally.catalog.Stretches(ctx, options, c.state.Read, rows, func(galaxies pipeline.Source, options pipeline.Options) error {
		report, err := pipeline.Run(ctx, options, galaxies, c.sorter.Sink(), c.tally.operators()...)
		c.tally.record(report)
		return err
	}, func(mark catalog.Mark) error {
		c.state.Read, c.state.Sorter = mark, c.sorter.State()
		c.state.ExpectedSamples += c.tally.samples.Swap(0)
		return save()
	})
}

// install can be cut short anywhere, and done again.
func (c *construction) install(ctx context.Context) error {
	finished, replaced := c.work.Path("finished"), c.work.Path("replaced")
	if err := disk.Mkdir(finished); err != nil {
		return err
	}
	for _, name := range append(c.manifest.fileNames(), manifestFile) {
		if _, err := os.Stat(c.work.Path(name)); err == nil {
			if err := disk.Rename(c.work.Path(name), filepath.Join(finished, name)); err != nil {
				return err
			}
		}
	}
	if c.resumed {
		if _, err := open(ctx, finished, false); ctx.Err() != nil {
			return context.Cause(ctx)
		} else if err != nil {
			return fmt.Errorf("%w (%w)", workdir.ErrLost, err)
		}
	}
	if _, err := os.Lstat(c.dir); err == nil {
		os.RemoveAll(replaced)
		if err := disk.Rename(c.dir, replaced); err != nil {
			return err
		}
	}
	err := disk.Rename(finished, c.dir)
	if err != nil {
		_ = os.Rename(replaced, c.dir) // there may have been none
	}
	return err
}
