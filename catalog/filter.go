package catalog

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// A filter is a condition on one column.
type filter struct {
	text, reason string
	column       string
	// below, equal and above say which values pass.
	below, equal, above bool
	number              float64
	label               string // the text to compare with, in place of a number
	bare                bool   // the label had no quotes
	// converted is set if the column is a standard one, and not the file's.
	converted bool
}

var (
	standardColumns = []string{RA, Dec, Z, SigmaZ, Magnitude}
	filterPattern   = regexp.MustCompile(`^\s*([^<>=!]*[^<>=!\s])\s*(==?|!=|<=?|>=?)\s*(?:"([^"]*)"|'([^']*)'|([^\s<>=!"'&|,]+))\s*$`)
)

func parseFilter(text string) (filter, error) {
	parts := filterPattern.FindStringSubmatch(text)
	if parts == nil {
		return filter{}, fmt.Errorf(`cannot read the condition %#q; write one comparison in each, like EXT_MASH >= 3 or TYPE != "PSF"`, text)
	}
	comparison, value := parts[2], parts[5]
	f := filter{column: parts[1], label: strings.TrimSpace(parts[3] + parts[4]), converted: slices.Contains(standardColumns, parts[1])}
	f.below = comparison[0] == '<' || comparison == "!="
	f.above = comparison[0] == '>' || comparison == "!="
	f.equal = strings.HasSuffix(comparison, "=") && comparison != "!="
	var err error
	if f.number, err = strconv.ParseFloat(value, 64); err != nil && value != "" {
		f.label, f.bare = value, true
	}
	switch {
	case math.IsNaN(f.number) || f.bare && strings.EqualFold(value, "null") || value+f.label == "":
		return f, fmt.Errorf("the condition %#q compares with a missing value; any other condition on the column drops the rows that lack it", text)
	case f.label != "" && (f.below != f.above || f.converted):
		return f, fmt.Errorf("the condition %#q needs a number on its right", text)
	case f.label != "":
		value = strconv.Quote(f.label)
	}
	f.text = f.column + " " + comparison + " " + value
	f.reason = "not meeting " + f.text
	return f, nil
}

func (f filter) passes(value float64) bool {
	return f.below && value < f.number || f.equal && value == f.number || f.above && value > f.number
}

// addFilters puts the user's conditions after the preset's, and finds their columns.
func (s *scheme) addFilters() error {
	for _, f := range s.filters {
		if !f.converted && !s.has(f.column) {
			return fmt.Errorf("%w; %s needs it for the condition %s, so fetch it too, or set preset to %q", s.noColumn(f.column), s.title, f.text, noPreset)
		}
	}
	for _, text := range s.Where {
		f, err := parseFilter(text)
		ofBand := f.column == Magnitude && strings.HasPrefix(s.bands[0].column, magnitudeColumn(""))
		switch {
		case err != nil:
			return err
		case s.Kind == Samples && (f.column == Z || strings.EqualFold(f.column, cmp.Or(s.Columns.Z, Z))):
			return s.errorf("the condition %#q would drop some of a galaxy's samples, and give their weight to the others; use z_range instead", text)
		case f.converted && !ofBand && s.hasExactly(f.column) && s.sourceOf(f.column) != f.column:
			return s.errorf("in the condition %#q, %s may be the file's column or the galaxy's value; write %s for the first, or name the column that the second comes from",
				text, f.column, strings.ToUpper(f.column))
		case !f.converted && !s.has(f.column):
			return fmt.Errorf("%w; check the condition %#q", s.noColumn(f.column), text)
		case f.bare && s.has(f.label):
			return s.errorf("the condition %#q compares two columns; give a number, or text in quotes", text)
		}
		if f.column == Magnitude && len(s.bands) > 1 {
			which := " in band " + cmp.Or(s.bands[0].name, "of the column magnitude") + " (a cut on the rows of every band)"
			f.text, f.reason = f.text+which, f.reason+which
		}
		if !slices.ContainsFunc(s.filters, func(other filter) bool { return other.text == f.text }) {
			s.filters = append(s.filters, f)
		}
	}
	return nil
}

// sourceOf names the file's column for a standard one, or is "" if there is none.
func (s *scheme) sourceOf(name string) string {
	for _, r := range s.roles() {
		if r.name == name {
			return *r.column
		}
	}
	return ""
}
