package catalog

import (
	"cmp"
	"encoding/json"
	"slices"
	"strconv"
	"strings"

	"github.com/sirenflow/sirenflow/formats/table"
)

// What marks a catalogue that Import wrote, in its metadata.
const (
	importedFormat  = "sirenflow-catalog"
	importedVersion = 1
)

const (
	importedTitle = "an imported catalogue"
	// spatialIndex is the column of NESTED HEALPix indices at order 29, as HATS names it.
	spatialIndex = "_healpix_29"
)

func metadataOf(t table.Table) map[string]string {
	if described, ok := t.(interface{ Metadata() map[string]string }); ok {
		return described.Metadata()
	}
	return nil
}

// versionOf is that of an import's format, or 0 if it is damaged.
func versionOf(metadata map[string]string) int {
	version, _ := strconv.Atoi(metadata["sirenflow.version"])
	return version
}

// fillImported reads the bands from the metadata, and sees that nothing is converted twice.
func (s *scheme) fillImported(metadata map[string]string) error {
	version := versionOf(metadata)
	if version > importedVersion {
		return s.errorf("is a catalogue of format version %d, and this sirenflow reads up to %d; upgrade sirenflow, or import it again", version, importedVersion)
	}
	var names []string
	var applied Layout
	if version < 1 || json.Unmarshal([]byte(metadata["sirenflow.bands"]), &names) != nil || len(names) == 0 ||
		json.Unmarshal([]byte(cmp.Or(metadata["sirenflow.layout"], "{}")), &applied) != nil {
		return s.errorf("the record of how it was imported is damaged; import it again")
	}
	s.title, s.sparseBands = importedTitle, len(names) > 1
	recipe := metadata["sirenflow.recipe"]
	if recipe != "" {
		s.notes = append(s.notes, recipe)
	}
	for i, name := range names {
		if s.bands = append(s.bands, bandColumn{name: name, column: magnitudeColumn(name)}); i == 0 {
			s.bands[0].column = Magnitude
		}
	}
	for _, p := range presets {
		if strings.HasPrefix(recipe, p.title+":") {
			applied.Preset = p.name
			if strings.Contains(recipe, noCutNote) && len(applied.Where)+len(s.Where) == 0 {
				s.cautions = append(s.cautions, p.title+" also lists stars and artefacts, and no cut removed them from this import; import it again with --where")
			}
		}
	}
	if s.Preset == noPreset {
		s.Preset = ""
	}
	return s.dropApplied(applied)
}

// dropApplied clears the settings that the import has carried out, so that one
// analysis file serves before and after it. Other conversions come too late.
func (s *scheme) dropApplied(applied Layout) error {
	for _, setting := range []struct{ name, given, applied, stored string }{
		{"preset", s.Preset, applied.Preset, ""},
		{"coordinates", s.Coordinates, applied.Coordinates, equatorial},
		{"angles", s.Angles, applied.Angles, Degrees},
		{"redshift_unit", s.RedshiftUnit, applied.RedshiftUnit, Z},
		{"frame", s.Frame, applied.Frame, cmbFrame},
		{"the column for ra", s.Columns.RA, applied.Columns.RA, RA},
		{"the column for dec", s.Columns.Dec, applied.Columns.Dec, Dec},
		{"the column for z", s.Columns.Z, applied.Columns.Z, Z},
		{"the column for sigma_z", s.Columns.SigmaZ, applied.Columns.SigmaZ, SigmaZ},
		{"the column for magnitude", s.Columns.Magnitude, applied.Columns.Magnitude, Magnitude},
	} {
		if !slices.Contains([]string{"", setting.applied, setting.stored}, setting.given) {
			return s.errorf("is converted already, and was not imported with %s set to %q; remove that setting, or import it again with it", setting.name, setting.given)
		}
	}
	for band, column := range s.Magnitudes {
		if column != applied.Magnitudes[band] {
			return s.errorf("names its own bands, and was not imported with those of the setting magnitudes; remove it, or import it again with it")
		}
	}
	done := func(condition string) bool {
		f, err := parseFilter(condition)
		// The magnitude may now be that of another band.
		return err == nil && f.column != Magnitude && slices.ContainsFunc(applied.Where, func(other string) bool {
			earlier, _ := parseFilter(other)
			return earlier.text == f.text
		})
	}
	left := Layout{Band: s.Band, Where: slices.DeleteFunc(slices.Clone(s.Where), done)}
	left.Missing = slices.DeleteFunc(s.Missing, func(value float64) bool { return slices.Contains(applied.Missing, value) })
	if s.RedshiftError != applied.RedshiftError {
		left.RedshiftError = s.RedshiftError
	}
	err := s.afterImport(&left, applied)
	s.Layout = left
	return err
}
