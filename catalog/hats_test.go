package catalog_test

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/pipeline"
)

type hatsRow struct {
	Alpha     float64 `parquet:"alpha"`
	Delta     float64 `parquet:"delta"`
	Z         float64 `parquet:"z"`
	SigmaZ    float64 `parquet:"sigma_z"`
	Magnitude float64 `parquet:"magnitude"`
}

type hatsCatalog struct {
	dir        string
	galaxies   []galaxy // in the order of the partitions
	partitions map[healpix.Cell]string
}

// putHATS has base cells 0 and 4 split in four, and the others whole.
func putHATS(t *testing.T, dir, suffix string) hatsCatalog {
	h := hatsCatalog{dir, sortedByCell(scattered(2000, 1)), map[healpix.Cell]string{}}
	rows := map[healpix.Cell][]hatsRow{}
	for _, g := range h.galaxies {
		cell := g.cell().Ancestor(0)
		if cell.Nested() == 0 || cell.Nested() == 4 {
			cell = g.cell().Ancestor(1)
		}
		rows[cell] = append(rows[cell], hatsRow{g.RA, g.Dec, g.Z, g.SigmaZ, g.Magnitude})
	}
	list := "Norder,Npix\r\n"
	for cell, rows := range rows {
		path := filepath.Join(dir, fmt.Sprintf("dataset/Norder=%d/Dir=0/Npix=%d%s", cell.Order(), cell.Nested(), suffix))
		if h.partitions[cell] = path; suffix == "/" {
			putParquet(t, filepath.Join(path, "part0.parquet"), rows[:5], 1000)
			putParquet(t, filepath.Join(path, "part1.parquet"), rows[5:], 1000)
		} else {
			putParquet(t, path, rows, 1000)
		}
		list += fmt.Sprintf("%d,%d\r\n", cell.Order(), cell.Nested())
	}
	put(t, filepath.Join(dir, "partition_info.csv"), list)
	h.describe(t, "hats_nrows=2000\nhats_npix_suffix="+suffix)
	for _, name := range []string{"dataset/_metadata", "dataset/_common_metadata", "data_thumbnail.parquet", "dataset/data_thumbnail.parquet", "skymap.fits"} {
		put(t, filepath.Join(dir, name), "no galaxies")
	}
	return h
}

func (h hatsCatalog) describe(t *testing.T, more string) {
	put(t, filepath.Join(h.dir, "hats.properties"),
		"#HATS catalog\nobs_collection=survey\ndataproduct_type=object\nhats_col_ra = alpha\r\nhats_col_dec=delta\n#hats_nrows=1\n"+more+"\n")
}

func TestHATSWithEverySuffix(t *testing.T) {
	for _, suffix := range []string{".parquet", ".parq", ".snappy.parquet", "/"} {
		h := putHATS(t, t.TempDir(), suffix)
		c := openPlain(t, h.dir)
		wantGalaxies(t, c, h.galaxies)
		wantCaution(t, c, "")
		if read, skipped, err := c.Rows(); read != 2000 || skipped != 0 || err != nil {
			t.Errorf("%s: %d rows and %d skipped, %v", suffix, read, skipped, err)
		}

		h.describe(t, "")
		check(t, os.Rename(filepath.Join(h.dir, "hats.properties"), filepath.Join(h.dir, "properties")))
		check(t, os.Remove(filepath.Join(h.dir, "partition_info.csv")))
		c = openPlain(t, h.dir)
		wantGalaxies(t, c, h.galaxies)
		wantCaution(t, c, "has no partition_info.csv")
	}
}

func TestAHATSCollectionIsItsObjects(t *testing.T) {
	dir := t.TempDir()
	h, margin := putHATS(t, filepath.Join(dir, "survey"), ".parquet"), putHATS(t, filepath.Join(dir, "survey_5arcs"), ".parquet")
	margin.describe(t, "dataproduct_type=margin")
	put(t, filepath.Join(dir, "by_id", "properties"), "dataproduct_type=index\n")
	wantGalaxies(t, openPlain(t, dir), h.galaxies)
	testenv.WantError(t, openError(margin.dir), "survey_5arcs", "HATS margin")
	testenv.WantError(t, openError(filepath.Join(dir, "by_id")), `type "index"`)
	testenv.WantError(t, openError(dir, h.partitions[healpix.NewCell(0, 7)]), "would count twice")

	put(t, filepath.Join(dir, "another", "properties"), "dataproduct_type=object\n")
	testenv.WantError(t, openError(dir), "several HATS catalogues")
	put(t, filepath.Join(dir, "collection.properties"), "obs_collection=all\nhats_primary_table_url=https\\://example.org/all/survey\n")
	c := openPlain(t, dir)
	wantGalaxies(t, c, h.galaxies)
	wantCaution(t, c, "")
	putText(t, filepath.Join(dir, "more.csv"), h.galaxies[:1])
	wantCaution(t, openPlain(t, dir), "not more.csv")
	check(t, os.RemoveAll(h.dir))
	testenv.WantError(t, openError(dir), "lacks its catalogue survey")
}

