package main

import (
	"reflect"
	"strings"
	"testing"

	"github.com/spf13/pflag"

	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/internal/testenv"
)

func layoutOfFlags(t *testing.T, line string) (catalog.Layout, error) {
	flags := pflag.NewFlagSet("import", pflag.ContinueOnError)
	layout := addLayoutFlags(flags)
	testenv.Must(0, flags.Parse(strings.Fields(line)))(t)
	return layout()
}

func TestLayoutFlags(t *testing.T) {
	got := testenv.Must(layoutOfFlags(t, `--preset none --band K --columns ra=l,dec=b --columns z=cz,magnitude=Ks --magnitudes B=b_mag
		--coordinates galactic --angles rad --redshift-unit km/s --frame heliocentric --redshift_error 0.1z
		--missing -99,99 --where a>1 --where TYPE!="A,B"`))(t)
	want := catalog.Layout{
		Preset: "none", Band: "K", Columns: catalog.Columns{RA: "l", Dec: "b", Z: "cz", Magnitude: "Ks"}, Magnitudes: map[string]string{"B": "b_mag"},
		Coordinates: "galactic", Angles: "rad", RedshiftUnit: "km/s", Frame: "heliocentric", RedshiftError: "0.1z",
		Missing: []float64{-99, 99}, Where: []string{"a>1", `TYPE!="A,B"`},
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v", got)
	}
	if got := testenv.Must(layoutOfFlags(t, ""))(t); !reflect.DeepEqual(got, catalog.Layout{}) {
		t.Errorf("no flags give %+v", got)
	}
	for line, want := range map[string]string{
		"--columns sigmaz=e": `did you mean "sigma_z"?`, "--columns RAJ2000": "KEY=NAME",
		"--columns z=a,z=b": "gives z twice", "--angles degrees": "unknown unit of angles",
	} {
		_, err := layoutOfFlags(t, line)
		testenv.WantError(t, err, want)
	}
}
