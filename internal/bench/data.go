package bench

import (
	"context"
	"fmt"
	"io"
	"math"
	"path/filepath"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/inference/prior"
	"github.com/sirenflow/sirenflow/internal/atomicfile"
	"github.com/sirenflow/sirenflow/internal/simulate"
	"github.com/sirenflow/sirenflow/internal/vector"
	"github.com/sirenflow/sirenflow/operators"
	"github.com/sirenflow/sirenflow/pipeline"
)

// Size says how much is simulated.
type Size struct {
	// Rows are those of the catalogue that is scanned, of which up to 2^21 are held in memory for the operators.
	Rows int64 `json:"rows"`
	// Scale multiplies the events, injections and galaxies of the analysis, which at 1 has the size of GWTC-5.0 with GLADE+.
	Scale float64 `json:"scale"`
}

// DefaultSize is far larger than a processor's caches.
var DefaultSize = Size{Rows: 1 << 22, Scale: 1}

const (
	heldRows, textRows = 1 << 21, 1 << 19
	// sampleBytes are those of a row of a prior.
	sampleBytes = 32
	// mapOrder gives 12,288 cells.
	mapOrder = 5
)

var galaxyColumns = []table.Column{
	{Name: catalog.RA, Unit: catalog.Degrees}, {Name: catalog.Dec, Unit: catalog.Degrees}, {Name: catalog.Z}, {Name: catalog.SigmaZ}, {Name: catalog.Magnitude},
}

// Data makes each input when it is first wanted. It is not safe for concurrent use.
type Data struct {
	dir     string
	size    Size
	options pipeline.Options
	copies  [][]float64

	catalogFile, textFile, analysisFile func(context.Context) (string, error)
	// Galaxies are placed in pixels, and their samples are weighted.
	galaxies, placed, samples, weighted func(context.Context) (*rows, error)
	survey                              func(context.Context) (*catalog.Survey, error)
	thresholds                          func(context.Context) (*healpix.Map, error)
	prior                               func(context.Context) (*prior.Prior, error)
}

// NewData keeps its files in dir.
func NewData(dir string, size Size, options pipeline.Options) *Data {
	d := &Data{dir: dir, size: size, options: options}
	d.catalogFile, d.textFile, d.analysisFile = once(d.writeCatalog), once(d.writeText), once(d.writeUniverse)
	d.galaxies, d.placed, d.samples, d.weighted = once(d.makeGalaxies), once(d.place), once(d.sample), once(d.weigh)
	d.survey, d.thresholds, d.prior = once(newSurvey), once(d.makeThresholds), once(d.buildPrior)
	return d
}

func once[T any](build func(context.Context) (T, error)) func(context.Context) (T, error) {
	var value T
	var built bool
	return func(ctx context.Context) (_ T, err error) {
		if !built {
			value, err = build(ctx)
			built = err == nil
		}
		return value, err
	}
}

// rows are columns in memory.
type rows struct {
	columns []table.Column
	floats  [][]float64
	pixels  []int64 // or nil
}

func (r *rows) count() int { return len(r.floats[0]) }

func (r *rows) first(n int) *rows {
	part := &rows{columns: r.columns, pixels: r.pixels[:n]}
	for _, values := range r.floats {
		part.floats = append(part.floats, values[:n])
	}
	return part
}

func (r *rows) source() pipeline.Source {
	var columns []pipeline.Column
	for i, c := range r.columns {
		columns = append(columns, pipeline.Values(c.Name, c.Unit, r.floats[i]))
	}
	if r.pixels != nil {
		columns = append(columns, pipeline.Values(catalog.Pixel, "", r.pixels))
	}
	return pipeline.FromColumns(columns...)
}

// collect makes room for the expected rows.
func (d *Data) collect(ctx context.Context, source pipeline.Source, expected int, pixels bool, columns ...table.Column) (*rows, error) {
	r := &rows{columns: columns, floats: make([][]float64, len(columns))}
	var targets []pipeline.Target
	for i, c := range columns {
		r.floats[i] = make([]float64, 0, expected)
		targets = append(targets, pipeline.Into(c.Name, &r.floats[i]))
	}
	if pixels {
		r.pixels = make([]int64, 0, expected)
		targets = append(targets, pipeline.Into(catalog.Pixel, &r.pixels))
	}
	_, err := pipeline.Run(ctx, d.options, source, pipeline.Collect(targets...))
	return r, err
}

func (d *Data) writeCatalog(ctx context.Context) (string, error) {
	galaxies, err := simulate.NewCatalog(d.size.Rows, 1)
	if err != nil {
		return "", err
	}
	path := filepath.Join(d.dir, "catalog.parquet")
	if err := d.needRoom(galaxies.ParquetBytes()); err != nil {
		return "", err
	}
	return path, galaxies.WriteParquet(ctx, path, d.options)
}

func (d *Data) makeGalaxies(ctx context.Context) (*rows, error) {
	galaxies, err := simulate.NewCatalog(d.size.Rows, 1)
	if err != nil {
		return nil, err
	}
	held := min(d.size.Rows, heldRows)
	return d.collect(ctx, galaxies.Within(table.Span{First: 1, Last: held}).Select(galaxyColumns...), int(held), false, galaxyColumns...)
}

