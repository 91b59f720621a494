package inference

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"strconv"

	"github.com/sirenflow/sirenflow/formats/parquet"
	"github.com/sirenflow/sirenflow/internal/atomicfile"
	"github.com/sirenflow/sirenflow/internal/paths"
	"github.com/sirenflow/sirenflow/internal/plot"
	"github.com/sirenflow/sirenflow/internal/version"
	"github.com/sirenflow/sirenflow/pipeline"
)

// checkCombinedOut spares the inputs, and the result of any analysis.
func (j *job) checkCombinedOut(outcomes []*outcome) error {
	for _, name := range []string{summaryFile, posteriorFile, bilbyFile, plotFile} {
		output, _ := os.Stat(j.output(name))
		for _, o := range outcomes {
			for _, path := range o.files {
				if input, _ := os.Stat(path); os.SameFile(input, output) {
					return fmt.Errorf("%s: is an input, but writing %s would replace it; choose another folder with --out", o.path, j.output(name))
				}
			}
		}
	}
	stored, err := ReadSummary(j.Out)
	if errors.Is(err, errNewerSummary) {
		return err
	} else if err == nil && stored.Method != "combined" {
		return fmt.Errorf("%s: holds the result of an analysis, which the product would replace; choose another folder with --out", j.Out)
	}
	return nil
}

func (p *resultProduct) summarise(j *job) *Summary {
	summary := &Summary{
		Format: summaryFormat, Version: summaryVersion, Method: "combined", Free: p.names,
		Parameters: map[string]Estimate{}, Priors: map[string]PriorForm{}, Fixed: map[string]float64{},
		Diagnostics: Diagnostics{Points: p.grid.Len()}, Events: []EventSummary{}, Dropped: map[string]map[string]int64{},
		Sampling: p.sampling(), Provenance: Provenance{Program: version.String()},
	}
	maps.Copy(summary.Fixed, p.outcomes[0].summary.Fixed)
	for _, o := range p.outcomes {
		maps.DeleteFunc(summary.Fixed, func(name string, value float64) bool {
			own, fixed := o.summary.Fixed[name]
			return !fixed || own != value
		})
		summary.Events, summary.Provenance.Inputs = append(summary.Events, o.summary.Events...), append(summary.Provenance.Inputs, o.checksum)
	}
	p.warn(j)
	for axis, name := range p.names {
		e := Estimate{p.posterior.Quantile(axis, 0.16), p.posterior.Quantile(axis, 0.5), p.posterior.Quantile(axis, 0.84)}
		summary.Parameters[name], summary.Priors[name] = e, p.priors[axis]
		j.checkAxis(name, p.grid.Nodes(axis), p.posterior.Marginal(axis), e)
	}
	summary.Warnings = append([]string{}, j.raised...)
	return summary
}

// write removes the old summary first and writes the new one last, as a run does.
func (p *resultProduct) write(ctx context.Context, j *job, summary *Summary) error {
	if err := j.makeOut(ctx); err != nil {
		return err
	}
	// A run that held the folder may have left its result there meanwhile.
	if err := errors.Join(context.Cause(ctx), j.checkCombinedOut(p.outcomes)); err != nil {
		return err
	}
	ctx = context.WithoutCancel(ctx)
	if err := os.MkdirAll(filepath.Dir(j.output(plotFile)), 0o777); err != nil {
		return err
	}
	if err := os.Remove(j.output(summaryFile)); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	columns := map[string][]float64{"weight": p.posterior.Weights, "ln_likelihood": p.lnLikelihood}
	for i := range p.grid.Len() {
		columns["ln_prior"] = append(columns["ln_prior"], p.grid.LnPrior(i))
		for axis, x := range p.grid.Point(i) {
			columns[p.names[axis]] = append(columns[p.names[axis]], x)
		}
	}
	var table []pipeline.Column
	for _, names := range [][]string{p.names, {"weight", "ln_likelihood", "ln_prior"}} {
		for _, name := range names {
			table = append(table, pipeline.Values(name, "", columns[name]))
		}
	}
	options := j.Resources
	options.Progress = nil
	metadata := map[string]string{"sirenflow.format": summaryFormat, "sirenflow.version": strconv.Itoa(summaryVersion)}
	_, err := pipeline.Run(ctx, options, pipeline.FromColumns(table...), parquet.Write(j.output(posteriorFile), metadata))
	if err != nil {
		return err
	}
	if summary.Provenance.Posterior, err = paths.Sum(ctx, j.output(posteriorFile)); err != nil {
		return err
	}
	if err := j.writeReport(ctx, j.Out, summary, []figure{posteriorFigure(p.figure(summary))}); err != nil {
		return err
	}
	if err := writeBilby(j.output(bilbyFile), summary, columns, 1); err != nil {
		return err
	}
	err = atomicfile.Write(j.output(summaryFile), func(w io.Writer) error {
		encoder := json.NewEncoder(w)
		encoder.SetIndent("", " ")
		return encoder.Encode(summary)
	})
	if err == nil {
		j.infof("results: %s, %s, %s and %s in %s", reportFile, summaryFile, posteriorFile, bilbyFile, j.Out)
	}
	return err
}

func (p *resultProduct) figure(summary *Summary) plot.Posterior {
	figure := plot.Posterior{Joint: p.posterior.Joint}
	for axis, name := range p.names {
		figure.Axes = append(figure.Axes, plotAxis(name, p.grid.Nodes(axis), p.posterior.Marginal(axis), summary.Parameters[name]))
	}
	return figure
}
