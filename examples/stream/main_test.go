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

	var ra, dec, z, sigma, magnitude []float64
	testenv.Must(pipeline.Run(ctx, pipeline.Options{}, glade.Galaxies(), pipeline.Collect(
		pipeline.Into(catalog.RA, &ra), pipeline.Into(catalog.Dec, &dec), pipeline.Into(catalog.Z, &z),
		pipeline.Into(catalog.SigmaZ, &sigma), pipeline.Into(catalog.Magnitude, &magnitude))))(t)
	density := testenv.Must(operators.NewKDE(redshifts, []float64{1, 1, 1, 1, 1}))(t)
	band := testenv.Must(catalog.BandNamed("K"))(t)
	survey := testenv.Must(catalog.NewSurvey(band, 0, 0.5, cosmology.Standard(70)))(t)
	var got, want float64
	for i := range z {
		if healpix.CellAt(1, ra[i]*math.Pi/180, dec[i]*math.Pi/180) != pixel || magnitude[i] > faintest {
			continue
		}
		var sum, total float64
		for x := max(-6, -z[i]/sigma[i]) + 0.001; x < 6; x += 0.002 {
			at, weight := z[i]+x*sigma[i], math.Exp(-x*x/2)
			total += weight
			if absolute := magnitude[i] - survey.Modulus(at); band.Schechter.MBright <= absolute && absolute <= band.Schechter.MFaint {
				sum += weight * density.At(at)
			}
		}
		want += sum / total
	}
	if _, err := fmt.Sscanf(out.String(), "epsilon 0: %g", &got); err != nil || !(math.Abs(got/want-1) < 0.001) {
		t.Errorf("want about %g, got\n%s", want, &out)
	}
}
