package catalog_test

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/pipeline"
)

func TestAFolderIsItsTablesInOrder(t *testing.T) {
	dir, galaxies := t.TempDir(), scattered(400, 1)
	var files []string
	for i, name := range []string{"_first.parquet", "field=a/part-0.parquet", "field=b/deep=1/part-0.parquet", "readme_galaxies.parquet"} {
		files = append(files, putParquet(t, filepath.Join(dir, name), galaxies[100*i:][:100], 30))
	}
	for _, name := range []string{
		"_SUCCESS", "_metadata", "_common_metadata", "_committed_123", "README.md", "ReadMe", "LICENSE.txt", "survey.sha256sum",
		"field=a/.part-0.parquet.crc", ".out.parquet.partial-abc", ".work/output",
	} {
		put(t, filepath.Join(dir, name), "no table")
	}
	c := openPlain(t, dir)
	wantGalaxies(t, c, galaxies)
	wantCaution(t, c, "")
	if !slices.Equal(c.Files(), files) {
		t.Errorf("the files are %q", c.Files())
	}

	putText(t, filepath.Join(dir, "z.csv"), galaxies[:1])
	wantCaution(t, openPlain(t, dir), "several kinds")
	put(t, filepath.Join(dir, "notes.txt"), "some notes\n")
	testenv.WantError(t, openError(dir), "notes.txt")
}

func TestFoldersThatWouldMiscountAreRefused(t *testing.T) {
	for name, want := range map[string]string{
		"_temporary/0/part": "has not finished", "_delta_log/0.json": "Delta table", "a/b/hats.properties": "HATS catalogue inside",
	} {
		dir := t.TempDir()
		putText(t, filepath.Join(dir, "part.csv"), scattered(3, 1))
		put(t, filepath.Join(dir, name), "hats_nrows=3\n")
		testenv.WantError(t, openError(dir), want)
	}
	testenv.WantError(t, openError(t.TempDir()), "holds no tables")
	testenv.WantError(t, openError(), "at least one file")
	if err := openError(filepath.Join(t.TempDir(), "absent")); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a missing path gives %v", err)
	}
}

func TestNoFileIsReadTwice(t *testing.T) {
	dir, other := t.TempDir(), t.TempDir()
	path := putText(t, filepath.Join(dir, "a.csv"), scattered(3, 1))
	soft, hard := filepath.Join(other, "soft.csv"), filepath.Join(other, "hard.csv")
	if os.Symlink(path, soft) != nil || os.Link(path, hard) != nil {
		t.Skip("this disk has no links")
	}
	for _, paths := range [][]string{{path, path}, {dir, path}, {dir, dir}, {path, soft}, {hard, path}, {other}, {path, dir + "/./a.csv"}} {
		testenv.WantError(t, openError(paths...), "would count twice")
	}
	check(t, os.Symlink(dir, filepath.Join(dir, "loop")))
	testenv.WantError(t, openError(dir), "loop", "would count twice")
}

func TestFilesMustBeAlike(t *testing.T) {
	plain := testenv.File(t, "plain.csv", "ra,dec,z,sigma_z,magnitude\n1,2,0.1,0.01,12\n")
	const des = "RA,DEC,DNF_Z,DNF_ZSIGMA,BDF_MAG_%s_CORRECTED\n1,2,0.1,0.01,12\n"
	red, green := testenv.File(t, "red.csv", fmt.Sprintf(des, "R")), testenv.File(t, "green.csv", fmt.Sprintf(des, "G"))
	testenv.WantError(t, openError(red, green), "green.csv", "has magnitudes in g", "red.csv")
	_, err := catalog.Open(catalog.Layout{Band: "r"}, plain, red)
	testenv.WantError(t, err, "red.csv", "DES Y6", "plain.csv", "a plain table")

	shuffled := testenv.File(t, "shuffled.csv", "Z,magnitude,other,DEC,RA,sigma_z\n0.2,12,7,2,1,0.01\n")
	wantGalaxies(t, openPlain(t, plain, shuffled), []galaxy{{Z: 0.1}, {Z: 0.2}})
}

func TestAFileThatChangesAfterOpeningIsRefused(t *testing.T) {
	dir := t.TempDir()
	putText(t, filepath.Join(dir, "a.csv"), scattered(3, 1))
	second := putText(t, filepath.Join(dir, "b.csv"), scattered(3, 2))
	c := openPlain(t, dir)
	putText(t, second, scattered(4, 2))
	_, err := tryRead(t, c)
	testenv.WantError(t, err, "b.csv", "changed while it was in use")
	_, err = c.Checksums(t.Context())
	testenv.WantError(t, err, "b.csv", "changed while it was in use")
}

// Small files, the row groups of large ones and large text are each read in their own way.
func TestFilesOfAllSizesKeepTheirOrder(t *testing.T) {
	dir, galaxies := t.TempDir(), scattered(350_000, 1)
	galaxies[230_004].Dec = 95
	start := 0
	for i, end := range []int{10, 10, 500, 220_000, 220_100, 349_900, 349_950, 350_000} {
		if path := filepath.Join(dir, fmt.Sprint(i)); i == 5 || i == 6 {
			putText(t, path, galaxies[start:end])
		} else {
			putParquet(t, path, galaxies[start:end], 40_000)
		}
		start = end
	}
	c := openPlain(t, dir)
	wantGalaxies(t, c, slices.Delete(galaxies, 230_004, 230_005))
	if place := c.FirstDropped("with an impossible dec"); !strings.HasSuffix(place, "5, line 9906") {
		t.Errorf("the impossible dec is at %q", place)
	}
	for _, workers := range []int{1, 3} {
		stop := errors.New("enough")
		_, err := pipeline.Run(t.Context(), testenv.Options(t, workers), c.Galaxies(),
			pipeline.Consume("Stop", func(*pipeline.Binder) pipeline.Kernel { return func(*pipeline.Batch) error { return stop } }))
		if !errors.Is(err, stop) {
			t.Errorf("a plan that stops gives %v", err)
		}
	}
}

func TestACompanionIsReadOnlyWithItsSweep(t *testing.T) {
	dir := t.TempDir()
	var files []string
	for _, name := range []string{"sweep.fits.gz", "sweep-pz.fits.gz"} {
		files = append(files, put(t, filepath.Join(dir, name), string(testenv.Must(os.ReadFile(filepath.Join("testdata", "layouts", name)))(t))))
	}
	c := openPlain(t, dir)
	if sums := testenv.Must(c.Checksums(t.Context()))(t); !slices.Equal(c.Files(), files) || len(sums) != 2 {
		t.Errorf("the files are %q, with the checksums %v", c.Files(), sums)
	}
	wantGalaxies(t, c, testenv.Must(tryRead(t, openPlain(t, files[0])))(t))

	testenv.WantError(t, openError(putText(t, filepath.Join(dir, "a.csv"), scattered(3, 1)), putText(t, filepath.Join(dir, "a-pz.csv"), scattered(3, 2))),
		"a-pz.csv", "rename it")
}
