//go:build linux

package main

import (
	"context"
	"fmt"
	"math"
	"os"
	"path/filepath"

	"github.com/sirenflow/sirenflow/internal/disk"
)

// glade leaves DuckDB's time without Python's start, and ours with the process's.
func (b *bench) glade(ctx context.Context, dir string) error {
	text, ours, theirs := filepath.Join(dir, "GLADE+.txt"), filepath.Join(dir, "ours.parquet"), filepath.Join(dir, "theirs.parquet")
	u, err := b.sirenflow(ctx, "simulate", "catalog", "--rows", b.gladeRows.String(), "--format", "glade+", "--out", text)
	if err != nil {
		return err
	}
	b.record(figure{item: "glade", what: fmt.Sprintf("simulating %s rows", b.gladeRows), value: fmt.Sprintf("%s in %.1f s", disk.Size(sizeOf(text)), u.seconds)})

	best, peer := usage{seconds: math.Inf(1)}, peerResult{Seconds: math.Inf(1)}
	for range b.repeats {
		os.Remove(ours)
		os.Remove(theirs)
		if err := warm(text); err != nil {
			return err
		}
		if u, err = b.sirenflow(ctx, "catalog", "import", text, "--out", ours); err != nil {
			return err
		} else if u.seconds < best.seconds {
			best = u
		}
		if err := warm(text); err != nil {
			return err
		}
		if result, err := b.peer(ctx, "convert", text, theirs); err != nil {
			return err
		} else if result.Seconds < peer.Seconds {
			peer = result
		}
	}
	b.record(figure{
		"glade", "`catalog import` over DuckDB " + peer.Version,
		fmt.Sprintf("%.2f: %.2f s (%d MiB, %s) over %.2f s (%s)", best.seconds/peer.Seconds,
			best.seconds, best.peak/mebibyte, disk.Size(sizeOf(ours)), peer.Seconds, disk.Size(sizeOf(theirs))),
		"at most 1", best.seconds <= peer.Seconds,
	})
	same, err := b.peer(ctx, "compare", ours, theirs)
	if err != nil {
		return err
	}
	b.record(figure{"glade", "rows kept, with equal counts and sums in every column", fmt.Sprint(same.Rows), fmt.Sprint(peer.Rows, ", as DuckDB"), same.Rows == peer.Rows})

	a := analysis{File: b.allEvents, Catalog: ours, Out: filepath.Join(dir, "out")}
	if u, err = b.sirenflow(ctx, a.args("prior")...); err != nil {
		return err
	}
	p, err := readPixels(a.Out)
	if err != nil {
		return err
	}
	b.record(figure{"glade", "then its K-band `prior`", fmt.Sprintf("%.2f s, for %d galaxies in %d GOOD pixels", u.seconds, p.galaxies, p.good), "under 10 s", u.seconds < 10})
	return nil
}
