package main

import (
	"errors"
	"fmt"
	"os"
	"regexp"
	"runtime/debug"
	"strconv"
	"strings"

	"github.com/spf13/pflag"
)

type commonFlags struct {
	out       string
	memory    byteSize
	workers   int
	overrides []string
	quiet     bool
	profile   bool
}

func (f *commonFlags) register(flags *pflag.FlagSet) {
	f.memory = byteSize{2 << 30, "2GiB"}
	flags.StringVar(&f.out, "out", "", "output `folder` (default: NAME.out in the current folder)")
	flags.Var(&f.memory, "memory", "memory budget for streaming and sorting, such as 256MiB")
	flags.IntVar(&f.workers, "workers", 0, "number of workers (default: one for each core)")
	flags.StringArrayVar(&f.overrides, "set", nil, "override a key of the analysis file, as `section.key=VALUE`; repeatable")
	flags.BoolVar(&f.quiet, "quiet", false, "print only results, warnings and errors")
}

// addProfile offers --profile, for a command that records its steps.
func (f *commonFlags) addProfile(flags *pflag.FlagSet) {
	flags.BoolVar(&f.profile, "profile", false, "print the time of each step, and the figures of each stage, to standard error")
}

func (f *commonFlags) check() error {
	const mostWorkers = 4096
	if f.workers < 0 || f.workers > mostWorkers {
		return fmt.Errorf("--workers %d must be from 1 to %d", f.workers, mostWorkers)
	}
	for _, override := range f.overrides {
		if !strings.Contains(override, "=") {
			return fmt.Errorf("--set %s must be written section.key=VALUE", override)
		}
	}
	return nil
}

// limitHeap has the collector keep the process near the budget. Beyond the
// budget go the events and the readers' buffers, and so many more bytes.
func (f *commonFlags) limitHeap(more int64) {
	if os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(f.memory.bytes + 192<<20 + more)
	}
}

// byteSize is a flag such as 512MiB or 2GB.
type byteSize struct {
	bytes int64
	text  string
}

var sizePattern = regexp.MustCompile(`^(?i)([0-9]*\.?[0-9]+) ?(?:([kmgt])(i?))?(b?)$`)

func (s *byteSize) String() string { return s.text }
func (s *byteSize) Type() string   { return "size" }

func (s *byteSize) Set(text string) error {
	parts := sizePattern.FindStringSubmatch(text)
	if parts == nil {
		return errors.New("write it as a number and a unit, such as 512MiB or 2GiB")
	}
	bytes, _ := strconv.ParseFloat(parts[1], 64) // the pattern admits only numbers
	if prefix := strings.ToLower(parts[2]); prefix != "" {
		// GB is decimal. GiB is binary, and so is a bare G, as for a batch system.
		base := 1024.0
		if parts[3] == "" && parts[4] != "" {
			base = 1000
		}
		for range strings.Index("kmgt", prefix) + 1 {
			bytes *= base
		}
	}
	if bytes < 1<<20 || bytes > 1<<60 {
		return errors.New("it must be at least 1MiB, and no more than a machine can have")
	}
	*s = byteSize{int64(bytes), text}
	return nil
}
