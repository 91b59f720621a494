package inference

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/formats/fits"
	"github.com/sirenflow/sirenflow/gw"
	"github.com/sirenflow/sirenflow/inference/prior"
	"github.com/sirenflow/sirenflow/internal/atomicfile"
	"github.com/sirenflow/sirenflow/internal/disk"
	"github.com/sirenflow/sirenflow/internal/paths"
	"github.com/sirenflow/sirenflow/internal/profile"
)

// mapVersion is the format version of map.fits, thresholds.fits and density.fits.
const mapVersion = 1

// Map makes the observationally-informed map, as [prior.NewMap] describes it, and
// writes map.fits and pixels.csv.
func (a *Analysis) Map(ctx context.Context, options Options) (*healpix.Map, error) {
	j := a.start(options)
	defer j.tidy()
	skyMaps, err := j.skyMapsForCatalog(ctx)
	if err != nil {
		return nil, err
	}
	recipe, err := j.recipe(ctx, skyMaps)
	if err != nil {
		return nil, err
	}
	pixels, counts, err := recipe.Count(ctx, j.resources("counting galaxies", ""))
	if err != nil {
		return nil, err
	}
	j.describeCatalog(counts, len(pixels))
	return recipe.Map, j.writeMap(ctx, recipe.Map, pixels)
}

// Prior does what [Analysis.Map] does, and builds the prior unless it is up to
// date. It checks every byte of a stored one.
func (a *Analysis) Prior(ctx context.Context, options Options) (*prior.Prior, error) {
	j := a.start(options)
	defer j.tidy()
	return j.priorAlone(ctx, true)
}

func (j *job) priorAlone(ctx context.Context, thorough bool) (*prior.Prior, error) {
	skyMaps, err := j.skyMapsForCatalog(ctx)
	if err != nil {
		return nil, err
	}
	// The condensed form is as fine as the events' distances need.
	d := &data{}
	if err := j.readPosteriors(ctx, d, skyMaps, true); err != nil {
		return nil, err
	}
	return j.buildPrior(ctx, skyMaps, d.events, thorough)
}

func (a *Analysis) checkCatalog() error {
	if a.gridded != "" {
		return fmt.Errorf("%s: has a gridded prior, which needs no building; use run", a.path)
	} else if a.catalog == nil {
		return fmt.Errorf("%s: there is no [catalog] section, so there is no map or prior to make; add one, or use run", a.path)
	}
	return nil
}

func (j *job) skyMapsForCatalog(ctx context.Context) ([]*gw.SkyMap, error) {
	if err := j.checkCatalog(); err != nil {
		return nil, err
	}
	return j.readSkyMaps(ctx)
}

// buildPrior takes the sky maps of all events, and at least those events that are localised.
func (j *job) buildPrior(ctx context.Context, skyMaps []*gw.SkyMap, events []gw.Event, thorough bool) (*prior.Prior, error) {
	recipe, err := j.fullRecipe(ctx, skyMaps, events)
	if err != nil {
		return nil, err
	}
	recipe.Thorough, recipe.Info = thorough, j.Info
	p, work, err := j.priorOf(ctx, recipe)
	if err != nil || p == nil {
		return nil, err
	}
	counts, kept := p.Counts(), ""
	j.describeCatalog(counts, len(p.Pixels()))
	if !p.KeepsSamples() {
		kept = " in condensed form"
	}
	if j.galaxiesChanged = work.Why != ""; work.Why == "" {
		j.infof("prior: %d samples%s, up to date", counts.Samples, kept)
	} else {
		j.infof("prior: %d samples%s, %s, built in %.1f s (%s)", counts.Samples, kept, disk.Size(p.Bytes()), work.Elapsed.Seconds(), work.Why)
	}
	if counts.Galaxies > 0 && counts.Samples == 0 {
		j.warnf("no galaxy in the GOOD pixels lies within z_range and the band's absolute magnitudes; check the columns z and magnitude")
	}
	return p, j.writeMap(ctx, recipe.Map, p.Pixels())
}

