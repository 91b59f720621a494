package simulate

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strconv"

	"github.com/apache/arrow-go/v18/arrow"

	"github.com/sirenflow/sirenflow/pipeline"
)

// signalFields are the columns that posterior samples and injections share, and then some more.
func signalFields(more ...arrow.Field) []arrow.Field {
	field := pipeline.Field[float64]
	return append([]arrow.Field{field("mass_1", "solMass"), field("mass_2", "solMass"), field("luminosity_distance", "Mpc")}, more...)
}

// eventName pads the number so that names sort in the order of detection.
func (u Universe) eventName(index int) string {
	return fmt.Sprintf("E%0*d", max(3, len(strconv.Itoa(u.Events))), index+1)
}

func (w *world) writeEvents(ctx context.Context, dir string, events []event, options pipeline.Options) error {
	if err := os.Mkdir(dir, 0o777); err != nil {
		return err
	}
	progress := options.Progress
	options.Progress = nil
	for i, e := range events {
		name := w.eventName(i)
		if err := w.posterior(i, e).write(ctx, filepath.Join(dir, name+".parquet"), options); err != nil {
			return err
		}
		if err := e.sky.writeMap(filepath.Join(dir, name+".fits"), name); err != nil {
			return err
		}
		if progress != nil {
			progress("events", int64(i+1), int64(len(events)))
		}
	}
	return nil
}

func (w *world) posterior(index int, e event) chunkSource {
	chunks := chunksOf(w.Samples)
	return chunkSource{
		name:   "posterior samples",
		fields: signalFields(pipeline.Field[float64]("ra", "rad"), pipeline.Field[float64]("dec", "rad")),
		chunks: chunks,
		rows: func(chunk int) (rows []float64) {
			random := newRandom(w.Seed, forPosteriors, index*chunks+chunk)
			for range rowsIn(chunk, w.Samples) {
				s, at := w.detector.posteriorSample(random, e.data), e.sky.draw(random)
				rows = append(rows, s.mass1, s.mass2, s.distance, at.ra, at.dec)
			}
			return rows
		},
	}
}
