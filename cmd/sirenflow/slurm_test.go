//go:build linux

package main

import (
	"bytes"
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/sirenflow/sirenflow/internal/testenv"
)

func slurm(t *testing.T, words ...string) string {
	t.Helper()
	printed, err := exec.CommandContext(t.Context(), words[0], words[1:]...).CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", words, err, printed)
	}
	return strings.TrimSpace(string(printed))
}

// startOnSlurm returns a function that waits for the command, which must end with a status.
func startOnSlurm(ctx context.Context, t *testing.T, line string, more ...string) (wait func(status int) string) {
	var printed bytes.Buffer
	ended := make(chan int, 1)
	go func() {
		ended <- execute(ctx, append(strings.Fields(line+" --executor slurm"), more...), nil, &printed, &printed)
	}()
	return func(status int) string {
		t.Helper()
		if got := <-ended; got != status {
			t.Fatalf("%s: exit status %d, want %d\n%s", line, got, status, &printed)
		}
		return printed.String()
	}
}

func nodeThatHangs(t *testing.T, traps, stage string) (node string) {
	await(t, "a task of stage "+stage, func() bool {
		text, _ := os.ReadFile(filepath.Join(traps, "node-"+stage))
		node = string(text)
		return node != ""
	})
	return node
}

func TestSlurm(t *testing.T) {
	if testing.Short() {
		t.Skip("starts a cluster")
	} else if !testenv.OnSlurm(t) {
		return
	}
	t.Setenv("SQUEUE_PARTITION", "another") // which would hide every job

	t.Run("a killed task and a lost node", func(t *testing.T) {
		line := "run " + testenv.Reference(t, "cases", "mock-universe", "analysis.toml")
		t.Chdir(t.TempDir())
		sirenflow(t, 0, line+" --out whole")
		const out = `a "b" $(touch c); %A 'd'`
		traps := setTraps(t, "kill-region", "hang-read")
		wait := startOnSlurm(t.Context(), t, line+" --shards 4 --time 10 --partition test", "--out", out)
		node := nodeThatHangs(t, traps, "read")
		slurm(t, "scontrol", "update", "NodeName="+node, "State=DOWN", "Reason=test")
		slurm(t, "scontrol", "update", "NodeName="+node, "State=RESUME")
		wantAll(t, wait(0), "stage region: 1 of its tasks ended without a result", "slurm: stage region, 1 of 4 tasks", "H0 = 73.6")
		wantSameOutput(t, out, "whole")
		wantAll(t, slurm(t, "scontrol", "show", "jobs"), "Restarts=1", "NodeList=node1", "NodeList=node2", "TimeLimit=00:10:00", "MinMemoryNode=2.50G")
	})

	t.Run("cancelling", func(t *testing.T) {
		inSmallUniverse(t)
		const line, out = "catalog import u/galaxies.parquet --shards 2", `back\slash.parquet`
		queued := func() string { return slurm(t, "squeue", "--noheader", "--partition=test") }
		ctx, interrupt := context.WithCancel(t.Context())
		defer interrupt()
		traps := setTraps(t, "hang-read", "hang-region")
		wait := startOnSlurm(ctx, t, line, "--out", out)
		nodeThatHangs(t, traps, "read")
		interrupt()
		wantAll(t, wait(exitFailure), "interrupted")
		os.Remove(filepath.Join(traps, "sprung-hang-read"))
		if await(t, "an empty queue", func() bool { return queued() == "" }); !exists(filepath.Join(traps, "hang-region")) {
			t.Fatal("a later stage ran after Ctrl-C")
		}

		// Jobs that someone else cancels are not submitted again.
		wait = startOnSlurm(t.Context(), t, line, "--out", out)
		nodeThatHangs(t, traps, "region")
		slurm(t, "scancel", "--partition=test")
		wantAll(t, wait(exitFailure), "stage region", "ended as CANCELLED")

		startOnSlurm(t.Context(), t, line+" --jobs 1 --sbatch=--mem-per-cpu=900", "--out", out)(0)
		if sirenflow(t, 0, "catalog import u/galaxies.parquet --out whole.parquet"); read(t, out) != read(t, "whole.parquet") {
			t.Error("the imports differ")
		}
	})

	t.Run("failures", func(t *testing.T) {
		inSmallUniverse(t)
		wantAll(t, startOnSlurm(t.Context(), t, "run u/analysis.toml --partition absent")(exitFailure), "sbatch failed", "nvalid partition")
		said := startOnSlurm(t.Context(), t, "run u/analysis.toml --set catalog.columns.z=absent")(exitFailure)
		if wantAll(t, said, "task 0 of stage prepare", "absent", "prepare-0.log"); strings.Contains(said, "trying again") {
			t.Errorf("a task that failed by itself was tried again:\n%s", said)
		}
		await(t, "an empty queue", func() bool { return slurm(t, "squeue", "--noheader", "--partition=test") == "" })
	})
}