// fullRecipe adds to recipe what is to be stored.
func (j *job) fullRecipe(ctx context.Context, skyMaps []*gw.SkyMap, events []gw.Event) (prior.Recipe, error) {
	recipe, err := j.recipe(ctx, skyMaps)
	recipe.Events, recipe.Epsilon, recipe.DiscardSamples = events, j.epsilonRange, !j.keepSamples
	if j.reweights() {
		recipe.Events = nil // so that no condensed form is stored
	}
	return recipe, err
}

// unmappedRecipe has all that does not depend on the events.
func (j *job) unmappedRecipe(ctx context.Context) (r prior.Recipe, err error) {
	r.Survey, r.Sampling, r.Selection, r.Leeway = j.catalog.survey, j.sampling, j.catalog.selection, j.catalog.leeway
	r.Catalog, err = j.openCatalog(ctx)
	return r, err
}

func (j *job) recipe(ctx context.Context, skyMaps []*gw.SkyMap) (r prior.Recipe, err error) {
	defer profile.Step(ctx, "map")()
	if r, err = j.unmappedRecipe(ctx); err != nil {
		return r, err
	}
	skyMaps = slices.DeleteFunc(slices.Clone(skyMaps), func(m *gw.SkyMap) bool { return m == nil })
	thresholds, density, err := j.depths(ctx, r.Catalog, skyMaps)
	if err != nil {
		return r, err
	}
	if r.Depths, err = j.furtherDepths(ctx, r.Catalog, skyMaps); err != nil {
		return r, err
	}
	if r.Map, err = prior.NewMap(j.mapping, skyMaps, thresholds, density); err != nil {
		return r, err
	}
	if r.Map, err = r.Covered(); err == nil {
		j.explainEmptyMap(r.Map, skyMaps, density != nil)
	}
	return r, err
}

// openGridded uses the prior in all the events' GOOD pixels.
func (j *job) openGridded(d *data, skyMaps []*gw.SkyMap) (err error) {
	if d.gridded, err = prior.OpenGridded(j.gridded, cosmologyOf(j.model.fixed())); err != nil {
		return err
	}
	// The events' own pixels may overlap, so they are united as for a catalogue that covers the sky.
	var base, cells []healpix.Cell
	for nested := range healpix.CellCount(0) {
		base = append(base, healpix.NewCell(0, nested))
	}
	everywhere, err := healpix.NewMap(base, slices.Repeat([]float64{1}, len(base)))
	if err != nil {
		return err
	}
	settings := j.mapping
	settings.ThresholdRange = prior.DefaultMapSettings().ThresholdRange
	united, err := prior.NewMap(settings, slices.DeleteFunc(slices.Clone(skyMaps), func(m *gw.SkyMap) bool { return m == nil }), everywhere, nil)
	if err != nil {
		return err
	}
	for cell, threshold := range united.All() {
		if !math.IsNaN(threshold) {
			cells = append(cells, cell)
		}
	}
	j.infof("gridded prior: nside %d, %d redshifts; the events have %s", 1<<d.gridded.Order(), len(d.gridded.Redshifts()), count(len(cells), "GOOD pixel"))
	d.good, err = healpix.NewMap(cells, make([]float64, len(cells)))
	return err
}

func (j *job) warnOfInvalid(first map[string]string, dropped map[string]int64) {
	for _, reason := range slices.Sorted(maps.Keys(first)) {
		j.warnf("%s: dropped %s %s, of which this is the first", first[reason], count(int(dropped[reason]), "row"), reason)
	}
}

