package gw

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"fmt"
	"io"
	"maps"
	"math"
	"os"
	"slices"
	"strings"

	"github.com/klauspost/compress/gzip"

	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/formats/text"
	"github.com/sirenflow/sirenflow/gw/internal/python"
	"github.com/sirenflow/sirenflow/internal/paths"
)

// The most JSON that is read, after any gzip: streamed as UTF-8, or held whole to be converted to it.
const maxJSONMiB, maxConvertedJSONMiB = 2048, 256

type jsonTree struct {
	path string
	root any
}

// readJSONTree returns nil for a text file that is no JSON object.
func readJSONTree(ctx context.Context, path string) (*jsonTree, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, paths.Explain(path, err)
	}
	defer file.Close()
	var content io.Reader = io.NewSectionReader(file, 0, math.MaxInt64)
	if unzipped, err := gzip.NewReader(file); err == nil {
		content = unzipped
	}
	limited := &jsonInput{ctx, content, maxJSONMiB << 20}
	in := bufio.NewReader(limited)
	head, _ := in.Peek(64) // the reader of tables explains a short or damaged file
	const blanks, encodingMarks = " \t\r\n", "\x00\xef\xbb\xbf\xfe\xff"
	start := slices.IndexFunc(head, func(c byte) bool { return strings.IndexByte(blanks+encodingMarks, c) < 0 })
	if start < 0 || head[start] != '{' {
		return nil, nil
	}
	if len(bytes.TrimLeft(head[:start], blanks)) > 0 || bytes.IndexByte(head, 0) >= 0 {
		converted, err := text.ReadFile(path, maxConvertedJSONMiB)
		if err != nil {
			return nil, err
		}
		in.Reset(bytes.NewReader(converted))
	}
	root, err := python.DecodeJSON(in, bearsOnSamples)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return &jsonTree{path, root}, nil
}

// jsonInput ends at a cancellation, and at the limit.
type jsonInput struct {
	ctx  context.Context
	from io.Reader
	left int64
}

func (in *jsonInput) Read(p []byte) (int, error) {
	if err := in.ctx.Err(); err != nil {
		return 0, err
	}
	if in.left < 0 {
		return 0, fmt.Errorf("larger than the limit of %d MiB for JSON; save the result as HDF5", maxJSONMiB)
	}
	n, err := in.from.Read(p)
	in.left -= int64(n)
	return n, err
}

// bearsOnSamples is false for the bulky parts of a result that are never used.
func bearsOnSamples(path []string) bool {
	switch key := path[len(path)-1]; key {
	case "walkers", "log_likelihood_evaluations", "log_prior_evaluations", "sampler_kwargs",
		"psds", "calibration_envelope", "calibration", "config_file", "skymap", "strain", "history", "version":
		return false
	case "meta_data":
		return len(path) > 1
	case "samples":
		return len(path) > 1 && !slices.Contains(path, "priors")
	default:
		return (len(path) == 1 || path[0] != "nested_samples") &&
			(len(path) < 3 || !strings.HasSuffix(key, "_snr") && !strings.HasPrefix(key, "recalib_"))
	}
}

func (t *jsonTree) at(place string) any {
	value := t.root
	for key := range strings.FieldsFuncSeq(place, func(c rune) bool { return c == '/' }) {
		object, _ := value.(map[string]any)
		value = object[key]
	}
	return value
}

func (t *jsonTree) group(place string) map[string]any {
	object, _ := t.at(place).(map[string]any)
	return object
}

func (t *jsonTree) failure() error { return nil }

func (t *jsonTree) has(place string) bool { return t.at(place) != nil }

func (t *jsonTree) isGroup(place string) bool { return t.group(place) != nil }

func (t *jsonTree) list(place string) []string { return slices.Sorted(maps.Keys(t.group(place))) }

func (t *jsonTree) priors(place string) recordedPriors { return t.group(place) }

func (t *jsonTree) strings(place string) []string {
	items, ok := t.at(place).([]any)
	if !ok {
		items = []any{t.at(place)}
	}
	var texts []string
	for _, item := range items {
		text, ok := item.(string)
		if !ok {
			return nil
		}
		texts = append(texts, text)
	}
	return texts
}

// jsonNumbers reads a list, with NaN for what is no number.
func jsonNumbers(value any) (numbers []float64, isList bool) {
	items, mixed := value.([]any)
	if !mixed {
		numbers, isList = value.([]float64)
		return numbers, isList
	}
	for _, item := range items {
		number, ok := item.(float64)
		if !ok {
			number = math.NaN()
		}
		numbers = append(numbers, number)
	}
	return numbers, true
}

func (t *jsonTree) table(place string) (sampleTable, error) {
	samples, group := &memoryTable{path: t.path, name: cmp.Or(place, "the samples")}, t.group(place)
	for _, name := range t.list(place) {
		if numbers, ok := jsonNumbers(group[name]); ok {
			samples.columns, samples.values = append(samples.columns, table.Info{Name: name}), append(samples.values, numbers)
		}
	}
	if samples.columns == nil {
		return nil, fmt.Errorf("%s: %w: %q has no lists of numbers; check that the run finished", t.path, ErrNotPosterior, place)
	}
	return samples, nil
}

func (t *jsonTree) matrix(place string, names []string) (sampleTable, error) {
	samples := &memoryTable{path: t.path, name: place, values: make([][]float64, len(names))}
	seen := map[string]bool{}
	for _, name := range names {
		if seen[name] {
			return nil, fmt.Errorf("%s: more than one column of %s is named %.40q; rename all but one", t.path, place, name)
		}
		samples.columns, seen[name] = append(samples.columns, table.Info{Name: name}), true
	}
	rows, _ := t.at(place).([]any)
	for i, row := range rows {
		numbers, _ := jsonNumbers(row)
		if len(numbers) != len(names) {
			return nil, fmt.Errorf("%s: row %d of %s has %d values for %d parameters; write the file again", t.path, i+1, place, len(numbers), len(names))
		}
		for j, number := range numbers {
			samples.values[j] = append(samples.values[j], number)
		}
	}
	return samples, nil
}
