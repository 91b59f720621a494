//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/sirenflow/sirenflow/internal/disk"
)

// A rung is one size of catalogue, which memory, pruning and call share.
type rung struct {
	rows count
	dir  string
	analysis
	// steps are the commands that have run, by name.
	steps map[string]usage
}

func (b *bench) ladder(ctx context.Context) {
	var sizes counts
	if b.wants("memory") || b.wants("pruning") {
		sizes = append(sizes, b.rows...)
	}
	if b.wants("call") {
		sizes = append(sizes, b.callRows...)
	}
	slices.Sort(sizes)
	var previous *rung
	var toCall []analysis
	for _, rows := range slices.Compact(sizes) {
		r := &rung{rows: rows, dir: filepath.Join(b.dir, rows.String()), steps: map[string]usage{}}
		listed, called := slices.Contains(b.rows, rows), b.wants("call") && slices.Contains(b.callRows, rows)
		b.attempt(ctx, rows.String()+" rows", func(ctx context.Context, dir string) error {
			if err := b.importRung(ctx, dir, r, listed && b.wants("memory")); err != nil {
				return err
			}
			if listed && b.wants("pruning") {
				if err := b.pruning(ctx, dir, r); err != nil {
					return err
				}
			}
			if listed && b.wants("memory") {
				if err := b.memory(ctx, r, previous); err != nil {
					return err
				}
				previous = r
			} else if called {
				if _, err := b.sirenflow(ctx, r.args("prior", b.budget())...); err != nil {
					return err
				}
			}
			if called {
				if toCall = append(toCall, r.analysis); len(toCall) == 2 {
					return b.call(ctx, toCall)
				}
			}
			return nil
		})
		if rows == b.callRows[1] {
			os.RemoveAll(filepath.Join(b.dir, b.callRows[0].String()))
		}
		if !called || rows != b.callRows[0] {
			os.RemoveAll(r.dir)
		}
	}
}

func (b *bench) importRung(ctx context.Context, scratch string, r *rung, record bool) (err error) {
	if err := os.Mkdir(r.dir, 0o777); err != nil {
		return err
	}
	const rowBytes = 48
	source, imported, what := filepath.Join(scratch, "unsorted.parquet"), filepath.Join(r.dir, "imported.parquet"), "`catalog import`"
	if b.feedFrom > 0 && r.rows >= b.feedFrom || !b.hasRoom(3*rowBytes*int64(r.rows)) {
		what = "import, with the simulator feeding it"
		r.steps["import"], err = b.delegate(ctx, task{Name: "import", Rows: r.rows, Path: imported}, nil)
	} else if err = b.simulate(ctx, r.rows, source); err == nil {
		r.steps["import"], err = b.sirenflow(ctx, b.importArgs(source, imported)...)
		os.Remove(source)
	}
	if err != nil {
		return err
	}
	if record {
		b.recordMemory("memory", what, r.rows, r.steps["import"], imported)
	}
	r.analysis = b.analysisOf(imported, filepath.Join(r.dir, "out"), r.rows, b.sky.share)
	return nil
}

func (b *bench) memory(ctx context.Context, r, previous *rung) (err error) {
	if r.steps["prior"], err = b.sirenflow(ctx, r.args("prior", b.budget())...); err != nil {
		return err
	}
	b.recordMemory("memory", r.label("prior"), r.rows, r.steps["prior"], r.Out)
	if r.steps["run"], err = b.sirenflow(ctx, r.args("run", b.budget())...); err != nil {
		return err
	}
	b.recordMemory("memory", "then `run`", r.rows, r.steps["run"], "")
	if previous == nil {
		return nil
	}
	// Single runs on a shared machine differ by this much.
	const noise = 1.2
	growth := func(step string) float64 {
		return r.steps[step].perMillion(r.rows) / previous.steps[step].perMillion(previous.rows)
	}
	b.record(figure{
		"memory", fmt.Sprintf("time per row at %s over that at %s", r.rows, previous.rows),
		fmt.Sprintf("import %.2f, prior %.2f, run %.2f", growth("import"), growth("prior"), growth("run")),
		fmt.Sprintf("1, and %g with noise", noise), max(growth("import"), growth("prior"), growth("run")) <= noise,
	})
	return nil
}

// pruning counts all that the command reads but the event's sky map, so any scratch files count against it.
func (b *bench) pruning(ctx context.Context, dir string, r *rung) error {
	one := analysis{File: b.oneEvent, Catalog: r.Catalog, Out: filepath.Join(dir, "one"), NoSamples: r.NoSamples}
	defer os.RemoveAll(one.Out)
	u, err := b.sirenflow(ctx, one.args("prior", b.budget())...)
	if err != nil {
		return err
	}
	if u.read < 0 {
		return errors.New("this system does not tell in /proc/PID/io what a process has read")
	}
	p, err := readPixels(one.Out)
	if err != nil {
		return err
	}
	read, size := u.read-sizeOf(b.oneSkyMap), sizeOf(r.Catalog)
	percent := 100 * float64(read) / float64(size)
	b.record(figure{
		"pruning", fmt.Sprintf("bytes read by `prior` for one event of %.0f square degrees, %s rows", p.squareDegrees(), r.rows),
		fmt.Sprintf("%.2f %%: %s of %s, in %.2f s", percent, disk.Size(read), disk.Size(size), u.seconds), "under 2 %", percent < 2,
	})
	return nil
}
