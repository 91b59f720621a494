package cluster

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/sirenflow/sirenflow/internal/atomicfile"
	"github.com/sirenflow/sirenflow/internal/tasks"
)

// jobScript is the same for every job, and gets all else as arguments, so no name is ever read by a shell.
const jobScript = `#!/bin/sh
first=$1 program=$2 command=$3 plan=$4 stage=$5
shift 5
exec "$program" "$command" "$plan" "$stage" "$((first + SLURM_ARRAY_TASK_ID))" "$@"
`

// beyondBudget is what a task holds beside its memory budget, in bytes.
const beyondBudget = 512 << 20

// Slurm submits all stages at once, as job arrays that each wait for the stage before.
type Slurm struct {
	// Resources are those of each task.
	Resources
	// Jobs is the most tasks of an array that run at once, or 0 for no limit.
	Jobs int
	// Options go to sbatch, and have passed [CheckOption].
	Options []string
}

// CheckOption refuses an option of sbatch that would come between the executor and its jobs.
func CheckOption(option string) error {
	name, _, _ := strings.Cut(option, "=")
	if !strings.HasPrefix(name, "--") || len(name) == 2 {
		return fmt.Errorf("write the long form of one option, as in --sbatch=--qos=long, and not %q", option)
	}
	for _, own := range []string{"--array", "--chdir", "--clusters", "--dependency", "--error", "--job-name", "--output", "--test-only", "--wait", "--wrap"} {
		if strings.HasPrefix(own, name) { // sbatch takes abbreviations
			return fmt.Errorf("%s is not for you to set, since the executor depends on it; leave it out", own)
		}
	}
	return nil
}

// An array is some tasks of one stage. Slurm numbers them from first, since its indices are bounded.
type array struct {
	stage   string
	first   int
	indices []int
	id      string
}

// arraysOf cuts rising indices into arrays whose own lie below size.
func arraysOf(stage string, indices []int, size int) (arrays []array) {
	for len(indices) > 0 {
		count, _ := slices.BinarySearch(indices, indices[0]+size)
		arrays, indices = append(arrays, array{stage: stage, first: indices[0], indices: indices[:count]}), indices[count:]
	}
	return arrays
}

// ranges is the value of --array, as in 0-3,7.
func (a array) ranges() string {
	var ranges []string
	for from, to := 0, 0; from < len(a.indices); from = to {
		for to < len(a.indices) && a.indices[to]-a.indices[from] == to-from {
			to++
		}
		text := strconv.Itoa(a.indices[from] - a.first)
		if to-from > 1 {
			text += "-" + strconv.Itoa(a.indices[to-1]-a.first)
		}
		ranges = append(ranges, text)
	}
	return strings.Join(ranges, ",")
}

// A submission is one attempt at a plan.
type submission struct {
	Slurm
	Listener
	plan   *tasks.Plan
	arrays []array
	// seen has the last that squeue said of each job, since Slurm soon forgets those that have ended.
	seen map[jobID]jobState
}

func (s Slurm) attempt(ctx context.Context, plan *tasks.Plan, listener Listener) (err error) {
	sub := &submission{Slurm: s, Listener: listener, plan: plan, seen: map[jobID]jobState{}}
	size, err := arrayLimit(ctx)
	if err != nil {
		return err
	}
	if queued, err := queue(ctx, sub.name()); err != nil {
		return err
	} else if anyAlive(queued) {
		listener.Info("slurm: jobs that an earlier command submitted are still in the queue; waiting for them")
	}
	// Jobs outlive a controller that is out of reach, and a later command finds them by their name.
	cancels := true
	defer func() {
		if err != nil && (cancels || ctx.Err() != nil) {
			sub.cancel(context.WithoutCancel(ctx))
		}
	}()
	for _, step := range []func(context.Context) error{sub.wait, func(ctx context.Context) error { return sub.submit(ctx, size) }, sub.wait} {
		if err := step(ctx); err != nil {
			_, unreachable := err.(unreachableError) //nolint:errorlint // it is never wrapped
			cancels = !unreachable
			return err
		}
	}
	return sub.explain(ctx)
}

