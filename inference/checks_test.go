package inference_test

import (
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/sirenflow/sirenflow/inference"
	"github.com/sirenflow/sirenflow/internal/testenv"
)

func TestInputsThatDoNotFitTogetherAreWarnedOf(t *testing.T) {
	if r := run(t, sandbox(t), t.TempDir(), "catalog.schechter.phi_star=0.001"); len(r.Warnings) > 0 {
		t.Errorf("sound inputs gave %q", r.Warnings)
	}
	rewrite := func(pattern, to string) func(string) string {
		return func(content string) string { return regexp.MustCompile(pattern).ReplaceAllString(content, to) }
	}
	for _, c := range []struct {
		want, file string
		change     func(string) string
	}{
		{"hold 3 galaxies where the luminosity function predicts", "analysis.toml", replace("13.5", "17")},
		{"lie outside those of", "injections.csv", rewrite(`(?m)^(\d[^,]+,[^,]+),(\d+)\.`, "$1,0.$2")},
		{"all samples have one sky position", "event.dat", rewrite(`(?m) [\d.]+ [\d.]+$`, " 0.9983 0.4992")},
		{"the counterpart lies 60 degrees", "analysis.toml", replace("prior = ", "counterpart = { ra = 1, dec = 0.5, z = 0.03, sigma_z = 0.001 }\nprior = ")},
		{"piled against the end of its range, at 25", "analysis.toml", func(content string) string {
			return strings.NewReplacer("[20, 140]", "[10, 25]", "prior = ", "counterpart = { ra = 57.2, dec = 28.6, z = 0.03, sigma_z = 0.001 }\nprior = ").Replace(content)
		}},
	} {
		path := sandbox(t)
		edit(t, filepath.Join(filepath.Dir(path), c.file), c.change)
		if r := run(t, path, t.TempDir()); !r.said(c.want) {
			t.Errorf("no warning with %q in %q", c.want, r.Warnings)
		}
	}
}

func TestStatedUnitsAndRepeatedColumnsAreRefused(t *testing.T) {
	for _, c := range []struct{ file, from, to, want string }{
		{"injections.csv", "draw_density\n", "draw_density\nMsun,Msun,Gpc,\n", `column "luminosity_distance" is in "Gpc"; convert it to Mpc`},
		{"galaxies.csv", "magnitude\n", "magnitude\nhourangle,deg,,,mag\n", `"hourangle"`},
		{"analysis.toml", "band =", "columns = { z = \"sigma_z\" }\nband =", "would be read as both z and sigma_z"},
	} {
		path := sandbox(t)
		edit(t, filepath.Join(filepath.Dir(path), c.file), replace(c.from, c.to))
		_, err := testenv.Must(inference.Load(path))(t).Run(t.Context(), inference.Options{Out: t.TempDir()})
		testenv.WantError(t, err, c.want)
	}
}
