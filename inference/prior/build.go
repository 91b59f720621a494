package prior

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"sync/atomic"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/formats/parquet"
	"github.com/sirenflow/sirenflow/internal/atomicfile"
	"github.com/sirenflow/sirenflow/internal/paths"
	"github.com/sirenflow/sirenflow/operators"
	"github.com/sirenflow/sirenflow/pipeline"
)

// A Recipe is all that a prior is made from.
type Recipe struct {
	Catalog *catalog.Catalog
	// Map holds the limiting magnitude of each GOOD cell, as [NewMap] makes it.
	Map      *healpix.Map
	Survey   *catalog.Survey
	Sampling operators.Sampling
}

// Work says what [Recipe.Build] did.
type Work struct {
	// Why the prior was built, or "" if the stored one was up to date.
	Why    string
	Report pipeline.Report
}

// Build returns the prior in dir, having built it unless the one there has the
// same settings, map and catalogue contents. The folder is replaced whole or not at all.
func (r Recipe) Build(ctx context.Context, options pipeline.Options, dir string) (*Prior, Work, error) {
	m, err := r.manifest(ctx)
	if err != nil {
		return nil, Work{}, err
	}
	stored, why, err := reuse(ctx, dir, m)
	if stored != nil || err != nil {
		return stored, Work{}, err
	}
	work := Work{Why: why}
	err = atomicfile.WriteDir(dir, func(partial string) error {
		work.Report, err = r.write(ctx, options, partial, &m)
		return err
	})
	if err != nil {
		return nil, work, err
	}
	p, err := load(dir, m)
	return p, work, err
}

// Count returns the GOOD pixels with their numbers of galaxies, without building the prior.
func (r Recipe) Count(ctx context.Context, options pipeline.Options) ([]Pixel, Counts, error) {
	tally := newTally(r.Map)
	report, err := pipeline.Run(ctx, options, r.masked(tally), pipeline.Discard())
	if err != nil {
		return nil, Counts{}, err
	}
	pixels, counts := tally.result(r.Catalog, report)
	return pixels, counts, nil
}

func (r Recipe) manifest(ctx context.Context) (manifest, error) {
	minZ, maxZ := r.Survey.Redshifts()
	m := manifest{
		Format: formatName, Version: formatVersion, Pixels: goodPixels(r.Map),
		Settings: settings{r.Catalog.Columns(), r.Survey.Band(), [2]float64{minZ, maxZ}, r.Survey.Cosmology().Parameters(), r.Sampling},
	}
	var err error
	m.Inputs, err = r.Catalog.Checksums(ctx)
	return m, err
}

// reuse returns the stored prior if it is the wanted one, or else why it is not.
func reuse(ctx context.Context, dir string, want manifest) (*Prior, string, error) {
	entries, _ := os.ReadDir(dir)
	if len(entries) == 0 {
		return nil, "there is none yet", nil
	}
	stored, err := readManifest(dir)
	if errors.Is(err, ErrNewerFormat) {
		return nil, "", err
	}
	// A rebuild replaces the whole folder, so all in it must be ours.
	metadata, _ := parquet.Metadata(filepath.Join(dir, samplesFile))
	ours := err == nil || metadata[formatKey] == formatName
	for _, entry := range entries {
		if !ours || !slices.Contains([]string{manifestFile, samplesFile, missingFile, ".DS_Store"}, entry.Name()) {
			return nil, "", fmt.Errorf("%s: holds %s, which is no part of a prior; move it away, or use another output folder", dir, entry.Name())
		}
	}
	switch {
	case err != nil:
		return nil, "its manifest is damaged", nil //nolint:nilerr // a prior can always be made again
	case !slices.EqualFunc(stored.Inputs, want.Inputs, func(a, b paths.Checksum) bool { return a.SHA256 == b.SHA256 }):
		return nil, "the catalogue changed", nil
	case !reflect.DeepEqual(stored.Settings, want.Settings):
		return nil, "its settings changed", nil
	case !slices.EqualFunc(stored.Pixels, want.Pixels, func(a, b Pixel) bool { return a.Cell == b.Cell && a.Threshold == b.Threshold }):
		return nil, "the map changed", nil
	}
	if p, err := Open(ctx, dir); err == nil {
		return p, "", nil
	}
	return nil, "the stored one is damaged", context.Cause(ctx)
}

func (r Recipe) masked(t *tally) pipeline.Source {
	return pipeline.Through(r.Catalog.Galaxies(), operators.Pixelize(healpix.MaxOrder), operators.ThresholdMask(r.Map), t.operator())
}

