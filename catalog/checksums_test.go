package catalog_test

import (
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/formats"
	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/internal/testenv"
)

func checksumOf(t *testing.T, c *catalog.Catalog, covers string) string {
	t.Helper()
	sums := testenv.Must(c.Checksums(t.Context()))(t)
	if len(sums) != 1 || !strings.Contains(sums[0].Covers, covers) || covers == "" && sums[0].Covers != "" {
		t.Fatalf("the checksums are %+v, want one that covers %q", sums, covers)
	}
	return sums[0].SHA256
}

func touch(t *testing.T, path string, seconds int64) {
	t.Helper()
	check(t, os.Chtimes(path, time.Time{}, time.Unix(1e9+seconds, 0)))
}

func TestSmallFilesAreKnownByTheirContent(t *testing.T) {
	dir := t.TempDir()
	for _, path := range []string{putText(t, filepath.Join(dir, "text"), scattered(70_000, 1)), putParquet(t, filepath.Join(dir, "parquet"), scattered(100, 1), 10)} {
		if want := fmt.Sprintf("%x", sha256.Sum256(testenv.Must(os.ReadFile(path))(t))); checksumOf(t, openPlain(t, path), "") != want {
			t.Errorf("%s: the checksum is not %s", path, want)
		}
	}
}

func TestLargeFilesAreKnownByTheirStampsAndEnds(t *testing.T) {
	galaxies, path := scattered(110_000, 1), filepath.Join(t.TempDir(), "large")
	sumAt := func(seconds int64) string {
		touch(t, putParquet(t, path, galaxies, 1e6), seconds)
		return checksumOf(t, openPlain(t, path), "modification time")
	}
	first := sumAt(0)
	if sumAt(0) != first || sumAt(1) == first {
		t.Error("the checksum does not follow the time")
	}
	if galaxies[0].RA++; sumAt(0) == first {
		t.Error("the checksum does not follow the first row")
	}

	text := putText(t, path, galaxies[:2000])
	check(t, os.Truncate(text, 65<<20))
	checksumOf(t, openPlain(t, text), "modification time")
}

func TestOurParquetIsKnownByItsFooter(t *testing.T) {
	dir, galaxies := t.TempDir(), scattered(100, 1)
	sumOfImport := func(name string) string {
		path := filepath.Join(dir, name)
		testenv.Must(openPlain(t, putParquet(t, filepath.Join(dir, "input"), galaxies, 100)).Import(t.Context(), path, catalog.ImportOptions{}))(t)
		return checksumOf(t, openPlain(t, path), "footer")
	}
	first, again := sumOfImport("first"), sumOfImport("again")
	if galaxies[50].Z += 1e-9; again != first || sumOfImport("changed") == first {
		t.Error("the checksum does not follow the content alone")
	}
}

func TestAHATSCatalogueHasOneChecksum(t *testing.T) {
	h := putHATS(t, t.TempDir(), ".parquet")
	path := h.partitions[healpix.NewCell(0, 7)]
	var sums []string
	note := func(covers string) { sums = append(sums, checksumOf(t, openPlain(t, h.dir), covers)) }
	note("contents")
	if touch(t, path, 0); checksumOf(t, openPlain(t, h.dir), "contents") != sums[0] {
		t.Error("the checksum of a small catalogue follows the time")
	}
	h.describe(t, "hats_nrows=2001")
	note("contents")
	put(t, path, "other content")
	note("contents")
	for seconds := range int64(2) {
		check(t, os.Truncate(path, 5<<20))
		touch(t, path, seconds)
		note("modification times")
	}
	if slices.Sort(sums); len(slices.Compact(sums)) != 5 {
		t.Errorf("some of the changes left the checksum as it was: %q", sums)
	}
}

// fileless is a table that does not say where it comes from.
type fileless struct{ table.Seekable }

func (fileless) Path() string { return "no file" }

func TestTablesAreKnownByTheirRows(t *testing.T) {
	galaxies := scattered(100, 1)
	sum := func() string {
		opened := testenv.Must(formats.Open(putText(t, filepath.Join(t.TempDir(), "rows"), galaxies)))(t)
		c := testenv.Must(catalog.FromTables(catalog.Layout{}, fileless{opened.(table.Seekable)}))(t)
		wantGalaxies(t, c, galaxies)
		return checksumOf(t, c, "rows")
	}
	first, again := sum(), sum()
	if galaxies[99].Magnitude++; again != first || sum() == first {
		t.Error("the checksum does not follow the rows")
	}
}
