package main

import (
	"fmt"
	"math"
	"path/filepath"
	"strings"
	"testing"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/internal/simulate"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/operators"
	"github.com/sirenflow/sirenflow/pipeline"
)

func TestTheSumIsThatOverTheGalaxies(t *testing.T) {
	ctx, text, imported := t.Context(), filepath.Join(t.TempDir(), "GLADE+.txt"), filepath.Join(t.TempDir(), "glade.parquet")
	testenv.Must(0, testenv.Must(simulate.NewCatalog(100_000, 1))(t).WriteGLADE(ctx, text, pipeline.Options{}))(t)
	glade := testenv.Must(catalog.Open(catalog.Layout{Band: "K"}, text))(t)
	testenv.Must(glade.Import(ctx, imported, catalog.ImportOptions{}))(t)
	var out strings.Builder
	testenv.Must(0, run(ctx, &out, imported))(t)

	var ra, dec, z, magnitude []float64
	testenv.Must(pipeline.Run(ctx, pipeline.Options{}, glade.Galaxies(), pipeline.Collect(
		pipeline.Into(catalog.RA, &ra), pipeline.Into(catalog.Dec, &dec), pipeline.Into(catalog.Z, &z), pipeline.Into(catalog.Magnitude, &magnitude))))(t)
	density := testenv.Must(operators.NewKDE(redshifts, []float64{1, 1, 1, 1, 1}))(t)
	band := testenv.Must(catalog.BandNamed("K"))(t)
	survey := testenv.Must(catalog.NewSurvey(band, 0, 0.5, cosmology.Standard(70)))(t)
	var got, want float64
	for i := range z {
		absolute := magnitude[i] - survey.Modulus(z[i])
		inBand := band.Schechter.MBright <= absolute && absolute <= band.Schechter.MFaint
		if inBand && healpix.CellAt(1, ra[i]*math.Pi/180, dec[i]*math.Pi/180) == pixel && magnitude[i] <= faintest {
			want += density.At(z[i])
		}
	}
	// This sum leaves out the redshifts' errors.
	if _, err := fmt.Sscanf(out.String(), "epsilon 0: %g", &got); err != nil || !(math.Abs(got/want-1) < 0.05) {
		t.Errorf("want about %g, got\n%s", want, &out)
	}
}
