package simulate

import (
	"math"
	"path/filepath"
	"testing"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/gw"
)

// When the truth is drawn from the prior, it ranks uniformly among exact
// posterior samples, and any cut on the data alone leaves that so.
func TestPosteriorsAreCalibrated(t *testing.T) {
	wantCalibrated(t, DefaultUniverse().newDetector(), 1500)
	wantCalibrated(t, LikeGWTC5().newDetector(), 15_000)
}

func wantCalibrated(t *testing.T, d detector, furthest float64) {
	const events, samples, heaviest = 20_000, 15, 150
	random := newRandom(1, forPosteriors, 0)
	names := [...]string{"mass_1", "mass_2", "mean mass", "mass ratio", "distance", "ra", "dec", "offset"}
	var ranks [len(names)][]float64
	for len(ranks[0]) < events {
		a, b := heaviest*uniform(random), heaviest*uniform(random)
		truth := signal{max(a, b), min(a, b), furthest * math.Cbrt(uniform(random))}
		data := d.measure(random, truth)
		if farFromEdge := data.lnMass+data.lnRatio/2 < math.Log(heaviest)-0.6; !farFromEdge || !d.finds(data) {
			continue
		}
		source := anyDirection(random)
		sky := d.locate(random, source, data)
		statistics := func(s signal, at direction) [len(names)]float64 {
			return [...]float64{s.mass1, s.mass2, s.meanMass(), s.mass2 / s.mass1, s.distance, at.ra, at.dec, sky.center.versine(at)}
		}
		want := statistics(truth, source)
		var below [len(names)]float64
		for range samples {
			for i, value := range statistics(d.posteriorSample(random, data), sky.draw(random)) {
				if value < want[i] {
					below[i]++
				}
			}
		}
		for i := range ranks {
			ranks[i] = append(ranks[i], (below[i]+uniform(random))/(samples+1))
		}
	}
	for i, name := range names {
		wantUniform(t, "the rank of the true "+name, ranks[i])
	}
}

func TestSkyMapIsTheDensityOfTheSamples(t *testing.T) {
	const samples = 50_000
	random := newRandom(1, forPosteriors, 0)
	for _, p := range []patch{
		{direction{1, 0.4}, 1.5 * degree},
		{direction{2, -1}, 40 * degree},
		{direction{0, -0.7}, narrowestPatch},
		{direction{4, math.Pi/2 - 0.005}, 0.75 * degree},
	} {
		total := 0.0
		for _, cell := range p.cells() {
			total += p.density(centerOf(cell)) * cell.Area()
		}
		// Centres stand for their cells least well at a pole, to a part in a thousand.
		near(t, "the map's total", total, 1, 4e-4)

		path := filepath.Join(t.TempDir(), "map.fits")
		check(t, p.writeMap(path, "E001"))
		skyMap, err := gw.ReadSkyMap(t.Context(), path, 0)
		check(t, err)
		// Cells of about the patch's width.
		order := int(math.Round(-math.Log2(p.width)))
		counts := map[healpix.Cell]float64{}
		for range samples {
			at := p.draw(random)
			if !(at.ra >= 0 && at.ra < 2*math.Pi) {
				t.Fatalf("ra is %g", at.ra)
			}
			counts[healpix.CellAt(order, at.ra, at.dec)]++
		}
		for cell, count := range counts {
			want := samples * skyMap.Probability(cell)
			near(t, "the count in a cell", count, want, math.Sqrt(want+1))
		}
	}
}
