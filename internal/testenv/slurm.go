package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"testing"
)

// OnSlurm reports whether the test is inside the cluster of .ci/slurm. If not, it
// has started that and run the test there, and the caller has nothing left to do.
func OnSlurm(t *testing.T) bool {
	t.Helper()
	if os.Getenv("SIRENFLOW_SLURM") != "" {
		return true
	}
	for _, program := range []string{"/usr/sbin/slurmctld", "/usr/sbin/slurmd", "/usr/sbin/munged", "sbatch", "ip"} {
		if _, err := exec.LookPath(program); err != nil {
			unavailable(t, "needs a test cluster: install Debian's slurmctld, slurmd, slurm-client, munge and iproute2")
		}
	}
	if exec.CommandContext(t.Context(), "unshare", "--net", "--pid", "--fork", "--mount-proc", "true").Run() != nil {
		unavailable(t, "needs root, to give the test cluster a network of its own")
	}
	_, source, _, _ := runtime.Caller(0)
	script := filepath.Join(filepath.Dir(source), "..", "..", ".ci", "slurm")
	printed, err := exec.CommandContext(t.Context(), script, Must(os.Executable())(t), "-test.v", "-test.timeout=8m", "-test.run=^"+t.Name()+"$").CombinedOutput()
	if t.Logf("%s", printed); err != nil {
		t.Error(err)
	}
	return false
}