func (s *submission) name() string { return "sirenflow-" + strings.TrimPrefix(s.plan.Name(), "plan-") }

func (s *submission) cancel(ctx context.Context) {
	if _, err := slurmCommand(ctx, "scancel", "--user="+strconv.Itoa(os.Getuid()), "--name="+s.name()); err != nil {
		s.Info(fmt.Sprintf("slurm: %v; cancel the jobs with scancel --name=%s", err, s.name()))
	}
}

func (s *submission) submit(ctx context.Context, size int) error {
	script := s.plan.Path("job.sh")
	if err := atomicfile.Write(script, func(w io.Writer) error { _, err := io.WriteString(w, jobScript); return err }); err != nil {
		return err
	}
	var before []string
	for _, stage := range s.plan.Stages {
		var ids []string
		left := s.plan.Pending(stage)
		for _, a := range arraysOf(stage.Name, left, size) {
			// An sbatch that is cut short could submit after the cancelling.
			printed, err := slurmCommand(context.WithoutCancel(ctx), "sbatch", s.arguments(a, before, script)...)
			if err != nil {
				return fmt.Errorf("%w; check the resource flags, and the site's limit on submitted jobs against --shards", err)
			}
			lines := strings.Split(strings.TrimSpace(printed), "\n")
			a.id, _, _ = strings.Cut(lines[len(lines)-1], ";")
			if _, err := strconv.ParseUint(a.id, 10, 64); err != nil {
				return fmt.Errorf("sbatch printed %q, and not the number of a job; check that it is Slurm's own", printed)
			} else if ctx.Err() != nil {
				return context.Cause(ctx)
			}
			s.arrays, ids = append(s.arrays, a), append(ids, a.id)
		}
		if ids != nil {
			before = ids
			s.Info(fmt.Sprintf("slurm: stage %s, %d of %d tasks, as job %s", stage.Name, len(left), stage.Tasks, strings.Join(ids, ", ")))
		}
	}
	return nil
}

func (s *submission) arguments(a array, after []string, script string) []string {
	each := Resources{cmp.Or(s.Workers, 1), s.Memory}
	args := []string{"--nodes=1", "--ntasks=1", "--cpus-per-task=" + strconv.Itoa(each.Workers), "--requeue"}
	// The ways of asking for memory exclude each other.
	if !slices.ContainsFunc(s.Options, func(option string) bool { return strings.HasPrefix(option, "--mem-per") }) {
		args = append(args, fmt.Sprintf("--mem=%dM", (each.Memory+beyondBudget)>>20))
	}
	indices := a.ranges()
	if s.Jobs > 0 {
		indices += "%" + strconv.Itoa(s.Jobs)
	}
	args = append(append(args, s.Options...), "--parsable", "--job-name="+s.name(), "--array="+indices,
		"--chdir="+s.plan.Path(), "--output="+outputPattern(s.plan.Path("logs")), "--open-mode=append", "--kill-on-invalid-dep=yes")
	if after != nil {
		args = append(args, "--dependency=afterok:"+strings.Join(after, ":"))
	}
	command := s.plan.Command(a.stage, 0)
	return slices.Concat(args, []string{script, strconv.Itoa(a.first)}, command[:len(command)-1], each.flags())
}

