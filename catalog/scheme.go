package catalog

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/sirenflow/sirenflow/formats/parquet"
	"github.com/sirenflow/sirenflow/formats/table"
)

// A scheme is a layout on its way to a reading: a preset fills in what the user
// left open, and then each name and unit is settled against the file.
type scheme struct {
	Layout
	table table.Seekable
	files []string

	// bands are first those on offer, and then those chosen.
	bands []bandColumn
	// secondError is a column that adds to that of sigma_z in quadrature.
	secondError string
	// exactZ is a column that replaces z, with no error, where it has a value.
	exactZ string
	// sparse is set where rows lack a redshift as a matter of course, and sparseBands
	// where they lack a magnitude. Such rows are left out, and are no fault.
	sparse, sparseBands bool
	filters             []filter

	// further bands, extras, a distribution's columns and an id are streamed beside the standard columns.
	further      []bandColumn
	extras       []extra
	distribution []string
	nodes        []float64
	id           *table.Column
	lists        bool

	errorModel      *errorModel
	errorIsVelocity bool

	title           string   // of the preset
	notes, cautions []string // for the recipe, and for the user
}

// A bandColumn says where the magnitudes of a band are.
type bandColumn struct {
	name, column string
	// transmission, if set, is the column that divides a flux in nanomaggies.
	transmission string
	offset       float64 // added to a magnitude that comes from a flux
}

// magnitudeColumn names the column of a band that is not the first.
func magnitudeColumn(band string) string { return Magnitude + "_" + band }

func (s *scheme) errorf(format string, args ...any) error {
	return fmt.Errorf("%s: %w", s.table.Path(), fmt.Errorf(format, args...))
}

// info describes a column of the file, and is zero if there is none of that name.
func (s *scheme) info(name string) table.Info {
	columns := s.table.Columns()
	if i := table.Find(columns, name); i >= 0 {
		return columns[i]
	}
	return table.Info{}
}

func (s *scheme) has(name string) bool { return s.info(name).Name != "" }

func (s *scheme) hasExactly(name string) bool { return s.info(name).Name == name }

// spelling returns the first of the names that the file has, or else the first of all.
func (s *scheme) spelling(names ...string) string {
	return names[max(0, slices.IndexFunc(names, s.has))]
}

func (s *scheme) noColumn(name string) error {
	return &table.MissingColumnError{Path: s.table.Path(), Name: name, Columns: s.table.Columns()}
}

// findBand looks for a band by its name, and then by the filter that it is a variant of.
func findBand(bands []bandColumn, name string) int {
	filter, _, _ := strings.Cut(name, "-")
	for _, wanted := range []string{name, filter} {
		if i := slices.IndexFunc(bands, func(b bandColumn) bool { return b.name == wanted }); i >= 0 {
			return i
		}
	}
	return -1
}

// chooseBands puts the band of the magnitude first, and keeps others only if all are wanted.
func (s *scheme) chooseBands(all bool) error {
	offered := s.bands
	if s.Columns.Magnitude != "" {
		offered = nil
	}
	if len(offered) == 0 && s.title == "" && s.Columns.Magnitude == "" && s.has(Magnitude) &&
		!slices.ContainsFunc(slices.Collect(maps.Values(s.Magnitudes)), func(column string) bool { return strings.EqualFold(column, Magnitude) }) {
		offered = []bandColumn{{column: Magnitude}}
	}
	for _, name := range slices.Sorted(maps.Keys(s.Magnitudes)) {
		band := bandColumn{name: name, column: s.Magnitudes[name]}
		if i := slices.IndexFunc(offered, func(b bandColumn) bool { return b.name == name }); i >= 0 {
			offered[i] = band
		} else {
			offered = append(offered, band)
		}
		s.sparseBands = true
	}
	if all && s.title == "" && s.Band == "" && s.Columns.Magnitude == "" {
		for _, band := range s.namedBands() {
			if !slices.ContainsFunc(offered, func(b bandColumn) bool {
				return strings.EqualFold(b.name, band.name) || strings.EqualFold(b.column, band.column)
			}) {
				offered, s.sparseBands = append(offered, band), true
			}
		}
	}
	first, err := s.firstBand(offered)
	if err != nil {
		return err
	}
	if s.Band != "" && s.Columns.Magnitude == "" && findBand(offered, s.Band) < 0 && s.has(Magnitude) {
		if others := s.namedBands(); len(others) > 0 {
			s.cautions = append(s.cautions, fmt.Sprintf("%s: has %s but no %s, so magnitude is taken to be in band %s; check that it is",
				s.table.Path(), others[0].column, magnitudeColumn(s.Band), s.Band))
		}
	}
	if s.bands = []bandColumn{first}; !all {
		return s.chooseFurther(offered)
	}
	for _, band := range offered {
		if band.name != first.name && band.name != "" && (s.Band == "" || s.Magnitudes[band.name] != "") {
			s.bands = append(s.bands, band)
		}
	}
	return nil
}

