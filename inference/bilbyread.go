package inference

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/sirenflow/sirenflow/inference/internal/density"
)

// bilbyResult is what is read of bilby's JSON. A column is parsed only if it is
// needed, since others hold text and complex numbers.
type bilbyResult struct {
	Searched  []string              `json:"search_parameter_keys"`
	Priors    map[string]bilbyPrior `json:"priors"`
	Posterior struct {
		Columns map[string]json.RawMessage `json:"content"`
	} `json:"posterior"`
	Meta struct {
		Summary *Summary `json:"sirenflow"`
	} `json:"meta_data"`
}

// quoteNonFinite makes JSON of Python's bare NaN, Infinity and -Infinity.
func quoteNonFinite(content []byte) []byte {
	words := map[byte][]byte{'N': []byte("NaN"), 'I': []byte("Infinity"), '-': []byte("-Infinity")}
	quoted, inString, copied := make([]byte, 0, len(content)), false, 0
	for i := 0; i < len(content); i++ {
		switch c := content[i]; {
		case c == '"':
			inString = !inString
		case inString && c == '\\':
			i++
		case !inString && (c == 'N' || c == 'I' || c == '-') && bytes.HasPrefix(content[i:], words[c]):
			quoted = fmt.Appendf(append(quoted, content[copied:i]...), "%q", words[c])
			copied = i + len(words[c])
			i = copied - 1
		}
	}
	return append(quoted, content[copied:]...)
}

func parseBilbyNumber(text string) (float64, bool) {
	value, err := strconv.ParseFloat(strings.Trim(text, `" `), 64)
	return value, err == nil
}

// column gives NaN for whatever is no number, and nothing for what is no list.
func (b *bilbyResult) column(name string) []float64 {
	var cells []json.RawMessage
	if json.Unmarshal(b.Posterior.Columns[name], &cells) != nil {
		return nil
	}
	values := make([]float64, len(cells))
	for i, cell := range cells {
		var ok bool
		if values[i], ok = parseBilbyNumber(string(cell)); !ok {
			values[i] = math.NaN()
		}
	}
	return values
}

// free names the columns that were sampled. A result that does not say has all that vary.
func (b *bilbyResult) free() []string {
	if len(b.Searched) > 0 {
		return slices.DeleteFunc(slices.Clone(b.Searched), func(name string) bool { return b.Posterior.Columns[name] == nil })
	}
	return slices.DeleteFunc(slices.Sorted(maps.Keys(b.Posterior.Columns)), func(name string) bool {
		values := b.column(name)
		return name == "log_likelihood" || name == "log_prior" || len(values) == 0 || !(slices.Min(values) < slices.Max(values))
	})
}

// readBilby takes content that has been through quoteNonFinite.
func (o *outcome) readBilby(content []byte) error {
	var b bilbyResult
	err := json.Unmarshal(content, &b)
	if len(b.Posterior.Columns) == 0 {
		return fmt.Errorf("%s: is JSON, but holds no posterior; %s", o.path, nameAResult)
	} else if err != nil {
		return fmt.Errorf("%s: is not laid out as bilby's results are (%w); save it again with bilby", o.path, err)
	}
	o.summary = &Summary{Fixed: map[string]float64{}}
	if b.Meta.Summary != nil {
		o.summary = b.Meta.Summary
	} else {
		for name, prior := range b.Priors {
			if peak, fixed := prior.arguments["peak"]; fixed && prior.class == "DeltaFunction" && !math.IsInf(peak, 0) {
				o.summary.Fixed[name] = peak
			}
		}
	}
	// A nested sampler lists its samples by likelihood, a trend that is no correlation.
	lnLikelihood := b.column("log_likelihood")
	ranked := len(lnLikelihood) > 0 && slices.IsSorted(lnLikelihood) && lnLikelihood[0] < lnLikelihood[len(lnLikelihood)-1]
	for _, name := range b.free() {
		values, prior := b.column(name), b.Priors[name]
		if o.weights == nil {
			o.weights = slices.Repeat([]float64{1 / float64(len(values))}, len(values))
		}
		if len(values) != len(o.weights) {
			return fmt.Errorf("%s: %s has %s, but %s has %d; save the result again with bilby", o.path, name, count(len(values), "sample"), o.free[0].name, len(o.weights))
		}
		effective := float64(len(values))
		if !ranked && b.Meta.Summary == nil {
			effective = density.Uncorrelated(values)
		}
		o.addSamples(name, values, prior.form(), prior.support(), effective)
	}
	return nil
}
