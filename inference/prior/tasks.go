package prior

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/internal/buckets"
	"github.com/sirenflow/sirenflow/internal/parquetfile"
	"github.com/sirenflow/sirenflow/internal/tasks"
	"github.com/sirenflow/sirenflow/internal/workdir"
	"github.com/sirenflow/sirenflow/pipeline"
)

const packFile = "galaxies"

// A draft spares the tasks that read and sample the galaxies from reading any event or map.
type draft struct {
	UpToDate bool
	// Manifest is the wanted one, as JSON, which unlike gob keeps a zero apart from nothing.
	Manifest []byte
	// Masked says which of the further bands have thresholds.
	Masked []bool
}

// A contribution is what one task adds to the prior.
type contribution struct {
	Counts Counts
	// Pixels has the counts of those that it adds to, by index.
	Pixels          map[int]Pixel
	ExpectedSamples int64
	Pack            buckets.Pack
	Fragments       map[string]parquetfile.Fragment
}

// BuildTask does one task of a build that is spread over machines, and that
// gives the bytes of [Recipe.Build]. The tasks that read a piece or sample a region
// use no map and no events. The one that merges them returns the prior, and one of
// any later stage, for which the recipe may be empty, only opens that.
//
// It is for package inference; the task's type is no part of the interface.
func (r Recipe) BuildTask(ctx context.Context, options pipeline.Options, dir string, t *tasks.Task) (*Prior, Work, error) {
	switch t.Stage {
	case tasks.Prepare:
		return nil, Work{}, r.draft(ctx, options, dir, t)
	case tasks.Read, tasks.Region:
		return nil, Work{}, r.contribute(ctx, options, t)
	case tasks.Merge:
		return r.merge(ctx, options, dir, t)
	}
	p, err := openMerged(dir, t)
	return p, Work{}, err
}

func (r Recipe) draft(ctx context.Context, options pipeline.Options, dir string, t *tasks.Task) error {
	want, err := r.manifest(ctx, options)
	if err != nil {
		return err
	}
	_, why, err := r.reuse(ctx, dir, &want)
	if err != nil {
		return err
	}
	d := draft{UpToDate: why == ""}
	for _, depth := range r.Depths {
		d.Masked = append(d.Masked, depth != nil)
	}
	if d.Manifest, err = json.Marshal(want); err != nil {
		return err
	}
	return t.Keep(d)
}

var errOtherRecipe = fmt.Errorf("%w: the catalogue, the map or the settings have changed since it began", workdir.ErrLost)

func (r Recipe) contribute(ctx context.Context, options pipeline.Options, t *tasks.Task) error {
	d, err := tasks.Record[draft](t, tasks.Prepare)
	if err != nil || d.UpToDate {
		return err
	}
	var want manifest
	if err := json.Unmarshal(d.Manifest, &want); err != nil {
		return err
	}
	// The pixels have the further thresholds, so the maps only have to be there.
	r.Depths = make([]*healpix.Map, len(d.Masked))
	for k, masked := range d.Masked {
		if masked {
			r.Depths[k] = new(healpix.Map)
		}
	}
	own := want
	own.Settings = r.settings()
	if own.Inputs, err = r.Catalog.Checksums(ctx); err != nil {
		return err
	} else if digest(own) != digest(want) {
		return errOtherRecipe
	}
	c := &construction{Recipe: r, options: options, manifest: own, path: t.Path(""), task: t}
	if c.tally, err = newTally(r, own.Pixels); err != nil {
		return err
	}
	if err := c.openSorter(ctx, c.path); err != nil {
		return err
	}
	do := c.sampleRegion
	if t.Stage == tasks.Read {
		do = c.readPiece
	}
	made, err := do(ctx)
	if err != nil {
		return err
	}
	return t.Keep(made)
}

func (c *construction) readPiece(ctx context.Context) (made contribution, err error) {
	c.tally.catalog = c.tally.catalog.Piece(c.task.Index, c.task.Count)
	made.Pack, err = c.sorter.Pack(c.task.Path(packFile), func() error {
		return c.scatter(ctx, 1<<62, func() error { return nil })
	})
	made.Counts, made.ExpectedSamples, made.Pixels = c.tally.counts, c.state.ExpectedSamples, map[int]Pixel{}
	for i, pixel := range c.tally.pixels {
		if pixel.Galaxies > 0 || pixel.Rows > 0 {
			made.Pixels[i] = Pixel{Galaxies: pixel.Galaxies, Rows: pixel.Rows}
		}
	}
	return made, err
}

// collect adds the contributions of a stage to the tally, and passes each on.
func (c *construction) collect(stage string, use func(index int, made *contribution) error) error {
	return tasks.Records(c.task, stage, func(index int, made *contribution) error {
		for i, counts := range made.Pixels {
			pixel := &c.tally.pixels[i]
			pixel.Galaxies, pixel.Rows, pixel.Samples = pixel.Galaxies+counts.Galaxies, pixel.Rows+counts.Rows, pixel.Samples+counts.Samples
		}
		c.state.ExpectedSamples += made.ExpectedSamples
		return cmp.Or(c.tally.counts.add(made.Counts), use(index, made))
	})
}