func (s *scheme) firstBand(offered []bandColumn) (bandColumn, error) {
	if s.Columns.Magnitude != "" {
		return bandColumn{name: s.Band, column: s.Columns.Magnitude}, nil
	}
	if s.Band == "" && len(offered) > 0 {
		return offered[0], nil
	}
	if i := findBand(offered, s.Band); i >= 0 {
		return offered[i], nil
	}
	if i := findBand(offered, ""); i >= 0 {
		return bandColumn{name: s.Band, column: offered[i].column}, nil
	}
	if len(offered) == 0 && s.title == "" {
		return bandColumn{name: s.Band, column: Magnitude}, nil
	}
	if len(offered) == 0 {
		return bandColumn{}, s.errorf("has none of the magnitudes of %s; name a column for magnitude in the setting columns", s.title)
	}
	names := make([]string, len(offered))
	for i, band := range offered {
		names[i] = band.name
	}
	remedy := "or name its column for magnitude in the setting columns"
	if s.title == importedTitle {
		remedy = "or import the catalogue again with that band"
	}
	return bandColumn{}, s.errorf("has no magnitudes in band %s, only in %s; choose among those, %s", s.Band, strings.Join(names, ", "), remedy)
}

// A role is something that a column of the file is read as.
type role struct {
	name   string
	column *string
}

func (s *scheme) isNormal() bool { return s.Kind == "" || s.Kind == Normal }

func (s *scheme) roles() []role {
	roles := []role{{RA, &s.Columns.RA}, {Dec, &s.Columns.Dec}}
	if s.distribution == nil {
		roles = append(roles, role{Z, &s.Columns.Z})
	}
	if s.RedshiftError == "" && s.isNormal() {
		roles = append(roles, role{SigmaZ, &s.Columns.SigmaZ})
	}
	roles = append(roles, role{Magnitude, &s.bands[0].column})
	for i := 1; i < len(s.bands); i++ {
		roles = append(roles, role{magnitudeColumn(s.bands[i].name), &s.bands[i].column})
	}
	if s.secondError != "" {
		roles = append(roles, role{SigmaZ, &s.secondError})
	}
	if s.exactZ != "" {
		roles = append(roles, role{"a spectroscopic redshift", &s.exactZ})
	}
	return roles
}

// findColumns replaces each name with the file's own spelling of it.
func (s *scheme) findColumns() error {
	roles := s.roles()
	var absent []role
	for i, r := range roles {
		*r.column = cmp.Or(*r.column, r.name)
		if !s.has(*r.column) {
			absent = append(absent, r)
			continue
		}
		*r.column = s.info(*r.column).Name
		if j := slices.IndexFunc(roles[:i], func(other role) bool { return *other.column == *r.column }); j >= 0 {
			return s.errorf("column %q would be read as both %s and %s; give each its own", *r.column, roles[j].name, r.name)
		}
	}
	if len(absent) > 0 {
		return fmt.Errorf("%w; %s", s.noColumn(*absent[0].column), s.remedyFor(absent))
	}
	return nil
}

// remedyFor words the settings that a table needs, for both an analysis file and the command line.
func (s *scheme) remedyFor(absent []role) string {
	var names, remedies []string
	lacks := func(name string) bool {
		return slices.ContainsFunc(absent, func(r role) bool { return r.name == name })
	}
	for _, name := range []string{RA, Dec, Z, Magnitude} {
		if lacks(name) {
			names = append(names, name+"=NAME")
		}
	}
	if len(names) > 0 {
		remedies = append(remedies, "set columns to "+strings.Join(names, ","))
	}
	if lacks(SigmaZ) {
		remedies = append(remedies, `name a column for sigma_z, or set redshift_error to a size such as "200 km/s" or "0.03 (1+z)"`)
		if s.has(ID) || parquet.IsList(s.table, Z) {
			remedies = append(remedies, fmt.Sprintf("if z holds posterior samples, set kind to %q instead", Samples))
		}
	}
	if (lacks(RA) || lacks(Z)) && s.title == "" {
		remedies = append(remedies, `where they apply, set coordinates to "galactic", angles to "rad", redshift_unit to "km/s" and frame to "heliocentric"`)
	}
	if len(remedies) == 0 {
		remedies = append(remedies, "check the setting magnitudes")
	}
	if s.title != "" {
		remedies = append(remedies, fmt.Sprintf("set preset to %q if it is not to be read as %s", noPreset, s.title))
	}
	return strings.Join(remedies, "; ") + " (keys under [catalog], or flags of catalog import)"
}

