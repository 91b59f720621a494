package prior

import (
	"context"

	"github.com/sirenflow/sirenflow/inference/internal/sightline"
	"github.com/sirenflow/sirenflow/pipeline"
)

// A Forecast says what [Recipe.Build] would do.
type Forecast struct {
	// Why the prior would be built, or "" if the stored one is up to date.
	Why string
	// Counts has the expected number of samples, or the stored one.
	Counts Counts
	Pixels int
	// Bytes is about the most that the prior takes, and Scratch what its sort needs meanwhile.
	Bytes, Scratch int64
}

// Forecast writes nothing. Unless the prior in dir is up to date, it makes one pass over the catalogue.
func (r Recipe) Forecast(ctx context.Context, options pipeline.Options, dir string) (Forecast, error) {
	want, err := r.manifest(ctx, options)
	if err != nil {
		return Forecast{}, err
	}
	stored, why, err := r.reuse(ctx, dir, &want)
	if err != nil {
		return Forecast{}, err
	} else if why == "" {
		return Forecast{Counts: stored.Counts(), Pixels: len(want.Pixels), Bytes: stored.Bytes()}, nil
	}
	t, err := newTally(r, want.Pixels)
	if err != nil {
		return Forecast{}, err
	}
	report, err := pipeline.Run(ctx, options, t.catalog.Galaxies(), pipeline.Discard(), t.operators()...)
	if err != nil {
		return Forecast{}, err
	}
	t.record(report)
	f := Forecast{Why: why, Counts: t.counts, Pixels: len(want.Pixels), Bytes: fixedBytes, Scratch: galaxyBytes * t.counts.Galaxies}
	if f.Counts.Samples = t.samples.Load(); want.KeepsSamples {
		f.Bytes += 8 * int64(len(want.Settings.floatColumns())) * f.Counts.Samples
	}
	if want.Condensed != nil {
		f.Bytes += sightline.StoredBytes(r.Survey, want.bases(), want.Condensed.Lines)
	}
	return f, t.checkUsable()
}