func (j *job) explainEmptyMap(m *healpix.Map, skyMaps []*gw.SkyMap, byDensity bool) {
	if slices.ContainsFunc(mapValues(m), func(threshold float64) bool { return !math.IsNaN(threshold) }) {
		return
	}
	var causes []string
	if c := j.catalog; c.isMedian() {
		causes = append(causes, fmt.Sprintf("too few galaxies with a magnitude in band %s for a median", c.survey.Band().Name))
	} else if c.thresholdFile != "" {
		causes = append(causes, "no threshold")
	}
	if slices.ContainsFunc(j.catalog.further, func(d *depth) bool { return d != nil }) {
		causes = append(causes, "no threshold in a further band")
	}
	if byDensity {
		causes = append(causes, "fewer galaxies than map.min_galaxies")
	}
	if r := j.mapping.ThresholdRange; !math.IsInf(r[0], 0) || !math.IsInf(r[1], 0) {
		causes = append(causes, "a threshold outside map.threshold_range")
	}
	why := "no event has a sky map that is well localised"
	if len(j.mapping.Region(skyMaps)) > 0 {
		why = "the events' pixels have " + strings.Join(causes, ", or ") + "; check the catalogue's band and coverage, and that its angles are not radians"
	}
	j.warnf("the map has no GOOD pixel, so the catalogue is not used: %s", why)
}

var versionCard = fits.Card{Key: "SFVERS", Value: mapVersion, Comment: "sirenflow format version"}

// fingerprint is a digest of values that can be written as JSON.
func fingerprint(parts ...any) string {
	hash := sha256.New()
	_ = json.NewEncoder(hash).Encode(parts) // a hash takes every write
	return fmt.Sprintf("%x", hash.Sum(nil)[:16])
}

func (j *job) describeCatalog(counts prior.Counts, pixels int) {
	j.infof("catalogue: %d rows, of which %d pass the threshold in %s", counts.Rows, counts.Galaxies, count(pixels, "GOOD pixel"))
	if counts.Unread > 0 && pixels > 0 {
		j.infof("  not read: %d more, in parts that touch no GOOD pixel", counts.Unread)
	}
	if len(counts.Dropped) > 0 {
		j.infof("  dropped: %s", describeDropped(counts.Dropped))
	}
	j.warnOfInvalid(counts.FirstInvalid, counts.Dropped)
	if pixels > 0 && counts.Galaxies == 0 {
		j.warnf("no galaxy passes the threshold in the GOOD pixels, which therefore count as empty; check the threshold, and that ra and dec are in degrees")
	}
}

func (j *job) writeMap(ctx context.Context, m *healpix.Map, good []prior.Pixel) error {
	defer profile.Step(ctx, "writing the map")()
	galaxiesIn := map[healpix.Cell]int64{}
	for _, pixel := range good {
		galaxiesIn[pixel.Cell] = pixel.Galaxies
	}
	cells := slices.Sorted(slices.Values(mapCells(m)))
	thresholds, flags, galaxies := make([]float64, len(cells)), make([]int64, len(cells)), make([]int64, len(cells))
	for i, cell := range cells {
		if thresholds[i], galaxies[i] = m.Value(m.Find(cell)), galaxiesIn[cell]; !math.IsNaN(thresholds[i]) {
			flags[i] = 1
		}
	}
	columns := []fits.Column{{Name: thresholdColumn, Unit: "mag", Floats: thresholds}, {Name: "GOOD", Ints: flags}, {Name: galaxiesColumn, Ints: galaxies}}
	if err := fits.WriteMultiOrder(j.output(mapFile), cells, columns, versionCard); err != nil {
		return err
	}
	path := j.output(pixelsFile)
	before, _ := paths.Sum(ctx, path) // there may be none
	defer func() {
		after, _ := paths.Sum(ctx, path)
		j.galaxiesChanged = j.galaxiesChanged || after != before
	}()
	return atomicfile.Write(path, func(w io.Writer) error {
		fmt.Fprintln(w, "uniq,nside,good,threshold,galaxies") // a failed write shows when the file is flushed
		for i, cell := range cells {
			threshold := ""
			if flags[i] == 1 {
				threshold = strconv.FormatFloat(thresholds[i], 'g', -1, 64)
			}
			fmt.Fprintf(w, "%d,%d,%d,%s,%d\n", int64(cell), cell.Nside(), flags[i], threshold, galaxies[i])
		}
		return nil
	})
}
