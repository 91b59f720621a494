//go:build linux

// Scale measures sirenflow on catalogues larger than memory, and prints a
// Markdown table of each figure, its target, and whether that was met.
//
//	go run ./benchmarks/scale [flags] [ITEM...]
//
// It builds the command and runs it as a child, so time, peak resident memory and
// bytes read are measured from outside. Every analysis has median thresholds and
// the same 46 simulated events, whose map has about 2,000 GOOD pixels. Without
// an item, all are measured:
//
//	memory    catalog import, prior and run within -memory, at each of -rows
//	pruning   the bytes that one event's prior reads of the imported catalogue, at each of -rows
//	call      a likelihood call with epsilon free, at the two -call-rows
//	extremes  half of all galaxies in one pixel, one huge row group, and the stream evaluator
//	glade     importing GLADE+ text against DuckDB, and then its K-band prior
//	scan      read, Pixelize and ThresholdMask against DuckDB's sum of the same columns
//	faults    kill -9 at random moments of catalog import and prior, and resuming
//
// Files go into a new folder under -scratch, and are deleted once used. Where its
// disk cannot hold a catalogue three times, the import is fed by the simulator;
// where it cannot hold a prior's samples, only the condensed form is kept.
//
// The items extremes, glade and scan need a -python with duckdb and pyarrow. With
// -quick all sizes are tiny: that shows that the measurements work, and its figures
// mean little. The exit status is 1 if a command fails or a result is wrong, but not
// for a missed target. It runs on Linux only.
package main

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"math"
	"os"
	"os/signal"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"syscall"
)

var items = []string{"memory", "pruning", "call", "extremes", "glade", "scan", "faults"}

// settings are the flags.
type settings struct {
	scratch, python, binary string
	quick                   bool
	workers, memoryMiB      int
	events, repeats, kills  int

	rows, callRows                                         counts
	extremeRows, groupRows, gladeRows, scanRows, faultRows count
	feedFrom, samplesUpTo                                  count
}

// quickFlags are the defaults under -quick.
var quickFlags = map[string]string{
	"events": "5", "repeats": "1", "kills": "2", "rows": "2e5,4e5", "call-rows": "2e5,4e5", "feed-from": "4e5", "samples-up-to": "2e5",
	"extreme-rows": "2e5", "group-rows": "4e5", "glade-rows": "1e5", "scan-rows": "2e5", "fault-rows": "2e5",
}

