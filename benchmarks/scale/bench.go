//go:build linux

package main

import (
	"context"
	_ "embed"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/sirenflow/sirenflow/internal/disk"
)

//go:embed peers.py
var peersScript string

// A bench is one run of the benchmark.
type bench struct {
	settings
	chosen []string
	dir    string
	// allEvents and oneEvent are analysis files, and oneSkyMap is that event's.
	allEvents, oneEvent, oneSkyMap string
	// sky is the map of all events, which skyFile holds.
	sky     pixels
	skyFile string

	figures  []figure
	failures []error
	warned   []string
}

func (b *bench) wants(item string) bool { return slices.Contains(b.chosen, item) }

// attempt gives a measurement a folder that is deleted afterwards, and notes its failure.
func (b *bench) attempt(ctx context.Context, name string, do func(ctx context.Context, dir string) error) {
	if ctx.Err() != nil {
		return
	}
	fmt.Fprintf(os.Stderr, "%s %s\n", time.Now().Format(time.TimeOnly), name)
	dir, err := os.MkdirTemp(b.dir, "")
	if err == nil {
		defer os.RemoveAll(dir)
		err = do(ctx, dir)
	}
	if err != nil && ctx.Err() == nil {
		b.failures = append(b.failures, fmt.Errorf("%s: %w", name, err))
		fmt.Fprintf(os.Stderr, "%s failed: %v\n", name, err)
	}
}

func (b *bench) command(ctx context.Context, args ...string) *exec.Cmd {
	return exec.CommandContext(ctx, b.binary, slices.Concat(args, []string{"--quiet", "--workers", strconv.Itoa(b.workers)})...)
}

// sirenflow runs the command, and passes on the warnings that are new.
func (b *bench) sirenflow(ctx context.Context, args ...string) (usage, error) {
	u, err := watch(ctx, b.command(ctx, args...), never)
	for line := range strings.Lines(u.stderr) {
		if strings.HasPrefix(line, "warning:") && !slices.Contains(b.warned, line) {
			b.warned = append(b.warned, line)
			fmt.Fprintf(os.Stderr, "  %s: %s", args[0], line)
		}
	}
	return u, err
}

func (b *bench) budget() string { return fmt.Sprintf("--memory=%dMiB", b.memoryMiB) }

func (b *bench) simulate(ctx context.Context, rows count, path string) error {
	_, err := b.sirenflow(ctx, "simulate", "catalog", "--rows", rows.String(), "--out", path)
	return err
}

func (b *bench) importArgs(source, path string) []string {
	return []string{"catalog", "import", source, "--out", path, b.budget()}
}

// bothForms makes a catalogue in no order, and its import.
func (b *bench) bothForms(ctx context.Context, dir string, rows count) (unsorted, imported string, err error) {
	unsorted, imported = filepath.Join(dir, "unsorted.parquet"), filepath.Join(dir, "imported.parquet")
	if err = b.simulate(ctx, rows, unsorted); err == nil {
		_, err = b.sirenflow(ctx, b.importArgs(unsorted, imported)...)
	}
	return unsorted, imported, err
}

// An analysis is a file applied to one catalogue.
type analysis struct {
	File, Catalog, Out string
	NoSamples          bool
}

// analysisOf keeps the prior's samples if the disk has room, for GOOD pixels with this share of the galaxies.
func (b *bench) analysisOf(catalog, out string, rows count, share float64) analysis {
	// Half pass a median threshold. Each has up to 100 samples of 25 bytes, and its place in the sort.
	bytes := int64(float64(rows) * share / 2 * (100*25 + 100))
	return analysis{b.allEvents, catalog, out, b.samplesUpTo > 0 && rows > b.samplesUpTo || !b.hasRoom(bytes)}
}

func (b *bench) hasRoom(bytes int64) bool {
	const spare = 2e9
	return disk.Need(b.dir, bytes+spare, "", "") == nil
}

func (a analysis) overrides() []string {
	overrides := []string{"catalog.path=" + strconv.Quote(a.Catalog)}
	if a.NoSamples {
		overrides = append(overrides, "prior.keep_samples=false")
	}
	return overrides
}

func (a analysis) args(command string, more ...string) []string {
	args := append([]string{command, a.File, "--out", a.Out}, more...)
	for _, override := range a.overrides() {
		args = append(args, "--set", override)
	}
	return args
}

// label names a step of the analysis in the table.
func (a analysis) label(command string) string {
	if a.NoSamples {
		return "`" + command + "` (condensed form only)"
	}
	return "`" + command + "`"
}

// A peerResult is what peers.py prints.
type peerResult struct {
	Version string
	Seconds float64
	Rows    int64
}

func (b *bench) peer(ctx context.Context, args ...string) (result peerResult, err error) {
	command := exec.CommandContext(ctx, b.python, append([]string{"-", "--threads", strconv.Itoa(b.workers)}, args...)...)
	command.Stdin = strings.NewReader(peersScript)
	u, err := watch(ctx, command, never)
	if err != nil {
		return result, err
	}
	return result, json.Unmarshal([]byte(u.stdout), &result)
}
