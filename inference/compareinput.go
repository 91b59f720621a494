package inference

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/klauspost/compress/gzip"
	"gonum.org/v1/gonum/floats"

	"github.com/sirenflow/sirenflow/formats"
	"github.com/sirenflow/sirenflow/formats/parquet"
	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/gw/population"
	"github.com/sirenflow/sirenflow/inference/internal/density"
	"github.com/sirenflow/sirenflow/internal/paths"
	"github.com/sirenflow/sirenflow/internal/suggest"
	"github.com/sirenflow/sirenflow/pipeline"
)

const nameAResult = "name an output folder of sirenflow, or a result JSON of bilby"

// An outcome is a finished result that has been read, ours or bilby's.
type outcome struct {
	path     string // as it was given
	files    []string
	checksum paths.Checksum
	// summary has only the fixed values for a result that bilby made.
	summary *Summary
	free    []*outcomeColumn
	weights []float64
	grid    *gridLayout // nil for samples
}

// An outcomeColumn is a free parameter, with a value for each weight.
type outcomeColumn struct {
	name string
	density.Variable
	prior PriorForm
	// effective is the number of independent samples, and +Inf where there is no sampling noise.
	effective float64
}

// readOutcomes gives a parameter that has two spellings the same name in all.
func (j *job) readOutcomes(ctx context.Context, given []string) ([]*outcome, error) {
	var outcomes []*outcome
	var names []string
	for _, path := range given {
		o := &outcome{path: path}
		options := j.Resources
		options.Progress, options.TempDir = nil, ""
		if err := o.read(ctx, options); err != nil {
			return nil, err
		}
		if s := o.summary.Sampling; s != nil && !s.Converged {
			j.warnf("%s: its sampler did not converge, so what follows from it cannot be trusted", path)
		}
		outcomes, names = append(outcomes, o), append(names, o.names()...)
	}
	for _, o := range outcomes {
		for _, c := range o.free {
			others := slices.DeleteFunc(slices.Clone(names), func(name string) bool { return o.column(name) != nil })
			c.name, _ = population.Canonical(c.name, others)
		}
	}
	return outcomes, nil
}

func (o *outcome) read(ctx context.Context, options pipeline.Options) error {
	if info, err := os.Stat(o.path); err == nil && info.IsDir() {
		if _, err := os.Stat(filepath.Join(o.path, summaryFile)); errors.Is(err, os.ErrNotExist) {
			return fmt.Errorf("%s: has no %s, so it holds no finished result; %s", o.path, summaryFile, nameAResult)
		}
		return o.readFolder(ctx, options, o.path, filepath.Join(o.path, posteriorFile))
	}
	dir := filepath.Dir(o.path)
	switch format, err := formats.Detect(o.path); {
	case err != nil:
		return err
	case format == formats.Parquet:
		if _, err := os.Stat(filepath.Join(dir, summaryFile)); err != nil {
			return fmt.Errorf("%s: has no %s beside it to give its priors; %s", o.path, summaryFile, nameAResult)
		}
		return o.readFolder(ctx, options, dir, o.path)
	case format == formats.HDF5:
		return fmt.Errorf(`%s: is HDF5; if it is bilby's, read it there and call save_to_file(extension="json")`, o.path)
	}
	content, err := readJSONObject(o.path)
	if err != nil {
		return err
	}
	var head struct {
		Format any `json:"format"`
	}
	if err := json.Unmarshal(content, &head); err != nil {
		return fmt.Errorf("%s: is cut off or damaged (%w); copy or make it again", o.path, err)
	}
	if head.Format == summaryFormat {
		if beside, _ := os.ReadFile(filepath.Join(dir, summaryFile)); !bytes.Equal(beside, content) {
			return fmt.Errorf("%s: is a summary without its posterior; name the output folder that it came from", o.path)
		}
		return o.readFolder(ctx, options, dir, filepath.Join(dir, posteriorFile))
	}
	o.files = []string{o.path}
	if o.checksum, err = paths.Sum(ctx, o.path); err != nil {
		return err
	}
	return o.readBilby(content)
}

// readJSONObject reads a file that may be gzipped, unless its start shows that it is something else.
func readJSONObject(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, paths.Explain(path, err)
	}
	defer file.Close()
	damaged := func(err error) error {
		return fmt.Errorf("%s: is cut off or damaged (%w); copy or make it again", path, err)
	}
	reader := bufio.NewReader(file)
	if magic, _ := reader.Peek(2); string(magic) == "\x1f\x8b" {
		unzipped, err := gzip.NewReader(reader)
		if err != nil {
			return nil, damaged(err)
		}
		reader = bufio.NewReader(unzipped)
	}
	start, err := reader.Peek(reader.Size())
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, damaged(err)
	} else if !bytes.HasPrefix(bytes.TrimSpace(start), []byte("{")) {
		return nil, fmt.Errorf("%s: is no result; %s", path, nameAResult)
	}
	content, err := io.ReadAll(reader)
	if err != nil {
		return nil, damaged(err)
	}
	return quoteNonFinite(content), nil
}

