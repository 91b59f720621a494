//go:build linux

package main

import (
	"cmp"
	"context"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/sirenflow/sirenflow/astro/healpix"
)

// prepare builds the command, and makes the events that all items share.
func (b *bench) prepare(ctx context.Context, dir string) (err error) {
	if b.dir, err = filepath.Abs(dir); err != nil {
		return err
	}
	if b.wants("extremes") || b.wants("glade") || b.wants("scan") {
		if _, err := b.peer(ctx, "check"); err != nil {
			return fmt.Errorf("%w\ngive -python an interpreter that has duckdb and pyarrow", err)
		}
	}
	if b.binary == "" {
		b.binary = filepath.Join(b.dir, "sirenflow")
		if _, err := watch(ctx, exec.CommandContext(ctx, "go", "build", "-o", b.binary, "github.com/sirenflow/sirenflow/cmd/sirenflow"), never); err != nil {
			return err
		}
	}
	universe := filepath.Join(b.dir, "universe")
	if _, err := b.sirenflow(ctx, "simulate", "universe", "--events", strconv.Itoa(b.events), "--samples", "4000", "--out", universe); err != nil {
		return err
	}
	if err := b.writeAnalyses(universe); err != nil {
		return err
	}
	// Under a threshold that is the same everywhere, the events alone decide the map.
	sky := analysis{File: b.allEvents, Catalog: "galaxies.parquet", Out: filepath.Join(b.dir, "sky")}
	if _, err := b.sirenflow(ctx, sky.args("map", "--set", "catalog.threshold=99")...); err != nil {
		return err
	}
	b.skyFile = filepath.Join(sky.Out, "map.fits")
	b.sky, err = readPixels(sky.Out)
	return err
}

// writeAnalyses gives the universe's analysis a real density of galaxies, median thresholds and a small grid.
func (b *bench) writeAnalyses(universe string) error {
	original, err := os.ReadFile(filepath.Join(universe, "analysis.toml"))
	if err != nil {
		return err
	}
	_, text, _ := strings.Cut(string(original), "\n[events]")
	text = "[catalog]\npath = \"galaxies.parquet\"\nband = \"K\"\nthreshold = \"median\"\n\n[events]" + text
	text = regexp.MustCompile(`(?m)^H0 = .*`).ReplaceAllString(text, "H0 = { uniform = [50, 90], points = 41 }")
	text = regexp.MustCompile(`(?m)^epsilon = .*`).ReplaceAllString(text, "epsilon = { uniform = [0, 2], points = 11 }")
	name, err := typicalEvent(filepath.Join(universe, "truth.json"))
	if err != nil {
		return err
	}
	b.allEvents, b.oneEvent = filepath.Join(universe, "all.toml"), filepath.Join(universe, "one.toml")
	b.oneSkyMap = filepath.Join(universe, "events", name+".fits")
	return errors.Join(
		os.WriteFile(b.allEvents, []byte(text), 0o666),
		os.WriteFile(b.oneEvent, []byte(strings.ReplaceAll(text, "events/*", "events/"+name)), 0o666))
}

// typicalEvent names the event of median loudness. It is localised to some 20
// square degrees, as the best real ones are.
func typicalEvent(truthFile string) (string, error) {
	type event struct {
		Name string
		SNR  float64 `json:"measured_snr"`
	}
	var truth struct{ Events []event }
	text, err := os.ReadFile(truthFile)
	if err := cmp.Or(err, json.Unmarshal(text, &truth)); err != nil {
		return "", err
	}
	slices.SortFunc(truth.Events, func(a, b event) int { return cmp.Compare(a.SNR, b.SNR) })
	return truth.Events[len(truth.Events)/2].Name, nil
}

// pixels sums up the GOOD pixels of a map.
type pixels struct {
	good int
	// share is of the whole sky.
	share  float64
	widest healpix.Cell
	// galaxies pass the threshold in all of them, and most in the fullest.
	galaxies, most int64
}

func (p pixels) squareDegrees() float64 { return p.share * 360 * 360 / math.Pi }

func readPixels(out string) (p pixels, err error) {
	file, err := os.Open(filepath.Join(out, "pixels.csv"))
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
		var galaxies int64
		if _, err := fmt.Sscan(row[0]+" "+row[4], &cell, &galaxies); err != nil {
			return p, fmt.Errorf("%s: %w", file.Name(), err)
		}
		if cell.Area() > p.widest.Area() {
			p.widest = cell
		}
		p.good, p.share = p.good+1, p.share+cell.Area()/(4*math.Pi)
		p.galaxies, p.most = p.galaxies+galaxies, max(p.most, galaxies)
	}
	if p.galaxies == 0 {
		return p, fmt.Errorf("%s: no galaxy lies in a GOOD pixel, so there is nothing to measure; use more rows", file.Name())
	}
	return p, nil
}
