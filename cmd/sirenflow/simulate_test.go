package main

import (
	"os"
	"strings"
	"testing"

	"github.com/sirenflow/sirenflow/inference"
	"github.com/sirenflow/sirenflow/internal/disk"
	"github.com/sirenflow/sirenflow/internal/testenv"
)

func TestSimulatedCatalogHasTheGalaxiesThatTheLikelihoodExpects(t *testing.T) {
	inSmallUniverse(t)
	stdout, stderr := sirenflow(t, 0, "simulate catalog --rows 1e6 --out u/deep/k.parquet")
	if !strings.Contains(stdout, "1000000 rows with K < 13.8") || !strings.Contains(stderr, "about 40") {
		t.Errorf("printed %q and %q", stdout, stderr)
	}
	sirenflow(t, 0, "run u/analysis.toml --set catalog.path=deep/k.parquet --set catalog.threshold=13.4 --set catalog.schechter.phi_star=0.0116 "+
		"--set parameters.epsilon=1 --set parameters.H0.points=5 --set likelihood.min_injections_per_event=0")
	d := testenv.Must(inference.ReadSummary("analysis.out"))(t).Diagnostics
	if ratio := d.Galaxies / d.ExpectedGalaxies; !(ratio > 0.85 && ratio < 1.15) {
		t.Errorf("%g galaxies are listed where %g are expected", d.Galaxies, d.ExpectedGalaxies)
	}
}

func TestSimulateLikeThePaper(t *testing.T) {
	t.Chdir(t.TempDir())
	const command = "simulate universe --events 3 --samples 200 --like gwtc5 --injections 500 --galaxies 500 "
	for _, c := range []struct {
		flags, mass string
		priors      int
	}{{"", "fullpop", 24}, {"--free h0", "fullpop", 2}, {"--mass power_law_peak", "power_law_peak", 13}} {
		sirenflow(t, 0, command+"--force --out u "+c.flags)
		text := read(t, "u/analysis.toml")
		if strings.Count(text, "uniform = ") != c.priors || strings.Contains(text, "points =") != (c.priors == 2) || !strings.Contains(text, c.mass) {
			t.Errorf("%q wrote:\n%s", c.flags, text)
		}
		testenv.Must(inference.Load("u/analysis.toml"))(t)
		if files := testenv.Must(os.ReadDir("u/events"))(t); len(files) != 6 {
			t.Errorf("%q wrote %d files of events", c.flags, len(files))
		}
	}
	for flags, says := range map[string]string{"--like o4": "use gwtc5", "--free mass": "h0 or all", "--mass bns": "or fullpop", "--sky-width 0": "0.1 to 30"} {
		if _, stderr := sirenflow(t, 2, command+flags); !strings.Contains(stderr, says) {
			t.Errorf("%s: printed %q", flags, stderr)
		}
	}
}

func TestSimulateCatalogFormatsAndSeeds(t *testing.T) {
	t.Chdir(t.TempDir())
	const command = "simulate catalog --rows 200 --format glade+ --out g.txt"
	sirenflow(t, 0, command)
	first := read(t, "g.txt")
	if _, stderr := sirenflow(t, 1, command+" --seed 2"); !strings.Contains(stderr, "--force") || read(t, "g.txt") != first {
		t.Errorf("a file that may be the user's was replaced, with %q", stderr)
	}
	testenv.Must(0, os.MkdirAll(".k.simulate/.k.partial-ABCDEFGH", 0o777))(t) // as a killed run leaves
	sirenflow(t, 0, "simulate catalog --rows 200 --out k")
	sirenflow(t, 0, "simulate catalog --rows 300 --out k")
	if left := testenv.Must(os.ReadDir("."))(t); len(left) != 2 {
		t.Errorf("the folder holds %v", left)
	}
	if stdout, _ := sirenflow(t, 0, command+" --seed 2 --force"); !strings.Contains(stdout, "Ks given up to") || read(t, "g.txt") == first {
		t.Errorf("another seed printed %q, or gave the same rows", stdout)
	}
	if lines, fields := strings.Count(first, "\n"), len(strings.Fields(first)); lines != 200 || fields != 200*40 {
		t.Errorf("%d lines hold %d fields", lines, fields)
	}
}

func TestSimulateCatalogRefuses(t *testing.T) {
	t.Chdir(t.TempDir())
	type refusal struct {
		status      int
		flags, says string
	}
	refusals := []refusal{
		{2, "--out x", "--rows 1e6"},
		{2, "--rows 10", "--out galaxies"},
		{2, "--rows 1.5 --out x", "whole number"},
		{2, "--rows 0 --out x", "whole number"},
		{2, "--rows nan --out x", "whole number"},
		{2, "--rows 1e11 --out x", "whole number"},
		{2, "--rows 10 --out x --format csv", "parquet or glade+"},
		{2, "--rows 10 --out x --set seed=2", "reads none"},
		{1, "--rows 10 --out .", "not a plain file"},
		{1, "--rows 10 --out new/", "not a plain file"},
	}
	if free, err := disk.Free("."); err == nil && free < 2e12 {
		refusals = append(refusals, refusal{1, "--rows 1e10 --format glade+ --out new/x", "fewer --rows"})
	}
	for _, r := range refusals {
		if _, stderr := sirenflow(t, r.status, "simulate catalog "+r.flags); !strings.Contains(stderr, r.says) {
			t.Errorf("%s: printed %q", r.flags, stderr)
		}
	}
	if left := testenv.Must(os.ReadDir("."))(t); len(left) > 0 {
		t.Errorf("%v was left behind", left)
	}
}
