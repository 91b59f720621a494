package cluster

import (
	"fmt"
	"testing"

	"github.com/sirenflow/sirenflow/internal/testenv"
)

func TestArraysStayBelowTheSitesLimit(t *testing.T) {
	var got string
	for _, a := range arraysOf("read", []int{0, 1, 2, 4, 5, 6, 9, 10, 2000}, 5) {
		got += fmt.Sprintf("%d+%s ", a.first, a.ranges())
	}
	if want := "0+0-2,4 5+0-1,4 10+0 2000+0 "; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestTheLowerOfTwoLimitsCounts(t *testing.T) {
	for config, want := range map[string]int{
		"MaxArraySize            = 40001\nMaxJobCount = 5":                                         40001,
		"MaxArraySize            = 100001\nSchedulerParameters     = defer,max_array_tasks=1000\n": 1000,
		"MaxArraySize            = 10\nSchedulerParameters     = max_array_tasks=1000\n":           10,
		"": 1001,
	} {
		if got := testenv.Must(arrayLimitIn(config))(t); got != want {
			t.Errorf("%q gives %d, want %d", config, got, want)
		}
	}
	_, err := arrayLimitIn("MaxArraySize = 0")
	testenv.WantError(t, err, "no job arrays")
}

func TestJobsAreGivenUpOnlyIfNoneCanRun(t *testing.T) {
	s := &submission{arrays: []array{{id: "7"}, {id: "8"}}}
	waiting := jobState{"PENDING", "Dependency"}
	for _, c := range []struct {
		first, second jobState
		array         string
		want          bool
	}{
		{jobState{"FAILED", "NonZeroExitCode"}, jobState{"COMPLETED", "None"}, "7", true},
		{jobState{"FAILED", "NonZeroExitCode"}, jobState{"RUNNING", "None"}, "7", false},
		{jobState{"COMPLETED", "None"}, jobState{"COMPLETED", "None"}, "7", false},
		{jobState{"NODE_FAIL", "NodeDown"}, jobState{"REQUEUED", "None"}, "7", false},
		{jobState{"FAILED", "NonZeroExitCode"}, jobState{"COMPLETED", "None"}, "3", false}, // of an earlier attempt
		{jobState{"PENDING", "DependencyNeverSatisfied"}, waiting, "3", true},
	} {
		if got := s.isDoomed(map[jobID]jobState{{c.array, "0"}: c.first, {c.array, "1"}: c.second, {"8", "0"}: waiting}); got != c.want {
			t.Errorf("%+v gives %t", c, got)
		}
	}
}
