package simulate

import (
	"context"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mathext"

	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/pipeline"
)

// A photometric redshift is off by a narrow normal, or for the share of outliers by a wider one about an offset.
const (
	coreError, outlierError = 0.002, 0.004
	outlierShare            = 0.3
	outlierOffset           = 0.015
	// photoSamples of each galaxy are written, of which outlierShare stand for the outliers.
	photoSamples = 60
)

// The mean and the standard deviation of that error.
var (
	meanPhotoError = outlierShare * outlierOffset
	photoDeviation = math.Sqrt((1-outlierShare)*coreError*coreError + outlierShare*(outlierError*outlierError+outlierOffset*outlierOffset) - meanPhotoError*meanPhotoError)
)

func photoError(random *rand.Rand) float64 {
	if uniform(random) < outlierShare {
		return outlierOffset + outlierError*random.NormFloat64()
	}
	return coreError * random.NormFloat64()
}

// writeSamples gives each galaxy samples under a prior that is flat in redshift, one from each equal part of either peak.
func (s *galaxySurvey) writeSamples(ctx context.Context, path string, options pipeline.Options) error {
	const outliers = photoSamples * outlierShare
	return chunkSource{
		name:   "samples",
		fields: plainFields(catalog.ID, catalog.RA, catalog.Dec, catalog.Z, catalog.Magnitude),
		chunks: s.chunks(),
		rows: func(chunk int) (rows []float64) {
			random := newRandom(s.seed, forPhotoSamples, chunk)
			for i, g := range s.chunk(chunk) {
				for k := range photoSamples {
					offset := outlierOffset + outlierError*mathext.NormalQuantile((float64(k%outliers)+uniform(random))/outliers)
					if k >= outliers {
						offset = coreError * mathext.NormalQuantile((float64(k-outliers)+uniform(random))/(photoSamples-outliers))
					}
					rows = append(rows, float64(chunk<<20+i), g.ra/degree, g.dec/degree, g.measuredZ-offset, g.apparent)
				}
			}
			return rows
		},
	}.write(ctx, path, options)
}
