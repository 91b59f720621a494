//go:build linux

package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
)

// A sky is a set of events, with the thresholds and the GOOD pixels that they have in the catalogue.
type sky struct {
	goodPixels
	analysis, thresholds string
}

func (s sky) String() string {
	return fmt.Sprintf("%d GOOD pixels, %.2g %% of the sky, %d galaxies", s.count, 100*s.skyShare, s.galaxies)
}

// A form is a file of the catalogue.
type form struct{ name, path string }

// A build is what a script says of its own work.
type build struct {
	Seconds, CPUSeconds, Galaxies float64
	Versions                      string
}

func (b *bench) prior(ctx context.Context) error {
	logf("simulating and importing the catalogue")
	raw, imported := form{"raw", b.path("raw.parquet")}, form{"imported", b.path("imported.parquet")}
	if _, err := b.sirenflow(ctx, "simulate", "catalog", "--rows", strconv.FormatFloat(b.rows, 'f', 0, 64), "--out", raw.path); err != nil {
		return err
	}
	if _, err := b.sirenflow(ctx, "catalog", "import", raw.path, "--out", imported.path); err != nil {
		return err
	}
	paper, err := b.paper(ctx, "fullpop")
	if err != nil {
		return err
	}
	few, err := b.simulate(ctx, "few", "--events", "3", "--galaxies", "2000", "--injections", "1000")
	if err != nil {
		return err
	}
	t := b.table("Building the prior",
		fmt.Sprintf("From %.0f galaxies and a map of thresholds. sirenflow's time is that of the whole command, which also reads the events, makes the map and "+
			"condenses the prior; a peer's leaves out Python's start and imports. Medians of %d, taken in turns.", b.rows, b.repeats),
		"Sky", "Catalogue", "Code", "Time", "Ratio", "CPU time", "Peak memory", "Agreement")
	for i, u := range []universe{paper, few} {
		s, err := b.skyOf(ctx, u, imported)
		if err != nil {
			return err
		}
		seconds, err := b.priorsOf(ctx, t, s, raw)
		if err == nil {
			_, err = b.priorsOf(ctx, t, s, imported)
		}
		if err != nil {
			return err
		}
		if i == 0 && b.wants("gwcosmo") {
			if err := b.gwcosmoPrior(ctx, t, s, raw, seconds); err != nil {
				t.add(s.String(), raw.name, "gwcosmo", b.fail("gwcosmo's prior", err))
			}
		}
	}
	return nil
}

// skyOf finds the median thresholds, which every code is then given.
func (b *bench) skyOf(ctx context.Context, u universe, catalogue form) (s sky, err error) {
	out := u.path("map.out")
	s.analysis, s.thresholds = u.path("prior.toml"), filepath.Join(out, "thresholds.fits")
	rest, err := u.afterCatalog()
	if err != nil {
		return s, err
	}
	text := fmt.Sprintf("[catalog]\npath = %q\nband = \"K\"\nthreshold = \"median\"\n\n%s", catalogue.path, rest)
	if err := os.WriteFile(s.analysis, []byte(text), 0o666); err != nil {
		return s, err
	}
	if _, err := b.sirenflow(ctx, "map", s.analysis, "--out", out); err != nil {
		return s, err
	}
	s.goodPixels, err = readGoodPixels(out)
	return s, err
}

func (b *bench) ourPrior(ctx context.Context, s sky, catalogue form, out string, keepSamples bool) (usage, error) {
	if err := os.RemoveAll(out); err != nil {
		return usage{}, err
	}
	return b.sirenflow(ctx, "prior", s.analysis, "--out", out, "--set", "catalog.path="+strconv.Quote(catalogue.path),
		"--set", "catalog.threshold="+strconv.Quote(s.thresholds), "--set", fmt.Sprint("prior.keep_samples=", keepSamples))
}

func (b *bench) numpyPrior(ctx context.Context, s sky, catalogue form, out string) (usage, error) {
	if err := os.RemoveAll(out); err != nil {
		return usage{}, err
	}
	var result build
	u, err := b.runScript(ctx, &result, "numpy", "prior_numpy.py", catalogue.path, s.file, out, strconv.Itoa(b.workers))
	u.seconds, u.cpuSeconds = result.Seconds, result.CPUSeconds
	b.noteVersions(result.Versions)
	return u, err
}

