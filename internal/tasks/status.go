package tasks

import (
	"maps"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"
)

// silence is how long an attempt may go untouched. A network disk may show an old time for a minute.
const silence = 2 * time.Minute

// A Failure is a task that has ended without a result.
type Failure struct {
	Index int
	Why   string
}

// Progress is how far a stage has come.
type Progress struct {
	Stage
	Done, Running int
	Failures      []Failure
	// CPUSeconds is the sum over the tasks that are done, and PeakBytes the most that any took.
	CPUSeconds float64
	PeakBytes  int64
}

// Status goes by the files alone, so it serves for every executor.
func (p *Plan) Status() (all []Progress) {
	for _, stage := range p.Stages {
		s := Progress{Stage: stage}
		done, running, failures := map[int]bool{}, map[int]bool{}, map[int]Failure{}
		entries, _ := os.ReadDir(p.Path(stage.Name))
		for _, entry := range entries {
			number, rest, _ := strings.Cut(entry.Name(), ".")
			index, err := strconv.Atoi(number)
			info, infoErr := entry.Info()
			switch {
			case err != nil || infoErr != nil:
			case rest == "":
				done[index] = true
				if o, err := p.outcomeOf(stage.Name, index); err == nil {
					s.CPUSeconds, s.PeakBytes = s.CPUSeconds+o.CPUSeconds, max(s.PeakBytes, o.PeakBytes)
				}
			case "."+rest == failedSuffix: // which is listed after the attempts, and overrules them
				why, _ := os.ReadFile(p.Path(stage.Name, entry.Name()))
				failures[index], running[index] = Failure{Index: index, Why: string(why)}, false
			case time.Since(info.ModTime()) < silence:
				running[index] = true
			default:
				failures[index] = Failure{index, "has shown no sign of life since " + info.ModTime().Format(time.DateTime)}
			}
		}
		for index, alive := range running {
			if alive && !done[index] {
				s.Running++
			}
		}
		for _, index := range slices.Sorted(maps.Keys(failures)) {
			if !done[index] && !running[index] {
				s.Failures = append(s.Failures, failures[index])
			}
		}
		s.Done = len(done)
		all = append(all, s)
	}
	return all
}

// Failed returns why a task has failed, or "" if it has not said.
func (p *Plan) Failed(stage string, index int) string {
	why, _ := os.ReadFile(p.Path(stage, strconv.Itoa(index)+failedSuffix))
	return string(why)
}
