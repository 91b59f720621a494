//go:build linux

package main

import (
	"context"
	"fmt"
	"math"
	"os"
)

// ourCalls are made in each turn. Only the first finds the caches cold.
const ourCalls = 40

// A peer is one way of running another code.
type peer struct {
	// name is for -peers, and label for the table.
	name, label                        string
	environment, script, mass, variant string
	// pooled is set for a code that uses one core, and more only as several processes.
	pooled bool
	// calls are made in each turn, by each process.
	calls int
	// tolerance bounds its difference in ln L. A code that smooths the samples has a wide one.
	tolerance float64
	// ratioTo is the comparison in which the fastest of its runs counts.
	ratioTo *comparison
}

// A comparison names a group of peers, and how many times faster sirenflow should be. 0 is no target.
type comparison struct {
	name    string
	atLeast float64
}

var (
	toGwcosmo      = &comparison{"gwcosmo", 200}
	toPlainNumPy   = &comparison{"plain NumPy", 200}
	toJAXPeers     = &comparison{"the fastest JAX peer", 10}
	toOwnBaselines = &comparison{"our own tuned NumPy or JAX", 0}
)

var spectralPeers = []peer{
	{"gwcosmo", "gwcosmo, float32", "gwcosmo", "with_gwcosmo.py", "fullpop", "float32", true, 1, 1, toGwcosmo},
	{"numpy", "plain NumPy, float64", "numpy", "with_numpy.py", "fullpop", "plain", true, 2, 0.02, toPlainNumPy},
	{"numpy", "NumPy in sorted blocks, float64", "numpy", "with_numpy.py", "fullpop", "blocked", true, 2, 0.02, toOwnBaselines},
	{"jax", "the same formulas under `jax.jit`, float32", "jax", "with_jax.py", "fullpop", "float32", false, 5, 0.02, toOwnBaselines},
	{"chimera", "CHIMERA, float64", "jax", "with_chimera.py", "power_law_peak", "float64", false, 5, 1, toJAXPeers},
	{"chimera", "CHIMERA, float32", "jax", "with_chimera.py", "power_law_peak", "float32", false, 5, 1, toJAXPeers},
	{"gwpopulation", "gwpopulation, float64", "jax", "with_gwpopulation.py", "power_law_peak", "float64", false, 5, 0.2, toJAXPeers},
	{"gwpopulation", "gwpopulation, float32", "jax", "with_gwpopulation.py", "power_law_peak", "float32", false, 5, 0.2, toJAXPeers},
}

// A ratio is a peer's time over ours.
type ratio struct {
	label string
	value float64
}

func (b *bench) spectral(ctx context.Context) error {
	t := b.table("A spectral call",
		"Every call has new parameters. Each peer takes turns with sirenflow, whose time in those turns stands beside it; both are medians. "+
			"The difference in ln L is the largest that is left once its mean over the points, the constant, is removed.",
		"Code", "Mass model", "A call", "sirenflow's", "Ratio", "Cores busy", "Peak memory", "Difference in ln L", "Constant", "Points; their span in ln L")
	ratios := map[*comparison][]ratio{}
	for _, mass := range []string{"fullpop", "power_law_peak"} {
		var chosen []peer
		for _, p := range spectralPeers {
			if p.mass == mass && b.wants(p.name) {
				chosen = append(chosen, p)
			}
		}
		if len(chosen) == 0 {
			continue
		}
		if err := b.spectralModel(ctx, t, mass, chosen, ratios); err != nil {
			t.add("all", mass, b.fail(mass, err))
		}
	}
	for _, c := range []*comparison{toGwcosmo, toPlainNumPy, toJAXPeers, toOwnBaselines} {
		least := ratio{value: math.Inf(1)}
		for _, r := range ratios[c] {
			if r.value < least.value {
				least = r
			}
		}
		if least.label != "" {
			b.atLeast(1, fmt.Sprintf("A spectral call: %s over ours (%s)", c.name, least.label), least.value, c.atLeast)
		}
	}
	return nil
}

