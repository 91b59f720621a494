package catalog

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/formats/table"
)

var (
	// unitNoise is what the spellings of one unit differ by: km s^-1, km.s-1, [km / s].
	unitNoise    = regexp.MustCompile(`[ .*^{}\[\]()]|^-+$`)
	velocityUnit = regexp.MustCompile(`^km(/s|/sec|s-1)$`)
	notARedshift = regexp.MustCompile(`/s|s-1|pc$|^mag$|^deg`)
	fluxUnit     = regexp.MustCompile(`jy$|magg|mgy`)
	// galacticName matches the names that galactic longitudes and latitudes go by.
	galacticName = regexp.MustCompile(`(?i)^_?(l|b|lii|bii|g?lon|g?long|g?lat|gal_?(l|b|lon|long|lat)|(l|b)_?gal)(group)?(\W.*)?$`)
)

// statedUnit is the unit that the file gives a column, in a plain spelling.
func (s *scheme) statedUnit(column string) string {
	return strings.ToLower(unitNoise.ReplaceAllString(s.info(column).Unit, ""))
}

// angleUnit is that of a column as the file states it, or "".
func (s *scheme) angleUnit(column string) (string, error) {
	if s.statedUnit(column) == "" {
		return "", nil
	}
	var err error
	for _, unit := range []string{radians, Degrees} {
		if _, _, err = table.Resolve(s.table, []table.Column{{Name: column, Unit: unit}}); err == nil {
			return unit, nil
		}
	}
	return "", err
}

func (s *scheme) settleCoordinates() error {
	var stated [2]string
	columns := [2]string{s.Columns.RA, s.Columns.Dec}
	for i, column := range columns {
		var err error
		if stated[i], err = s.angleUnit(column); err != nil {
			return err
		}
		if stated[i] != "" && s.Angles != "" && stated[i] != s.Angles {
			return s.errorf("column %q is in %q, but is to be read in %s; set angles to %q", column, s.info(column).Unit, s.Angles, stated[i])
		}
		if s.Coordinates == "" && galacticName.MatchString(column) {
			return s.errorf("column %q may be a galactic coordinate; set coordinates to %q or %q", column, galactic, equatorial)
		}
	}
	if s.Angles == "" && (stated[0] == radians) != (stated[1] == radians) {
		return s.errorf("only one of the columns %q and %q is stated to be in radians; give both one unit, and set angles to it", columns[0], columns[1])
	}
	s.Angles = cmp.Or(s.Angles, stated[0], Degrees)
	return nil
}

// isVelocity reports whether the file states that a column of redshifts is in km/s.
func (s *scheme) isVelocity(column string) (bool, error) {
	switch unit := s.statedUnit(column); {
	case velocityUnit.MatchString(unit) && s.RedshiftUnit == Z:
		return false, s.errorf("column %q is in %q, but is to be read as a redshift; set redshift_unit to %q", column, s.info(column).Unit, kmPerSecond)
	case velocityUnit.MatchString(unit):
		return true, nil
	case notARedshift.MatchString(unit):
		return false, s.errorf("column %q is in %q; name one that holds a redshift, or a velocity in km/s", column, s.info(column).Unit)
	}
	return false, nil
}

// checkFrame sees that redshifts whose frame is known are moved neither twice nor, unawares, not at all.
func (s *scheme) checkFrame() error {
	name := strings.ToLower(s.Columns.Z)
	inCMB := strings.Contains(name, cmbFrame) || s.title == gwcosmoTitle && name == Z
	switch {
	case inCMB && s.Frame == heliocentric:
		return s.errorf("column %q is in the CMB frame already; remove the setting frame, or name a heliocentric column for z", s.Columns.Z)
	case !inCMB && s.Frame == "" && strings.Contains(name, "helio"):
		return s.errorf("column %q seems heliocentric; set frame to %q to move it to the CMB frame, or to %q to leave it", s.Columns.Z, heliocentric, cmbFrame)
	}
	return nil
}

func (s *scheme) settleRedshifts() error {
	for _, band := range s.bands {
		if band.transmission == "" && fluxUnit.MatchString(s.statedUnit(band.column)) {
			return s.errorf("column %q is a flux in %q; name one that holds magnitudes", band.column, s.info(band.column).Unit)
		}
	}
	velocity, err := s.isVelocity(s.Columns.Z)
	if err != nil {
		return err
	}
	if s.RedshiftError != "" {
		model, err := parseErrorModel(s.RedshiftError)
		if err != nil {
			return err
		}
		s.errorModel = &model
	} else if s.isNormal() {
		stated, err := s.isVelocity(s.Columns.SigmaZ)
		if err != nil {
			return err
		}
		if velocity && !stated && s.RedshiftUnit == "" {
			return s.errorf("column %q is in km/s, but its error %q states no unit; set redshift_unit to %q if both are, or else redshift_error",
				s.Columns.Z, s.Columns.SigmaZ, kmPerSecond)
		}
		s.errorIsVelocity = stated || s.RedshiftUnit == kmPerSecond
	}
	if velocity {
		s.RedshiftUnit = kmPerSecond
	}
	return nil
}

// An errorModel gives the standard deviation of a redshift as constant + slope z.
type errorModel struct{ constant, slope float64 }

var errorModelPattern = regexp.MustCompile(`^([0-9.]+(?:[eE][-+]?[0-9]+)?)\*?(|km/s|z|\(1\+z\))$`)

func parseErrorModel(text string) (errorModel, error) {
	parts := errorModelPattern.FindStringSubmatch(strings.ReplaceAll(text, " ", ""))
	if parts != nil {
		switch size, err := strconv.ParseFloat(parts[1], 64); {
		case err != nil:
		case parts[2] == kmPerSecond:
			return errorModel{constant: size / cosmology.SpeedOfLight}, nil
		case size > 1:
			return errorModel{}, fmt.Errorf(`a redshift error of %s is too large; write a velocity as "%g km/s", and a fraction as in "0.1 z"`, text, size)
		case parts[2] == "":
			return errorModel{constant: size}, nil
		case parts[2] == Z:
			return errorModel{slope: size}, nil
		default:
			return errorModel{size, size}, nil
		}
	}
	return errorModel{}, fmt.Errorf(`%q is no redshift error; write it like "0.001", "200 km/s", "0.1 z" or "0.03 (1+z)"`, text)
}

func (m errorModel) at(z float64) float64 { return math.Abs(m.constant + m.slope*z) }
