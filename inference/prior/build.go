package prior

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/formats/parquet"
	"github.com/sirenflow/sirenflow/gw"
	"github.com/sirenflow/sirenflow/inference/internal/footprint"
	"github.com/sirenflow/sirenflow/inference/internal/sightline"
	"github.com/sirenflow/sirenflow/internal/disk"
	"github.com/sirenflow/sirenflow/internal/profile"
	"github.com/sirenflow/sirenflow/internal/workers"
	"github.com/sirenflow/sirenflow/operators"
	"github.com/sirenflow/sirenflow/pipeline"
)

// MaxEpsilon bounds the exponent of luminosity, on either side of zero.
const MaxEpsilon = 10

// A Recipe is all that a prior is made from.
type Recipe struct {
	Catalog *catalog.Catalog
	// Map holds the limiting magnitude of each GOOD cell, as [NewMap] makes it.
	Map      *healpix.Map
	Survey   *catalog.Survey
	Sampling operators.Sampling

	// Selection has any further bands, which the catalogue must stream, and Depths their
	// threshold maps, nil for a band without one. A GOOD cell takes the brightest value inside it.
	Selection catalog.Selection
	Depths    []*healpix.Map
	Leeway    Leeway

	// Events, if any has a sky map, have the condensed form stored with the prior:
	// in their pixels, as finely as their distances need, and for the exponents
	// from Epsilon[0] to Epsilon[1]. Otherwise each likelihood condenses anew, as it
	// does with a selection or with leeway.
	Events  []gw.Event
	Epsilon [2]float64
	// DiscardSamples keeps only the condensed form, whose size does not depend on the catalogue.
	DiscardSamples bool

	// Thorough has every byte of a stored prior checked before it is reused.
	// Otherwise samples of over 256 MiB are checked only as they are read.
	Thorough bool
	// Info, which may be nil, hears of the expected size, and of waiting and resuming.
	Info func(line string)
}

// Work says what [Recipe.Build] did.
type Work struct {
	// Why the prior was built, or "" if the stored one was up to date.
	Why string
	// Resumed is set if it went on from the finished parts of an interrupted build.
	Resumed bool
	Elapsed time.Duration
}

// Build returns the prior in dir, having built it unless the one there is up to
// date. The folder is replaced whole or not at all. Finished parts wait in a
// hidden folder beside it, from which an interrupted build goes on to the same
// bytes. Builds of one folder take turns, in any process.
//
// It refuses a prior that the disk cannot hold. The options' Progress hears of each step by name.
func (r Recipe) Build(ctx context.Context, options pipeline.Options, dir string) (*Prior, Work, error) {
	return r.build(ctx, options, dir, func(*construction) error { return nil })
}

// build lets adapt change or refuse a construction, once one is known to be needed.
func (r Recipe) build(ctx context.Context, options pipeline.Options, dir string, adapt func(*construction) error) (*Prior, Work, error) {
	defer profile.Step(ctx, "prior")()
	start := time.Now()
	want, err := r.manifest(ctx, options)
	if err != nil {
		return nil, Work{}, err
	}
	dir = filepath.Clean(dir)
	scratch := filepath.Join(filepath.Dir(dir), "."+filepath.Base(dir)+".work")
	release, err := disk.Lock(ctx, scratch, func() { r.infof("%s: another run is building it; waiting", dir) })
	if err != nil {
		return nil, Work{}, err
	}
	defer os.Remove(scratch) // unless work is left in it
	defer release()

	c := &construction{Recipe: r, options: options, dir: dir, manifest: want, key: digest(want)}
	c.path = filepath.Join(scratch, c.key[:16])
	stored, why, err := r.reuse(ctx, dir, &want)
	if err != nil {
		return nil, Work{}, err
	} else if why == "" {
		os.RemoveAll(c.path) // of a build that ended just before it could tidy up
		return stored, Work{}, nil
	}
	c.earlier = stored
	if err := adapt(c); err != nil {
		return nil, Work{}, err
	}
	p, err := c.run(ctx)
	return p, Work{why, c.resumed, time.Since(start)}, err
}

func (r Recipe) infof(format string, args ...any) {
	if r.Info != nil {
		r.Info(fmt.Sprintf(format, args...))
	}
}

func (r Recipe) manifest(ctx context.Context, options pipeline.Options) (m manifest, err error) {
	defer profile.Step(ctx, "footprints and checksums")()
	if err := r.check(); err != nil {
		return m, err
	}
	m = manifest{
		Format: formatName, Version: formatVersion, Pixels: r.goodPixels(), KeepsSamples: !r.DiscardSamples, Settings: r.settings(),
	}
	if m.Condensed, err = r.condensed(options, m.Pixels); err != nil {
		return m, err
	}
	m.Inputs, err = r.Catalog.Checksums(ctx)
	return m, err
}

