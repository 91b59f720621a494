// Package report writes a result as one HTML file, which runs no script and fetches nothing.
package report

import (
	_ "embed"
	"encoding/base64"
	"html/template"
	"io"
	"slices"
	"strings"
	"sync"
	"unicode"
)

// A Page is plain text throughout, but for the figures' SVG.
type Page struct {
	Title, Subtitle string
	// Alarm, if set, stands above the result.
	Alarm     string
	Headlines []Headline
	Warnings  []string
	Figures   []Figure
	Sections  []Section
}

// A Headline is a median and its distances to the ends of the 68 % interval.
type Headline struct{ Name, Value, Plus, Minus, Unit string }

// A Figure is embedded as an image, so that nothing in it can act on the page.
type Figure struct {
	// File is where its own files are, without their suffixes.
	File, Title, Caption string
	// Wide is SVG. Narrow, which may be nil, stands in for it on a small screen.
	Wide, Narrow []byte
}

// A Section has any of a paragraph, a listing that is folded away, and tables.
type Section struct {
	Title, Text           string
	ListingTitle, Listing string
	Tables                []Table
}

// A Table shows only its note if it has no rows, and leaves out a column whose cells are all empty.
type Table struct {
	// Folded, if set, is the line behind which it is hidden.
	Folded  string
	Columns []Column
	Rows    [][]string
	Note    string
}

// A Column keeps each cell on one line, unless it Wraps.
type Column struct {
	Name                 string
	Numeric, Wraps, Code bool
}

//go:embed page.html
var source string

var page = sync.OnceValue(func() *template.Template {
	return template.Must(template.New("page").Funcs(template.FuncMap{"image": image, "source": imageSource, "text": visible, "filled": filled}).Parse(source))
})

// Write gives the same bytes for the same page.
func (p Page) Write(w io.Writer) error { return page().Execute(w, p) }

// image is typed as a URL, or the template would refuse the scheme.
func image(svg []byte) template.URL {
	return template.URL("data:image/svg+xml;base64," + base64.StdEncoding.EncodeToString(svg))
}

func imageSource(svg []byte) template.Srcset { return template.Srcset(image(svg)) }

// visible marks the characters that would not show, or would reorder the text around them.
func visible(s string) string {
	return strings.Map(func(r rune) rune {
		if r != '\n' && r != '\t' && (unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r)) {
			return unicode.ReplacementChar
		}
		return r
	}, s)
}

// filled returns the indices of the columns that hold anything.
func filled(t Table) (columns []int) {
	for i := range t.Columns {
		if slices.ContainsFunc(t.Rows, func(row []string) bool { return row[i] != "" }) {
			columns = append(columns, i)
		}
	}
	return columns
}
