package bench

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"

	"github.com/pelletier/go-toml/v2"

	"github.com/sirenflow/sirenflow/inference"
	"github.com/sirenflow/sirenflow/inference/prior"
	"github.com/sirenflow/sirenflow/internal/disk"
	"github.com/sirenflow/sirenflow/internal/simulate"
	"github.com/sirenflow/sirenflow/internal/testenv/synthetic"
	"github.com/sirenflow/sirenflow/operators"
	"github.com/sirenflow/sirenflow/pipeline"
)

func (d *Data) needRoom(bytes int64) error {
	return disk.Need(d.dir, bytes, "the simulated catalogue", "lower --rows, or choose another disk with --out")
}

func (d *Data) universe() simulate.Universe {
	u := simulate.LikeGWTC5()
	scaled := func(n, least int) int { return max(least, int(float64(n)*d.size.Scale)) }
	// Of a few events, none might be localised.
	if u.Events = scaled(u.Events, 2); u.Events < 20 {
		u.Localised = 100
	}
	u.Injections, u.Galaxies = scaled(u.Injections, 100), scaled(u.Galaxies, 100)
	return u
}

func (d *Data) writeUniverse(ctx context.Context) (string, error) {
	dir := filepath.Join(d.dir, "universe")
	if err := disk.Mkdir(dir); err != nil {
		return "", err
	}
	return filepath.Join(dir, "analysis.toml"), d.universe().Write(ctx, dir, d.options)
}

func (d *Data) analysis(ctx context.Context, overrides ...string) (*inference.Analysis, error) {
	path, err := d.analysisFile(ctx)
	if err != nil {
		return nil, err
	}
	return inference.Load(path, overrides...)
}

// spectralAnalysis is the analysis without its catalogue.
func (d *Data) spectralAnalysis(ctx context.Context) (*inference.Analysis, error) {
	path, err := d.analysisFile(ctx)
	if err != nil {
		return nil, err
	}
	var sections map[string]any
	text, err := os.ReadFile(path)
	if err == nil {
		err = toml.Unmarshal(text, &sections)
	}
	if delete(sections, "catalog"); err == nil {
		text, err = toml.Marshal(sections)
	}
	if path = filepath.Join(filepath.Dir(path), "spectral.toml"); err == nil {
		err = os.WriteFile(path, text, 0o666)
	}
	if err != nil {
		return nil, err
	}
	return inference.Load(path)
}

// kept has the output folder whose prior stays.
func (d *Data) kept(options pipeline.Options) inference.Options {
	return inference.Options{Out: filepath.Join(d.dir, "kept.out"), Resources: options}
}

func (d *Data) buildPrior(ctx context.Context) (*prior.Prior, error) {
	analysis, err := d.analysis(ctx)
	if err != nil {
		return nil, err
	}
	p, err := analysis.Prior(ctx, d.kept(d.options))
	if err == nil && p.Counts().Samples == 0 {
		err = errors.New("no simulated galaxy lies near an event; raise --scale")
	}
	return p, err
}

func preparePrior(keepSamples bool) func(context.Context, *Data, pipeline.Options) (Job, error) {
	return func(ctx context.Context, data *Data, options pipeline.Options) (Job, error) {
		built, err := data.prior(ctx)
		if err != nil {
			return Job{}, err
		}
		analysis, err := data.analysis(ctx, fmt.Sprint("prior.keep_samples=", keepSamples))
		out, samples := filepath.Join(data.dir, "rebuilt.out"), built.Counts().Samples
		return Job{Rows: samples, Bytes: sampleBytes * samples, Reset: func() error { return os.RemoveAll(out) }, Run: func(ctx context.Context) error {
			_, err := analysis.Prior(ctx, inference.Options{Out: out, Resources: options})
			return err
		}}, err
	}
}

func prepareStream(ctx context.Context, data *Data, options pipeline.Options) (Job, error) {
	built, err := data.prior(ctx)
	if err != nil {
		return Job{}, err
	}
	evaluate, err := evaluation(ctx, options, built.Samples())
	if err != nil {
		return Job{}, err
	}
	sums := pipeline.SumBy(operators.Event, operators.Contribution, map[int64][]float64{})
	return pipelineJob(ctx, options, built.Samples(), sums, weighting(built.Survey()), evaluate)
}

// prepareCall draws every parameter anew for each call.
func prepareCall(withCatalogue bool) func(context.Context, *Data, pipeline.Options) (Job, error) {
	return func(ctx context.Context, data *Data, options pipeline.Options) (Job, error) {
		analysis, err := data.spectralAnalysis(ctx)
		if err == nil && withCatalogue {
			analysis, err = data.analysis(ctx)
		}
		if err != nil {
			return Job{}, err
		}
		l, err := analysis.Likelihood(ctx, data.kept(options))
		if err != nil {
			return Job{}, err
		}
		u, rng := data.universe(), rand.New(rand.NewPCG(1, 1))
		names, rows := append(slices.Sorted(maps.Keys(synthetic.NearFit(rng))), "epsilon"), int64(u.Events*u.Samples+u.Injections)
		// A sample has two masses, a distance and a density.
		job := Job{Rows: rows, Bytes: 32 * rows, Run: func(ctx context.Context) error {
			values, point := synthetic.NearFit(rng), make([]float64, len(names))
			values["epsilon"] = 2 * rng.Float64()
			for i, name := range names {
				point[i] = values[name]
			}
			evaluations, err := l.Evaluate(ctx, names, [][]float64{point})
			if err != nil {
				return err
			}
			return evaluations[0].Invalid
		}}
		return job, job.Run(ctx) // the first call may have tables to read
	}
}