// add takes in the counts of later rows. Every task knows all that is unread.
func (c *Counts) add(later Counts) error {
	c.Rows, c.Galaxies, c.Samples = c.Rows+later.Rows, c.Galaxies+later.Galaxies, c.Samples+later.Samples
	for reason, rows := range later.Dropped {
		c.Dropped[reason] += rows
	}
	for reason, place := range later.FirstInvalid {
		c.FirstInvalid[reason] = cmp.Or(c.FirstInvalid[reason], place)
	}
	for property, bounds := range later.Ranges {
		if err := c.widen(property, bounds[:]); err != nil {
			return err
		}
	}
	return nil
}

// sampleRegion takes whole parts, since row groups end where those do.
func (c *construction) sampleRegion(ctx context.Context) (made contribution, err error) {
	err = c.collect(tasks.Read, func(index int, piece *contribution) error {
		return c.sorter.Join(c.task.PathOf(tasks.Read, index, packFile), piece.Pack)
	})
	if err := cmp.Or(err, c.tally.checkUsable()); err != nil {
		return made, err
	}
	w := &writing{construction: c, files: map[string]*parquetfile.Writer{}}
	defer w.close()
	first, end := w.region()
	if first == end {
		return made, nil
	}
	c.state.PixelsDone, c.tally.counts = first, Counts{Dropped: map[string]int64{}}
	for name, layout := range w.layouts() {
		file, err := parquetfile.NewFragment(c.task.Path(name), layout, c.options.Workers)
		if err != nil {
			return made, err
		}
		w.files[name] = file
	}
	w.startCondenser()
	if err := w.addParts(ctx, end); err != nil {
		return made, err
	}
	made = contribution{Counts: c.tally.counts, Pixels: map[int]Pixel{}, Fragments: map[string]parquetfile.Fragment{}}
	for _, i := range c.tally.byUniq[first:end] {
		made.Pixels[i] = Pixel{Samples: c.tally.pixels[i].Samples}
	}
	for name, file := range w.files {
		if made.Fragments[name], err = file.EndFragment(); err != nil {
			return made, err
		}
	}
	return made, nil
}

// region returns the task's range of pixels: the parts whose middles lie in its share of the work.
func (w *writing) region() (first, end int) {
	pixels := w.tally.byUniq
	var total, before int64
	for _, pixel := range pixels {
		total += w.cost(pixel)
	}
	from, to := w.task.Share(total)
	for end < len(pixels) {
		count, cost := w.nextPart(pixels[end:])
		middle := before + cost/2
		if middle >= to {
			break
		}
		if end, before = end+count, before+cost; middle < from {
			first = end
		}
	}
	return first, end
}

func (r Recipe) merge(ctx context.Context, options pipeline.Options, dir string, t *tasks.Task) (*Prior, Work, error) {
	d, err := tasks.Record[draft](t, tasks.Prepare)
	if err != nil {
		return nil, Work{}, err
	}
	// The first task has read every byte of a prior that it found sound.
	r.Thorough = r.Thorough && !d.UpToDate
	p, work, err := r.build(ctx, options, dir, func(c *construction) error {
		if want, err := json.Marshal(c.manifest); err != nil || d.UpToDate || !slices.Equal(want, d.Manifest) {
			return errOtherRecipe
		}
		c.task, c.earlier = t, nil
		return nil
	})
	if err != nil {
		return nil, work, err
	}
	return p, work, t.Keep(p.manifest.Checksum)
}

// assemble stands in for gathering and writing. It is quick, so it keeps nothing of an earlier attempt.
func (c *construction) assemble(ctx context.Context) (err error) {
	c.state, c.resumed, c.kept = checkpoint{}, false, false
	if err := c.work.Reset(); err != nil {
		return err
	}
	if c.tally, err = newTally(c.Recipe, c.manifest.Pixels); err != nil {
		return err
	}
	if err := c.collect(tasks.Read, func(int, *contribution) error { return nil }); err != nil {
		return err
	}
	c.state.PixelsDone = len(c.tally.pixels)
	w := &writing{construction: c, files: map[string]*parquetfile.Writer{}}
	defer w.close()
	if err := w.open(); err != nil {
		return err
	}
	covered := 0
	err = c.collect(tasks.Region, func(index int, made *contribution) error {
		covered += len(made.Pixels)
		for _, name := range slices.Sorted(maps.Keys(w.files)) {
			if err := w.files[name].Append(ctx, c.task.PathOf(tasks.Region, index, name), made.Fragments[name]); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return err
	} else if covered != len(c.tally.pixels) {
		return fmt.Errorf("%s: the regions hold %d of %d pixels; report this as a bug", c.dir, covered, len(c.tally.pixels))
	}
	return w.finish()
}

// openMerged leaves the checking of the files to the task that ends the plan, and to the readers of their pages.
func openMerged(dir string, t *tasks.Task) (*Prior, error) {
	checksum, err := tasks.Record[string](t, tasks.Merge)
	if err != nil {
		return nil, err
	}
	m, err := readManifest(dir)
	if errors.Is(err, os.ErrNotExist) || err == nil && m.Checksum != *checksum {
		return nil, fmt.Errorf("%s: %w: the prior was deleted or replaced meanwhile", dir, workdir.ErrLost)
	}
	var p *Prior
	if err == nil {
		p, err = load(dir, m)
	}
	if err != nil {
		return nil, fmt.Errorf("%w (%w)", workdir.ErrLost, err)
	}
	return p, nil
}