func (b *bench) spectralModel(ctx context.Context, t *table, mass string, peers []peer, ratios map[*comparison][]ratio) error {
	u, err := b.paper(ctx, mass)
	if err != nil {
		return err
	}
	samples := u.path("samples.npz")
	defer os.Remove(samples)
	if _, err := b.runScript(ctx, nil, "numpy", "export.py", u.dir, samples); err != nil {
		return err
	}
	ours, err := startOurs(ctx, ourTask{u.spectral, u.path("spectral.out"), b.workers})
	if err != nil {
		return err
	}
	defer ours.close()
	if err := b.ourRows(ctx, t, u, mass, ours); err != nil {
		return err
	}
	for _, p := range peers {
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		logf("timing %s", p.label)
		found, err := b.duel(ctx, t, u, samples, ours, p)
		if ratios[p.ratioTo] = append(ratios[p.ratioTo], found...); err != nil {
			t.add(p.label, mass, b.fail(p.label, err))
		}
	}
	return nil
}

func (b *bench) ourRows(ctx context.Context, t *table, u universe, mass string, ours *server) error {
	single, err := startOurs(ctx, ourTask{u.spectral, u.path("single.out"), 1})
	if err != nil {
		return err
	}
	defer single.close()
	all, one := &runner{server: ours, point: u.point, calls: ourCalls}, &runner{server: single, point: u.point, calls: ourCalls}
	if err := race(b.repeats, all, one); err != nil {
		return err
	}
	addCallRow(t, "sirenflow, "+counted(b.workers, "worker"), mass, all, all)
	addCallRow(t, "sirenflow, 1 worker", mass, all, one)
	return nil
}

// duel adds the peer's rows, and returns the ratio of each whose answers agree with ours.
func (b *bench) duel(ctx context.Context, t *table, u universe, samples string, ourServer *server, p peer) (ratios []ratio, err error) {
	script, err := b.script(ctx, p.environment, p.script, samples, p.mass, p.variant)
	if err != nil {
		return nil, err
	}
	theirServer, err := start(script)
	if err != nil {
		return nil, err
	}
	defer theirServer.close()
	ours := &runner{server: ourServer, point: u.point, calls: max(ourCalls, p.calls*b.workers)}
	runners := []*runner{{server: theirServer, point: u.point, calls: p.calls, processes: 1}, ours}
	if p.pooled && b.workers > 1 {
		runners = append(runners, &runner{server: theirServer, point: u.point, calls: p.calls * b.workers, processes: b.workers})
	}
	if err := race(b.repeats, runners...); err != nil {
		return nil, err
	}
	for _, theirs := range runners {
		if theirs == ours {
			continue
		}
		label := p.label
		if theirs.processes > 1 {
			label += fmt.Sprintf(", %d processes", theirs.processes)
		}
		b.noteVersions(theirs.Versions)
		d := addCallRow(t, label, p.mass, ours, theirs)
		if !(d.largest <= p.tolerance) {
			return ratios, fmt.Errorf("its ln L differs from ours by %.2g, where %g is allowed", d.largest, p.tolerance)
		}
		ratios = append(ratios, ratio{label, theirs.perCall() / ours.perCall()})
	}
	return ratios, nil
}

func addCallRow(t *table, label, mass string, ours, theirs *runner) difference {
	d := compare(ours.Ln, theirs.Ln)
	t.add(label, "`"+mass+"`", duration(theirs.perCall()), duration(ours.perCall()), figure(theirs.perCall()/ours.perCall()),
		fmt.Sprintf("%.1f", theirs.cores()), mebibytes(theirs.server.peak()),
		fmt.Sprintf("%.2g", d.largest), fmt.Sprintf("%.4f", d.constant), fmt.Sprintf("%d; %.1f", d.points, d.span))
	return d
}
