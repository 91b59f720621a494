package cosmology_test

import (
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/integrate/quad"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/internal/testenv"
)

func variants(t *testing.T) map[string]*cosmology.Cosmology {
	all := map[string]*cosmology.Cosmology{}
	for name, change := range map[string]func(*cosmology.Parameters){
		"lcdm": func(*cosmology.Parameters) {},
		"w0wa": func(p *cosmology.Parameters) { p.W0, p.Wa = -0.8, -0.6 },
		"xi":   func(p *cosmology.Parameters) { p.Xi0, p.N = 1.8, 1.91 },
		"cm":   func(p *cosmology.Parameters) { p.CM = 2 },
	} {
		p := cosmology.Standard(70)
		change(&p)
		all[name] = must(t, p)
	}
	return all
}

func must(t *testing.T, p cosmology.Parameters) *cosmology.Cosmology {
	t.Helper()
	c, err := cosmology.New(p)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got/want-1) <= tolerance) {
		t.Errorf("%s = %.12g, want %.12g", what, got, want)
	}
}

var redshifts = []float64{1e-7, 1e-3, 0.03, 0.5, 1, 3.3, 9.99}

func TestReferenceValues(t *testing.T) {
	want := testenv.CSV(t, testenv.Reference(t, "spec", "model-values", "cosmology.csv"))
	for name, c := range variants(t) {
		for i, z := range want["z"] {
			distance, slope := c.WaveDistance(z)
			near(t, fmt.Sprint(name, " distance at ", z), distance, want["dl_"+name][i], 1e-8)
			near(t, fmt.Sprint(name, " slope at ", z), slope, want["ddl_"+name][i], 1e-8)
		}
	}
}

func TestMatterOnlyHasAClosedForm(t *testing.T) {
	p := cosmology.Standard(70)
	p.OmegaM = 1
	c := must(t, p)
	for _, z := range redshifts {
		comoving := -2 * c.HubbleDistance() * math.Expm1(-math.Log1p(z)/2)
		near(t, "distance", c.LuminosityDistance(z), (1+z)*comoving, 1e-8)
		near(t, "volume", quad.Fixed(c.Volume, 0, z, 64, nil, 0), math.Pow(comoving, 3)/3, 1e-8)
	}
}

func TestSlopeAndInverse(t *testing.T) {
	for name, c := range variants(t) {
		for _, z := range redshifts {
			distance, slope := c.WaveDistance(z)
			above, _ := c.WaveDistance(z * (1 + 1e-5))
			below, _ := c.WaveDistance(z * (1 - 1e-5))
			near(t, name+" slope", slope, (above-below)/(2e-5*z), 1e-6)
			near(t, name+" inverse", c.Redshift(distance), z, 1e-10)
		}
		if !math.IsNaN(c.Redshift(1e9)) || !math.IsNaN(c.Redshift(-1)) || !math.IsNaN(c.Volume(11)) {
			t.Errorf("%s answers outside its range", name)
		}
	}
}

func TestWithMatchesNew(t *testing.T) {
	for _, c := range variants(t) {
		p := cosmology.Standard(33)
		other, err := c.With(p)
		if err != nil || other.Redshift(900) != must(t, p).Redshift(900) {
			t.Errorf("With differs from New: %v", err)
		}
	}
}

func TestRefusals(t *testing.T) {
	for name, change := range map[string]func(*cosmology.Parameters){
		"falling distance": func(p *cosmology.Parameters) { p.CM = -30 },
		"no expansion":     func(p *cosmology.Parameters) { p.H0 = 0 },
		"NaN":              func(p *cosmology.Parameters) { p.Wa = math.NaN() },
		"negative matter":  func(p *cosmology.Parameters) { p.OmegaM = -0.1 },
	} {
		p := cosmology.Standard(70)
		change(&p)
		if _, err := cosmology.New(p); err == nil {
			t.Errorf("%s was accepted", name)
		}
	}
}

func Example() {
	c, err := cosmology.New(cosmology.Standard(67.9))
	if err != nil {
		panic(err)
	}
	fmt.Printf("z = %.6f\n", c.Redshift(1000))
	// Output: z = 0.198328
}
