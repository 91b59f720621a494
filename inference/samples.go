package inference

import (
	"context"
	"encoding/json"
	"io"
	"os"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/internal/atomicfile"
	"github.com/sirenflow/sirenflow/internal/profile"
)

// gatheredRecord lies beside the gathered samples. Both are made again unless its key is the wanted one.
type gatheredRecord struct {
	Version int              `json:"version"`
	Key     string           `json:"key"`
	Dropped map[string]int64 `json:"dropped"`
	// FirstInvalid says where each fault first occurs.
	FirstInvalid map[string]string `json:"first_invalid"`
}

// openCatalog gathers a catalogue of samples into the output folder, unless that is up to date.
func (j *job) openCatalog(ctx context.Context) (*catalog.Catalog, error) {
	c := j.catalog
	given, err := catalog.Open(c.layout, c.files...)
	if err != nil {
		return nil, err
	}
	if recipe := given.Recipe(); recipe != "" {
		j.infof("catalogue: %s", recipe)
	}
	if j.warnAll(given.Cautions()); c.layout.Kind != catalog.Samples {
		return given, nil
	}
	defer profile.Step(ctx, "gathering samples")()
	if j.sampleFiles, err = given.Checksums(ctx); err != nil {
		return nil, err
	} else if err := j.makeOut(ctx); err != nil {
		return nil, err
	}
	origin := []any{c.layout, given.Recipe(), c.redshiftPrior}
	if c.redshiftPrior != "flat" {
		origin = append(origin, c.survey.Band(), c.survey.Cosmology().Parameters())
	}
	for _, sum := range j.sampleFiles {
		origin = append(origin, sum.SHA256)
	}
	key := func(gathered *catalog.Catalog) string {
		sums, err := gathered.Checksums(ctx)
		if err != nil {
			return ""
		}
		return fingerprint(origin, sums[0].SHA256)
	}
	var record gatheredRecord
	text, _ := os.ReadFile(j.output(gatheredRecordFile)) // there may be none
	gathered, err := given.OpenGathered(j.output(gatheredFile))
	if err != nil || json.Unmarshal(text, &record) != nil || record.Key == "" || record.Key != key(gathered) {
		record = gatheredRecord{Version: 1, FirstInvalid: map[string]string{}}
		if record.Dropped, err = given.Gather(ctx, j.resources("gathering samples", ""), c.priorOfRedshift(), j.output(gatheredFile)); err != nil {
			return nil, err
		} else if gathered, err = given.OpenGathered(j.output(gatheredFile)); err != nil {
			return nil, err
		}
		for reason := range record.Dropped {
			if place := given.FirstDropped(reason); place != "" {
				record.FirstInvalid[reason] = place
			}
		}
		record.Key = key(gathered)
		err = atomicfile.Write(j.output(gatheredRecordFile), func(w io.Writer) error { return json.NewEncoder(w).Encode(record) })
	}
	if j.droppedSamples = record.Dropped; len(record.Dropped) > 0 {
		j.infof("samples: dropped %s", describeDropped(record.Dropped))
	}
	j.warnOfInvalid(record.FirstInvalid, record.Dropped)
	return gathered, err
}

func (c *catalogSettings) priorOfRedshift() catalog.RedshiftPrior {
	if c.redshiftPrior == "flat" {
		return nil
	}
	schechter := c.survey.Band().Schechter
	return func(z, magnitude float64) float64 {
		if z > cosmology.MaxRedshift {
			return 0
		} else if c.redshiftPrior == "volume" {
			return c.survey.Cosmology().Volume(z)
		} else if absolute := magnitude - c.survey.Modulus(z); absolute >= schechter.MBright && absolute <= schechter.MFaint {
			return c.survey.Cosmology().Volume(z) * schechter.Density(absolute)
		}
		return 0
	}
}

// readPopulation returns nil where a Schechter function stands for the missing galaxies.
func (j *job) readPopulation(ctx context.Context) (catalog.Population, error) {
	if j.catalog == nil || j.catalog.table == nil {
		return nil, nil
	}
	galaxies, cautions, err := j.catalog.table.Read(ctx, j.resources("reading the population", ""))
	j.warnAll(cautions)
	return galaxies, err
}
