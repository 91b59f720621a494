// Package prior builds and opens the sampled line-of-sight prior: the map of
// where a catalogue is used, and the redshift samples of the galaxies there.
package prior

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/formats/parquet"
	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/internal/paths"
	"github.com/sirenflow/sirenflow/operators"
	"github.com/sirenflow/sirenflow/pipeline"
)

const (
	formatName = "sirenflow-prior"
	formatKey  = "sirenflow.format"
	// formatVersion changes with the layout of the files, or the meaning of what is in them.
	formatVersion = 1

	manifestFile = "manifest.json"
	samplesFile  = "galaxies.parquet"
	missingFile  = "missing.parquet"
)

// ErrNewerFormat reports a prior that a later release wrote.
var ErrNewerFormat = errors.New("a newer sirenflow wrote it")

type manifest struct {
	Format   string           `json:"format"`
	Version  int              `json:"version"`
	Settings settings         `json:"settings"`
	Inputs   []paths.Checksum `json:"inputs"`
	Files    []paths.Checksum `json:"files"`
	Counts   Counts           `json:"counts"`
	Pixels   []Pixel          `json:"pixels"`
}

// settings are all that decides a prior, beside its inputs and its pixels.
type settings struct {
	Columns   catalog.Columns      `json:"columns"`
	Band      catalog.Band         `json:"band"`
	ZRange    [2]float64           `json:"z_range"`
	Cosmology cosmology.Parameters `json:"cosmology"`
	operators.Sampling
}

// A Pixel is a GOOD cell of the map.
type Pixel struct {
	Cell healpix.Cell `json:"uniq"`
	// Threshold is its limiting apparent magnitude.
	Threshold float64 `json:"threshold"`
	// Galaxies counts those that pass the threshold, before the cuts on redshift and absolute magnitude.
	Galaxies int64 `json:"galaxies"`
}

// Counts say what became of a catalogue's rows.
type Counts struct {
	// Rows were read, and Galaxies of them passed the mask.
	Rows     int64 `json:"rows"`
	Galaxies int64 `json:"galaxies"`
	// Samples are stored.
	Samples int64 `json:"samples"`
	// Dropped counts the rows and samples that were left out, by reason.
	Dropped map[string]int64 `json:"dropped"`
	// FirstInvalid gives, for each reason that is a fault in the catalogue, where it first occurs.
	FirstInvalid map[string]string `json:"first_invalid,omitempty"`
}

// A Prior is a stored prior. It holds no open file.
type Prior struct {
	manifest         manifest
	survey           *catalog.Survey
	good             *healpix.Map
	samples, missing table.Table
}

// Open reads the prior in a folder, and checks its files against their checksums.
func Open(ctx context.Context, dir string) (*Prior, error) {
	m, err := readManifest(dir)
	if err != nil {
		return nil, err
	}
	if len(m.Files) != 2 || m.Files[0].Name != samplesFile || m.Files[1].Name != missingFile {
		return nil, damaged(filepath.Join(dir, manifestFile), errors.New("it does not list the prior's files"))
	}
	for _, want := range m.Files {
		path := filepath.Join(dir, want.Name)
		if got, err := paths.Sum(ctx, path); err != nil {
			return nil, err
		} else if got != want {
			return nil, damaged(path, errors.New("its checksum is not the manifest's"))
		}
	}
	return load(dir, m)
}

func damaged(path string, err error) error {
	return fmt.Errorf("%s: is damaged (%w); build the prior again", path, err)
}

func readManifest(dir string) (m manifest, err error) {
	path := filepath.Join(dir, manifestFile)
	content, err := os.ReadFile(path)
	if err != nil {
		return m, paths.Explain(path, err)
	}
	// The version comes first, since a newer manifest may not fit this one's fields.
	var header struct {
		Format  string
		Version int
	}
	switch err := json.Unmarshal(content, &header); {
	case err != nil:
		return m, damaged(path, err)
	case header.Format != formatName || header.Version < 1:
		return m, damaged(path, errors.New("it is not a prior's manifest"))
	case header.Version > formatVersion:
		return m, fmt.Errorf("%s: has format version %d, so %w; this one reads up to version %d, so upgrade or use another output folder",
			path, header.Version, ErrNewerFormat, formatVersion)
	}
	if err := json.Unmarshal(content, &m); err != nil {
		return m, damaged(path, err)
	}
	return m, nil
}

func load(dir string, m manifest) (p *Prior, err error) {
	p = &Prior{manifest: m}
	s := m.Settings
	if p.survey, err = catalog.NewSurvey(s.Band, s.ZRange[0], s.ZRange[1], s.Cosmology); err != nil {
		return nil, damaged(filepath.Join(dir, manifestFile), err)
	}
	var good leaves
	for _, pixel := range m.Pixels {
		good.add(pixel.Cell, pixel.Threshold)
	}
	if p.good, err = good.build(); err != nil {
		return nil, damaged(filepath.Join(dir, manifestFile), err)
	}
	if p.samples, err = parquet.Open(filepath.Join(dir, samplesFile)); err != nil {
		return nil, err
	}
	if p.missing, err = parquet.Open(filepath.Join(dir, missingFile)); err != nil {
		return nil, err
	}
	return p, nil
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
// absolute_magnitude and weight.
func (p *Prior) Samples() pipeline.Source {
	return p.samples.Select(table.Column{Name: catalog.Pixel, Kind: table.Int},
		table.Column{Name: catalog.Z}, table.Column{Name: catalog.AbsoluteMagnitude}, table.Column{Name: catalog.SampleWeight})
}

// Missing streams samples of all galaxies, seen or not, up to redshift 10: z,
// absolute_magnitude, and a weight in galaxies per steradian. A pixel's
// catalogue misses those that are fainter than its threshold or outside z_range.
func (p *Prior) Missing() pipeline.Source {
	return p.missing.Select(table.Column{Name: catalog.Z}, table.Column{Name: catalog.AbsoluteMagnitude}, table.Column{Name: catalog.SampleWeight})
}

func goodPixels(m *healpix.Map) []Pixel {
	pixels := []Pixel{}
	for cell, threshold := range m.All() {
		if !math.IsNaN(threshold) && !math.IsInf(threshold, 0) {
			pixels = append(pixels, Pixel{Cell: cell, Threshold: threshold})
		}
	}
	return pixels
}