// converts reports whether the file's columns need more than new names.
func (s *scheme) converts() bool {
	return s.Angles == radians || s.Coordinates == galactic || s.RedshiftUnit == kmPerSecond || s.errorIsVelocity ||
		s.Frame == heliocentric || s.errorModel != nil || len(s.Missing) > 0 || len(s.filters) > 0 ||
		s.sparse || s.sparseBands || len(s.bands) > 1 || !s.isNormal() || len(s.extras)+len(s.further) > 0
}

func (s *scheme) reading() (*reading, error) {
	r := &reading{table: s.table, files: s.files, recipe: s.recipe(), cautions: s.cautions}
	r.extras, r.nodes, r.lists, r.gathered = s.extras, s.nodes, s.lists, s.gathered
	for _, band := range s.bands {
		r.bands = append(r.bands, band.name)
	}
	if s.converts() {
		c := newConversion(s)
		r.selection, r.convert = c.selection, append(r.convert, c.operator())
	} else {
		r.selection = []table.Column{
			{Name: RA, From: s.Columns.RA, Unit: Degrees},
			{Name: Dec, From: s.Columns.Dec, Unit: Degrees},
			{Name: Z, From: s.Columns.Z},
			{Name: SigmaZ, From: s.Columns.SigmaZ},
			{Name: Magnitude, From: s.bands[0].column},
		}
	}
	if s.id != nil {
		r.selection = append(r.selection, *s.id)
	}
	r.selection = append(r.selection, table.Column{Name: positionColumn, Kind: table.Position})
	if _, _, err := table.Resolve(s.table, r.selection); err != nil {
		return nil, err
	}
	if s.Angles == Degrees && s.Coordinates != galactic {
		r.ra, r.dec = s.Columns.RA, s.Columns.Dec
		// A file with other coordinates besides does not say which of them its index follows.
		if strings.EqualFold(r.ra, RA) && strings.EqualFold(r.dec, Dec) && s.hasExactly(spatialIndex) {
			r.healpix = spatialIndex
		}
	}
	return r, nil
}

// recipe puts into words all that is done to the file's columns.
func (s *scheme) recipe() string {
	parts := slices.Clone(s.notes)
	add := func(applies bool, format string, args ...any) {
		if applies {
			parts = append(parts, fmt.Sprintf(format, args...))
		}
	}
	preset := s.title != "" && s.title != importedTitle
	add(s.Angles == radians, "angles in radians")
	add(s.Coordinates == galactic, "galactic coordinates, turned to ICRS")
	add(preset && s.exactZ == "" && s.distribution == nil, "z from %s", s.Columns.Z)
	add(s.exactZ != "", "z from %s, or else %s", s.exactZ, s.Columns.Z)
	add(s.RedshiftUnit == kmPerSecond, "%s in km/s", s.Columns.Z)
	add(s.Frame == heliocentric, "heliocentric redshifts, moved to the CMB frame")
	switch {
	case s.errorModel != nil:
		add(true, "sigma_z = %s", s.RedshiftError)
	case s.secondError != "":
		add(true, "sigma_z = hypot(%s, %s), in which one may be missing", s.Columns.SigmaZ, s.secondError)
	case s.exactZ != "":
		add(true, "sigma_z = 0 with %s, or else %s", s.exactZ, s.Columns.SigmaZ)
	default:
		add(preset && s.isNormal(), "sigma_z from %s", s.Columns.SigmaZ)
	}
	add(s.errorIsVelocity, "%s in km/s", s.Columns.SigmaZ)
	var sources, conditions []string
	for _, band := range s.bands {
		sources = append(sources, band.source())
	}
	add(preset || s.sparseBands && s.title == "", "%s", strings.Join(sources, ", "))
	add(len(s.Missing) > 0, "missing values %s", strings.ReplaceAll(strings.Trim(fmt.Sprint(s.Missing), "[]"), " ", ", "))
	if s.sparse {
		conditions = append(conditions, "a magnitude", "a redshift and its error")
	}
	for _, f := range s.filters {
		conditions = append(conditions, f.text)
	}
	add(len(conditions) > 0, "keeps rows with %s", strings.Join(conditions, ", "))
	if preset {
		return s.title + ": " + strings.Join(parts, "; ")
	}
	return strings.Join(parts, "; ")
}

func (b bandColumn) source() string {
	name := cmp.Or(b.name, Magnitude)
	switch {
	case b.transmission == "":
		return name + " from " + b.column
	case b.offset != 0:
		return fmt.Sprintf("%s from %s / %s, %+g mag to Vega", name, b.column, b.transmission, b.offset)
	}
	return name + " from " + b.column + " / " + b.transmission
}
