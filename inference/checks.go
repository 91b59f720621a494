package inference

import (
	"math"
	"path/filepath"
	"slices"

	"github.com/sirenflow/sirenflow/gw"
)

// The checks here warn of inputs that are each well formed, but do not fit together.

func (j *job) crossCheck(d *data) {
	for i, e := range d.events {
		files := j.events[i]
		for _, path := range []string{files.source(), files.skyMap} {
			if own, other := gwName(e.Name), gwName(filepath.Base(path)); own != "" && other != "" && !mayBeSame(own, other) {
				j.warnf("%s: is named for %s, but is given for %s", path, other, e.Name)
			}
		}
		j.checkPositions(e, files.samples.Path)
	}
	j.checkRuns(d)
	for _, g := range d.groups {
		j.checkCoverage(g, d.events)
	}
	if !slices.ContainsFunc(d.groups, func(g group) bool { return g.mass == 0 }) {
		j.warnf("every event has a mass model of its own, so none uses %s, the one under [model]", j.model.masses[0].name)
	}
}

func (j *job) checkPositions(e gw.Event, path string) {
	switch s := e.Samples; {
	case s.RA == nil:
	case e.Counterpart != nil:
		// From inside a cloud of samples, the nearest is far closer than the typical one.
		if angles := degreesFrom(s, e.Counterpart.RA, e.Counterpart.Dec); angles[0] > max(1, angles[len(angles)/2]/2) {
			j.warnf("%s: the counterpart lies %.0f degrees from the nearest sample; check its ra and dec, which are in degrees", e.Name, angles[0])
		}
	case e.SkyMap != nil && s.Len() > 1 && slices.Max(degreesFrom(s, s.RA[0], s.Dec[0])) < 1e-4:
		j.warnf("%s: all samples have one sky position, as when it is fixed to a counterpart; a dark siren needs samples with the sky free", path)
	}
}

// degreesFrom returns the samples' angles from a position in radians, sorted.
func degreesFrom(s gw.Samples, ra, dec float64) []float64 {
	angles := make([]float64, s.Len())
	for i := range angles {
		across, along := math.Sin((s.Dec[i]-dec)/2), math.Sin((s.RA[i]-ra)/2)
		angles[i] = 360 / math.Pi * math.Asin(math.Sqrt(min(1, across*across+math.Cos(dec)*math.Cos(s.Dec[i])*along*along)))
	}
	slices.Sort(angles)
	return angles
}

// checkSkyAverage warns of a free parameter that moves the prior's mean in the events' pixels, unless the selection function follows.
func (j *job) checkSkyAverage() {
	i := slices.IndexFunc(j.model.free(), func(name string) bool {
		return slices.Contains(schechterParameters, name) || slices.Contains(expansionParameters, name)
	})
	if i >= 0 && (!j.skyAverage || j.mapping.MinProbability > 0 || j.mapping.MinNside > 1) {
		j.warnf("%s is free, and changes how many galaxies are expected, so it is drawn to where the catalogue seems overfull; "+
			`for the selection function to follow, set likelihood.selection_prior = "sky_average", map.min_probability = 0 and map.min_nside = 1`, j.model.free()[i])
	}
}

func (j *job) checkFootprints(d *data, l *Likelihood) {
	using := 0
	for i, f := range l.Footprints() {
		if f.Pixels > 0 {
			using++
		}
		if low, high := min(f.MapShare, f.SampleShare), max(f.MapShare, f.SampleShare); high-low > 0.2 || high > 0.05 && high > 3*low {
			j.warnf("%s: its footprint holds %.0f %% of its sky map but %.0f %% of its samples; check that both come from the same analysis",
				d.events[i].Name, 100*f.MapShare, 100*f.SampleShare)
		}
	}
	if using == 0 {
		if i := slices.IndexFunc(j.model.free(), j.model.isHostParameter); i >= 0 && !j.model.hosts.perHost && !j.skyAverage {
			j.warnf("%s is free, but no event uses a catalogue, so the data say nothing about it", j.model.free()[i])
		}
		return
	} else if d.gridded != nil {
		j.infof("likelihood: the gridded prior informs %d of %s", using, count(len(d.events), "event"))
		return
	}
	j.checkSkyAverage()
	listed, expected := l.galaxies()
	j.infof("likelihood: the catalogue informs %d of %s, with %.0f galaxies where the luminosity function predicts %.0f",
		using, count(len(d.events), "event"), listed, expected)
	// Clustering and chance allow a good deal, above all among a few galaxies.
	if max(listed, expected) > 3*min(listed, expected)+10 {
		j.warnf("the events' pixels hold %.0f galaxies where the luminosity function predicts %.0f, which can bias H0; "+
			"check the threshold, catalog.schechter, and the units of the catalogue's columns", listed, expected)
	}
}
