package catalog

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"

	"github.com/apache/arrow-go/v18/arrow"

	"github.com/sirenflow/sirenflow/formats/parquet"
	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/internal/workers"
	"github.com/sirenflow/sirenflow/pipeline"
)

// The columns that gathered samples have beside their galaxy's.
const (
	FirstSample     = "first_sample"     // 1 for one sample of each galaxy, and otherwise 0
	SampleMagnitude = "sample_magnitude" // the sample's own apparent magnitude
)

const (
	gatheredFormat, gatheredVersion = "sirenflow-samples", 1
	// mostSamples of one galaxy are held at once.
	mostSamples = 1 << 20
	// widestScatter, in degrees, tells one galaxy's positions from those of two that share an id.
	widestScatter = 1.0 / 60
)

// A RedshiftPrior is a density in redshift for a galaxy of an apparent magnitude, up to a factor that may depend on that.
type RedshiftPrior func(z, magnitude float64) float64

// Gathered reports whether the catalogue is one that [Catalog.OpenGathered] returned.
func (c *Catalog) Gathered() bool { return c.model.gathered }

// Gather writes a catalogue of [Samples] to a Parquet file in sky order, with each galaxy's
// samples together, however they were ordered or split. It returns what it dropped, by reason.
//
// A galaxy takes the position of its first sample, and the weighted means of its magnitudes,
// by which a threshold takes or leaves all of it. Samples at z <= 0 are dropped. The others'
// weights are divided by any prior_density, multiplied by the prior unless that is nil, and
// scaled to sum to 1.
func (c *Catalog) Gather(ctx context.Context, options pipeline.Options, prior RedshiftPrior, path string) (map[string]int64, error) {
	if c.layout.Kind != Samples || c.Gathered() {
		return nil, fmt.Errorf("only a catalogue of kind %q is gathered, and only once", Samples)
	}
	view := *c
	view.keepsPositions = true
	key := ID
	if !slices.ContainsFunc(c.model.selection, func(column table.Column) bool { return column.Name == ID }) {
		key = positionColumn
	}
	// The second sort is a plan of its own, since the first would take most of a shared budget.
	options.Memory = workers.Share(options.Memory, 2)
	byGalaxy := &grouping{catalog: c, key: key, prior: prior}
	metadata := map[string]string{"sirenflow.format": gatheredFormat, "sirenflow.version": strconv.Itoa(gatheredVersion)}
	var inner pipeline.Report
	report, err := pipeline.Run(ctx, options, view.Galaxies(), relay{func(ctx context.Context, source pipeline.Source) (err error) {
		options.Progress = nil
		inner, err = pipeline.Run(ctx, options, source, parquet.Write(path, metadata), locate(new(atomic.Bool)), pipeline.SortBy(spatialIndex))
		return err
	}}, pipeline.SortBy(key), byGalaxy)
	if err == nil && report.Stages[0].Rows == 0 && len(report.Dropped()) == 0 {
		err = fmt.Errorf("%s: has no rows; check that the file is whole", c.files[0].path)
	} else if err == nil && inner.Stages[0].Rows == 0 {
		var reasons []string
		for _, reason := range slices.Sorted(maps.Keys(report.Dropped())) {
			reasons = append(reasons, fmt.Sprint(report.Dropped()[reason], " ", reason))
		}
		err = fmt.Errorf("%s: no sample is valid (dropped %s); check the columns and their units", c.files[0].path, strings.Join(reasons, "; "))
	}
	return report.Dropped(), err
}

// textIDs is true for a text file's, whatever they look like.
func (r *reading) textIDs() bool {
	return slices.ContainsFunc(r.selection, func(column table.Column) bool { return column.Digest })
}

