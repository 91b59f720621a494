package cluster

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// slurmCommand runs one of Slurm's, without the variables that would hide jobs from it or change how it answers.
func slurmCommand(ctx context.Context, name string, args ...string) (string, error) {
	command := exec.CommandContext(ctx, name, args...)
	command.Env = slices.DeleteFunc(os.Environ(), func(setting string) bool {
		return slices.ContainsFunc([]string{"SQUEUE_", "SCANCEL_", "SBATCH_WAIT=", "SBATCH_CLUSTERS=", "SBATCH_ERROR=", "SBATCH_MEM_PER_"},
			func(prefix string) bool { return strings.HasPrefix(setting, prefix) })
	})
	var complaint bytes.Buffer
	command.Stderr = &complaint
	printed, err := command.Output()
	switch {
	case err == nil:
		return string(printed), nil
	case ctx.Err() != nil:
		return "", context.Cause(ctx)
	case errors.Is(err, exec.ErrNotFound):
		return "", fmt.Errorf("%s: is not on the PATH; run this on a login node of the cluster, or use --executor local", name)
	}
	return "", fmt.Errorf("%s failed (%w): %s", name, err, strings.Join(strings.Fields(complaint.String()), " "))
}

// arrayLimit is the most tasks in an array whose indices start at 0.
func arrayLimit(ctx context.Context) (int, error) {
	config, err := slurmCommand(ctx, "scontrol", "show", "config")
	if err != nil {
		return 0, err
	}
	return arrayLimitIn(config)
}

var arrayLimits = regexp.MustCompile(`(?im)(?:^MaxArraySize\s*=\s*|\bmax_array_tasks=)(\d+)`)

func arrayLimitIn(config string) (int, error) {
	limit := 1001 // Slurm's default
	for i, match := range arrayLimits.FindAllStringSubmatch(config, -1) {
		if own, err := strconv.Atoi(match[1]); err == nil && (i == 0 || own < limit) {
			limit = own
		}
	}
	if limit == 0 {
		return 0, errors.New("this Slurm allows no job arrays (MaxArraySize is 0); use Dask, or --executor local inside one job")
	}
	return limit, nil
}

type jobID struct{ array, index string }

type jobState struct{ state, reason string }

// hasEnded is false of any state that it does not know, and of those from which a job is requeued.
func (j jobState) hasEnded() bool {
	return slices.Contains([]string{"BOOT_FAIL", "CANCELLED", "COMPLETED", "DEADLINE", "FAILED", "NODE_FAIL", "OUT_OF_MEMORY", "PREEMPTED", "REVOKED", "TIMEOUT"}, j.state)
}

// isStuck is true of a job that waits for more than its turn.
func (j jobState) isStuck() bool {
	usual := []string{"", "None", "Priority", "Resources", "Dependency", "BeginTime", "Cleaning", "Prolog", "JobArrayTaskLimit", "WaitingForScheduling"}
	return !j.hasEnded() && j.state != "RUNNING" && j.state != "COMPLETING" && j.reason != "DependencyNeverSatisfied" && !slices.Contains(usual, j.reason)
}

func anyAlive(jobs map[jobID]jobState) bool {
	for _, job := range jobs {
		if !job.hasEnded() {
			return true
		}
	}
	return false
}

// queue asks by name, since asking for a job's number fails once Slurm has forgotten it.
func queue(ctx context.Context, name string) (map[jobID]jobState, error) {
	printed, err := slurmCommand(ctx, "squeue", "--noheader", "--all", "--array", "--states=all",
		"--user="+strconv.Itoa(os.Getuid()), "--name="+name, "--format=%F|%K|%T|%r")
	jobs := map[jobID]jobState{}
	for line := range strings.Lines(printed) {
		if fields := strings.SplitN(strings.TrimSpace(line), "|", 4); len(fields) == 4 {
			jobs[jobID{fields[0], fields[1]}] = jobState{fields[2], fields[3]}
		}
	}
	return jobs, err
}