func (d *Data) writeText(ctx context.Context) (string, error) {
	in, err := d.galaxies(ctx)
	if err != nil {
		return "", err
	}
	path, c := filepath.Join(d.dir, "catalog.csv"), in.floats
	return path, atomicfile.Write(path, func(w io.Writer) error {
		_, err := fmt.Fprintln(w, "ra,dec,z,sigma_z,magnitude")
		for i := 0; i < min(in.count(), textRows) && err == nil; i++ {
			_, err = fmt.Fprintf(w, "%.6f,%.6f,%.6f,%.6f,%.3f\n", c[0][i], c[1][i], c[2][i], c[3][i], c[4][i])
		}
		return err
	})
}

func (d *Data) place(ctx context.Context) (*rows, error) {
	in, err := d.galaxies(ctx)
	if err != nil {
		return nil, err
	}
	placed, err := d.collect(ctx, pipeline.Through(in.source(), operators.Pixelize(healpix.MaxOrder)), in.count(), true)
	placed.columns, placed.floats = in.columns, in.floats
	return placed, err
}

// makeThresholds leaves out one cell in eight, and sets the others near the median magnitude.
func (d *Data) makeThresholds(ctx context.Context) (*healpix.Map, error) {
	in, err := d.galaxies(ctx)
	if err != nil {
		return nil, err
	}
	typical := median(in.floats[4][:min(in.count(), 10_000)])
	var cells []healpix.Cell
	var limits []float64
	for i := range healpix.CellCount(mapOrder) {
		if i%8 != 0 {
			cells, limits = append(cells, healpix.NewCell(mapOrder, i)), append(limits, typical+0.1+0.1*math.Sin(float64(i)))
		}
	}
	return healpix.NewMap(cells, limits)
}

func newSurvey(context.Context) (*catalog.Survey, error) {
	band, err := catalog.BandNamed("K")
	if err != nil {
		return nil, err
	}
	return catalog.NewSurvey(band, 0, 0.5, cosmology.Standard(70))
}

// sampling makes the rows of a prior.
func sampling(survey *catalog.Survey) []pipeline.Operator {
	return []pipeline.Operator{
		operators.SampleRedshifts(survey, operators.Sampling{}),
		pipeline.Select(catalog.Pixel, catalog.Z, catalog.AbsoluteMagnitude, catalog.SampleWeight),
	}
}

func weighting(survey *catalog.Survey) pipeline.Operator {
	return operators.Weight(survey.Band().Schechter.LuminosityPower(1))
}

// sample gives about as many samples as there are galaxies, sorted into 192 pixels.
func (d *Data) sample(ctx context.Context) (*rows, error) {
	in, err := d.placed(ctx)
	if err != nil {
		return nil, err
	}
	survey, err := d.survey(ctx)
	if err != nil {
		return nil, err
	}
	steps := append([]pipeline.Operator{operators.Pixelize(2), pipeline.SortBy(catalog.Pixel)}, sampling(survey)...)
	return d.collect(ctx, pipeline.Through(in.first(in.count()/100).source(), steps...), in.count(), true,
		table.Column{Name: catalog.Z}, table.Column{Name: catalog.AbsoluteMagnitude}, table.Column{Name: catalog.SampleWeight})
}

// weigh takes the samples' own weights, which are those of hosts that are all alike.
func (d *Data) weigh(ctx context.Context) (*rows, error) {
	in, err := d.samples(ctx)
	if err != nil {
		return nil, err
	}
	return &rows{append(slices.Clone(in.columns), table.Column{Name: operators.HostWeight}), append(slices.Clone(in.floats), in.floats[2]), in.pixels}, nil
}

// evaluation has a KDE in every pixel of some sorted samples, each of its own, that covers most of them.
func evaluation(ctx context.Context, options pipeline.Options, samples pipeline.Source) (pipeline.Operator, error) {
	var pixels []int64
	var some []float64
	_, err := pipeline.Run(ctx, options, samples, pipeline.Consume("Pixels", func(b *pipeline.Binder) pipeline.Kernel {
		pixel, z := pipeline.Read[int64](b, catalog.Pixel, ""), pipeline.Read[float64](b, catalog.Z, "")
		return func(batch *pipeline.Batch) error {
			for row, all := 0, pixel.Of(batch); row < len(all); row += vector.Run(all[row:]) {
				if len(pixels) == 0 || pixels[len(pixels)-1] != all[row] {
					pixels, some = append(pixels, all[row]), append(some, z.Of(batch)[row])
				}
			}
			return nil
		}
	}))
	if err != nil {
		return nil, err
	}
	var kdes []operators.PixelKDE
	z, ones, mean := make([]float64, 100), slices.Repeat([]float64{1}, 100), stat.Mean(some, nil)
	for i, pixel := range pixels {
		for k := range z {
			z[k] = mean * (1 + 0.9*math.Sin(float64(i+k)))
		}
		density, err := operators.NewKDE(z, ones)
		if err != nil {
			return nil, err
		}
		kdes = append(kdes, operators.PixelKDE{Event: int64(i / 30), Pixel: healpix.Cell(pixel), Trials: []operators.Density{density}})
	}
	return operators.KDEEvaluate(kdes), nil
}
