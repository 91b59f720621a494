package catalog

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"os"
	"strconv"
	"strings"

	"github.com/sirenflow/sirenflow/formats/parquet"
	"github.com/sirenflow/sirenflow/internal/version"
)

const countsKey = "sirenflow.counts"

// toJSON leaves < and > as they are, since people read the filters in it.
func toJSON(value any) string {
	var text strings.Builder
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(value) // text and finite numbers always encode
	return strings.TrimSpace(text.String())
}

// describe sets the metadata, which has no time or folder so that the bytes
// repeat. It returns a key that any change to the inputs or settings changes.
func (m *importer) describe(ctx context.Context) (key string, err error) {
	checksums, err := m.catalog.Checksums(ctx)
	if err != nil {
		return "", err
	}
	type input struct {
		Name  string `json:"name"`
		Bytes int64  `json:"bytes"`
	}
	inputs := make([]input, len(checksums))
	for i, sum := range checksums {
		inputs[i] = input{sum.Name, sum.Bytes}
	}
	m.metadata = map[string]string{
		"sirenflow.format":  importedFormat,
		"sirenflow.version": strconv.Itoa(importedVersion),
		"sirenflow.bands":   toJSON(m.catalog.Bands()),
		"sirenflow.recipe":  m.catalog.Recipe(),
		"sirenflow.layout":  toJSON(m.catalog.Layout()),
		"sirenflow.inputs":  toJSON(inputs),
	}
	sum := sha256.Sum256([]byte(toJSON([]any{m.metadata, checksums, version.String()})))
	return hex.EncodeToString(sum[:]), nil
}

// checkInputs sees that the rows were those of the checksums, and not of a download still under way.
func (m *importer) checkInputs() error {
	for _, f := range m.catalog.files {
		if f.given != nil {
			continue
		}
		if err := f.checkUnchanged(); err != nil {
			return err
		}
	}
	return nil
}

// checkTarget refuses to lose a file that the user may want.
func (m *importer) checkTarget() error {
	info, err := os.Stat(m.path)
	if m.path == "" || os.IsPathSeparator(m.path[len(m.path)-1]) || err == nil && !info.Mode().IsRegular() {
		return fmt.Errorf("%s: is not a plain file; name the file to write", m.path)
	} else if err != nil {
		return nil //nolint:nilerr // there is nothing to lose, and writing will tell what is wrong
	}
	for _, path := range m.catalog.Files() {
		if input, err := os.Stat(path); err == nil && os.SameFile(info, input) {
			return fmt.Errorf("%s: is one of the inputs; choose another output with --out", m.path)
		}
	}
	if t, err := parquet.Open(m.path); err == nil && !m.Force && isImported(t) && versionOf(metadataOf(t)) > importedVersion {
		return fmt.Errorf("%s: is a catalogue of format version %d, from a newer sirenflow; choose another output with --out, or replace it with --force", m.path, versionOf(metadataOf(t)))
	}
	if !m.Force && info.Size() > 0 && importDigest(m.path) == "" {
		return fmt.Errorf("%s: exists, and is not an imported catalogue; choose another output with --out, or replace it with --force", m.path)
	}
	return nil
}

// importDigest identifies a file that Import wrote. It is "" for any other,
// even one that has copied the metadata.
func importDigest(path string) string {
	t, err := parquet.Open(path)
	if err != nil {
		return ""
	}
	if digest, ours := parquet.Digest(t); ours && metadataOf(t)["sirenflow.format"] == importedFormat {
		return digest
	}
	return ""
}
