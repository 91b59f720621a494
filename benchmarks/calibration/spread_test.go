package main

import (
	"io"
	"os"
	"strings"
	"testing"

	"github.com/sirenflow/sirenflow/internal/testenv"
)

func TestShardsGiveTheSameLog(t *testing.T) {
	t.Chdir(t.TempDir())
	for _, flags := range []string{"-log whole", "-log cut -shards 2"} {
		testenv.Must(0, run(t.Context(), strings.Fields("-study bias -universes 2 -events 2 "+flags), io.Discard))(t)
	}
	_, noTasks := os.Stat(".cut.tasks")
	if got, want := testenv.Must(os.ReadFile("cut"))(t), testenv.Must(os.ReadFile("whole"))(t); string(got) != string(want) || noTasks != nil {
		t.Errorf("the log is\n%swant\n%s%v", got, want, noTasks)
	}
}