func parse(args []string) (s settings, chosen []string, err error) {
	s = settings{
		rows: counts{1e6, 1e7, 1e8, 1e9}, callRows: counts{1e6, 1e8},
		extremeRows: 1e7, groupRows: 5e7, gladeRows: 23_181_758, scanRows: 5e7, faultRows: 2e7,
	}
	flags := flag.NewFlagSet("scale", flag.ExitOnError)
	flags.StringVar(&s.scratch, "scratch", os.TempDir(), "the `folder` for large files, on a real disk")
	flags.StringVar(&s.python, "python", cmp.Or(os.Getenv("SIRENFLOW_PYTHON"), "python3"), "the `interpreter` that has duckdb and pyarrow")
	flags.StringVar(&s.binary, "binary", "", "a sirenflow `program` to measure, in place of building one")
	flags.BoolVar(&s.quick, "quick", false, "use tiny sizes, except where a flag gives one")
	flags.IntVar(&s.workers, "workers", runtime.GOMAXPROCS(0), "threads of sirenflow and of DuckDB")
	flags.IntVar(&s.memoryMiB, "memory", 256, "the budget in `MiB`, for all but glade and scan, which have the default")
	flags.IntVar(&s.events, "events", 46, "number of events")
	flags.IntVar(&s.repeats, "repeats", 3, "runs of each side in glade and scan, of which the best counts")
	flags.IntVar(&s.kills, "kills", 20, "kills of each command in faults")
	flags.Var(&s.rows, "rows", "`sizes` for memory and pruning")
	flags.Var(&s.callRows, "call-rows", "the two `sizes` for call")
	flags.Var(&s.extremeRows, "extreme-rows", "`rows` for the crowded pixel and the stream evaluator")
	flags.Var(&s.groupRows, "group-rows", "`rows` of the single row group")
	flags.Var(&s.gladeRows, "glade-rows", "`rows` for glade")
	flags.Var(&s.scanRows, "scan-rows", "`rows` for scan")
	flags.Var(&s.faultRows, "fault-rows", "`rows` for faults")
	flags.Var(&s.feedFrom, "feed-from", "feed imports of so many `rows` or more from the simulator, even if the disk has room")
	flags.Var(&s.samplesUpTo, "samples-up-to", "keep no samples above so many `rows`, even if the disk has room")
	if err := flags.Parse(args); err != nil {
		return s, nil, err
	}
	if s.quick {
		for name, value := range quickFlags {
			err = errors.Join(err, flags.Set(name, value))
		}
		err = errors.Join(err, flags.Parse(args))
	}
	if chosen = flags.Args(); len(chosen) == 0 {
		chosen = items
	}
	for _, item := range chosen {
		if !slices.Contains(items, item) {
			return s, nil, fmt.Errorf("unknown item %q; give flags first, and then any of %s", item, strings.Join(items, ", "))
		}
	}
	if len(s.callRows) != 2 || min(s.workers, s.memoryMiB, s.events, s.repeats, s.kills) < 1 {
		return s, nil, errors.New("-call-rows takes two sizes, and -workers, -memory, -events, -repeats and -kills must be positive")
	}
	return s, chosen, err
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	var err error
	if request := os.Getenv(taskVariable); request != "" {
		err = serve(ctx, request)
	} else {
		err = measure(ctx, os.Args[1:])
	}
	if stop(); err != nil {
		fmt.Fprintln(os.Stderr, "scale:", err)
		os.Exit(1)
	}
}

// measure goes on after an item that fails, since the others can take an hour.
func measure(ctx context.Context, args []string) error {
	s, chosen, err := parse(args)
	if err != nil {
		return err
	}
	dir, err := os.MkdirTemp(s.scratch, "sirenflow-scale-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	b := &bench{settings: s, chosen: chosen}
	if err := b.prepare(ctx, dir); err != nil {
		return err
	}
	b.ladder(ctx)
	if b.wants("extremes") {
		b.attempt(ctx, "a crowded pixel", b.crowdedPixel)
		b.attempt(ctx, "one row group", b.oneRowGroup)
		b.attempt(ctx, "the stream evaluator", b.streamEvaluator)
	}
	for _, item := range []struct {
		name string
		do   func(context.Context, string) error
	}{{"glade", b.glade}, {"scan", b.scan}, {"faults", b.faults}} {
		if b.wants(item.name) {
			b.attempt(ctx, item.name, item.do)
		}
	}
	b.print(os.Stdout)
	return errors.Join(append(b.failures, context.Cause(ctx))...)
}

// A count is a number of rows, which a flag may give as 1e8.
type count int64

func (c count) String() string {
	if short := strings.Replace(strconv.FormatFloat(float64(c), 'e', -1, 64), "e+0", "e", 1); len(short) <= 5 && c > 0 {
		return short
	}
	return strconv.FormatInt(int64(c), 10)
}

func (c *count) Set(text string) error {
	value, err := strconv.ParseFloat(text, 64)
	if err != nil || value != math.Trunc(value) || value < 1 || value > 1e15 {
		return errors.New("it must be a whole number, such as 1e8")
	}
	*c = count(value)
	return nil
}

// counts are separated by commas, and kept in rising order.
type counts []count

func (c counts) String() string {
	return strings.ReplaceAll(strings.Trim(fmt.Sprint([]count(c)), "[]"), " ", ",")
}

func (c *counts) Set(text string) error {
	*c = nil
	for part := range strings.SplitSeq(text, ",") {
		var one count
		if err := one.Set(part); err != nil {
			return err
		}
		*c = append(*c, one)
	}
	slices.Sort(*c)
	*c = slices.Compact(*c)
	return nil
}
