package prior

import (
	"fmt"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/inference/internal/sightline"
	"github.com/sirenflow/sirenflow/internal/disk"
)

const (
	// galaxyBytes are a galaxy's seven columns in the sort.
	galaxyBytes = 7 * 8
	// fixedBytes covers the missing galaxies, the manifest and the footers.
	fixedBytes = 1_200_000
)

// needRoom refuses what the disk cannot hold.
var needRoom = disk.Need

// expectedGalaxies supposes an even sky, and a threshold at the median.
func (c *construction) expectedGalaxies() int64 {
	_, sky := healpix.NewCell(0, 11).Range()
	rows := float64(c.tally.rows+c.tally.counts.Unread) * float64(c.tally.places) / float64(sky)
	return min(int64(rows), c.tally.rows) / 2
}

func (c *construction) checkRoomToGather() error {
	return needRoom(c.path, galaxyBytes*(c.expectedGalaxies()-c.sorter.Rows()), "sorting the prior's galaxies", "free some space, or choose another disk with --out")
}

// checkRoomToWrite comes after the galaxies are gathered, since only then is
// their number known. That is a small part of the work.
func (c *construction) checkRoomToWrite(written int64) error {
	bytes, remedy := int64(fixedBytes), "free some space, or choose another disk with --out"
	if m := &c.manifest; m.Condensed != nil {
		bytes += sightline.StoredBytes(c.Survey, m.bases(), m.Condensed.Lines)
	}
	what := "the condensed form alone"
	if c.writesSamples() {
		remedy = fmt.Sprintf("%s, or keep only its condensed form (%s) with prior.keep_samples = false", remedy, disk.Size(bytes))
		what = fmt.Sprintf("%d samples", c.state.ExpectedSamples)
		bytes += 8 * int64(len(c.manifest.Settings.floatColumns())) * c.state.ExpectedSamples
	}
	c.infof("prior: expected size %s, for %s of %d galaxies", disk.Size(bytes), what, c.tally.counts.Galaxies)
	return needRoom(c.path, bytes-written, "the prior", remedy)
}
