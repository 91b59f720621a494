package inference

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/formats/fits"
	"github.com/sirenflow/sirenflow/gw"
	"github.com/sirenflow/sirenflow/internal/disk"
)

// mostRowsToCount keeps a dry run to about a minute. A row of a catalogue of
// samples counts for more, since those are first copied.
var mostRowsToCount int64 = 50_000_000

// A dryRun is a job whose own output folder is a temporary one.
type dryRun struct {
	*job
	out   string // the real one
	lines [][2]string
	// bytes stay on the disk, and scratch is needed while the prior is built.
	bytes, scratch int64
}

// DryRun reads and checks the inputs as [Analysis.Run] would, and leaves the
// output folder alone. It returns the plan and the expected use of disk, in the
// form of [Analysis.Outline]. Of a catalogue with over 50 million rows to read, it
// checks only the headers. If the disk is too small it returns the plan with an error.
func (a *Analysis) DryRun(ctx context.Context, options Options) ([][2]string, error) {
	r := &dryRun{job: a.start(options)}
	if err := a.checkFree(); err != nil {
		return nil, err
	}
	r.out = r.Out
	if err := checkFolder(r.out); err != nil {
		return nil, err
	}
	temporary, err := os.MkdirTemp(options.Resources.TempDir, "sirenflow-dry-run")
	if err != nil {
		return nil, fmt.Errorf("%w; set TMPDIR to a folder that can be written", err)
	}
	defer os.RemoveAll(temporary)
	r.Out, r.Resources.TempDir = temporary, temporary
	defer r.tidy()

	d, skyMaps, err := r.loadSmall(ctx)
	if err != nil {
		return nil, err
	}
	r.planEvents(d)
	if r.gridded != "" {
		err = r.openGridded(d, skyMaps)
		r.say("prior", "read %s", r.gridded)
	} else if r.catalog != nil {
		err = r.planPrior(ctx, d, skyMaps)
	}
	if err == nil {
		err = r.planPosterior()
	}
	if err != nil {
		return nil, err
	}
	err = r.planDisk()
	return r.lines, err
}

func (r *dryRun) say(topic, format string, args ...any) {
	r.lines = append(r.lines, [2]string{topic, fmt.Sprintf(format, args...)})
}

// checkFolder refuses a path that a file is in the way of.
func checkFolder(path string) error {
	for at := path; ; at = filepath.Dir(at) {
		if info, err := os.Stat(at); err == nil && !info.IsDir() {
			return fmt.Errorf("%s: is a file, where the output folder should be; choose another with --out", at)
		} else if err == nil || at == filepath.Dir(at) {
			return nil
		}
	}
}

func (r *dryRun) planEvents(d *data) {
	var localised, bright int
	for _, e := range d.events {
		if e.Counterpart != nil {
			bright++
		} else if e.SkyMap != nil {
			localised++
		}
	}
	r.say("events", "%d: %d localised well enough for a catalogue, %d bright, %d spectral", len(d.events), localised, bright, len(d.events)-localised-bright)
}

func (r *dryRun) planPrior(ctx context.Context, d *data, skyMaps []*gw.SkyMap) error {
	galaxies, err := catalog.Open(r.catalog.layout, r.catalog.files...)
	if err != nil {
		return err
	}
	region := r.mapping.Region(slices.DeleteFunc(slices.Clone(skyMaps), func(m *gw.SkyMap) bool { return m == nil }))
	rows, unread, err := galaxies.Within(region).Rows()
	if err != nil {
		return err
	}
	if copied := r.catalog.layout.Kind == catalog.Samples; rows > mostRowsToCount || copied && rows+unread > mostRowsToCount/10 {
		r.warnAll(galaxies.Cautions())
		return r.guessPrior(ctx, region, rows, unread)
	}
	recipe, err := r.fullRecipe(ctx, skyMaps, d.events)
	if err != nil {
		return err
	}
	f, err := recipe.Forecast(ctx, r.resources("counting galaxies", ""), filepath.Join(r.out, priorFolder))
	if err != nil {
		return err
	}
	r.describeCatalog(f.Counts, f.Pixels)
	r.say("map", "%s, with %d galaxies", count(f.Pixels, "GOOD pixel"), f.Counts.Galaxies)
	if f.Why == "" {
		r.say("prior", "keep it: %d samples, %s, up to date", f.Counts.Samples, disk.Size(f.Bytes))
		return nil
	}
	r.say("prior", "build it (%s): about %d samples, in up to %s", f.Why, f.Counts.Samples, disk.Size(f.Bytes))
	r.bytes, r.scratch = f.Bytes, f.Scratch
	if gathered, err := os.Stat(r.output(gatheredFile)); err == nil {
		r.bytes += gathered.Size()
	}
	return nil
}

