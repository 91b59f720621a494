package paths_test

import (
	"os"
	"strings"
	"testing"
	"time"

	"github.com/sirenflow/sirenflow/internal/paths"
	"github.com/sirenflow/sirenflow/internal/testenv"
)

func TestSumEndsFollowsSizeTimeAndBothEnds(t *testing.T) {
	sum := func(content string, seconds int64) string {
		path := testenv.File(t, "rows", content)
		if err := os.Chtimes(path, time.Time{}, time.Unix(1e9+seconds, 0)); err != nil {
			t.Fatal(err)
		}
		return testenv.Must(paths.SumEnds(path))(t).SHA256
	}
	body := strings.Repeat("x", 1000)
	first := sum("a"+body+"a", 0)
	if sum("a"+body+"a", 0) != first {
		t.Error("a copy with the same time has another checksum")
	}
	for change, other := range map[string]string{
		"start": sum("b"+body+"a", 0), "end": sum("a"+body+"b", 0), "size": sum("ax"+body+"a", 0), "time": sum("a"+body+"a", 1), "content": sum("", 0),
	} {
		if other == first {
			t.Errorf("another %s leaves the checksum as it was", change)
		}
	}
}
