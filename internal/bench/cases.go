package bench

import (
	"context"
	"os"
	"path/filepath"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/formats/parquet"
	"github.com/sirenflow/sirenflow/formats/text"
	"github.com/sirenflow/sirenflow/internal/workers"
	"github.com/sirenflow/sirenflow/operators"
	"github.com/sirenflow/sirenflow/pipeline"
)

// A Case is something to measure.
type Case struct {
	Name, Kind, About string
	// Prepare makes, or finds, the inputs.
	Prepare func(ctx context.Context, data *Data, options pipeline.Options) (Job, error)
}

// A Job is a case that is ready to be run, any number of times.
type Job struct {
	// Rows are those of one run. Bytes count 8 for each of their values, but for text its size.
	Rows, Bytes int64
	Run         func(context.Context) error
	// Reset, unless nil, comes before each run and is not timed.
	Reset func() error
	// Untouched, unless nil, passes the same batches through as many stages that do nothing.
	Untouched func(context.Context) error
}

// The cases that the others are set against.
const copyName, scanName = "copy", "scan"

// Cases lists all that there are.
var Cases = []Case{
	{copyName, "baselines", "a memory copy of the galaxies' five columns", prepareCopy},
	{scanName, "baselines", "a bare scan of them in Parquet", prepareScan},
	{"text", "formats", "reading them from CSV", prepareText},
	{"write", "formats", "writing them to Parquet, down to the disk", prepareWrite},
	{"pixelize", "operators", "Pixelize, at order 29", preparePixelize},
	{"threshold-mask", "operators", "ThresholdMask, keeping about half", prepareMask},
	{"sample-redshifts", "operators", "SampleRedshifts, by the samples that it makes", prepareSampling},
	{"weight", "operators", "Weight, for one host model", prepareWeight},
	{"kde-evaluate", "operators", "KDEEvaluate, for one trial", prepareKDE},
	{"sort", "operators", "SortBy(pixel), which uses one core", prepareSort},
	{"select", "pipelines", "a catalogue read, validated, pixelized and masked", prepareSelect},
	{"prior", "pipelines", "all that the command prior does, by the samples that it makes", preparePrior(true)},
	{"prior-condensed", "pipelines", "the same with keep_samples = false", preparePrior(false)},
	{"stream", "pipelines", "a stored prior through Weight and KDEEvaluate, and summed", prepareStream},
	{"spectral", "likelihoods", "a call with no catalogue, by samples and injections", prepareCall(false)},
	{"catalogue", "likelihoods", "a call with the catalogue", prepareCall(true)},
}

// planJob runs a plan once, to count the rows of its source.
func planJob(ctx context.Context, options pipeline.Options, source pipeline.Source, sink pipeline.Sink, steps ...pipeline.Operator) (Job, pipeline.Report, error) {
	shape, err := source.Shape(ctx)
	if err != nil {
		return Job{}, pipeline.Report{}, err
	}
	report, err := pipeline.Run(ctx, options, source, sink, steps...)
	if err != nil {
		return Job{}, report, err
	}
	rows := report.Stages[0].Rows
	return Job{Rows: rows, Bytes: 8 * rows * int64(shape.Schema.NumFields()), Run: func(ctx context.Context) error {
		_, err := pipeline.Run(ctx, options, source, sink, steps...)
		return err
	}}, report, nil
}

// operatorJob runs operators on rows in memory.
func operatorJob(ctx context.Context, options pipeline.Options, input func(context.Context) (*rows, error), steps ...pipeline.Operator) (Job, error) {
	in, err := input(ctx)
	if err != nil {
		return Job{}, err
	}
	job, _, err := planJob(ctx, options, in.source(), pipeline.Discard(), steps...)
	return job, err
}

func prepareCopy(ctx context.Context, data *Data, options pipeline.Options) (Job, error) {
	in, err := data.galaxies(ctx)
	if err != nil {
		return Job{}, err
	}
	if data.copies == nil {
		for _, column := range in.floats {
			data.copies = append(data.copies, append([]float64(nil), column...))
		}
	}
	const parts = 8
	n := len(in.floats[0])
	return Job{Rows: int64(n), Bytes: int64(8 * n * len(in.floats)), Run: func(context.Context) error {
		workers.Each(options.Workers, parts*len(in.floats), func(_, task int) {
			column, part := task/parts, task%parts
			copy(data.copies[column][n*part/parts:], in.floats[column][n*part/parts:n*(part+1)/parts])
		})
		return nil
	}}, nil
}

