//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"time"
)

// A victim is a command that writes only inside its folder.
type victim struct {
	what, folder string
	args         []string
	// Once the file marker exists, all of product passes for finished.
	marker, product string
}

func (b *bench) faults(ctx context.Context, dir string) error {
	unsorted, imported, err := b.bothForms(ctx, dir, b.faultRows)
	if err != nil {
		return err
	}
	folder := filepath.Join(dir, "victim")
	output, prior := filepath.Join(folder, "imported.parquet"), filepath.Join(folder, "prior")
	priorOf := func(what, catalog string) victim {
		a := b.analysisOf(catalog, folder, b.faultRows, b.sky.share)
		return victim{a.label("prior") + what, folder, a.args("prior", b.budget()), filepath.Join(prior, "manifest.json"), prior}
	}
	return errors.Join(
		b.killRepeatedly(ctx, victim{"`catalog import`", folder, b.importArgs(unsorted, output), output, output}),
		b.killRepeatedly(ctx, priorOf(" of the imported file", imported)),
		b.killRepeatedly(ctx, priorOf(" of the unsorted file", unsorted)))
}

// undisturbed is what a victim does when left alone.
type undisturbed struct {
	seconds         float64
	folder, product map[string]string
}

func (b *bench) runUndisturbed(ctx context.Context, v victim) (whole undisturbed, err error) {
	whole.seconds = math.Inf(1)
	for range min(b.repeats, 2) {
		u, err := b.startAfresh(ctx, v, never)
		if err != nil {
			return whole, err
		}
		whole.seconds = min(whole.seconds, u.seconds)
	}
	if whole.folder, err = digests(v.folder); err != nil {
		return whole, err
	}
	if _, err := os.Stat(v.marker); err != nil {
		return whole, err
	}
	whole.product, err = digests(v.product)
	return whole, err
}

func (b *bench) startAfresh(ctx context.Context, v victim, killAfter time.Duration) (usage, error) {
	if err := errors.Join(os.RemoveAll(v.folder), os.Mkdir(v.folder, 0o777)); err != nil {
		return usage{}, err
	}
	return watch(ctx, b.command(ctx, v.args...), killAfter)
}

// killRepeatedly draws one moment from each equal part of the run, so that no phase is passed over.
func (b *bench) killRepeatedly(ctx context.Context, v victim) error {
	whole, err := b.runUndisturbed(ctx, v)
	if err != nil {
		return err
	}
	var wrong []error
	var spent, saved, mostLost float64
	for i := range b.kills {
		var first usage
		for moment := whole.seconds * (float64(i) + rand.Float64()) / float64(b.kills); !first.killed; moment = 0.95 * min(moment, first.seconds) {
			if first, err = b.startAfresh(ctx, v, time.Duration(moment*float64(time.Second))); err != nil {
				return err
			}
		}
		second, err := b.resume(ctx, v, whole)
		if ctx.Err() != nil {
			return err
		} else if err != nil {
			wrong = append(wrong, fmt.Errorf("%s, killed after %.3f s of %.3f: %w", v.what, first.seconds, whole.seconds, err))
			continue
		}
		spent, saved = spent+first.seconds, saved+whole.seconds-second.seconds
		mostLost = max(mostLost, first.seconds+second.seconds-whole.seconds)
	}
	b.record(figure{
		"faults", fmt.Sprintf("%s, %s rows: kills that left nothing false, and resumed to the same bytes", v.what, b.faultRows),
		fmt.Sprintf("%d of %d", b.kills-len(wrong), b.kills), "all", len(wrong) == 0,
	})
	b.record(figure{
		item: "faults", what: v.what + ": time that resuming saved",
		value: fmt.Sprintf("%.1f s of the %.1f s spent before the kills; at most %.1f s lost of a run of %.1f s", saved, spent, mostLost, whole.seconds),
	})
	return errors.Join(wrong...)
}

// resume checks what a kill has left, and then what the same command makes of it, scratch files included.
func (b *bench) resume(ctx context.Context, v victim, whole undisturbed) (usage, error) {
	if _, err := os.Stat(v.marker); err == nil {
		if err := sameFiles(v.product, whole.product); err != nil {
			return usage{}, fmt.Errorf("it passed for finished, but %w", err)
		}
	}
	u, err := b.sirenflow(ctx, v.args...)
	if err != nil {
		return u, err
	}
	return u, sameFiles(v.folder, whole.folder)
}

func sameFiles(root string, want map[string]string) error {
	got, err := digests(root)
	if err != nil {
		return err
	}
	all := maps.Clone(got)
	maps.Copy(all, want)
	for name := range all {
		switch {
		case got[name] == "":
			return fmt.Errorf("%s is missing", root+name)
		case want[name] == "":
			return fmt.Errorf("%s is left over", root+name)
		case got[name] != want[name]:
			return fmt.Errorf("%s has other bytes", root+name)
		}
	}
	return nil
}