func (r Recipe) write(ctx context.Context, options pipeline.Options, dir string, m *manifest) (pipeline.Report, error) {
	metadata := map[string]string{formatKey: formatName, "sirenflow.version": strconv.Itoa(formatVersion)}
	tally := newTally(r.Map)
	// Sorting the galaxies gives the same rows as sorting their samples, for a hundredth of the work.
	report, err := pipeline.Run(ctx, options, r.masked(tally), parquet.Write(filepath.Join(dir, samplesFile), metadata),
		pipeline.SortBy(catalog.Pixel),
		operators.SampleRedshifts(r.Survey, r.Sampling),
		pipeline.Select(catalog.Pixel, catalog.Z, catalog.AbsoluteMagnitude, catalog.SampleWeight))
	if err != nil {
		return report, err
	}
	m.Pixels, m.Counts = tally.result(r.Catalog, report)
	m.Counts.Samples = report.Stages[len(report.Stages)-1].Rows
	if err := r.checkUsable(m.Counts); err != nil {
		return report, err
	}
	options.Progress = nil
	if _, err := pipeline.Run(ctx, options, missingPool(r.Survey), parquet.Write(filepath.Join(dir, missingFile), metadata)); err != nil {
		return report, err
	}
	for _, name := range []string{samplesFile, missingFile} {
		sum, err := paths.Sum(ctx, filepath.Join(dir, name))
		if err != nil {
			return report, err
		}
		m.Files = append(m.Files, sum)
	}
	return report, atomicfile.Write(filepath.Join(dir, manifestFile), func(w io.Writer) error {
		encoder := json.NewEncoder(w)
		encoder.SetIndent("", " ")
		return encoder.Encode(m)
	})
}

// checkUsable refuses a catalogue with no valid row, which would pass for an empty sky.
func (r Recipe) checkUsable(counts Counts) error {
	valid, worst := counts.Rows, ""
	for reason := range counts.FirstInvalid {
		if valid -= counts.Dropped[reason]; worst == "" || counts.Dropped[reason] > counts.Dropped[worst] {
			worst = reason
		}
	}
	switch {
	case counts.Rows == 0:
		return fmt.Errorf("%s: has a header but no rows; check that the file is whole", r.Catalog.Tables()[0].Path())
	case valid == 0:
		return fmt.Errorf("%s: no row is valid, %d of them %s; check the columns and their units", counts.FirstInvalid[worst], counts.Dropped[worst], worst)
	}
	return nil
}

// tally counts the galaxies that pass through it, by pixel.
type tally struct {
	cells    *healpix.Map
	galaxies []atomic.Int64
}

func newTally(cells *healpix.Map) *tally { return &tally{cells, make([]atomic.Int64, cells.Len())} }

func (t *tally) operator() pipeline.Operator {
	return pipeline.Map("CountByPixel", func(b *pipeline.Binder) pipeline.Kernel {
		pixels := pipeline.Read[int64](b, catalog.Pixel, "")
		return func(batch *pipeline.Batch) error {
			for _, pixel := range pixels.Of(batch) {
				t.galaxies[t.cells.Find(healpix.Cell(pixel))].Add(1)
			}
			return nil
		}
	})
}

func (t *tally) result(galaxies *catalog.Catalog, report pipeline.Report) ([]Pixel, Counts) {
	counts := Counts{Rows: report.Stages[0].Rows, Dropped: report.Dropped(), FirstInvalid: map[string]string{}}
	for _, rows := range report.Stages[0].Dropped { // several files are read and validated as one stage
		counts.Rows += rows
	}
	for reason := range counts.Dropped {
		if place := galaxies.FirstDropped(reason); place != "" {
			counts.FirstInvalid[reason] = place
		}
	}
	pixels := goodPixels(t.cells)
	for i := range pixels {
		pixels[i].Galaxies = t.galaxies[t.cells.Find(pixels[i].Cell)].Load()
		counts.Galaxies += pixels[i].Galaxies
	}
	return pixels, counts
}

// missingPool samples volume times luminosity function on a Fibonacci lattice.
// Plain draws would leave almost none at low redshift, where a catalogue
// matters, so redshifts go as the fourth power of a uniform number.
func missingPool(survey *catalog.Survey) pipeline.Source {
	const size = 46368 // a Fibonacci number
	schechter := survey.Band().Schechter
	span := schechter.MFaint - schechter.MBright
	z, magnitude, weight := make([]float64, size), make([]float64, size), make([]float64, size)
	for k := range size {
		u := (float64(k) + 0.5) / size
		_, v := math.Modf((float64(k) + 0.5) * math.Phi)
		z[k], magnitude[k] = cosmology.MaxRedshift*u*u*u*u, schechter.MBright+v*span
		weight[k] = survey.Cosmology().Volume(z[k]) * 4 * z[k] / u * schechter.Density(magnitude[k]) * span / size
	}
	return pipeline.FromColumns(pipeline.Values(catalog.Z, "", z),
		pipeline.Values(catalog.AbsoluteMagnitude, "", magnitude), pipeline.Values(catalog.SampleWeight, "", weight))
}
