package catalog

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/sirenflow/sirenflow/formats"
	"github.com/sirenflow/sirenflow/formats/table"
)

const (
	nanomaggyMagnitude = 22.5
	// w1ToVega takes the survey's AB magnitudes to the system of band W1's luminosity function.
	w1ToVega = -2.699
)

var (
	legacyBands = []string{"r", "g", "i", "z", "W1"}
	// legacyKeys identify an object, in both a sweep and its photometric redshifts.
	legacyKeys = []string{"RELEASE", "BRICKID", "OBJID"}
	extension  = regexp.MustCompile(`(\.[A-Za-z]\w*)*$`)
)

func legacyBand(name string) bandColumn {
	band := bandColumn{name: name, column: "FLUX_" + strings.ToUpper(name), transmission: "MW_TRANSMISSION_" + strings.ToUpper(name)}
	if name == "W1" {
		band.offset = w1ToVega
	}
	return band
}

func isLegacy(s *scheme) bool {
	return isPhotoZ(s) || slices.ContainsFunc(legacyBands, func(name string) bool {
		return s.has(legacyBand(name).column) && s.has(legacyBand(name).transmission)
	})
}

// isPhotoZ recognises the file of redshifts that goes with a sweep.
func isPhotoZ(s *scheme) bool {
	return s.has("Z_PHOT_MEDIAN") && s.has("Z_PHOT_STD") && s.Columns.RA == "" && !s.has("RA")
}

func fillLegacy(s *scheme) error {
	if isPhotoZ(s) {
		return s.errorf("holds only the redshifts of a sweep file; name the sweep file, whose name lacks the -pz, and this one is found")
	}
	if s.Columns.Z == "" && !s.has("Z_PHOT_MEDIAN") && !s.has("Z_PHOT_MEAN") || s.Columns.Z != "" && !s.has(s.Columns.Z) {
		if err := s.pairWithRedshifts(); err != nil {
			return err
		}
	}
	if s.Columns.Z == "" && s.has("Z_SPEC") {
		s.exactZ = "Z_SPEC"
	}
	s.suggest("RA", "DEC", s.spelling("Z_PHOT_MEDIAN", "Z_PHOT_MEAN"), "Z_PHOT_STD")
	s.Missing = append(s.Missing, -99)
	for _, name := range legacyBands {
		s.offer(legacyBand(name))
	}
	s.warnOfNoCuts("TYPE or MASKBITS", `TYPE != "PSF"`)
	return nil
}

// companionName is that of the photometric redshifts for a sweep file.
func companionName(sweep string) string {
	name := filepath.Base(sweep)
	suffix := extension.FindString(name)
	return strings.TrimSuffix(name, suffix) + "-pz" + suffix
}

// withoutCompanions leaves out the files that are read as part of another in the list.
func withoutCompanions(files []string) []string {
	companions := make(map[string]bool, len(files))
	for _, path := range files {
		companions[companionName(path)] = true
	}
	return slices.DeleteFunc(slices.Clone(files), func(path string) bool { return companions[filepath.Base(path)] })
}

// pairWithRedshifts looks beside the sweep file, and then where the survey keeps
// them: in 10.1-photo-z for a sweep in 10.1.
func (s *scheme) pairWithRedshifts() error {
	sweep := s.table.Path()
	dir, err := filepath.Abs(filepath.Dir(sweep))
	if err != nil {
		return s.errorf("%w", err)
	}
	name, sibling := companionName(sweep), dir+"-photo-z"
	for _, path := range []string{filepath.Join(filepath.Dir(sweep), name), filepath.Join(sibling, name)} {
		if _, err := os.Lstat(path); err != nil {
			continue
		}
		redshifts, err := openByRows(path)
		if err != nil {
			return err
		}
		if _, err := openByRows(sweep); err != nil {
			return err
		}
		s.files = append(s.files, path)
		s.table, err = pair(s.table, redshifts, legacyKeys)
		return err
	}
	return s.errorf("holds no redshifts; put its file of photometric redshifts, %s, beside it or in %s", name, sibling)
}

// openByRows opens a table whose positions count rows, as those of text do not.
func openByRows(path string) (table.Seekable, error) {
	if format, err := formats.Detect(path); err != nil {
		return nil, err
	} else if format != formats.Text {
		t, err := formats.Open(path)
		if seekable, ok := t.(table.Seekable); ok || err != nil {
			return seekable, err
		}
	}
	return nil, fmt.Errorf("%s: text cannot be matched row by row with another file; use the FITS files, or join the two into one table", path)
}
