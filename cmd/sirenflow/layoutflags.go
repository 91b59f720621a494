package main

import (
	"fmt"
	"strings"

	"github.com/spf13/pflag"

	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/internal/suggest"
)

// addLayoutFlags adds a flag for each key of [catalog] that says how a file is
// read. The result gives the checked layout, once the flags are parsed.
func addLayoutFlags(flags *pflag.FlagSet) func() (catalog.Layout, error) {
	var l catalog.Layout
	var columns, magnitudes []string
	flags.StringVar(&l.Preset, "preset", "", "`survey`: glade+, glade2.4, gwcosmo, des-y6, desi-legacy or none (default: by content)")
	flags.StringVar(&l.Band, "band", "", "`name` of the magnitude's band (default: every band of the preset)")
	flags.StringSliceVar(&columns, "columns", nil, "the file's names for ra, dec, z, sigma_z and magnitude, as `ra=NAME,dec=NAME`")
	flags.StringSliceVar(&magnitudes, "magnitudes", nil, "columns of further bands, as `BAND=NAME,BAND=NAME`")
	flags.StringVar(&l.Coordinates, "coordinates", "", "`system`: equatorial or galactic (default: equatorial)")
	flags.StringVar(&l.Angles, "angles", "", "`unit`: deg or rad (default: as the file states, or deg)")
	flags.StringVar(&l.RedshiftUnit, "redshift-unit", "", "`unit`: z, or km/s for velocities (default: as the file states, or z)")
	flags.StringVar(&l.Frame, "frame", "", "`frame` of the file's redshifts: cmb, or heliocentric to convert them (default: cmb)")
	flags.StringVar(&l.RedshiftError, "redshift-error", "", "an `error` in place of a column: 0.001, '200 km/s', '0.1 z' or '0.03 (1+z)'")
	flags.Float64SliceVar(&l.Missing, "missing", nil, "`numbers` that stand for a missing value, as -99,99")
	flags.Lookup("missing").DefValue = ""
	flags.StringArrayVar(&l.Where, "where", nil, "keep the rows that meet a `condition`, as 'EXT_MASH >= 3'; repeatable")
	// A flag may be spelt as its key is, which is how messages name both.
	flags.SetNormalizeFunc(func(_ *pflag.FlagSet, name string) pflag.NormalizedName {
		return pflag.NormalizedName(strings.ReplaceAll(name, "_", "-"))
	})

	return func() (catalog.Layout, error) {
		names, err := parsePairs("columns", columns)
		if err != nil {
			return l, err
		}
		c := &l.Columns
		known := []string{catalog.RA, catalog.Dec, catalog.Z, catalog.SigmaZ, catalog.Magnitude}
		for i, target := range []*string{&c.RA, &c.Dec, &c.Z, &c.SigmaZ, &c.Magnitude} {
			*target = names[known[i]]
			delete(names, known[i])
		}
		for _, pair := range columns {
			if key, _, _ := strings.Cut(pair, "="); names[strings.TrimSpace(key)] != "" {
				return l, fmt.Errorf("--columns %s: unknown column %q; %s", pair, key, suggest.Remedy(key, known))
			}
		}
		if l.Magnitudes, err = parsePairs("magnitudes", magnitudes); err != nil {
			return l, err
		}
		return l, l.Check()
	}
}

// parsePairs reads KEY=NAME items, and returns nil for none.
func parsePairs(flag string, items []string) (pairs map[string]string, err error) {
	for _, item := range items {
		key, name, _ := strings.Cut(item, "=")
		key, name = strings.TrimSpace(key), strings.TrimSpace(name)
		switch {
		case key == "" || name == "":
			return nil, fmt.Errorf("--%s %s must be written KEY=NAME, with the file's name for the column on the right", flag, item)
		case pairs[key] != "":
			return nil, fmt.Errorf("--%s gives %s twice; keep one", flag, key)
		case pairs == nil:
			pairs = map[string]string{}
		}
		pairs[key] = name
	}
	return pairs, nil
}
