package simulate

import (
	"fmt"
	"io"
	"strings"

	"github.com/sirenflow/sirenflow/internal/atomicfile"
)

// hostParameter names Epsilon as the analysis file does.
func (u Universe) hostParameter() string {
	if u.Hosts == ByLuminosity {
		return "epsilon"
	}
	return "epsilon_" + u.Hosts
}

// writeAnalysis describes the universe for someone who has not seen an analysis file before.
func (w *world) writeAnalysis(path string, generated int64) error {
	var text strings.Builder
	section := func(heading string) { text.WriteString("\n" + heading + "\n") }
	setting := func(comment, format string, values ...any) {
		fmt.Fprintf(&text, "%-44s # %s\n", fmt.Sprintf(format, values...), comment)
	}
	fmt.Fprintf(&text, "# A simulated universe with H0 = %g km/s/Mpc and %s = %g; %s has the rest of the truth.\n", w.H0, w.hostParameter(), w.Epsilon, truthFile)
	fmt.Fprintf(&text, "# Analyse it with: sirenflow run %s\n# Paths are relative to this file.\n", analysisFile)

	section("# The galaxies that a survey has seen. Those it missed are filled in from the band's luminosity function.\n[catalog]")
	if w.Survey == Photometric {
		setting("id, ra, dec (degrees), z, magnitude; "+galaxyFile+" has normals instead", "path = %q", samplesFile)
		setting("a row for each sample of a galaxy's redshift", "kind = %q", "samples")
		setting("the samples' prior is flat, and this takes its place", "redshift_prior = %q", "population")
	} else {
		setting("ra, dec (degrees), z, sigma_z, magnitude", "path = %q", galaxyFile)
	}
	setting("sets the luminosity function and the K-correction", "band = %q", bandName)
	setting("a map of the faintest magnitude seen; NaN hides the Milky Way", "threshold = %q", thresholdFile)
	setting("where the catalogue is trusted", "z_range = [0.0, %g]", trustedRedshift)
	setting("the density of galaxies in h^3/Mpc^3; leave it out for real ones", "schechter = { phi_star = %.3e }", w.galaxies.phiStar)
	if w.hasProperties() {
		setting("the column of that band, among others", `columns = { magnitude = "magnitude" }`)
		setting("simulated galaxies, which stand for the missing ones", "population = { path = %q }", populationFile)
	}
	if w.Survey == ColourSelected {
		setting("a further band, with its own depth", "bands.%s = { threshold = %q, k_correction = { polynomial = [0, %d] } }", blueBand, blueThresholdFile, blueCorrection)
		setting("the survey lists only red galaxies", `colour_cuts = ["%s - %s > %g"]`, blueBand, bandName, bluestColour)
	}

	section("# The detected mergers. Samples and sky maps are paired by file name.\n[events]")
	setting("mass_1, mass_2 (detector frame), luminosity_distance, ra, dec (radians)", `samples = "%s/*.parquet"`, eventFolder)
	setting("HEALPix maps of each direction", `skymap = "%s/*.fits"`, eventFolder)
	setting("the samples' prior on distance, which is divided out", "prior = %q", posteriorPrior)

	section("# Simulated signals that the search found, which measure what it misses.\n[injections]")
	setting("mass_1, mass_2, luminosity_distance, draw_density", "path = %q", injectionFile)
	setting("how many were generated, found or not", "total = %d", generated)

	section("[model]")
	setting("the masses of the "+populations[w.Mass].objects, "mass = %q", w.Mass)
	setting("the rate of mergers against redshift", "rate = %q", rateModel)
	if w.Hosts != ByLuminosity {
		setting("galaxies host mergers as a product of powers", "host = %q", "powers")
		setting("of these columns", "host_properties = [%q]", w.Hosts)
	}

	if w.FreeAll {
		section("# Every parameter is free, under the priors of the LVK's analyses, and is sampled. A number would fix one.\n[parameters]")
	} else {
		section("# A prior, such as uniform, frees a parameter, and points puts it on a grid. A number fixes it, here at the truth.\n[parameters]")
	}
	free := func(comment, name string, p prior, points int) {
		grid := ""
		if !w.FreeAll {
			grid = fmt.Sprint(", points = ", points)
		}
		setting(comment, "%s = { %s = [%g, %g]%s }", name, p.kind, p.low, p.high, grid)
	}
	free("the Hubble constant, in km/s/Mpc", "H0", flat(w.h0Range()), h0Points)
	free("galaxies host mergers as this power of their "+w.Hosts, w.hostParameter(), flat(minEpsilon, maxEpsilon), epsilonPoints)
	for _, p := range populations[w.Mass].parameters {
		if w.FreeAll {
			free(p.meaning, p.name, p.prior, 0)
		} else {
			setting(p.meaning, "%s = %g", p.name, p.value)
		}
	}
	return atomicfile.Write(path, func(out io.Writer) error {
		_, err := io.WriteString(out, text.String())
		return err
	})
}