func (r Recipe) settings() settings {
	minZ, maxZ := r.Survey.Redshifts()
	r.Sampling.Steps = !r.Leeway.IsZero()
	return settings{r.Catalog.Layout(), r.Catalog.Recipe(), r.Survey.Band(), [2]float64{minZ, maxZ}, r.Survey.Cosmology().Parameters(), r.Sampling, r.Selection, r.Leeway}
}

// condensed returns nil if no event has a footprint.
func (r Recipe) condensed(options pipeline.Options, pixels []Pixel) (*condensed, error) {
	if low, high := r.Epsilon[0], r.Epsilon[1]; !(low <= high && math.Abs(low) <= MaxEpsilon && math.Abs(high) <= MaxEpsilon) {
		return nil, fmt.Errorf("epsilon from %g to %g must rise, and lie between -%d and %[3]d", low, high, MaxEpsilon)
	}
	if !r.Selection.IsZero() || !r.Leeway.IsZero() {
		if r.DiscardSamples {
			return nil, errors.New("a prior with a selection or with leeway needs its samples; keep them")
		}
		return nil, nil
	}
	if r.DiscardSamples && len(r.Events) == 0 && len(pixels) > 0 {
		return nil, errors.New("a prior without its samples needs the events to condense them for")
	}
	events := slices.DeleteFunc(slices.Clone(r.Events), func(e gw.Event) bool { return e.SkyMap == nil || e.Counterpart != nil })
	for _, e := range events {
		if err := footprint.Check(e); err != nil {
			return nil, err
		}
	}
	good, err := thresholdsOf(pixels)
	if err != nil {
		return nil, err
	}
	patches := make([][]footprint.Patch, len(events))
	workers.Each(workers.Count(options.Workers), len(events), func(_, i int) { patches[i], _ = footprint.Find(events[i], good) })
	c := &condensed{Lines: footprint.Lines(patches)}
	if len(c.Lines) == 0 {
		return nil, nil
	}
	for _, basis := range sightline.BasesFor(r.Survey.Band().Schechter, r.Epsilon[0], r.Epsilon[1]) {
		low, high := basis.Window()
		c.Epsilons, c.Terms = append(c.Epsilons, (low+high)/2), basis.Terms()
	}
	return c, nil
}

// serves reports whether a stored condensed form gives the very results of the wanted one.
func (c *condensed) serves(want *condensed) bool {
	return want == nil || c != nil && slices.Equal(c.Lines, want.Lines) &&
		!slices.ContainsFunc(want.Epsilons, func(middle float64) bool { return !slices.Contains(c.Epsilons, middle) })
}

// reuse says why the stored prior is not the wanted one, or "". It returns the
// stored one if that is, or if its samples can be condensed again.
func (r Recipe) reuse(ctx context.Context, dir string, want *manifest) (*Prior, string, error) {
	defer profile.Step(ctx, "checking the stored one")()
	entries, err := os.ReadDir(dir)
	if _, statErr := os.Lstat(dir); err != nil && statErr == nil {
		return nil, "", fmt.Errorf("%s: is in the way of the prior's folder; move it away, or use another output folder", dir)
	} else if len(entries) == 0 {
		return nil, "there is none yet", nil
	}
	stored, err := readManifest(dir)
	if errors.Is(err, ErrNewerFormat) {
		return nil, "", err
	}
	// A rebuild replaces the whole folder, so all in it must be ours.
	tables := []string{missingFile, samplesFile, nodesFile, censusFile}
	ours := stored.Format == formatName || slices.ContainsFunc(tables, func(name string) bool {
		metadata, _ := parquet.Metadata(filepath.Join(dir, name))
		return metadata[formatKey] == formatName
	})
	for _, entry := range entries {
		if !ours || !slices.Contains(append(tables, manifestFile, ".DS_Store"), entry.Name()) {
			return nil, "", fmt.Errorf("%s: holds %s, which is no part of a prior; move it away, or use another output folder", dir, entry.Name())
		}
	}
	if err != nil {
		return nil, "its manifest is damaged", nil //nolint:nilerr // a prior can always be made again
	}
	why := stored.otherSamples(want)
	switch {
	case why != "":
		return nil, why, nil
	case stored.KeepsSamples != want.KeepsSamples:
		why = "keep_samples changed"
	case !stored.Condensed.serves(want.Condensed):
		why = "the events or the range of epsilon changed"
	}
	if why != "" && !stored.KeepsSamples {
		return nil, why, nil
	}
	if p, err := open(ctx, dir, r.Thorough || why != ""); err == nil {
		return p, why, nil
	}
	return nil, "the stored one is damaged", context.Cause(ctx)
}
