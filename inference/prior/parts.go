package prior

import (
	"cmp"
	"context"
	"maps"
	"os"
	"slices"
	"strconv"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/formats/parquet"
	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/inference/internal/sightline"
	"github.com/sirenflow/sirenflow/internal/parquetfile"
	"github.com/sirenflow/sirenflow/internal/paths"
	"github.com/sirenflow/sirenflow/internal/profile"
	"github.com/sirenflow/sirenflow/internal/stretch"
	"github.com/sirenflow/sirenflow/internal/workers"
	"github.com/sirenflow/sirenflow/pipeline"
)

// A part is whole pixels, with about this many samples before the cuts. Row
// groups end where parts do, so parts depend on the galaxies alone.
var partSamples int64 = 1 << 24

// pixelCost is the work of condensing an empty pixel, in samples.
const pixelCost = 1 << 14

// writing is the files that a construction adds its parts to.
type writing struct {
	*construction
	files     map[string]*parquetfile.Writer
	condenser *sightline.Condenser // nil if no event has a footprint
}

func (c *construction) writesSamples() bool { return c.manifest.KeepsSamples && !c.state.FromSamples }

// write samples and condenses the parts that are left, and finishes the files.
func (c *construction) write(ctx context.Context) error {
	w := &writing{construction: c, files: map[string]*parquetfile.Writer{}}
	defer w.close()
	if err := w.open(); err != nil {
		return err
	}
	if err := w.addParts(ctx, len(w.tally.pixels)); err != nil {
		return err
	}
	defer profile.Step(ctx, "finishing the files")()
	return w.finish()
}

func (w *writing) close() {
	for _, file := range w.files {
		file.Close()
	}
	if w.condenser != nil {
		w.condenser.Close()
	}
}

func (w *writing) layouts() map[string]parquetfile.Layout {
	layouts, m := map[string]parquetfile.Layout{}, &w.manifest
	if w.writesSamples() {
		layouts[samplesFile] = layoutOf(m.Settings.floatColumns())
	}
	if m.Condensed != nil {
		layouts[nodesFile], layouts[censusFile] = sightline.Layouts(m.bases())
	}
	return layouts
}

func (w *writing) open() error {
	layouts := w.layouts()
	var written int64
	for _, name := range slices.Sorted(maps.Keys(layouts)) {
		file, err := parquetfile.Resume(w.work.Path(name), layouts[name], w.state.Marks[name], workers.Count(w.options.Workers))
		if err != nil {
			return err
		}
		w.files[name] = file
		if info, err := os.Stat(w.work.Path(name)); err == nil {
			written += info.Size()
		}
	}
	w.startCondenser()
	return w.checkRoomToWrite(written)
}

func (w *writing) startCondenser() {
	if m, left := &w.manifest, w.tally.byUniq[w.state.PixelsDone:]; m.Condensed != nil && len(left) > 0 {
		first, _ := sightline.IndexOf(m.Condensed.Lines, w.tally.pixels[left[0]].Cell)
		tables := &sightline.Writer{Nodes: w.files[nodesFile], Census: w.files[censusFile]}
		w.condenser = sightline.NewCondenser(w.options, w.Survey, m.bases(), m.Condensed.Lines[first:], tables.Add)
	}
}

// rowsOf counts what the source holds for some pixels: galaxies, or their stored samples.
func (w *writing) rowsOf(pixels []int) (rows int64) {
	for _, i := range pixels {
		if w.state.FromSamples {
			rows += w.tally.pixels[i].Samples
		} else {
			rows += cmp.Or(w.tally.pixels[i].Rows, w.tally.pixels[i].Galaxies)
		}
	}
	return rows
}

func (w *writing) cost(pixel int) int64 {
	p := &w.tally.pixels[pixel]
	return pixelCost + cmp.Or(p.Rows, p.Galaxies*int64(cmp.Or(w.Sampling.PerGalaxy, 100)))
}

// nextPart says how many of the pixels that are left it has.
func (w *writing) nextPart(left []int) (count int, cost int64) {
	for ; count < len(left) && cost < partSamples; count++ {
		cost += w.cost(left[count])
	}
	return count, cost
}

// addParts goes on until so many pixels are done.
func (w *writing) addParts(ctx context.Context, end int) error {
	defer profile.Step(ctx, "sampling and condensing")()
	pixels := w.tally.byUniq[:end]
	if w.state.PixelsDone == len(pixels) {
		return nil
	}
	defer w.reportWorkers(ctx)
	done, total := w.rowsOf(pixels[:w.state.PixelsDone]), w.rowsOf(pixels)
	var source pipeline.Source
	step := "sampling redshifts"
	if w.state.FromSamples {
		source, step = w.earlier.selectSamples(w.earlier.samples.(table.Seekable).Within(table.After(done))), "condensing"
	} else {
		source = w.sorter.Between(done, total)
	}
	// Half the budget is for the sort, a quarter for the condenser, and the rest for each part.
	outer := w.options
	outer.Memory, outer.Progress, outer.TempDir = workers.Share(w.options.Memory, 2), nil, w.path
	inner := outer
	inner.Memory = min(workers.Share(w.options.Memory, 4), 128<<20)
	return stretch.Over(ctx, outer, source, func(cursor *stretch.Cursor) error {
		for w.state.PixelsDone < len(pixels) {
			left := pixels[w.state.PixelsDone:]
			count, _ := w.nextPart(left)
			rows := w.rowsOf(left[:count])
			if err := w.addPart(ctx, inner, cursor.Take(rows), left[:count]); err != nil {
				return err
			}
			if done += rows; w.sorter != nil {
				if err := w.sorter.Release(done); err != nil {
					return err
				}
			}
			if w.options.Progress != nil {
				w.options.Progress(step, done, total)
			}
		}
		return nil
	})
}

