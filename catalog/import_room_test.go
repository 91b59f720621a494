package catalog_test

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/internal/disk"
	"github.com/sirenflow/sirenflow/internal/simulate"
	"github.com/sirenflow/sirenflow/internal/testenv"
)

func TestImportRefusesOnlyWhatCannotFit(t *testing.T) {
	dir := t.TempDir()
	// Twice what the disk can hold, at 48 bytes a row.
	rows := testenv.Must(disk.Free(dir))(t) / 24
	if rows > simulate.MaxCatalogRows {
		t.Skip("the disk is larger than any simulated catalogue")
	}
	survey := testenv.Must(simulate.NewCatalog(rows, 1))(t)
	start := func(where ...string) error {
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		options := catalog.ImportOptions{Resources: testenv.Options(t, 1)}
		options.Resources.Progress = func(string, int64, int64) { cancel() }
		_, err := testenv.Must(catalog.FromTables(catalog.Layout{Where: where}, survey))(t).Import(ctx, filepath.Join(dir, "out.parquet"), options)
		return err
	}
	testenv.WantError(t, start(), dir, "the import needs about", "--where")
	if err := start("ra < 18"); !errors.Is(err, context.Canceled) {
		t.Errorf("a twentieth of the sky was not begun: %v", err)
	}
	if left := testenv.Must(os.ReadDir(dir))(t); len(left) > 0 {
		t.Errorf("left %v", left)
	}
}
