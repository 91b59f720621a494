package inference

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/sirenflow/sirenflow/internal/testenv"
)

func TestAVersion1CheckpointOpensWhole(t *testing.T) {
	content := string(testenv.Must(os.ReadFile(filepath.Join("testdata", "version1", checkpointFile)))(t))
	header, _, _ := strings.Cut(content, "\n")
	c, resuming, err := openCheckpoint(testenv.File(t, checkpointFile, content), strings.Fields(header)[2], nil)
	if err != nil || !resuming {
		t.Fatal(err, resuming)
	}
	defer c.file.Abandon()
	// The run was stopped after one batch, of points at which all 40 injections have weight.
	batch, size := c.next()
	if size != len(c.unread) || len(batch.Scores) != 128 || !(batch.Scores[127].Injections > 4 && batch.Scores[127].Injections <= 40) {
		t.Errorf("%d of %d bytes hold %v", size, len(c.unread), batch)
	}
}