// priorsOf adds the rows of one sky and one form, and returns our time.
func (b *bench) priorsOf(ctx context.Context, t *table, s sky, catalogue form) (float64, error) {
	const numpy = "healpy, NumPy and PyArrow"
	logf("timing priors of %s, from the %s catalogue", s, catalogue.name)
	ourOut, theirOut := b.path("prior.out"), b.path("numpy.out")
	defer os.RemoveAll(ourOut)
	defer os.RemoveAll(theirOut)
	var ours, condensed, theirs []usage
	var theirErr error
	for range b.repeats {
		without, withoutErr := b.ourPrior(ctx, s, catalogue, ourOut, false)
		with, err := b.ourPrior(ctx, s, catalogue, ourOut, true)
		if err := errors.Join(withoutErr, err); err != nil {
			return 0, err
		}
		ours, condensed = append(ours, with), append(condensed, without)
		if b.wants("numpy") && theirErr == nil {
			var u usage
			u, theirErr = b.numpyPrior(ctx, s, catalogue, theirOut)
			theirs = append(theirs, u)
		}
	}
	seconds := typical(ours).seconds
	add := func(label string, u usage, agreement string) {
		t.add(s.String(), catalogue.name, label, duration(u.seconds), figure(u.seconds/seconds), duration(u.cpuSeconds), mebibytes(u.peak), agreement)
	}
	add("sirenflow", typical(ours), "")
	add("sirenflow, `keep_samples = false`", typical(condensed), "")
	if !b.wants("numpy") {
		return seconds, nil
	}
	var agreed struct {
		Ours, Theirs int64
		Weight       float64
	}
	if theirErr == nil {
		_, theirErr = b.runScript(ctx, &agreed, "numpy", "prior_compare.py", s.file, filepath.Join(ourOut, "prior", "galaxies.parquet"), theirOut)
	}
	if theirErr != nil {
		t.add(s.String(), catalogue.name, numpy, b.fail(numpy, theirErr))
		return seconds, nil
	}
	add(numpy, typical(theirs), fmt.Sprintf("%d samples for our %d; each pixel's weight within %.1g", agreed.Theirs, agreed.Ours, agreed.Weight))
	b.atLeast(3, fmt.Sprintf("The prior: %s over ours (%s catalogue, %.2g %% of the sky)", numpy, catalogue.name, 100*s.skyShare), typical(theirs).seconds/seconds, 10)
	return seconds, nil
}

// typical returns the run of median time, or the faster of the middle two.
func typical(runs []usage) usage {
	slices.SortFunc(runs, func(a, b usage) int { return cmp.Compare(a.seconds, b.seconds) })
	return runs[(len(runs)-1)/2]
}

// gwcosmoPrior times a few pixels on one core, and credits gwcosmo with a perfect use of the others.
func (b *bench) gwcosmoPrior(ctx context.Context, t *table, s sky, catalogue form, ourSeconds float64) error {
	logf("timing gwcosmo's prior")
	galaxies := b.path("galaxies.npz")
	if _, err := b.runScript(ctx, nil, "numpy", "export_galaxies.py", catalogue.path, s.file, strconv.Itoa(b.pixels), galaxies); err != nil {
		return err
	}
	var pixel build
	u, err := b.runScript(ctx, &pixel, "gwcosmo", "prior_gwcosmo.py", galaxies)
	if err != nil {
		return err
	}
	b.noteVersions(pixel.Versions)
	theirs, ours := pixel.Seconds/float64(b.workers), ourSeconds/float64(s.count)
	t.add(s.String(), catalogue.name, "gwcosmo, for each GOOD pixel", duration(theirs)+", for our "+duration(ours), figure(theirs/ours), duration(pixel.CPUSeconds), mebibytes(u.peak),
		fmt.Sprintf("the same galaxies in %s, which have %.0f on average, and all %.0f", counted(min(b.pixels, s.count), "pixel"), pixel.Galaxies, float64(s.galaxies)/float64(s.count)))
	b.atLeast(3, "The prior, for each GOOD pixel: gwcosmo over ours", theirs/ours, 100)
	return nil
}
