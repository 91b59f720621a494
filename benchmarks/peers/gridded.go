//go:build linux

package main

import (
	"bytes"
	"context"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"os"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

// gwcosmo takes seconds for each pixel, so the pixels are few and the events wide. It fails if a galaxy straddles its highest redshift.
const griddedNside, griddedThreshold, griddedMaxZ = "2", "14.6", "0.5"

// gridded sets gwcosmo's own line-of-sight prior and ours side by side, each in both likelihoods.
func (b *bench) gridded(ctx context.Context) error {
	u, err := b.simulate(ctx, "gridded", "--events", "30", "--injections", "20000", "--galaxies", "600", "--sky-width", "20")
	if err != nil {
		return err
	}
	inputs, theirs, ours := u.path("inputs.npz"), u.path("theirs.hdf5"), u.path("ours.hdf5")
	if _, err := b.runScript(ctx, nil, "numpy", "export_universe.py", u.dir, inputs); err != nil {
		return err
	}
	if _, err := b.runScript(ctx, nil, "numpy", "as_gwcosmo.py", u.dir, griddedThreshold, griddedMaxZ); err != nil {
		return err
	}
	logf("gwcosmo is making its prior")
	if _, err := b.runScript(ctx, nil, "gwcosmo", "gridded_gwcosmo.py", "build", inputs, theirs, griddedNside, griddedThreshold, griddedMaxZ, strconv.Itoa(b.workers)); err != nil {
		return err
	}
	var points []point
	text := []byte("H0\n")
	for h0 := 40.0; h0 <= 100; h0++ {
		p := maps.Clone(u.truth)
		p["H0"] = h0
		points, text = append(points, p), fmt.Appendln(text, h0)
	}
	asJSON, _ := json.Marshal(points) // numbers alone
	for name, content := range map[string][]byte{"points.csv": text, "points.json": asJSON} {
		if err := os.WriteFile(u.path(name), content, 0o666); err != nil {
			return err
		}
	}
	common := overrides("map.min_nside=1", "map.max_nside="+griddedNside, "map.max_probability=1e-6", "map.min_probability=0", "likelihood.selection_prior=sky_average")
	sampled := slices.Concat([]string{u.path("analysis.toml"), "--out", u.path("sampled.out")}, common,
		overrides("catalog.threshold="+griddedThreshold, "catalog.z_range=[0,"+griddedMaxZ+"]", "parameters.epsilon=1"))
	if _, err := b.sirenflow(ctx, slices.Concat([]string{"prior", "--export", ours}, sampled)...); err != nil {
		return err
	}
	inOurs := func(args ...string) func() ([]float64, error) {
		return func() ([]float64, error) {
			return b.lnLikelihoods(ctx, append([]string{"likelihood", "--points", u.path("points.csv")}, args...))
		}
	}
	inTheirs := func(prior string) func() ([]float64, error) {
		return func() ([]float64, error) {
			var a answer
			_, err := b.runScript(ctx, &a, "gwcosmo", "gridded_gwcosmo.py", "evaluate", inputs, prior, griddedNside, u.path("points.json"))
			b.noteVersions(a.Versions)
			return a.Ln, err
		}
	}
	return b.comparePosteriors(points, []way{
		{"gwcosmo's prior in gwcosmo", inTheirs(theirs)},
		{"gwcosmo's prior in sirenflow", inOurs(slices.Concat([]string{u.spectral, "--out", u.path("gridded.out")}, common, overrides(fmt.Sprintf(`catalog={kind="gridded",path=%q}`, theirs)))...)},
		{"our sampled prior in sirenflow", inOurs(sampled...)},
		{"our exported prior in gwcosmo", inTheirs(ours)},
		{"ours with gwcosmo's choices, in sirenflow", inOurs(slices.Concat(sampled, overrides("catalog.path=scaled.parquet", "catalog.columns.k_correction=k",
			"catalog.k_correction={}", "catalog.population.path=schechter.parquet", "model.host=powers", `model.host_properties=["luminosity","scale"]`, "parameters.epsilon_scale=1"))...)},
		{"no catalogue", inOurs(u.spectral, "--out", u.path("spectral.out"))},
	})
}

func overrides(settings ...string) (args []string) {
	for _, setting := range settings {
		args = append(args, "--set", setting)
	}
	return args
}

// A way gives ln L at each of some points.
type way struct {
	label string
	run   func() ([]float64, error)
}

func (b *bench) lnLikelihoods(ctx context.Context, args []string) (values []float64, err error) {
	u, err := b.sirenflow(ctx, args...)
	if err != nil {
		return nil, err
	}
	rows, err := csv.NewReader(bytes.NewReader(u.stdout)).ReadAll()
	for i := 1; i < len(rows) && err == nil; i++ {
		var value float64
		value, err = strconv.ParseFloat(rows[i][slices.Index(rows[0], "ln_likelihood")], 64)
		values = append(values, value)
	}
	return values, err
}

func (b *bench) comparePosteriors(points []point, ways []way) error {
	header, h0 := []string{"", "Posterior of H0", "Mean ± width"}, make([]float64, len(points))
	for i, p := range points {
		h0[i] = p["H0"]
	}
	for i := range ways[1:] {
		header = append(header, fmt.Sprint("From ", i+1))
	}
	t := b.table("A gridded prior", "Jensen-Shannon divergences between the posteriors, in nat.", header...)
	var posteriors [][]float64
	for i, w := range ways {
		ln, err := w.run()
		if err != nil {
			return fmt.Errorf("%s: %w", w.label, err)
		}
		total := floats.LogSumExp(ln)
		for k := range ln {
			ln[k] = math.Exp(ln[k] - total)
		}
		mean, variance := stat.PopMeanVariance(h0, ln)
		cells := []string{fmt.Sprint(i + 1), w.label, fmt.Sprintf("%.2f ± %.2f", mean, math.Sqrt(variance))}
		for _, other := range posteriors {
			cells = append(cells, fmt.Sprintf("%.2g", stat.JensenShannon(ln, other)))
		}
		posteriors = append(posteriors, ln)
		t.add(cells...)
	}
	return nil
}