// outputPattern names the files for Slurm's own messages. It reads % in any part of the
// path as a pattern, and has no way to write a backslash beside one. Tasks keep their logs themselves.
func outputPattern(dir string) string {
	if strings.Contains(dir, `\`) {
		return os.DevNull
	}
	return strings.ReplaceAll(dir, "%", "%%") + "/slurm-%A_%a.log"
}

// An unreachableError is a controller that has stopped answering.
type unreachableError struct{ error }

// wait returns when no job of the plan can run any more. It asks ever less often, to spare the controller.
func (s *submission) wait(ctx context.Context) error {
	const shortest, longest, patience = 250 * time.Millisecond, 30 * time.Second, 10 * time.Minute
	start, answered, told := time.Now(), time.Now(), map[string]bool{}
	for {
		jobs, err := queue(ctx, s.name())
		if err == nil {
			answered = time.Now()
		} else if time.Since(answered) > patience {
			return unreachableError{fmt.Errorf("%w; the jobs are left in the queue, and the same command will find them", err)}
		}
		for id, job := range jobs {
			if s.seen[id] = job; job.isStuck() && !told[job.reason] {
				told[job.reason] = true
				s.Info(fmt.Sprintf("slurm: job %s is %s, for the reason %s", id.array, job.state, job.reason))
			}
		}
		if s.show(s.plan); err == nil && (!anyAlive(jobs) || s.isDoomed(jobs)) {
			if anyAlive(jobs) {
				s.cancel(ctx)
			}
			return nil
		}
		if err := pause(ctx, min(max(time.Since(start)/20, shortest), longest)); err != nil {
			return err
		}
	}
}

// isDoomed reports whether all that is left waits for a stage that has failed. Slurm
// would cancel such jobs too, but only one stage in each pass of its scheduler.
func (s *submission) isDoomed(jobs map[jobID]jobState) bool {
	failed := false
	for id, job := range jobs {
		if !job.hasEnded() && (job.state != "PENDING" || !strings.HasPrefix(job.reason, "Dependency")) {
			return false
		}
		ours := slices.ContainsFunc(s.arrays, func(a array) bool { return a.id == id.array })
		failed = failed || job.reason == "DependencyNeverSatisfied" && !job.hasEnded() || ours && job.hasEnded() && job.state != "COMPLETED"
	}
	return failed
}

func pause(ctx context.Context, duration time.Duration) error {
	select {
	case <-ctx.Done():
		return context.Cause(ctx)
	case <-time.After(duration):
		return nil
	}
}

// remedies are for the ends of a job that would only come again.
var remedies = map[string]string{
	"CANCELLED":     "run the same command to go on",
	"TIMEOUT":       "raise --time or --shards",
	"DEADLINE":      "give a later deadline",
	"OUT_OF_MEMORY": "ask for more, as with --sbatch=--mem=8G",
}

// explain says in their logs how the tasks of the first unfinished stage have ended.
func (s *submission) explain(ctx context.Context) error {
	// A network disk may take a minute to show what another machine wrote.
	deadline := time.Now().Add(90 * time.Second)
	// A job that is killed just after it commits still has the later stages cancelled, which is no reason to stop.
	var brokenAt string
	for _, a := range s.arrays {
		for _, index := range a.indices {
			id := jobID{a.id, strconv.Itoa(index - a.first)}
			job, log := s.seen[id], s.plan.Path("logs", fmt.Sprintf("slurm-%s_%s.log", id.array, id.index))
			printed, _ := os.ReadFile(log) // a job that never ran has none
			if len(printed) == 0 {
				os.Remove(log)
			}
			missing := func() bool {
				stage, left := firstPending(s.plan)
				return stage.Name == a.stage && slices.Contains(left, index) && s.plan.Failed(a.stage, index) == ""
			}
			for job.state == "COMPLETED" && time.Now().Before(deadline) && missing() {
				if err := pause(ctx, time.Second); err != nil {
					return err
				}
			}
			if job.hasEnded() && job.state != "COMPLETED" {
				brokenAt = cmp.Or(brokenAt, a.stage)
			}
			if cmp.Or(brokenAt, a.stage) != a.stage || !missing() {
				continue
			}
			// Slurm shows the tasks of an array that was cancelled before it started as one.
			state := cmp.Or(job.state, s.seen[jobID{a.id, "N/A"}].state, "forgotten")
			why := fmt.Sprintf("Slurm's job %s_%s ended as %s", id.array, id.index, state)
			if note(s.plan, a.stage, index, string(printed)+why); remedies[state] != "" {
				s.plan.Fail(a.stage, index, why+"; "+remedies[state])
			}
		}
	}
	return nil
}
