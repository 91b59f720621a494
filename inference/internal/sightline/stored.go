package sightline

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/internal/kde"
	"github.com/sirenflow/sirenflow/internal/parquetfile"
	"github.com/sirenflow/sirenflow/pipeline"
)

// The condensed form is stored as two tables, both sorted by pixel.
//
// The nodes have a row for each window, level and node of a pyramid, with a
// column for each term. The census has a row for each bin that is not empty, of
// the three histograms that it numbers.
const (
	windowColumn, levelColumn, nodeColumn     = "window", "level", "node"
	histogramColumn, binColumn, contentColumn = "histogram", "bin", "value"
)

func termColumn(n int) string { return "term_" + strconv.Itoa(n) }

func (c *lineCensus) histograms() [3][]float32 {
	return [3][]float32{c.weights[:], c.squares[:], c.steps[:]}
}

// Layouts describes the two tables, for bases of one band.
func Layouts(bases []Basis) (nodes, census parquetfile.Layout) {
	layout := func(keys, values []string) parquetfile.Layout {
		l := parquetfile.Layout{SortedBy: catalog.Pixel, GroupRows: 1 << 16}
		for _, name := range keys {
			l.Columns = append(l.Columns, parquetfile.Column{Name: name, Type: parquetfile.Int64})
		}
		for _, name := range values {
			l.Columns = append(l.Columns, parquetfile.Column{Name: name, Type: parquetfile.Float32})
		}
		return l
	}
	terms := make([]string, bases[0].terms)
	for n := range terms {
		terms[n] = termColumn(n)
	}
	return layout([]string{catalog.Pixel, windowColumn, levelColumn, nodeColumn}, terms),
		layout([]string{catalog.Pixel, histogramColumn, binColumn}, []string{contentColumn})
}

// StoredBytes is about the most that the two tables take.
func StoredBytes(survey *catalog.Survey, bases []Basis, lines []Line) (bytes int64) {
	for _, line := range lines {
		bytes += line.nodes(survey)*int64(len(bases)*(4*bases[0].terms+1)) + 10*histogramNodes
	}
	return bytes
}

// A Writer adds lines to the two tables.
type Writer struct {
	Nodes, Census *parquetfile.Writer

	keys   [4][]int64
	values [][]float32
}

// Add writes a line.
func (w *Writer) Add(f *Folded) error {
	for window, p := range f.pyramids {
		for index, nodes := range p.levels {
			rows := len(nodes) / p.terms
			keys, values := w.room(rows, 4, p.terms)
			for row := range rows {
				keys[0][row], keys[1][row], keys[2][row], keys[3][row] = int64(f.Cell), int64(window), int64(index+kde.Coarsest), int64(row+kde.FirstNode)
			}
			for term, column := range values {
				for row := range column {
					column[row] = nodes[row*p.terms+term]
				}
			}
			if err := add(w.Nodes, keys, values); err != nil {
				return err
			}
		}
	}
	keys, values := w.room(2*histogramNodes+octaves, 3, 1)
	rows := 0
	for histogram, bins := range f.census.histograms() {
		for bin, value := range bins {
			if value != 0 {
				keys[0][rows], keys[1][rows], keys[2][rows], values[0][rows] = int64(f.Cell), int64(histogram), int64(bin), value
				rows++
			}
		}
	}
	keys, values = w.room(rows, 3, 1)
	return add(w.Census, keys, values)
}

// room returns columns of so many rows. They keep what they held, unless they grow.
func (w *Writer) room(rows, keys, values int) ([][]int64, [][]float32) {
	for len(w.values) < values {
		w.values = append(w.values, nil)
	}
	for i := range keys {
		w.keys[i] = slices.Grow(w.keys[i][:0], rows)[:rows]
	}
	for i := range values {
		w.values[i] = slices.Grow(w.values[i][:0], rows)[:rows]
	}
	return w.keys[:keys], w.values[:values]
}

func add(file *parquetfile.Writer, keys [][]int64, values [][]float32) error {
	columns := make([]any, 0, len(keys)+len(values))
	for _, column := range keys {
		columns = append(columns, column)
	}
	for _, column := range values {
		columns = append(columns, column)
	}
	return file.Add(columns...)
}

// Stored is a condensed form on disk.
type Stored struct {
	Bases         []Basis
	Lines         []Line
	Nodes, Census table.Table
}

// Serves reports whether each of the lines is stored, and finely enough.
func (s *Stored) Serves(lines []Line) bool {
	return !slices.ContainsFunc(lines, func(line Line) bool {
		i, found := IndexOf(s.Lines, line.Cell)
		return !found || s.Lines[i].Resolution.Union(line.Resolution) != s.Lines[i].Resolution
	})
}

var errMisplaced = errors.New("its rows do not fit the manifest; build the prior again")

