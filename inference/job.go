package inference

import (
	"cmp"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/internal/tasks"
	"github.com/sirenflow/sirenflow/internal/workers"
	"github.com/sirenflow/sirenflow/pipeline"
)

// Options say where an analysis writes, what it may use, and whom it tells.
type Options struct {
	// Out is the output folder. By default it is NAME.out in the current folder,
	// for an analysis file NAME.toml.
	Out string
	// Resources has the workers and the memory budget. Its Progress hears of each
	// step by name, and spills go to Out unless it names a TempDir.
	Resources pipeline.Options
	// Info hears what is being done, and Warn what the user should check. Each gets
	// one line at a time, and may be nil.
	Info, Warn func(line string)
}

// job is one use of an analysis.
type job struct {
	*Analysis
	Options
	madeOut bool
	unlock  func() // set while the job holds the output folder
	// galaxiesChanged is set while the map or the prior is newer than any summary.
	galaxiesChanged bool
	raised          []string // warnings, without repeats
	// A catalogue of samples is read through a gathered copy. These are its own files, and what gathering dropped.
	sampleFiles    []catalog.Checksum
	droppedSamples map[string]int64
	// task is set if the job is one of a plan, which cuts its posterior into so many shards.
	task   *tasks.Task
	shards int
}

func (a *Analysis) start(options Options) *job {
	j := &job{Analysis: a, Options: options}
	name := filepath.Base(a.path)
	j.Out = cmp.Or(j.Out, strings.TrimSuffix(name, filepath.Ext(name))+".out")
	j.Resources.TempDir = cmp.Or(j.Resources.TempDir, j.Out)
	j.warnAll(a.warnings)
	return j
}

func (j *job) infof(format string, args ...any) {
	if j.Info != nil {
		j.Info(fmt.Sprintf(format, args...))
	}
}

func (j *job) warnf(format string, args ...any) { j.warnAll([]string{fmt.Sprintf(format, args...)}) }

func (j *job) warnAll(lines []string) {
	for _, line := range lines {
		if line != "" && !slices.Contains(j.raised, line) {
			if j.raised = append(j.raised, line); j.Warn != nil {
				j.Warn(line)
			}
		}
	}
}

func (j *job) progress(step string, done, total int) {
	if j.Resources.Progress != nil {
		j.Resources.Progress(step, int64(done), int64(total))
	}
}

// resources reports a plan's reading, and what follows its sort, as named steps.
func (j *job) resources(reading, afterSort string) pipeline.Options {
	options := j.Resources
	if report := options.Progress; report != nil {
		options.Progress = func(stage string, done, total int64) {
			if strings.HasPrefix(stage, "SortBy") {
				report(afterSort, done, total)
			} else {
				report(reading, done, total)
			}
		}
	}
	return options
}

// eachEvent works on the events in parallel, and returns the error of the first that has one.
func (j *job) eachEvent(step string, do func(i int, options pipeline.Options) error) error {
	if len(j.events) == 0 {
		return fmt.Errorf("%s: there are no events; add [events] or [[event]]", j.path)
	}
	options := j.Resources
	options.Workers, options.Progress = 1, nil
	var mu sync.Mutex
	var failure error
	done, firstFailed := 0, len(j.events)
	workers.Each(workers.Count(j.Resources.Workers), len(j.events), func(_, i int) {
		mu.Lock()
		skip := i > firstFailed
		mu.Unlock()
		if skip {
			return
		}
		err := do(i, options)
		mu.Lock()
		defer mu.Unlock()
		if err != nil && i < firstFailed {
			failure, firstFailed = err, i
		}
		done++
		j.progress(step, done, len(j.events))
	})
	return failure
}

// describeDropped words counts by reason, the largest first.
func describeDropped(dropped map[string]int64) string {
	reasons := slices.SortedFunc(maps.Keys(dropped), func(a, b string) int {
		return cmp.Or(cmp.Compare(dropped[b], dropped[a]), cmp.Compare(a, b))
	})
	for i, reason := range reasons {
		reasons[i] = fmt.Sprintf("%d %s", dropped[reason], reason)
	}
	return strings.Join(reasons, "; ")
}

// count puts a number before a noun that takes an s in the plural.
func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprint(n, " ", noun)
}
