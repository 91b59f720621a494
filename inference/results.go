package inference

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/pelletier/go-toml/v2"

	"github.com/sirenflow/sirenflow/formats/parquet"
	"github.com/sirenflow/sirenflow/inference/sampler"
	"github.com/sirenflow/sirenflow/internal/atomicfile"
	"github.com/sirenflow/sirenflow/internal/kernel"
	"github.com/sirenflow/sirenflow/internal/paths"
	"github.com/sirenflow/sirenflow/internal/plot"
	"github.com/sirenflow/sirenflow/internal/version"
	"github.com/sirenflow/sirenflow/pipeline"
)

func (j *job) provenance(ctx context.Context, d *data) (Provenance, error) {
	settings, err := toml.Marshal(j.settings)
	if err != nil {
		return Provenance{}, err
	}
	p := Provenance{Program: version.String(), Kernels: kernel.Name(), Settings: string(settings)}
	if d.prior != nil {
		p.Inputs = slices.Clone(d.prior.Inputs())
	}
	for _, path := range j.inputs() {
		sum, err := paths.Sum(ctx, path)
		if err != nil {
			return p, err
		}
		p.Inputs = append(p.Inputs, sum)
	}
	// Two builds can share a version and differ in their answers. One that
	// cannot read itself gets no fingerprint, and so repeats every run.
	if executable, err := os.Executable(); err == nil {
		if program, err := paths.Sum(ctx, executable); err == nil {
			p.Fingerprint = fingerprint(p, program.SHA256)
		}
	}
	return p, nil
}

// storedSummary returns the result in the output folder if it is whole and up to date.
func (j *job) storedSummary(ctx context.Context, want Provenance) (*Summary, error) {
	stored, err := ReadSummary(j.Out)
	if errors.Is(err, errNewerSummary) {
		return nil, err
	}
	posterior, _ := paths.Sum(ctx, j.output(posteriorFile))
	_, plotErr := os.Stat(j.output(plotFile))
	if whole := err == nil && plotErr == nil && posterior == stored.Provenance.Posterior; !whole ||
		want.Fingerprint == "" || want.Fingerprint != stored.Provenance.Fingerprint {
		return nil, nil
	}
	j.galaxiesChanged = false
	j.warnAll(stored.Warnings)
	j.infof("posterior: up to date in %s", j.Out)
	return stored, nil
}

// writeResults removes the old summary first and writes the new one last, so
// that a summary always describes the files beside it.
func (j *job) writeResults(ctx context.Context, s *scan, posterior *sampler.Posterior, summary *Summary) error {
	if err := context.Cause(ctx); err != nil {
		return err
	}
	ctx = context.WithoutCancel(ctx) // what is left is brief, and better finished
	if err := os.MkdirAll(filepath.Dir(j.output(plotFile)), 0o777); err != nil {
		return err
	}
	if err := os.Remove(j.output(summaryFile)); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	options := j.Resources
	options.Progress = nil
	metadata := map[string]string{"sirenflow.format": summaryFormat, "sirenflow.version": strconv.Itoa(summaryVersion)}
	if _, err := pipeline.Run(ctx, options, s.table(posterior), parquet.Write(j.output(posteriorFile), metadata)); err != nil {
		return err
	}
	var err error
	if summary.Provenance.Posterior, err = paths.Sum(ctx, j.output(posteriorFile)); err != nil {
		return err
	}
	if err := s.figure(posterior, summary).Write(j.output(plotFile)); err != nil {
		return err
	}
	err = atomicfile.Write(j.output(summaryFile), func(w io.Writer) error {
		encoder := json.NewEncoder(w)
		encoder.SetIndent("", " ")
		return encoder.Encode(summary)
	})
	if err == nil {
		j.galaxiesChanged = false
		j.infof("results: %s, %s and %s in %s", summaryFile, posteriorFile, plotFile, j.Out)
	}
	return err
}

func (s *scan) table(posterior *sampler.Posterior) pipeline.Source {
	values, lnPrior := make([][]float64, len(s.names)), make([]float64, s.grid.Len())
	for i := range lnPrior {
		lnPrior[i] = s.grid.LnPrior(i)
		for axis, value := range s.grid.Point(i) {
			values[axis] = append(values[axis], value)
		}
	}
	var columns []pipeline.Column
	for axis, name := range s.names {
		columns = append(columns, pipeline.Values(name, "", values[axis]))
	}
	return pipeline.FromColumns(append(columns,
		pipeline.Values("weight", "", posterior.Weights),
		pipeline.Values("ln_likelihood", "", s.lnLikelihood),
		pipeline.Values("ln_prior", "", lnPrior),
		pipeline.Values("effective_injections", "", s.injections),
		pipeline.Values("fewest_effective_samples", "", s.fewestSamples))...)
}

func (s *scan) figure(posterior *sampler.Posterior, summary *Summary) plot.Posterior {
	figure := plot.Posterior{Joint: posterior.Joint}
	for axis, name := range s.names {
		e, label := summary.Parameters[name], name
		switch name {
		case hubble:
			label = "H0 (km/s/Mpc)"
		case epsilon:
			label = "ε"
		}
		figure.Axes = append(figure.Axes, plot.Axis{
			Label: label, Values: s.grid.Nodes(axis), Density: posterior.Marginal(axis), Lower: e.Lower, Median: e.Median, Upper: e.Upper,
		})
	}
	return figure
}
