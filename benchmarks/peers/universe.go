//go:build linux

package main

import (
	"cmp"
	"context"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/sirenflow/sirenflow/astro/healpix"
)

// A universe is a folder of simulated inputs.
type universe struct {
	dir string
	// truth lacks Omega_m, which stays fixed, and epsilon.
	truth point
	// spectral is its analysis file without the catalogue.
	spectral string
}

func (u universe) path(name string) string { return filepath.Join(u.dir, name) }

// point draws every parameter within 10 % of the truth, as a function of i alone.
func (u universe) point(i int) point {
	random, p := rand.New(rand.NewPCG(1, uint64(i))), point{}
	for _, name := range slices.Sorted(maps.Keys(u.truth)) {
		p[name] = u.truth[name] * (0.9 + 0.2*random.Float64())
	}
	return p
}

// pointWithEpsilon is the same point, with an epsilon from its whole prior.
func (u universe) pointWithEpsilon(i int) point {
	p := u.point(i)
	p["epsilon"] = 2 * rand.New(rand.NewPCG(2, uint64(i))).Float64()
	return p
}

// paper returns the universe of the paper's size, with a true mass model.
func (b *bench) paper(ctx context.Context, mass string) (universe, error) {
	flags := []string{"--like", "gwtc5", "--mass", mass}
	if b.quick {
		flags = append(flags, "--events", "8", "--samples", "1000", "--injections", "10000", "--galaxies", "5000", "--localised", "100")
	}
	return b.simulate(ctx, mass, flags...)
}

// simulate makes each universe once.
func (b *bench) simulate(ctx context.Context, name string, flags ...string) (universe, error) {
	if u, made := b.universes[name]; made {
		return u, nil
	}
	logf("simulating the universe %s", name)
	u := universe{dir: b.path(name), spectral: b.path(name, "spectral.toml")}
	if _, err := b.sirenflow(ctx, append([]string{"simulate", "universe", "--out", u.dir}, flags...)...); err != nil {
		return u, err
	}
	var truth struct{ Parameters point }
	text, err := os.ReadFile(u.path("truth.json"))
	if err := cmp.Or(err, json.Unmarshal(text, &truth)); err != nil {
		return u, err
	}
	u.truth = truth.Parameters
	delete(u.truth, "Omega_m")
	delete(u.truth, "epsilon")
	rest, err := u.afterCatalog()
	if err := cmp.Or(err, os.WriteFile(u.spectral, regexp.MustCompile(`(?m)^epsilon = .*`).ReplaceAll([]byte(rest), nil), 0o666)); err != nil {
		return u, err
	}
	b.universes[name] = u
	return u, nil
}

// afterCatalog returns the analysis file's other sections.
func (u universe) afterCatalog() (string, error) {
	text, err := os.ReadFile(u.path("analysis.toml"))
	_, rest, found := strings.Cut(string(text), "\n[events]")
	if err == nil && !found {
		err = errors.New("the simulated analysis file has no [events]")
	}
	return "[events]" + rest, err
}

// goodPixels sums up the pixels.csv of an output folder.
type goodPixels struct {
	file            string
	count, galaxies int
	skyShare        float64
}

func readGoodPixels(out string) (goodPixels, error) {
	p := goodPixels{file: filepath.Join(out, "pixels.csv")}
	file, err := os.Open(p.file)
	if err != nil {
		return p, err
	}
	defer file.Close()
	rows, err := csv.NewReader(file).ReadAll()
	if err != nil {
		return p, err
	}
	for _, row := range rows {
		if row[2] != "1" { // the header, or a BAD pixel
			continue
		}
		var cell healpix.Cell
		var galaxies int
		if _, err := fmt.Sscan(row[0]+" "+row[4], &cell, &galaxies); err != nil {
			return p, fmt.Errorf("%s: %w", p.file, err)
		}
		p.count, p.galaxies, p.skyShare = p.count+1, p.galaxies+galaxies, p.skyShare+cell.Area()/(4*math.Pi)
	}
	if p.galaxies == 0 {
		return p, errors.New("no galaxy lies in a GOOD pixel, so there is nothing to measure; use more -rows")
	}
	return p, nil
}
