package catalog

import (
	"slices"
	"strings"
	"testing"

	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/pipeline"
)

// ngc4548 is the second row of GLADE+ (Dálya et al. 2022).
const ngc4548 = "2 41934 NGC4548 NGC4548 12352642+1429467 J123526.45+142946.9 null G 188.860123 14.49632 10.85 null 0 -20.1537 " +
	"8.266 0.016 7.6 0.017 7.368 0.018 9.416 null 9.306 null 0 null null 0.00411957205979 0.0035732712644517 1 " +
	"0.0007320200807231 0.000119468 15.876007 3.263033 3 0.3 0.2 1 3.7 0.8"

func TestGladePlusIsNotReadByItsOldColumnNumbers(t *testing.T) {
	o := readWith(t, Layout{}, testenv.File(t, "GLADE+.txt", ngc4548+"\n"), false)
	o.want(t, Magnitude, 0, 7.368)
	o.want(t, Z, 5e-9, 0.00357327)
	wantRefusal(t, Layout{}, testenv.File(t, "GLADE+.txt", strings.TrimSuffix(ngc4548, " 0.8")+"\n"), "line 1: 39 fields")
}

func TestGladePlusErrorsAreNotWidened(t *testing.T) {
	var content string
	for _, row := range [][3]string{{"null", "null", "0.015"}, {"1", "null", "0.015"}, {"1", "3e-4", "4e-4"}, {"0", "null", "null"}} {
		content += gladeLine(map[int]string{30: row[0], 31: row[1], 32: row[2]})
	}
	o := readWith(t, Layout{}, testenv.File(t, "GLADE+.txt", content), false)
	o.want(t, SigmaZ, 1e-18, 0.015, 0.015, 5e-4)
	o.wantDropped(t, map[string]int64{"without a redshift error": 1})
}

// PyArrow wrote the files, each with z = [null, null, null, 0.07, null] in two row groups.
func TestARedshiftAmongNullsStaysWithItsGalaxy(t *testing.T) {
	for _, encoding := range []string{"plain", "dictionary", "split"} {
		c := testenv.Must(Open(Layout{RedshiftError: "0.001"}, "../formats/parquet/testdata/sparse_"+encoding+".parquet"))(t)
		var ra, z []float64
		testenv.Must(pipeline.Run(t.Context(), testenv.Options(t, 2), c.Galaxies(), pipeline.Collect(pipeline.Into(RA, &ra), pipeline.Into(Z, &z))))(t)
		if !slices.Equal(ra, []float64{40}) || !slices.Equal(z, []float64{0.07}) {
			t.Errorf("%s: ra %v, z %v", encoding, ra, z)
		}
	}
}

func TestAnAbsoluteMagnitudeIsNotTakenForItsNamesake(t *testing.T) {
	for _, rows := range [][]string{{"Bmag,BMAG", "15,-20"}, {"BMAG,Bmag", "-20,15"}} {
		path := csvOf(t, "ra,dec,z,sigma_z,"+rows[0], "1,2,0.03,0.001,"+rows[1])
		readWith(t, Layout{Columns: Columns{Magnitude: "Bmag"}}, path, false).want(t, Magnitude, 0, 15)
		wantRefusal(t, Layout{Columns: Columns{Magnitude: "bmag"}}, path, `"Bmag"`, `"BMAG"`)
	}
}
