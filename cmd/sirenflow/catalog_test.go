package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/sirenflow/sirenflow/internal/testenv"
)

const smallSurvey = "ra,dec,z,sigma_z,magnitude\n10,20,0.1,0.01,12\n200,-95,0.1,0.01,12\n300,-40,0.2,0.01,13\n"

func TestImportSaysWhatItDid(t *testing.T) {
	t.Chdir(t.TempDir())
	testenv.Must(0, os.Mkdir("parts", 0o777))(t)
	write(t, "parts/a.csv", smallSurvey)
	write(t, "parts/b.csv", smallSurvey)
	for _, c := range []struct{ arguments, stdout, stderr string }{
		{"parts/a.csv", "a.parquet: 2 galaxies kept of 3 rows read", "of disk"},
		{"parts/a.csv", "dropped 1 with an impossible dec (first: " + filepath.FromSlash("parts/a.csv") + ", line 3)", ""},
		{"parts/*.csv --where z>0.15", "catalog.parquet: 2 galaxies kept of 6", "recipe: keeps rows with z > 0.15"},
		{"parts", "parts.parquet: 4 galaxies kept of 6", ""},
		{"parts.parquet --out new/again.parquet", "again.parquet: 4 galaxies kept of 4", ""},
		{"parts --out parts", filepath.Join("parts", "catalog.parquet: 4"), "among its inputs"},
	} {
		if stdout, stderr := sirenflow(t, 0, "catalog import "+c.arguments); !strings.Contains(stdout, c.stdout) || !strings.Contains(stderr, c.stderr) {
			t.Errorf("%s: printed %q and %q", c.arguments, stdout, stderr)
		}
	}
}

func TestImportRefusals(t *testing.T) {
	t.Chdir(t.TempDir())
	write(t, "a.csv", smallSurvey)
	write(t, "b.parquet", smallSurvey)
	for _, c := range []struct {
		arguments string
		status    int
		want      string
	}{
		{"", exitUsage, "give the files"},
		{"a.csv --preset glad", exitUsage, "glade+"},
		{"a.csv --set catalog.angle=rad", exitUsage, `"angles"`},
		{"absent.csv", exitFailure, "absent.csv: no such file"},
		{"*.fits", exitFailure, "no file matches"},
		{"**/*.fits", exitFailure, "** does not recurse"},
		{"b.parquet --out b.parquet --force", exitFailure, "b.parquet: is one of the inputs"},
		{"a.csv --out b.parquet", exitFailure, "--force"},
		{"a.csv --out b.parquet/c.parquet", exitFailure, "cannot write"},
		{"a.csv --where z>1", exitFailure, "none of its 3 rows was kept"},
	} {
		if _, stderr := sirenflow(t, c.status, "catalog import --quiet "+c.arguments); !strings.Contains(stderr, c.want) || strings.Count(stderr, "\n") != 1 {
			t.Errorf("%s: printed %q", c.arguments, stderr)
		}
	}
	if left := testenv.Must(os.ReadDir("."))(t); len(left) != 2 || read(t, "b.parquet") != smallSurvey {
		t.Errorf("left %v", left)
	}
}

func TestImportPath(t *testing.T) {
	t.Chdir(t.TempDir())
	testenv.Must(0, os.Mkdir("dr1.hats", 0o777))(t)
	for input, want := range map[string]string{
		"data/GLADE+.txt": "GLADE+.parquet", "GLADE_2.4.txt.gz": "GLADE_2.4.parquet", "GLADE_2.4": "GLADE_2.4.parquet",
		"dr1.hats/": "dr1.hats.parquet", ".csv": "catalog.parquet",
	} {
		if got := importPath("", []string{input}); got != want {
			t.Errorf("%s goes to %s, want %s", input, got, want)
		}
	}
}

func TestImportOfGLADEPlus(t *testing.T) {
	glade := testenv.Reference(t, "data", "galaxies", "GLADEplus_head.txt")
	t.Chdir(t.TempDir())
	sirenflow(t, 0, "catalog import "+glade)
	testenv.Python(t, "pyarrow", `
import math, sys
import pyarrow.parquet as pq

want = []
for line in open(sys.argv[1]):
    f = [None if field == "null" else field for field in line.split()]
    ra, dec, b, k, w1, bj, z, peculiar, measured = (f[i - 1] and float(f[i - 1]) for i in (9, 10, 11, 19, 21, 26, 29, 31, 32))
    if f[7] == "G" and z and z > 0 and (peculiar, measured) != (None, None) and any((b, k, w1, bj)):
        want.append((ra, dec, z, round(math.hypot(peculiar or 0, measured or 0), 12), k, b, w1, bj))
rows = pq.read_table("GLADEplus_head.parquet").to_pylist()
got = [(r["ra"], r["dec"], r["z"], round(r["sigma_z"], 12), r["magnitude"], r["magnitude_B"], r["magnitude_W1"], r["magnitude_bJ"]) for r in rows]
assert want and len(got) == len(want) and set(got) == set(want), (len(got), len(want), set(got) ^ set(want))
`, glade)
}

func TestImportOf2MRS(t *testing.T) {
	original, derived := testenv.Reference(t, "data", "galaxies", "2MRS_group_member_catalog.dat"), testenv.Reference(t, "data", "derived", "2mrs.csv.gz")
	t.Chdir(t.TempDir())
	sirenflow(t, 0, "catalog import "+original+" --out 2mrs.parquet --band K --coordinates galactic --frame heliocentric --redshift-error 200km/s --where z>0"+
		" --columns ra=long[deg],dec=lat[deg],z=czGroupHelio[km/s],magnitude=Ks --redshift-unit km/s")
	testenv.Python(t, "pyarrow,scipy", `
import sys
import numpy as np, pyarrow.csv, pyarrow.parquet as pq
from scipy.spatial import KDTree

def points(table):
    ra, dec = np.radians(table["ra"].to_numpy()), np.radians(table["dec"].to_numpy())
    return np.c_[np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec), table["magnitude"].to_numpy()]

got, want = pq.read_table("2mrs.parquet"), pyarrow.csv.read_csv(sys.argv[1])
distance, nearest = KDTree(points(got)).query(points(want))
worst = [distance.max()] + [np.abs(got[name].to_numpy()[nearest] - want[name].to_numpy()).max() for name in ("z", "sigma_z")]
assert len(got) == len(want) and np.all(np.array(worst) < 1e-6), (len(got), len(want), worst)
`, derived)
}

func TestImportBesideItsSources(t *testing.T) {
	t.Chdir(t.TempDir())
	write(t, "a.csv", smallSurvey)
	write(t, "b.csv", smallSurvey)
	if _, stderr := sirenflow(t, 0, "catalog import *.csv"); strings.Count(stderr, "among its inputs") != 1 {
		t.Errorf("printed %q", stderr)
	}
	if _, stderr := sirenflow(t, exitFailure, "catalog import . --out all.parquet"); !strings.Contains(stderr, "was imported from") {
		t.Errorf("printed %q", stderr)
	}
	if stdout, _ := sirenflow(t, 0, "catalog import catalog.parquet"); !strings.Contains(stdout, "catalog.sorted.parquet") {
		t.Errorf("printed %q", stdout)
	}
}
