package catalog_test

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	parquetgo "github.com/parquet-go/parquet-go"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/pipeline"
)

// A galaxy is told from the others by its redshift.
type galaxy struct {
	RA        float64 `parquet:"ra"`
	Dec       float64 `parquet:"dec"`
	Z         float64 `parquet:"z"`
	SigmaZ    float64 `parquet:"sigma_z"`
	Magnitude float64 `parquet:"magnitude"`
}

func (g galaxy) cell() healpix.Cell {
	return healpix.CellAt(healpix.MaxOrder, g.RA*(math.Pi/180), g.Dec*(math.Pi/180))
}

func scattered(rows int, seed uint64) []galaxy {
	rng := rand.New(rand.NewPCG(seed, 0))
	galaxies := make([]galaxy, rows)
	for i := range galaxies {
		galaxies[i] = galaxy{360 * rng.Float64(), math.Asin(2*rng.Float64()-1) * 180 / math.Pi, float64(i+1) / 1e6, 0.01, 12 + rng.NormFloat64()}
	}
	return galaxies
}

func sortedByCell(galaxies []galaxy) []galaxy {
	return slices.SortedFunc(slices.Values(galaxies), func(a, b galaxy) int { return cmp.Compare(a.cell(), b.cell()) })
}

func redshiftsOf(galaxies []galaxy) (z []float64) {
	for _, g := range galaxies {
		z = append(z, g.Z)
	}
	return z
}

func put(t testing.TB, path, content string) string {
	t.Helper()
	if err := cmp.Or(os.MkdirAll(filepath.Dir(path), 0o777), os.WriteFile(path, []byte(content), 0o666)); err != nil {
		t.Fatal(err)
	}
	return path
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func putText(t testing.TB, path string, galaxies []galaxy) string {
	t.Helper()
	var text strings.Builder
	text.WriteString("ra,dec,z,sigma_z,magnitude\n")
	for _, g := range galaxies {
		fmt.Fprintf(&text, "%v,%v,%v,%v,%v\n", g.RA, g.Dec, g.Z, g.SigmaZ, g.Magnitude)
	}
	return put(t, path, text.String())
}

// putParquet writes with another library than the project's own writer.
func putParquet[Row any](t testing.TB, path string, rows []Row, groupRows int) string {
	t.Helper()
	var content strings.Builder
	writer := parquetgo.NewGenericWriter[Row](&content)
	for group := range slices.Chunk(rows, groupRows) {
		testenv.Must(writer.Write(group))(t)
		check(t, writer.Flush())
	}
	check(t, writer.Close())
	return put(t, path, content.String())
}

func openPlain(t testing.TB, paths ...string) *catalog.Catalog {
	t.Helper()
	return testenv.Must(catalog.Open(catalog.Layout{}, paths...))(t)
}

func openError(paths ...string) error {
	_, err := catalog.Open(catalog.Layout{}, paths...)
	return err
}

func tryRead(t testing.TB, c *catalog.Catalog) ([]galaxy, error) {
	var ra, dec, z []float64
	_, err := pipeline.Run(t.Context(), testenv.Options(t, 3), c.Galaxies(),
		pipeline.Collect(pipeline.Into(catalog.RA, &ra), pipeline.Into(catalog.Dec, &dec), pipeline.Into(catalog.Z, &z)))
	galaxies := make([]galaxy, len(z))
	for i := range z {
		galaxies[i] = galaxy{RA: ra[i], Dec: dec[i], Z: z[i]}
	}
	return galaxies, err
}

func wantGalaxies(t testing.TB, c *catalog.Catalog, want []galaxy) {
	t.Helper()
	if got := testenv.Must(tryRead(t, c))(t); !slices.Equal(redshiftsOf(got), redshiftsOf(want)) {
		t.Errorf("read %d galaxies, which are not the %d wanted in their order", len(got), len(want))
	}
}

func wantCaution(t testing.TB, c *catalog.Catalog, fragment string) {
	t.Helper()
	if got := c.Cautions(); fragment == "" && len(got) > 0 || fragment != "" && (len(got) != 1 || !strings.Contains(got[0], fragment)) {
		t.Errorf("the cautions are %q, want %q", got, fragment)
	}
}
