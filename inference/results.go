package inference

import (
	"context"
	"encoding/csv"
	"encoding/json"
	"errors"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/pelletier/go-toml/v2"

	"github.com/sirenflow/sirenflow/formats/parquet"
	"github.com/sirenflow/sirenflow/internal/atomicfile"
	"github.com/sirenflow/sirenflow/internal/kernel"
	"github.com/sirenflow/sirenflow/internal/paths"
	"github.com/sirenflow/sirenflow/internal/profile"
	"github.com/sirenflow/sirenflow/internal/version"
	"github.com/sirenflow/sirenflow/pipeline"
)

func (j *job) provenance(ctx context.Context, d *data) (Provenance, error) {
	defer profile.Step(ctx, "checksums of the inputs")()
	settings, err := toml.Marshal(j.settings)
	if err != nil {
		return Provenance{}, err
	}
	p := Provenance{Program: version.String(), Kernels: kernel.Name(), Settings: string(settings)}
	if p.Inputs = slices.Clone(j.sampleFiles); d.prior != nil && p.Inputs == nil {
		p.Inputs = slices.Clone(d.prior.Inputs())
	}
	for _, path := range j.inputs() {
		sum, err := paths.Sum(ctx, path)
		if err != nil {
			return p, err
		}
		p.Inputs = append(p.Inputs, sum)
	}
	if j.report.gridded != "" {
		sum, err := paths.SumEnds(j.report.gridded) // it can be many gigabytes, and changes no number
		if err != nil {
			return p, err
		}
		p.Compared = append(p.Compared, sum)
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
	missing := func(name string) bool {
		_, err := os.Stat(j.output(name))
		return err != nil
	}
	whole := err == nil && posterior == stored.Provenance.Posterior && !slices.ContainsFunc(append([]string{bilbyFile, reportFile}, stored.Figures...), missing)
	if !whole || want.Fingerprint == "" || want.Fingerprint != stored.Provenance.Fingerprint {
		return nil, nil
	}
	j.galaxiesChanged = false
	j.warnAll(stored.Warnings)
	j.infof("posterior: up to date in %s", j.Out)
	return stored, nil
}

// writeResults removes the old summary first and writes the new one last, so
// that a summary always describes the files beside it.
func (f *finding) writeResults(ctx context.Context) error {
	j, p, summary := f.job, f.posterior, f.summary
	f.curves.describe(summary.Events)
	if galaxies := f.data.prior; galaxies != nil && galaxies.Counts().Unread > 0 {
		summary.Dropped["catalog"] = map[string]int64{"not read, in parts that touch no GOOD pixel": galaxies.Counts().Unread}
		maps.Copy(summary.Dropped["catalog"], galaxies.Counts().Dropped)
	}
	figures := f.figures(ctx)
	summary.Warnings = append([]string{}, j.raised...)
	defer profile.Step(ctx, "writing results")()
	if err := context.Cause(ctx); err != nil {
		return err
	}
	ctx = context.WithoutCancel(ctx) // what is left is brief, and better finished
	if err := os.MkdirAll(filepath.Dir(j.output(plotFile)), 0o777); err != nil {
		return err
	}
	for _, name := range []string{summaryFile, reportFile, curvesFile} {
		if err := os.Remove(j.output(name)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	options := j.Resources
	options.Progress = nil
	metadata := map[string]string{"sirenflow.format": summaryFormat, "sirenflow.version": strconv.Itoa(summaryVersion)}
	if _, err := pipeline.Run(ctx, options, p.table(), parquet.Write(j.output(posteriorFile), metadata)); err != nil {
		return err
	}
	var err error
	if summary.Provenance.Posterior, err = paths.Sum(ctx, j.output(posteriorFile)); err != nil {
		return err
	}
	if err := j.writeReport(ctx, j.path, summary, figures); err != nil {
		return err
	}
	if err := writeBilby(j.output(bilbyFile), summary, p.columns, j.sampling.Seed); err != nil {
		return err
	}
	if f.curves.h0 != nil {
		if err := atomicfile.Write(j.output(curvesFile), func(w io.Writer) error { return csv.NewWriter(w).WriteAll(f.curves.rows()) }); err != nil {
			return err
		}
	}
	err = atomicfile.Write(j.output(summaryFile), func(w io.Writer) error {
		encoder := json.NewEncoder(w)
		encoder.SetIndent("", " ")
		return encoder.Encode(summary)
	})
	if err == nil {
		j.galaxiesChanged = false
		j.infof("results: %s, %s and %s in %s", reportFile, summaryFile, posteriorFile, j.Out)
	}
	return err
}

func (p *posterior) table() pipeline.Source {
	var columns []pipeline.Column
	for _, name := range slices.Concat(p.names, posteriorColumns) {
		columns = append(columns, pipeline.Values(name, "", p.columns[name]))
	}
	return pipeline.FromColumns(columns...)
}
