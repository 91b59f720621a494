package prior

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/inference/internal/sightline"
	"github.com/sirenflow/sirenflow/internal/atomicfile"
	"github.com/sirenflow/sirenflow/internal/paths"
	"github.com/sirenflow/sirenflow/operators"
)

const (
	formatName = "sirenflow-prior"
	formatKey  = "sirenflow.format"
	// formatVersion changes with the layout of the files, or the meaning of what is in them.
	formatVersion = 1

	manifestFile = "manifest.json"
	samplesFile  = "galaxies.parquet"
	missingFile  = "missing.parquet"
	nodesFile    = "condensed.parquet"
	censusFile   = "census.parquet"
)

// ErrNewerFormat reports a prior that a later release wrote.
var ErrNewerFormat = errors.New("a newer sirenflow wrote it")

// unsealed stands in for a manifest's checksum while that is worked out.
var unsealed = strings.Repeat("0", 2*sha256.Size)

type manifest struct {
	Format  string `json:"format"`
	Version int    `json:"version"`
	// Checksum is the SHA-256 of the manifest's own text, with zeros in its place.
	Checksum string           `json:"checksum"`
	Settings settings         `json:"settings"`
	Inputs   []paths.Checksum `json:"inputs"`
	Files    []paths.Checksum `json:"files"`
	// KeepsSamples says whether the samples are among the files, and SamplesFooter identifies them without reading them.
	KeepsSamples  bool       `json:"keeps_samples"`
	SamplesFooter string     `json:"samples_footer,omitempty"`
	Counts        Counts     `json:"counts"`
	Pixels        []Pixel    `json:"pixels"`
	Condensed     *condensed `json:"condensed,omitempty"`
}

// settings are all that decides the samples, beside the inputs and the pixels.
type settings struct {
	Layout    catalog.Layout       `json:"layout"`
	Recipe    string               `json:"recipe,omitempty"`
	Band      catalog.Band         `json:"band"`
	ZRange    [2]float64           `json:"z_range"`
	Cosmology cosmology.Parameters `json:"cosmology"`
	operators.Sampling
	Selection catalog.Selection `json:"selection,omitzero"`
	Leeway    Leeway            `json:"leeway,omitzero"`
}

// condensed says what the condensed form covers.
type condensed struct {
	// Epsilons are the middles of its windows.
	Epsilons []float64        `json:"epsilon_windows"`
	Terms    int              `json:"terms"`
	Lines    []sightline.Line `json:"pixels"`
}

func (m *manifest) bases() (bases []sightline.Basis) {
	for _, middle := range m.Condensed.Epsilons {
		bases = append(bases, sightline.BasisFor(m.Settings.Band.Schechter, middle))
	}
	return bases
}

// fileNames lists the files that belong beside the manifest.
func (m *manifest) fileNames() []string {
	names := []string{missingFile}
	if m.KeepsSamples {
		names = append(names, samplesFile)
	}
	if m.Condensed != nil {
		names = append(names, nodesFile, censusFile)
	}
	return names
}

// otherSamples says why the samples of a stored prior are not the wanted ones, or "".
func (m *manifest) otherSamples(want *manifest) string {
	switch {
	case !slices.EqualFunc(m.Inputs, want.Inputs, func(a, b paths.Checksum) bool { return a.SHA256 == b.SHA256 }):
		return "the catalogue changed"
	case digest(m.Settings) != digest(want.Settings):
		return "its settings changed"
	case !slices.EqualFunc(m.Pixels, want.Pixels, func(a, b Pixel) bool {
		return a.Cell == b.Cell && a.Threshold == b.Threshold && slices.Equal(a.Further, b.Further)
	}):
		return "the map changed"
	}
	return ""
}

// digest identifies a value by its JSON, which is what survives being stored.
func digest(value any) string {
	hash := sha256.New()
	_ = json.NewEncoder(hash).Encode(value) // a hash takes every write
	return hex.EncodeToString(hash.Sum(nil))
}

func seal(text []byte) string {
	sum := sha256.Sum256(text)
	return hex.EncodeToString(sum[:])
}

func (m manifest) write(path string) error {
	m.Checksum = unsealed
	text, err := json.MarshalIndent(m, "", " ")
	if err != nil {
		return err
	}
	text = append(text, '\n')
	return atomicfile.Write(path, func(w io.Writer) error {
		_, err := w.Write(bytes.Replace(text, []byte(unsealed), []byte(seal(text)), 1))
		return err
	})
}

func damaged(path string, err error) error {
	return fmt.Errorf("%s: is damaged (%w); build the prior again", path, err)
}

func readManifest(dir string) (m manifest, err error) {
	path := filepath.Join(dir, manifestFile)
	text, err := os.ReadFile(path)
	if err != nil {
		return m, paths.Explain(path, err)
	}
	// The version comes first, since a newer manifest may not fit this one's fields.
	var header struct {
		Format  string
		Version int
	}
	switch err := json.Unmarshal(text, &header); {
	case err != nil:
		return m, damaged(path, err)
	case header.Format != formatName || header.Version < 1:
		return m, damaged(path, errors.New("it is not a prior's manifest"))
	case header.Version > formatVersion:
		return m, fmt.Errorf("%s: is a %s of format version %d, so %w; this one reads up to version %d, so upgrade or use another output folder",
			path, formatName, header.Version, ErrNewerFormat, formatVersion)
	}
	if err := json.Unmarshal(text, &m); err != nil {
		return m, damaged(path, err)
	}
	if m.Checksum != seal(bytes.Replace(text, []byte(m.Checksum), []byte(unsealed), 1)) {
		return m, damaged(path, errors.New("it was changed after it was written"))
	}
	if !slices.EqualFunc(m.Files, m.fileNames(), func(file paths.Checksum, name string) bool { return file.Name == name }) {
		return m, damaged(path, errors.New("it does not list the prior's files"))
	}
	return m, nil
}