// ReadCensus hands each stored line to emit, in order, with only its census.
func (s *Stored) ReadCensus(ctx context.Context, options pipeline.Options, emit func(*Folded) error) error {
	_, layout := Layouts(s.Bases)
	return s.read(ctx, options, s.Census, layout, emit, func(f *Folded, _ Line, keys [][]int64, values [][]float64, from, to int) error {
		histograms := f.census.histograms()
		for row := from; row < to; row++ {
			histogram, bin := uint64(keys[1][row]), uint64(keys[2][row])
			if histogram >= uint64(len(histograms)) || bin >= uint64(len(histograms[histogram])) {
				return errMisplaced
			}
			histograms[histogram][bin] = float32(values[0][row])
		}
		return nil
	})
}

// ReadPyramids hands each stored line to emit, in order, with only its pyramids.
func (s *Stored) ReadPyramids(ctx context.Context, options pipeline.Options, emit func(*Folded) error) error {
	layout, _ := Layouts(s.Bases)
	return s.read(ctx, options, s.Nodes, layout, emit, func(f *Folded, line Line, keys [][]int64, values [][]float64, from, to int) error {
		for end := from; from < to; from = end {
			window, level, first := keys[1][from], keys[2][from], keys[3][from]
			for end < to && keys[1][end] == window && keys[2][end] == level && keys[3][end] == first+int64(end-from) {
				end++
			}
			if window < 0 || window >= int64(len(s.Bases)) || level < kde.Coarsest || level > int64(line.Resolution.Finest) {
				return errMisplaced
			}
			nodes, terms := &f.pyramids[window].levels[level-kde.Coarsest], len(values)
			if int64(len(*nodes)/terms) != first-kde.FirstNode {
				return errMisplaced
			}
			longer := make([]float32, len(*nodes)+(end-from)*terms)
			added := longer[copy(longer, *nodes):]
			for term, column := range values {
				for i, value := range column[from:end] {
					added[i*terms+term] = float32(value)
				}
			}
			*nodes = longer
		}
		return nil
	})
}

// read passes runs of one line's rows to fill.
func (s *Stored) read(ctx context.Context, options pipeline.Options, t table.Table, layout parquetfile.Layout, emit func(*Folded) error,
	fill func(f *Folded, line Line, keys [][]int64, values [][]float64, from, to int) error,
) error {
	lines, current := s.Lines, (*Folded)(nil)
	// reach emits the lines before a cell, and begins the next.
	reach := func(cell healpix.Cell) error {
		for ; len(lines) > 0; lines, current = lines[1:], nil {
			if current == nil {
				current = s.empty(lines[0])
			}
			if lines[0].Cell >= cell {
				break
			}
			if err := emit(current); err != nil {
				return err
			}
		}
		return nil
	}
	var selection []table.Column
	for _, column := range layout.Columns {
		if selection = append(selection, table.Column{Name: column.Name}); column.Type == parquetfile.Int64 {
			selection[len(selection)-1].Kind = table.Int
		}
	}
	sink := pipeline.Consume(t.Path(), func(b *pipeline.Binder) pipeline.Kernel {
		var keyColumns []pipeline.Input[int64]
		var valueColumns []pipeline.Input[float64]
		for _, column := range selection {
			if column.Kind == table.Int {
				keyColumns = append(keyColumns, pipeline.Read[int64](b, column.Name, ""))
			} else {
				valueColumns = append(valueColumns, pipeline.Read[float64](b, column.Name, ""))
			}
		}
		return func(batch *pipeline.Batch) error {
			keys, values := columnsOf(batch, keyColumns), columnsOf(batch, valueColumns)
			for from, to, pixels := 0, 0, keys[0]; from < len(pixels); from = to {
				for to < len(pixels) && pixels[to] == pixels[from] {
					to++
				}
				if err := reach(healpix.Cell(pixels[from])); err != nil {
					return err
				}
				if len(lines) == 0 || int64(lines[0].Cell) != pixels[from] {
					return fmt.Errorf("pixel %d: %w", pixels[from], errMisplaced)
				}
				if err := fill(current, lines[0], keys, values, from, to); err != nil {
					return err
				}
			}
			return nil
		}
	})
	if _, err := pipeline.Run(ctx, options, t.Select(selection...), sink); err != nil {
		return err
	}
	return reach(1<<63 - 1)
}

func (s *Stored) empty(line Line) *Folded {
	f := &Folded{Cell: line.Cell}
	for _, basis := range s.Bases {
		f.pyramids = append(f.pyramids, Pyramid{basis.terms, make([][]float32, line.Resolution.Finest-kde.Coarsest+1)})
	}
	return f
}

func columnsOf[T pipeline.Number](batch *pipeline.Batch, inputs []pipeline.Input[T]) [][]T {
	columns := make([][]T, len(inputs))
	for i, input := range inputs {
		columns[i] = input.Of(batch)
	}
	return columns
}
