//go:build linux

package main

import (
	"context"
	"fmt"
)

// catalogue times our own call four ways, on the same events and points.
func (b *bench) catalogue(ctx context.Context) error {
	u, err := b.paper(ctx, "fullpop")
	if err != nil {
		return err
	}
	logf("timing calls with and without the catalogue")
	file, out := u.path("analysis.toml"), u.path("catalogue.out")
	// Built beforehand, the prior does not count in the calls' memory.
	if _, err := b.sirenflow(ctx, "prior", file, "--out", out); err != nil {
		return err
	}
	pixels, err := readGoodPixels(out)
	if err != nil {
		return err
	}
	ways := []struct {
		label string
		task  ourTask
		point func(int) point
	}{
		{"Spectral", ourTask{u.spectral, u.path("spectral.out"), b.workers}, u.point},
		{"With the catalogue", ourTask{file, out, b.workers}, u.pointWithEpsilon},
		{"Spectral", ourTask{u.spectral, u.path("single.out"), 1}, u.point},
		{"With the catalogue", ourTask{file, out, 1}, u.pointWithEpsilon},
	}
	runners := make([]*runner, len(ways))
	for i, way := range ways {
		s, err := startOurs(ctx, way.task)
		if err != nil {
			return err
		}
		defer s.close()
		runners[i] = &runner{server: s, point: way.point, calls: ourCalls / 2}
	}
	// Two processes that share nothing show what a second core is worth on this machine.
	twin, err := startOurs(ctx, ourTask{u.spectral, u.path("twin.out"), 1})
	if err != nil {
		return err
	}
	defer twin.close()
	crowded := &runner{server: runners[2].server, beside: twin, point: u.point, calls: ourCalls / 2}
	if err := race(20*b.repeats, append(runners, crowded)...); err != nil {
		return err
	}
	spectral, dark, spectralAlone, darkAlone := runners[0], runners[1], runners[2], runners[3]
	for _, d := range []difference{compare(spectral.Ln, spectralAlone.Ln), compare(dark.Ln, darkAlone.Ln)} {
		if d.largest != 0 || d.constant != 0 {
			return fmt.Errorf("ln L changes with the number of workers, by %.2g", d.largest+d.constant)
		}
	}
	t := b.table("The catalogue, and workers",
		fmt.Sprintf("`fullpop`, with %d GOOD pixels that %d events use, and a new epsilon in every call. Medians of %d calls, made in turns.",
			pixels.count, dark.Localised, len(dark.Ln)),
		"sirenflow", "Workers", "A call", "Cores busy", "Peak memory")
	for i, r := range runners {
		t.add(ways[i].label, fmt.Sprint(ways[i].task.Workers), duration(r.perCall()), fmt.Sprintf("%.1f", r.cores()), mebibytes(r.server.peak()))
	}
	b.atMost(2, "A call with the catalogue over a spectral one", dark.perCall()/spectral.perCall(), 2)
	// The target is for two workers.
	gain, workers := 0.0, counted(b.workers, "worker")
	if b.workers == 2 {
		gain = 1.7
	}
	b.atLeast(4, "Spectral calls a second: "+workers+" over 1", spectralAlone.perCall()/spectral.perCall(), gain)
	b.atLeast(4, "Calls with the catalogue a second: "+workers+" over 1", darkAlone.perCall()/dark.perCall(), gain)
	b.atLeast(4, "Spectral calls a second: two separate processes over one", 2*spectralAlone.perCall()/crowded.perCall(), 0)
	return nil
}