// OpenGathered opens what [Catalog.Gather] wrote of this catalogue.
func (c *Catalog) OpenGathered(path string) (*Catalog, error) {
	l := Layout{Kind: Samples, Preset: noPreset, Band: c.layout.Band, Further: c.layout.Further, Columns: Columns{Magnitude: Magnitude}, gathered: true}
	if c.layout.Columns.KCorrection != "" {
		l.Columns.KCorrection = OwnK
	}
	if c.layout.Columns.Evolution != "" {
		l.Columns.Evolution = OwnEvolution
	}
	l.Properties = maps.Clone(c.layout.Properties)
	for name, p := range l.Properties {
		l.Properties[name] = Property{Luminous: p.Luminous}
	}
	if metadata, err := parquet.Metadata(path); err != nil {
		return nil, err
	} else if metadata["sirenflow.format"] != gatheredFormat || versionOf(metadata) != gatheredVersion {
		return nil, fmt.Errorf("%s: does not hold gathered samples of version %d; gather them again", path, gatheredVersion)
	}
	return Open(l, path)
}

// A relay is a sink that hands its input to another plan, as a source.
type relay struct {
	run func(context.Context, pipeline.Source) error
}

func (relay) Name() string { return "Relay" }

func (relay) Check(pipeline.Shape) error { return nil }

func (r relay) Write(ctx context.Context, env *pipeline.Env, in pipeline.Batches) error {
	return r.run(ctx, relayed{env.In, in})
}

type relayed struct {
	shape   pipeline.Shape
	batches pipeline.Batches
}

func (relayed) Name() string { return "gathered samples" }

func (r relayed) Shape(context.Context) (pipeline.Shape, error) { return r.shape, nil }

func (r relayed) Read(context.Context, *pipeline.Env) pipeline.Batches { return r.batches }

// A grouping is the operator that settles each galaxy, from samples that are sorted by a key.
type grouping struct {
	catalog *Catalog
	key     string
	prior   RedshiftPrior
}

func (*grouping) Name() string { return "Normalise" }

func (*grouping) Check(in pipeline.Shape) (pipeline.Shape, error) {
	fields := slices.DeleteFunc(in.Schema.Fields(), func(f arrow.Field) bool {
		return slices.Contains([]string{ID, positionColumn, SigmaZ, SampleWeight, PriorDensity}, f.Name)
	})
	for _, name := range []string{SampleMagnitude, SampleWeight, FirstSample} {
		fields = append(fields, pipeline.Field[float64](name, ""))
	}
	return pipeline.Shape{Schema: arrow.NewSchema(fields, nil)}, nil
}

func (g *grouping) Apply(_ context.Context, env *pipeline.Env, in pipeline.Batches) pipeline.Batches {
	return func(yield func(arrow.RecordBatch, error) bool) {
		h := &heldSamples{grouping: g, env: env, columns: map[string][]float64{}}
		for batch, err := range in {
			if err == nil {
				err = h.add(batch)
			}
			if err != nil {
				yield(nil, err)
				return
			}
			if !h.flush(yield) {
				return
			}
		}
		if err := h.settle(); err != nil {
			yield(nil, err)
			return
		}
		h.flush(yield)
	}
}

// heldSamples are those of whole galaxies that are yet to be emitted, and then those of one that may go on.
type heldSamples struct {
	*grouping
	env           *pipeline.Env
	columns       map[string][]float64
	settled       int
	id            int64
	firstPosition int64
}

func (h *heldSamples) add(batch arrow.RecordBatch) error {
	words := func(name string) []byte {
		data := batch.Column(batch.Schema().FieldIndices(name)[0]).Data()
		return data.Buffers()[1].Bytes()[8*data.Offset():][:8*data.Len()]
	}
	ids, positions := arrow.GetData[int64](words(h.key)), arrow.GetData[int64](words(positionColumn))
	inputs := map[string][]float64{}
	for _, field := range batch.Schema().Fields() {
		if field.Type.ID() == arrow.FLOAT64 && field.Name != SigmaZ {
			inputs[field.Name] = arrow.GetData[float64](words(field.Name))
		}
	}
	for from := 0; from < len(ids); {
		if ids[from] == table.NoLabel && h.catalog.model.textIDs() {
			return fmt.Errorf("%s: has no id; give every sample its galaxy's", h.catalog.place(positions[from]))
		}
		if ids[from] != h.id || len(h.columns[Z]) == h.settled {
			if err := h.settle(); err != nil {
				return err
			}
			h.id, h.firstPosition = ids[from], positions[from]
		}
		to := from + 1
		for to < len(ids) && ids[to] == h.id {
			to++
		}
		for name, values := range inputs {
			h.columns[name] = append(h.columns[name], values[from:to]...)
		}
		if from = to; len(h.columns[Z])-h.settled > mostSamples {
			return h.fault(fmt.Errorf("has over %d samples; check the column id", mostSamples))
		}
	}
	return nil
}

