// Package prior builds and opens the sampled line-of-sight prior: the map of
// where a catalogue is used, the redshift samples of the galaxies there, and
// their condensed form.
package prior

import (
	"context"
	"errors"
	"path/filepath"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/formats/parquet"
	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/inference/internal/sightline"
	"github.com/sirenflow/sirenflow/internal/paths"
	"github.com/sirenflow/sirenflow/pipeline"
)

// quickBytes is the most samples that a quick check reads. Beyond it the footer
// stands for them, and each page is checked if it is ever read.
var quickBytes int64 = 256 << 20

// ErrNoSamples reports a use of the samples of a prior that keeps only their condensed form.
var ErrNoSamples = errors.New("the prior keeps only its condensed form, and not the samples")

// A Pixel is a GOOD cell of the map.
type Pixel struct {
	Cell healpix.Cell `json:"uniq"`
	// Threshold is its limiting apparent magnitude.
	Threshold float64 `json:"threshold"`
	// Further has those of the selection's bands.
	Further []float64 `json:"further_thresholds,omitempty"`
	// Galaxies counts those that pass the threshold, before the cuts on redshift and absolute magnitude.
	Galaxies int64 `json:"galaxies"`
	// Samples counts their samples that pass those cuts.
	Samples int64 `json:"samples"`
	// Rows counts the samples that passed the threshold, in a catalogue that brings its own.
	Rows int64 `json:"rows,omitempty"`
}

// Counts say what became of a catalogue's rows.
type Counts struct {
	// Rows were read, and Galaxies of them passed the mask.
	Rows     int64 `json:"rows"`
	Galaxies int64 `json:"galaxies"`
	// Unread counts further rows, in row groups or partitions that touch no GOOD pixel.
	Unread int64 `json:"unread"`
	// Samples passed the cuts.
	Samples int64 `json:"samples"`
	// Dropped counts the rows and samples that were left out, by reason.
	Dropped map[string]int64 `json:"dropped"`
	// FirstInvalid gives, for each reason that is a fault in the catalogue, where it first occurs.
	FirstInvalid map[string]string `json:"first_invalid,omitempty"`
	// Ranges has the least and the greatest value of each property among the samples.
	Ranges map[string][2]float64 `json:"ranges,omitempty"`
}

// A Prior is a stored prior. It holds no open file.
type Prior struct {
	manifest         manifest
	survey           *catalog.Survey
	good             *healpix.Map
	samples, missing table.Table
	condensed        *sightline.Stored
}

// Open reads the prior in a folder, and checks all its files against their checksums.
func Open(ctx context.Context, dir string) (*Prior, error) { return open(ctx, dir, true) }

func open(ctx context.Context, dir string, thorough bool) (*Prior, error) {
	m, err := readManifest(dir)
	if err != nil {
		return nil, err
	}
	for _, want := range m.Files {
		path := filepath.Join(dir, want.Name)
		info, err := paths.StatFile(path)
		if err != nil {
			return nil, err
		}
		got := want
		if got.Bytes = info.Size(); got == want && (thorough || want.Name != samplesFile || want.Bytes <= quickBytes) {
			if got, err = paths.Sum(ctx, path); err != nil {
				return nil, err
			}
		}
		if got != want {
			return nil, damaged(path, errors.New("its size or checksum is not the manifest's"))
		}
	}
	return load(dir, m)
}

func load(dir string, m manifest) (p *Prior, err error) {
	p = &Prior{manifest: m}
	s := m.Settings
	if p.survey, err = catalog.NewSurvey(s.Band, s.ZRange[0], s.ZRange[1], s.Cosmology); err != nil {
		return nil, damaged(filepath.Join(dir, manifestFile), err)
	}
	if p.good, err = thresholdsOf(m.Pixels); err != nil {
		return nil, damaged(filepath.Join(dir, manifestFile), err)
	}
	tables := map[string]table.Table{}
	for _, name := range m.fileNames() {
		if tables[name], err = parquet.Open(filepath.Join(dir, name)); err != nil {
			return nil, err
		}
	}
	if p.samples, p.missing = tables[samplesFile], tables[missingFile]; p.samples != nil {
		if footer, _ := parquet.Digest(p.samples); footer != m.SamplesFooter {
			return nil, damaged(p.samples.Path(), errors.New("its footer is not the manifest's"))
		}
	}
	if m.Condensed != nil {
		p.condensed = &sightline.Stored{Bases: m.bases(), Lines: m.Condensed.Lines, Nodes: tables[nodesFile], Census: tables[censusFile]}
	}
	return p, nil
}

func thresholdsOf(pixels []Pixel) (*healpix.Map, error) {
	var good leaves
	for _, pixel := range pixels {
		good.add(pixel.Cell, pixel.Threshold)
	}
	return good.build()
}

// Survey returns the band, redshifts and cosmology that the prior was built for.
func (p *Prior) Survey() *catalog.Survey { return p.survey }

// Thresholds returns the GOOD cells, each with its limiting magnitude.
func (p *Prior) Thresholds() *healpix.Map { return p.good }

// Pixels returns the GOOD cells in NESTED order. The slice must not be changed.
func (p *Prior) Pixels() []Pixel { return p.manifest.Pixels }

// Inputs identifies the catalogue's files. The slice must not be changed.
func (p *Prior) Inputs() []catalog.Checksum { return p.manifest.Inputs }

// Counts says what became of the catalogue's rows.
func (p *Prior) Counts() Counts { return p.manifest.Counts }

// Samples streams the galaxies' samples, sorted by pixel: pixel, z,
// absolute_magnitude, weight, magnitude_step if there is leeway, and the properties. If they were not kept, it fails a plan with [ErrNoSamples].
func (p *Prior) Samples() pipeline.Source {
	if p.samples == nil {
		return noSamples{}
	}
	return p.selectSamples(p.samples)
}

func (p *Prior) selectSamples(t table.Table) pipeline.Source {
	columns := []table.Column{{Name: catalog.Pixel, Kind: table.Int}}
	for _, name := range p.manifest.Settings.floatColumns() {
		columns = append(columns, table.Column{Name: name})
	}
	return t.Select(columns...)
}

type noSamples struct{}

func (noSamples) Name() string { return samplesFile }

func (noSamples) Shape(context.Context) (pipeline.Shape, error) {
	return pipeline.Shape{}, ErrNoSamples
}

func (noSamples) Read(context.Context, *pipeline.Env) pipeline.Batches {
	return pipeline.Fail(ErrNoSamples)
}

// KeepsSamples reports whether [Prior.Samples] can be read.
func (p *Prior) KeepsSamples() bool { return p.samples != nil }

// Condensed returns the stored condensed form, or nil if there is none. It is
// for package likelihood; its type is no part of the interface.
func (p *Prior) Condensed() *sightline.Stored { return p.condensed }

// Bytes is the size of the prior's tables on disk.
func (p *Prior) Bytes() (total int64) {
	for _, file := range p.manifest.Files {
		total += file.Bytes
	}
	return total
}

// Missing streams samples of all galaxies, seen or not, up to redshift 10: z,
// absolute_magnitude, and a weight in galaxies per steradian. A pixel's
// catalogue misses those that are fainter than its threshold or outside z_range.
func (p *Prior) Missing() pipeline.Source {
	return p.missing.Select(table.Column{Name: catalog.Z}, table.Column{Name: catalog.AbsoluteMagnitude}, table.Column{Name: catalog.SampleWeight})
}
