package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"math"
	"slices"

	"github.com/sirenflow/sirenflow/formats"
	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/formats/text"
	"github.com/sirenflow/sirenflow/pipeline"
)

// points are parameter values to evaluate: a whole file as one batch, or a line at a time.
type points struct {
	name        string
	columns     []string
	interactive bool
	batches     iter.Seq2[pointBatch, error]
}

type pointBatch struct {
	values [][]float64
	place  func(row int) string
}

func (p *points) check(batch pointBatch) error {
	for row, point := range batch.values {
		for i, value := range point {
			if math.IsNaN(value) || math.IsInf(value, 0) {
				return fmt.Errorf("%s: %s: %s is missing, NaN or infinite; give it a number", p.name, batch.place(row), p.columns[i])
			}
		}
	}
	return nil
}

func (a *app) openPoints(ctx context.Context, path string) (*points, error) {
	if path == "-" {
		return scanPoints(ctx, a.stdin)
	}
	t, err := formats.Open(path)
	if err != nil {
		return nil, err
	}
	if caution := formats.Caution(t); caution != "" {
		a.console.warn(caution)
	}
	p := &points{name: path}
	const position = "(position)"
	var positions []int64
	selection, targets := []table.Column{{Name: position, Kind: table.Position}}, []pipeline.Target{pipeline.Into(position, &positions)}
	values := make([][]float64, len(t.Columns()))
	for _, column := range t.Columns() {
		if column.Name != "" { // as the index that pandas writes is
			selection, targets = append(selection, table.Column{Name: column.Name}), append(targets, pipeline.Into(column.Name, &values[len(p.columns)]))
			p.columns = append(p.columns, column.Name)
		}
	}
	if _, err := pipeline.Run(ctx, pipeline.Options{Workers: 1}, t.Select(selection...), pipeline.Collect(targets...)); err != nil {
		return nil, err
	}
	if len(positions) == 0 {
		return nil, fmt.Errorf("%s: has a header but no points; add a row for each", path)
	}
	batch := pointBatch{make([][]float64, len(positions)), func(row int) string { return t.Place(positions[row]) }}
	for row := range batch.values {
		for i := range p.columns {
			batch.values[row] = append(batch.values[row], values[i][row])
		}
	}
	p.batches = func(yield func(pointBatch, error) bool) { yield(batch, nil) }
	return p, p.check(batch)
}

func scanPoints(ctx context.Context, in io.Reader) (*points, error) {
	const name = "standard input"
	scanner, err := text.NewScanner(name, interruptible{ctx, in})
	if err != nil {
		return nil, err
	}
	p := &points{name: name, columns: scanner.Columns(), interactive: true}
	p.batches = func(yield func(pointBatch, error) bool) {
		for {
			point, err := scanner.Next()
			if errors.Is(err, io.EOF) {
				return
			}
			batch := pointBatch{[][]float64{slices.Clone(point)}, func(int) string { return fmt.Sprint("line ", scanner.Line()) }}
			if err == nil {
				err = p.check(batch)
			}
			if !yield(batch, err) || err != nil {
				return
			}
		}
	}
	return p, nil
}

// interruptible lets Ctrl-C end a wait for input, which no context can cancel by itself.
type interruptible struct {
	ctx context.Context
	in  io.Reader
}

func (r interruptible) Read(p []byte) (int, error) {
	var n int
	buffer, done := make([]byte, min(len(p), 4096)), make(chan error, 1)
	go func() {
		var err error
		n, err = r.in.Read(buffer)
		done <- err
	}()
	select {
	case err := <-done:
		return copy(p, buffer[:n]), err
	case <-r.ctx.Done():
		return 0, context.Cause(r.ctx)
	}
}