func (h *heldSamples) fault(err error) error {
	return fmt.Errorf("%s: the galaxy here %w", h.catalog.place(h.firstPosition), err)
}

// settle normalises the last galaxy.
func (h *heldSamples) settle() error {
	own := func(name string) []float64 { return h.columns[name][min(h.settled, len(h.columns[name])):] }
	z, ra, dec := own(Z), own(RA), own(Dec)
	if len(z) == 0 {
		return nil
	}
	for i := range z {
		across := math.Remainder(ra[i]-ra[0], 360) * math.Cos(dec[0]*math.Pi/180)
		if math.Abs(across) > widestScatter || math.Abs(dec[i]-dec[0]) > widestScatter {
			return h.fault(errors.New("has samples over an arcminute apart; give each galaxy an id of its own, over all the files"))
		}
		ra[i], dec[i] = ra[0], dec[0]
	}
	weights, total := h.weigh(z, own)
	h.columns[SampleMagnitude] = append(h.columns[SampleMagnitude], own(Magnitude)...)
	h.columns[SampleWeight] = append(h.columns[SampleWeight][:h.settled], weights...)
	h.columns[FirstSample] = append(h.columns[FirstSample], make([]float64, len(z))...)
	for _, band := range append([]string{""}, h.catalog.layout.Further...) {
		if band == "" {
			level(own(Magnitude), weights, total)
		} else {
			level(own(magnitudeColumn(band)), weights, total)
		}
	}
	kept := h.settled
	for i, weight := range weights {
		if weight > 0 && total <= math.MaxFloat64 {
			for _, values := range h.columns {
				values[kept] = values[h.settled+i]
			}
			h.columns[SampleWeight][kept] = weight / total
			kept++
		}
	}
	if kept > h.settled {
		h.columns[FirstSample][h.settled] = 1
	} else {
		h.env.Dropped("galaxies whose samples have no weight", 1)
	}
	if dropped := h.settled + len(z) - kept; dropped > 0 {
		h.env.Dropped("samples of no weight, or at z <= 0", int64(dropped))
	}
	for name, values := range h.columns {
		h.columns[name] = values[:kept]
	}
	h.settled = kept
	return nil
}

func (h *heldSamples) weigh(z []float64, own func(string) []float64) (weights []float64, total float64) {
	weights = slices.Repeat([]float64{1}, len(z))
	copy(weights, own(SampleWeight))
	drawn, magnitudes := own(PriorDensity), own(Magnitude)
	for i := range weights {
		if len(drawn) > 0 {
			weights[i] /= drawn[i]
		}
		if z[i] <= 0 {
			weights[i] = 0
		} else if h.prior != nil {
			weights[i] *= h.prior(z[i], magnitudes[i])
		}
		total += weights[i]
	}
	return weights, total
}

// level replaces values with their weighted mean. It is exact if they are all the same.
func level(values, weights []float64, total float64) {
	offset := 0.0
	for i, value := range values {
		offset += weights[i] * (value - values[0])
	}
	for i, mean := 0, values[0]+offset/cmp.Or(total, 1); i < len(values); i++ {
		values[i] = mean
	}
}

// flush emits the settled samples.
func (h *heldSamples) flush(yield func(arrow.RecordBatch, error) bool) bool {
	for from := 0; from < h.settled; from += h.env.BatchRows {
		rows := min(h.env.BatchRows, h.settled-from)
		builder := table.NewBuilder(h.env, rows)
		for i, field := range h.env.Out.Schema.Fields() {
			copy(builder.Floats(i), h.columns[field.Name][from:])
		}
		batch := builder.Batch(rows)
		if builder.Release(); !pipeline.Lend(batch, yield) {
			return false
		}
	}
	for name, values := range h.columns {
		h.columns[name] = slices.Delete(values, 0, h.settled)
	}
	h.settled = 0
	return true
}
