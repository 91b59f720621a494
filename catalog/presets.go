package catalog

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"github.com/sirenflow/sirenflow/formats"
)

// A preset knows the columns of one survey.
type preset struct {
	name, title string
	recognises  func(*scheme) bool
	// fill sets what the user has left open.
	fill func(*scheme) error
}

const gwcosmoTitle = "gwcosmo catalogue"

var presets = []preset{
	{gladePlus, "GLADE+", isGladePlus, fillGladePlus},
	{glade24, "GLADE 2.4", func(*scheme) bool { return false }, fillGlade24}, // has no header to be known by
	{"gwcosmo", gwcosmoTitle, isGwcosmo, fillGwcosmo},
	{"des-y6", "DES Y6 Gold", isDES, fillDES},
	{"desi-legacy", "DESI Legacy Surveys", isLegacy, fillLegacy},
}

func presetNames() []string {
	var names []string
	for _, p := range presets {
		names = append(names, p.name)
	}
	return append(names, noPreset)
}

// applyPreset applies the named preset or, for "", the one that the columns suggest.
func (s *scheme) applyPreset(name string) error {
	if metadata := metadataOf(s.table); metadata["sirenflow.format"] == importedFormat {
		return s.fillImported(metadata)
	}
	standard := !slices.ContainsFunc(standardColumns, func(column string) bool { return !s.has(column) })
	for _, p := range presets {
		if p.name == name || name == "" && !standard && p.recognises(s) {
			s.title, s.sparse = p.title, true
			return p.fill(s)
		}
	}
	// An imported catalogue loses its metadata when another program filters it.
	if filter, _, _ := strings.Cut(s.Band, "-"); s.Columns.Magnitude == "" && s.Magnitudes[s.Band] == "" {
		for _, band := range []string{s.Band, filter} {
			if column := magnitudeColumn(band); s.hasExactly(column) {
				s.bands, s.sparseBands = []bandColumn{{name: band, column: column}}, true
				break
			}
		}
	}
	return nil
}

// notABand matches the ends of names such as magnitude_err and magnitude_r_flag.
var notABand = regexp.MustCompile(`(?i)err|sigma|uncert|flag|(^|[_.-])(e|sig|unc|sd|std|stddev|i?var|variance|snr|lim|limit|min|max|low|lower|high|upper|abs|absolute|band|type|source|system|unit|weight)($|[_.-])`)

// namedBands are the columns magnitude_BAND.
func (s *scheme) namedBands() (bands []bandColumn) {
	for _, column := range s.table.Columns() {
		name, ok := strings.CutPrefix(column.Name, magnitudeColumn(""))
		if ok && bandName.MatchString(name) && !notABand.MatchString(name) {
			bands = append(bands, bandColumn{name: name, column: column.Name})
		}
	}
	return bands
}

// suggest sets the columns that the user has not named.
func (s *scheme) suggest(ra, dec, z, sigmaZ string) {
	c := &s.Columns
	c.RA, c.Dec, c.Z, c.SigmaZ = cmp.Or(c.RA, ra), cmp.Or(c.Dec, dec), cmp.Or(c.Z, z), cmp.Or(c.SigmaZ, sigmaZ)
}

// offer adds a band if the file has its columns.
func (s *scheme) offer(band bandColumn) {
	if s.has(band.column) && (band.transmission == "" || s.has(band.transmission)) {
		s.bands = append(s.bands, band)
	}
}

const noCutNote = "the preset makes no cut on "

// warnOfNoCuts is for surveys that list stars and artefacts along with the galaxies.
func (s *scheme) warnOfNoCuts(columns, example string) {
	s.notes = append(s.notes, noCutNote+columns)
	if len(s.Where) == 0 {
		s.cautions = append(s.cautions, s.title+" also lists stars and artefacts, and no cut removes them; set where to conditions such as "+example)
	}
}

// isGwcosmo asks for HDF5, since a copy in another format may no longer be in radians.
func isGwcosmo(s *scheme) bool {
	if !s.hasExactly("sigmaz") || len(gwcosmoBands(s)) == 0 {
		return false
	}
	format, _ := formats.Detect(s.table.Path())
	return format == formats.HDF5
}

func gwcosmoBands(s *scheme) []string {
	names := slices.DeleteFunc([]string{"K", "B", "W1", "bJ"}, func(name string) bool { return !s.hasExactly("m_" + name) })
	for _, column := range s.table.Columns() {
		name, ok := strings.CutPrefix(column.Name, "m_")
		if ok && bandName.MatchString(name) && !slices.ContainsFunc(names, func(other string) bool { return strings.EqualFold(other, name) }) {
			names = append(names, name)
		}
	}
	return names
}

func fillGwcosmo(s *scheme) error {
	s.suggest(RA, Dec, Z, "sigmaz")
	s.Angles = cmp.Or(s.Angles, radians)
	for _, name := range gwcosmoBands(s) {
		s.offer(bandColumn{name: name, column: "m_" + name})
	}
	return nil
}

func isDES(s *scheme) bool {
	return s.has("DNF_Z") && slices.ContainsFunc(desBands, func(name string) bool { return s.has(desColumn(name)) })
}

var desBands = []string{"r", "g", "i", "z", "Y"}

func desColumn(band string) string { return "BDF_MAG_" + strings.ToUpper(band) + "_CORRECTED" }

func fillDES(s *scheme) error {
	s.suggest("RA", "DEC", "DNF_Z", "DNF_ZSIGMA")
	s.Missing = append(s.Missing, -9.999e9, -9999, -99, -9, 37.5, 99)
	for _, name := range desBands {
		s.offer(bandColumn{name: name, column: desColumn(name)})
	}
	s.warnOfNoCuts("EXT_MASH, EXT_XGB or the flags", "EXT_MASH >= 3")
	return nil
}