func TestAnIncompleteHATSCatalogueIsRefused(t *testing.T) {
	h := putHATS(t, t.TempDir(), ".parquet")
	path, list := h.partitions[healpix.NewCell(1, 17)], filepath.Join(h.dir, "partition_info.csv")
	check(t, os.Rename(path, path+".part"))
	err := openError(h.dir)
	if testenv.WantError(t, err, path, "partition_info.csv lists it"); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("%v is not fs.ErrNotExist", err)
	}
	put(t, list, "Norder,Npix\n0,1\n0,12\n")
	testenv.WantError(t, openError(h.dir), "partition_info.csv: line 3")
	put(t, list, "Norder,Npix\n0,1\n")
	wantCaution(t, openPlain(t, h.dir), "and 16 more: not among")

	check(t, os.Remove(list))
	c := openPlain(t, h.dir)
	_, err = tryRead(t, c)
	testenv.WantError(t, err, "hats_nrows is 2000")
	// A pass that resumes near the end must not let it through either.
	err = openPlain(t, h.dir).Stretches(t.Context(), testenv.Options(t, 2), catalog.Mark{File: len(c.Files()) - 1, Position: 1e6}, 100,
		func(galaxies pipeline.Source, options pipeline.Options) error {
			_, err := pipeline.Run(t.Context(), options, galaxies, pipeline.Discard())
			return err
		}, nil)
	testenv.WantError(t, err, "hats_nrows is 2000")

	check(t, os.Rename(path+".part", filepath.Join(h.dir, "dataset/Norder=0/Dir=0/Npix=4.parquet")))
	testenv.WantError(t, openError(h.dir), "overlaps the partition")

	h = putHATS(t, t.TempDir(), "/")
	empty := h.partitions[healpix.NewCell(0, 11)]
	check(t, errors.Join(os.RemoveAll(empty), os.Mkdir(empty, 0o777)))
	testenv.WantError(t, openError(h.dir), "Npix=11", "is empty")
}

func TestAViewOfHATSOpensOnlyItsPartitions(t *testing.T) {
	h := putHATS(t, t.TempDir(), ".parquet")
	partition := healpix.NewCell(1, 18)
	ra, dec := partition.Center()
	cells := []healpix.Cell{healpix.CellAt(4, ra, dec)}
	for cell, path := range h.partitions {
		if cell != partition {
			put(t, path, "damaged")
		}
	}
	want := slices.DeleteFunc(h.galaxies, func(g galaxy) bool { return !partition.Contains(g.cell()) })
	c := openPlain(t, h.dir)
	view := c.Within(cells)
	wantGalaxies(t, view, want)
	if read, skipped, err := view.Rows(); read != int64(len(want)) || read+skipped != 2000 || err != nil {
		t.Errorf("%d rows and %d skipped, %v", read, skipped, err)
	}
	_, err := tryRead(t, c)
	testenv.WantError(t, err, "Npix=0.parquet", "not a Parquet file")
}

func TestHATSCellsDoNotApplyToOtherColumns(t *testing.T) {
	h := putHATS(t, t.TempDir(), ".parquet")
	// Read in this way, every galaxy lies near ra = 12 degrees.
	c := testenv.Must(catalog.Open(catalog.Layout{Columns: catalog.Columns{RA: "magnitude", Magnitude: "sigma_z"}, RedshiftError: "0.01"}, h.dir))(t)
	var cells []healpix.Cell
	for dec := -90.0; dec <= 90; dec += 0.5 {
		cells = append(cells, galaxy{RA: 12, Dec: dec}.cell().Ancestor(3))
	}
	wantGalaxies(t, c.Within(cells), h.galaxies)
}
