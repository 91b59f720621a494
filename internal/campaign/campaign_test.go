package campaign

import (
	"bytes"
	"encoding/json"
	"os"
	"testing"

	"github.com/sirenflow/sirenflow/internal/testenv"
)

// The file stands for what users keep, and is never to be made again.
func TestAVersion1RecordOpensWhole(t *testing.T) {
	decoder := json.NewDecoder(bytes.NewReader(testenv.Must(os.ReadFile("testdata/universe_v1.json"))(t)))
	decoder.DisallowUnknownFields()
	var r record
	testenv.Must(0, decoder.Decode(&r))(t)
	if r.Format != recordFormat || r.Version != 1 || len(r.Summary.Events) != 4 {
		t.Errorf("read %+v", r)
	}
	testenv.Near(t, "H0", r.Summary.Parameters["H0"].Median, 69.798, 0.001)
}