// guessPrior supposes an even sky, in which every galaxy passes the threshold and keeps all its samples.
func (r *dryRun) guessPrior(ctx context.Context, region []healpix.Cell, rows, unread int64) error {
	c := r.catalog
	files := []string{c.thresholdFile, r.density}
	for _, d := range c.further {
		if d != nil {
			files = append(files, d.thresholdFile)
		}
	}
	for _, file := range slices.DeleteFunc(files, func(file string) bool { return file == "" }) {
		if _, err := fits.ReadMap(ctx, file, ""); err != nil {
			return err
		}
	}
	const sampleBytes, galaxyBytes = 3 * 8, 7 * 8
	share := 0.0
	for _, cell := range region {
		share += cell.Area() / (4 * math.Pi)
	}
	inside := min(rows, int64(share*float64(rows+unread)))
	samples := inside * int64(r.sampling.PerGalaxy)
	if r.scratch = galaxyBytes * inside; c.layout.Kind == catalog.Samples {
		samples, r.bytes = inside, galaxyBytes*(rows+unread)
	}
	if r.keepSamples {
		r.bytes += sampleBytes * samples
	}
	r.say("map", "up to %s, on %.2g %% of the sky", count(len(region), "GOOD pixel"), 100*share)
	r.say("prior", "build it unless it is up to date: up to about %d samples, if the galaxies lie evenly on the sky", samples)
	r.say("prior", "the catalogue has about %d rows to read, so only its headers were checked, and its condensed form is not counted", rows)
	return nil
}

func (r *dryRun) planPosterior() error {
	if _, err := ReadSummary(r.out); errors.Is(err, errNewerSummary) {
		return err
	} else if _, err := r.comparedPrior(); err != nil {
		return err
	}
	// The figures and the report; and bilby's file, which has 10,000 draws of a grid, as text.
	const fixedBytes, gridDraws, textBytes = 7_000_000, 10_000, 20
	free := r.model.free()
	columns := int64(len(free) + len(posteriorColumns))
	r.say("model", "mass %s, rate %s; free: %s", r.model.masses[0].name, r.model.rateName, strings.Join(free, ", "))
	if r.chosenMethod() == gridMethod {
		grid, err := r.newGrid()
		if err != nil {
			return err
		}
		r.say("posterior", "score a grid of %d points, unless it is up to date", grid.Len())
		r.bytes += fixedBytes + columns*(8*int64(grid.Len())+textBytes*gridDraws)
		return nil
	}
	// A run keeps about ten rows for each effective sample, in its results and its checkpoint.
	const rowsEach = 10
	r.say("posterior", "sample until each parameter has %.0f effective samples, unless it is up to date", r.sampler.Effective)
	r.bytes += fixedBytes + columns*(2*8+textBytes)*rowsEach*int64(r.sampler.Effective)
	return nil
}

func (r *dryRun) planDisk() error {
	line := fmt.Sprintf("up to about %s in %s", disk.Size(r.bytes), r.out)
	if r.scratch > 0 {
		line += fmt.Sprintf(", and %s more while the prior is built", disk.Size(r.scratch))
	}
	if free, err := disk.Free(r.out); err == nil {
		line += fmt.Sprintf("; %s is free", disk.Size(free))
	}
	r.say("disk", "%s", line)
	return disk.Need(r.out, r.bytes+r.scratch, "the run", "free some space, choose another disk with --out, or set prior.keep_samples = false")
}
