package simulate

import (
	"context"
	"fmt"
	"slices"
	"strconv"

	"github.com/apache/arrow-go/v18/arrow"

	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/formats/parquet"
	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/pipeline"
)

// MaxCatalogRows is about a third of all the galaxies out to the last redshift that is simulated.
const MaxCatalogRows = 10_000_000_000

var catalogColumns = []table.Info{
	{Name: catalog.RA, Unit: catalog.Degrees}, {Name: catalog.Dec, Unit: catalog.Degrees},
	{Name: catalog.Z}, {Name: catalog.SigmaZ}, {Name: catalog.Magnitude},
}

// A Catalog is a clustered, flux-limited survey of the whole sky in the K band,
// as a table that makes its rows when they are read. They come in no order, and
// each depends only on the seed, the number of rows and its position.
type Catalog struct {
	sky   *clusteredSky
	spans []table.Span
}

// NewCatalog has the flux limit at which the band's luminosity function gives so many rows.
func NewCatalog(rows int64, seed uint64) (*Catalog, error) {
	if rows < 1 || rows > MaxCatalogRows {
		return nil, fmt.Errorf("rows = %d must be from 1 to %d", rows, int64(MaxCatalogRows))
	}
	sky, err := newClusteredSky(rows, seed)
	if err != nil {
		return nil, err
	}
	return &Catalog{sky, []table.Span{{First: 1, Last: rows}}}, nil
}

// Limit is the faintest apparent magnitude that the catalogue lists.
func (c *Catalog) Limit() float64 { return c.sky.limit }

// Path stands in for a file's name, and differs between catalogues that differ.
func (c *Catalog) Path() string {
	return fmt.Sprintf("simulated-%d-rows-seed-%d", c.sky.rows, c.sky.seed)
}

// Columns lists ra, dec, z, sigma_z and magnitude.
func (c *Catalog) Columns() []table.Info { return slices.Clone(catalogColumns) }

// Place puts a position into words.
func (c *Catalog) Place(position int64) string { return fmt.Sprintf("row %d", position) }

// Rows is the number of rows in the whole catalogue, which is exact.
func (c *Catalog) Rows() (rows int64, exact bool) { return c.sky.rows, true }

// Within returns the catalogue with only the rows of the spans.
func (c *Catalog) Within(spans ...table.Span) table.Table {
	part := &Catalog{sky: c.sky}
	for _, span := range spans {
		if span.First, span.Last = max(span.First, 1), min(span.Last, c.sky.rows); span.First <= span.Last {
			part.spans = append(part.spans, span)
		}
	}
	return part
}

// Select returns a source of the given columns.
func (c *Catalog) Select(columns ...table.Column) pipeline.Source {
	return catalogSource{c, slices.Clone(columns)}
}

// ParquetBytes is about the size of what [Catalog.WriteParquet] writes. Random digits do not compress.
func (c *Catalog) ParquetBytes() int64 { return c.sky.rows*int64(8*len(catalogColumns)) + 2000 }

// WriteParquet stores the catalogue, with its band, flux limit and seed in the metadata.
func (c *Catalog) WriteParquet(ctx context.Context, path string, options pipeline.Options) error {
	columns := make([]table.Column, len(catalogColumns))
	for i, info := range catalogColumns {
		columns[i] = table.Column{Name: info.Name, Unit: info.Unit}
	}
	_, err := pipeline.Run(ctx, options, c.Select(columns...), parquet.Write(path, map[string]string{
		"sirenflow.simulated.band":  bandName,
		"sirenflow.simulated.limit": strconv.FormatFloat(c.Limit(), 'g', -1, 64),
		seedKey:                     strconv.FormatUint(c.sky.seed, 10),
	}))
	return err
}

const seedKey = "sirenflow.simulated.seed"

// IsCatalog reports whether [Catalog.WriteParquet] made a file.
func IsCatalog(path string) bool {
	metadata, _ := parquet.Metadata(path) // any other file has none
	return metadata[seedKey] != ""
}

type catalogSource struct {
	*Catalog
	selection []table.Column
}

func (s catalogSource) Name() string { return s.Path() }

func (s catalogSource) Shape(context.Context) (pipeline.Shape, error) {
	shape, _, err := s.resolve()
	return shape, err
}

func (s catalogSource) resolve() (pipeline.Shape, []int, error) {
	shape, indices, err := table.Resolve(s.Catalog, s.selection)
	for i, index := range indices {
		if index >= 0 && s.selection[i].Kind != table.Float {
			return shape, nil, fmt.Errorf("%s: column %q can only be read as floating-point numbers", s.Path(), catalogColumns[index].Name)
		}
	}
	return shape, indices, err
}

func (s catalogSource) Read(ctx context.Context, env *pipeline.Env) pipeline.Batches {
	_, indices, err := s.resolve()
	if err != nil {
		return pipeline.Fail(err)
	}
	var total int64
	for _, span := range s.spans {
		total += span.Last - span.First + 1
	}
	return pipeline.Parallel(ctx, env, func(yield func(pipeline.Batches) bool) {
		var done int64
		for _, span := range s.spans {
			for first := span.First; first <= span.Last; first += int64(env.BatchRows) {
				rows := int(min(int64(env.BatchRows), span.Last-first+1))
				part := func(yield func(arrow.RecordBatch, error) bool) {
					pipeline.Lend(s.batch(env, indices, first, rows), yield)
				}
				if !yield(part) {
					return
				}
				done += int64(rows)
				env.Progress(done, total)
			}
		}
	})
}

func (s catalogSource) batch(env *pipeline.Env, indices []int, first int64, rows int) arrow.RecordBatch {
	builder := table.NewBuilder(env, rows)
	defer builder.Release()
	columns := make([][]float64, len(indices))
	for i, index := range indices {
		if index >= 0 {
			columns[i] = builder.Floats(i)
			continue
		}
		positions := builder.Ints(i)
		for row := range rows {
			positions[row] = first + int64(row)
		}
	}
	var block [blockRows]skyRow
	var values [5][blockRows]float64 // in the order of catalogColumns
	for start := 0; start < rows; start += blockRows {
		made := block[:min(blockRows, rows-start)]
		s.sky.fill(made, first+int64(start))
		for row := range made {
			g := &made[row]
			z := g.measuredZ(redshiftError * (1 + g.z))
			values[0][row], values[1][row], values[2][row], values[3][row], values[4][row] = g.ra, g.dec, z, redshiftError*(1+z), g.magnitude
		}
		for i, index := range indices {
			if index >= 0 {
				copy(columns[i][start:], values[index][:len(made)])
			}
		}
	}
	return builder.Batch(rows)
}