func prepareScan(ctx context.Context, data *Data, options pipeline.Options) (Job, error) {
	path, err := data.catalogFile(ctx)
	if err != nil {
		return Job{}, err
	}
	file, err := parquet.Open(path)
	if err != nil {
		return Job{}, err
	}
	job, _, err := planJob(ctx, options, file.Select(galaxyColumns...), pipeline.Discard())
	return job, err
}

func prepareText(ctx context.Context, data *Data, options pipeline.Options) (Job, error) {
	path, err := data.textFile(ctx)
	if err != nil {
		return Job{}, err
	}
	info, err := os.Stat(path)
	if err != nil {
		return Job{}, err
	}
	file, err := text.Open(path)
	if err != nil {
		return Job{}, err
	}
	job, _, err := planJob(ctx, options, file.Select(galaxyColumns...), pipeline.Discard())
	job.Bytes = info.Size()
	return job, err
}

func prepareWrite(ctx context.Context, data *Data, options pipeline.Options) (Job, error) {
	in, err := data.galaxies(ctx)
	if err != nil {
		return Job{}, err
	}
	path := filepath.Join(data.dir, "written.parquet")
	job, _, err := planJob(ctx, options, in.source(), parquet.Write(path, nil))
	job.Reset = func() error { return os.RemoveAll(path) }
	return job, err
}

func preparePixelize(ctx context.Context, data *Data, options pipeline.Options) (Job, error) {
	return operatorJob(ctx, options, data.galaxies, operators.Pixelize(healpix.MaxOrder))
}

func prepareMask(ctx context.Context, data *Data, options pipeline.Options) (Job, error) {
	thresholds, err := data.thresholds(ctx)
	if err != nil {
		return Job{}, err
	}
	return operatorJob(ctx, options, data.placed, operators.ThresholdMask(thresholds))
}

func prepareSampling(ctx context.Context, data *Data, options pipeline.Options) (Job, error) {
	in, err := data.placed(ctx)
	if err != nil {
		return Job{}, err
	}
	survey, err := data.survey(ctx)
	if err != nil {
		return Job{}, err
	}
	job, report, err := planJob(ctx, options, in.first(in.count()/25).source(), pipeline.Discard(), sampling(survey)...)
	if err == nil {
		job.Rows = report.Stages[1].Rows
		job.Bytes = sampleBytes * job.Rows
	}
	return job, err
}

func prepareWeight(ctx context.Context, data *Data, options pipeline.Options) (Job, error) {
	survey, err := data.survey(ctx)
	if err != nil {
		return Job{}, err
	}
	return operatorJob(ctx, options, data.samples, weighting(survey))
}

func prepareKDE(ctx context.Context, data *Data, options pipeline.Options) (Job, error) {
	in, err := data.weighted(ctx)
	if err != nil {
		return Job{}, err
	}
	evaluate, err := evaluation(ctx, options, in.source())
	if err != nil {
		return Job{}, err
	}
	return operatorJob(ctx, options, data.weighted, evaluate)
}

func prepareSort(ctx context.Context, data *Data, options pipeline.Options) (Job, error) {
	return operatorJob(ctx, options, data.placed, pipeline.SortBy(catalog.Pixel))
}

func prepareSelect(ctx context.Context, data *Data, options pipeline.Options) (Job, error) {
	path, err := data.catalogFile(ctx)
	if err != nil {
		return Job{}, err
	}
	thresholds, err := data.thresholds(ctx)
	if err != nil {
		return Job{}, err
	}
	galaxies, err := catalog.Open(catalog.Layout{}, path)
	if err != nil {
		return Job{}, err
	}
	return pipelineJob(ctx, options, galaxies.Galaxies(), pipeline.Discard(), operators.Pixelize(healpix.MaxOrder), operators.ThresholdMask(thresholds))
}