// reportWorkers accounts for the work that the sink hands on.
func (w *writing) reportWorkers(ctx context.Context) {
	if w.condenser != nil {
		profile.Add(ctx, "folding, over all workers", 0, w.condenser.Busy())
	}
	for _, file := range w.files {
		encoding, writing := file.Busy()
		profile.Add(ctx, "encoding Parquet, over all workers", 0, encoding)
		profile.Add(ctx, "hashing and writing it", 0, writing)
	}
}

func (w *writing) addPart(ctx context.Context, options pipeline.Options, source pipeline.Source, pixels []int) error {
	if !w.state.FromSamples {
		steps, err := w.sampler(w.manifest.Settings)
		if err != nil {
			return err
		}
		source = pipeline.Through(source, steps...)
	}
	report, err := pipeline.Run(ctx, options, source, pipeline.Consume("prior", w.bind))
	if err != nil {
		return err
	}
	for reason, samples := range report.Dropped() {
		w.tally.counts.Dropped[reason] += samples
	}
	if w.condenser != nil {
		if err := w.condenser.Finish(w.tally.pixels[pixels[len(pixels)-1]].Cell); err != nil {
			return err
		}
	}
	w.state.PixelsDone, w.state.Marks = w.state.PixelsDone+len(pixels), map[string]parquetfile.Mark{}
	for _, name := range slices.Sorted(maps.Keys(w.files)) {
		if err := w.files[name].EndGroup(); err != nil {
			return err
		}
		if w.state.Marks[name], err = w.files[name].Mark(); err != nil {
			return err
		}
	}
	return w.save()
}

func (w *writing) bind(b *pipeline.Binder) pipeline.Kernel {
	pixels, names := pipeline.Read[int64](b, catalog.Pixel, ""), w.manifest.Settings.floatColumns()
	inputs, firstProperty := make([]pipeline.Input[float64], len(names)), len(names)-len(w.manifest.Settings.Layout.Properties)
	for i, name := range names {
		inputs[i] = pipeline.Read[float64](b, name, "")
	}
	condense := func(*pipeline.Batch) error { return nil }
	if w.condenser != nil {
		condense = w.condenser.Bind(b)
	}
	return func(batch *pipeline.Batch) error {
		if !w.state.FromSamples {
			w.countSamples(pixels.Of(batch))
			for i := firstProperty; i < len(names); i++ {
				if err := w.tally.counts.widen(names[i], inputs[i].Of(batch)); err != nil {
					return err
				}
			}
		}
		if file := w.files[samplesFile]; file != nil {
			columns := []any{pixels.Of(batch)}
			for _, input := range inputs {
				columns = append(columns, input.Of(batch))
			}
			if err := file.Add(columns...); err != nil {
				return err
			}
		}
		return condense(batch)
	}
}

func (w *writing) countSamples(sorted []int64) {
	w.tally.counts.Samples += int64(len(sorted))
	for len(sorted) > 0 {
		count, _ := slices.BinarySearch(sorted, sorted[0]+1)
		w.tally.pixels[w.tally.good.Find(healpix.Cell(sorted[0]))].Samples += int64(count)
		sorted = sorted[count:]
	}
}

func (w *writing) finish() error {
	metadata := map[string]string{formatKey: formatName, "sirenflow.version": strconv.Itoa(formatVersion)}
	missing, err := parquetfile.Resume(w.work.Path(missingFile), parquetfile.Layout{Columns: layoutOf(settings{}.floatColumns()).Columns[1:]}, parquetfile.Mark{}, 1)
	if err != nil {
		return err
	}
	w.files[missingFile] = missing
	if err := missing.Add(missingPool(w.Survey)); err != nil {
		return err
	}
	m := w.manifest
	m.Pixels, m.Counts = w.tally.pixels, w.tally.counts
	for i, name := range m.fileNames() {
		var sum paths.Checksum
		if file := w.files[name]; file == nil {
			sum = w.earlier.manifest.Files[i]
		} else if sum, err = file.Finish(metadata); err != nil {
			return err
		}
		m.Files = append(m.Files, sum)
	}
	if m.KeepsSamples {
		samples, err := parquet.Open(w.work.Path(samplesFile))
		if err != nil {
			return err
		}
		m.SamplesFooter, _ = parquet.Digest(samples)
	}
	if err := m.write(w.work.Path(manifestFile)); err != nil {
		return err
	}
	w.state.Written = true
	return w.save()
}