func (o *outcome) readFolder(ctx context.Context, options pipeline.Options, dir, posterior string) (err error) {
	if o.summary, err = ReadSummary(dir); err != nil {
		return err
	}
	o.files = []string{filepath.Join(dir, summaryFile), posterior}
	if o.checksum, err = paths.Sum(ctx, posterior); err != nil {
		return err
	}
	if o.checksum.SHA256 != o.summary.Provenance.Posterior.SHA256 {
		return fmt.Errorf("%s: is not the posterior that the %s beside it describes; run the analysis again", posterior, summaryFile)
	}
	o.checksum.Name = filepath.Base(dir) + "/" + o.checksum.Name
	t, err := parquet.Open(posterior)
	if err != nil {
		return err
	}
	names := o.summary.Free
	values := make([][]float64, len(names))
	selection, targets := []table.Column{{Name: "weight"}}, []pipeline.Target{pipeline.Into("weight", &o.weights)}
	for i, name := range names {
		selection, targets = append(selection, table.Column{Name: name}), append(targets, pipeline.Into(name, &values[i]))
	}
	if _, err := pipeline.Run(ctx, options, t.Select(selection...), pipeline.Collect(targets...)); err != nil {
		return err
	}
	if !(math.Abs(floats.Sum(o.weights)-1) < 1e-6) || floats.Min(o.weights) < 0 {
		return fmt.Errorf("%s: its weights are no probabilities; run the analysis again", posterior)
	}
	columns := map[string][]float64{"weight": o.weights}
	for i, name := range names {
		columns[name] = values[i]
	}
	if o.summary.Method == "sample" {
		for _, name := range names {
			prior := o.summary.Priors[name]
			o.addSamples(name, columns[name], prior, prior.support(), 1/floats.Dot(o.weights, o.weights))
		}
		return nil
	}
	if o.grid, err = findGridLayout(names, columns); err != nil {
		return fmt.Errorf("%s: %w; run the analysis again", posterior, err)
	}
	for axis, name := range names {
		nodes, prior := o.grid.nodes[axis], o.summary.Priors[name]
		span := density.Range{Low: nodes[0], High: nodes[len(nodes)-1], Log: prior.support().Log}
		o.free = append(o.free, &outcomeColumn{name, density.Variable{Values: values[axis], Range: span}, prior, o.statedEffective(name)})
	}
	return nil
}

// addSamples lowers the effective size to what the repeats and the sampler's own measure allow.
func (o *outcome) addSamples(name string, values []float64, prior PriorForm, support density.Range, effective float64) {
	effective = min(effective, o.statedEffective(name), density.Distinct(values))
	o.free = append(o.free, &outcomeColumn{name, density.Variable{Values: values, Range: support}, prior, effective})
}

func (o *outcome) statedEffective(name string) float64 {
	if s := o.summary.Sampling; s != nil && s.Effective[name] > 0 {
		return s.Effective[name]
	}
	return math.Inf(1)
}

func (o *outcome) names() (names []string) {
	for _, c := range o.free {
		names = append(names, c.name)
	}
	return names
}

// column returns nil for a parameter that is not free.
func (o *outcome) column(name string) *outcomeColumn {
	if i := slices.Index(o.names(), name); i >= 0 {
		return o.free[i]
	}
	return nil
}

// sharedParameters checks that all the results free the wanted parameters. If
// none is wanted, it returns all that they share.
func sharedParameters(outcomes []*outcome, wanted []string) ([]string, error) {
	for i, name := range wanted {
		if slices.Contains(wanted[:i], name) {
			return nil, fmt.Errorf("the parameter %s is named twice; keep one", name)
		}
		for _, o := range outcomes {
			if value, fixed := o.summary.Fixed[name]; fixed {
				return nil, fmt.Errorf("%s: %s is fixed at %g, so it has no posterior; name a free parameter", o.path, name, value)
			} else if o.column(name) == nil {
				return nil, fmt.Errorf("%s: has no free parameter %q; %s", o.path, name, suggest.Remedy(name, o.names()))
			}
		}
	}
	if len(wanted) > 0 {
		return wanted, nil
	}
	shared, lists := outcomes[0].names(), []string{}
	for _, o := range outcomes {
		shared = slices.DeleteFunc(shared, func(name string) bool { return o.column(name) == nil })
		lists = append(lists, fmt.Sprintf("%s has [%s]", o.path, strings.Join(o.names(), ", ")))
	}
	if len(shared) == 0 {
		return nil, fmt.Errorf("the results share no free parameter: %s", strings.Join(lists, ", and "))
	}
	return shared, nil
}

// samples checks that the named columns can give a density. Only those that are used need to.
func (o *outcome) samples(names ...string) (density.Samples, error) {
	const fewest, largest, finest = 10, 1e100, 1e-13
	s := density.Samples{Weights: o.weights}
	for _, name := range names {
		c := o.column(name)
		for i, x := range c.Values {
			if !(math.Abs(x) < largest) {
				return s, fmt.Errorf("%s: sample %d of %s is %g, which cannot be used; remove it, or choose others with --parameter", o.path, i+1, name, x)
			} else if !(x >= c.Low && x <= c.High) {
				return s, fmt.Errorf("%s: sample %d of %s is %g, outside its prior of %g to %g; correct the prior, or choose others with --parameter", o.path, i+1, name, x, c.Low, c.High)
			}
		}
		// Values that differ by rounding alone are not distinct.
		if !(density.Distinct(c.Values) >= fewest) || floats.Max(c.Values)-floats.Min(c.Values) < max(finest*math.Abs(c.Values[0]), 1/largest) {
			return s, fmt.Errorf("%s: %s has fewer than %d distinct samples, too few for a density; sample for longer, or choose others with --parameter", o.path, name, fewest)
		}
		s.Variables = append(s.Variables, c.Variable)
	}
	return s, nil
}
