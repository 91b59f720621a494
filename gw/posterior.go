package gw

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/sirenflow/sirenflow/formats"
	"github.com/sirenflow/sirenflow/formats/hdf5"
	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/pipeline"
)

// A PosteriorFile says where an event's posterior samples are, and how to read them.
//
// It is a GWTC-1 release file, or a table with mass_1 and mass_2 (detector
// frame, solar masses), luminosity_distance (Mpc), and ra and dec (radians).
type PosteriorFile struct {
	Path string
	// Label picks a table in an HDF5 file. For a GWTC-1 file it defaults to the
	// IMRPhenomPv2 analysis, with low spins for neutron stars.
	Label string
	// Prior may be left empty only for a GWTC-1 file.
	Prior Prior
	// Positions asks for ra and dec too.
	Positions bool
}

// A Posterior is what was read from a [PosteriorFile].
type Posterior struct {
	Samples Samples
	// Layout names the kind of file in words, such as "PESummary" or "bilby JSON".
	Layout string
	// Label is the analysis that was read, and Labels are all that the file holds.
	Label  string
	Labels []string
	// Prior is the one that was divided out. PriorBasis says in words why it was
	// that one, with any cosmology or mass prior that is not the usual one.
	Prior      Prior
	PriorBasis string
	// GPS is the time of the merger in seconds, or 0 if the file does not tell.
	GPS float64
	// Warnings are lines for the user.
	Warnings []string
}

// ErrNotPosterior is wrapped by the error for a file that holds no posterior samples at all.
var ErrNotPosterior = errors.New("holds no posterior samples")

var (
	gwtc1Labels  = []string{"IMRPhenomPv2_posterior", "IMRPhenomPv2NRT_lowSpin_posterior"}
	gwtc1Columns = map[int]string{
		mass1Column: "m1_detector_frame_Msun", mass2Column: "m2_detector_frame_Msun",
		distanceColumn: "luminosity_distance_Mpc", raColumn: "right_ascension", decColumn: "declination",
	}
)

// Read loads the samples. Where mass_2 is above mass_1 it swaps them, and says so.
func (f PosteriorFile) Read(ctx context.Context, options pipeline.Options) (*Posterior, error) {
	t, label, err := f.open()
	if err != nil {
		return nil, err
	}
	p := &Posterior{Label: label, Prior: f.Prior}
	columns := p.Samples.columns()
	columns[densityColumn].name = "prior_density"
	if has(t, gwtc1Columns[mass1Column]) {
		for i, name := range gwtc1Columns {
			columns[i].name = name
		}
		if strings.HasSuffix(label, "prior") {
			return nil, fmt.Errorf("%s: %s holds draws from the prior; set label to a table whose name ends in _posterior", f.Path, label)
		}
		if p.Prior == "" {
			p.Prior = EuclideanPrior
		} else if p.Prior != EuclideanPrior {
			p.warn(f.Path, "GWTC-1 samples have the euclidean prior, but prior is set to %s", p.Prior)
		}
	}
	if p.Prior == "" {
		return nil, fmt.Errorf("%s: the file does not say what prior its samples were drawn under; set prior to one of %s",
			f.Path, strings.Join(priorNames, ", "))
	}
	if err := p.Prior.Check(); err != nil {
		return nil, fmt.Errorf("%s: %w", f.Path, err)
	}
	if !f.Positions {
		columns = columns[:raColumn]
	}
	if p.Prior != ColumnPrior {
		columns = slices.Delete(columns, densityColumn, densityColumn+1)
		if has(t, "prior_density") {
			p.warn(f.Path, "its column prior_density is not used, since prior is set to %s", p.Prior)
		}
	}
	if err := readColumns(ctx, options, t, columns); err != nil {
		return nil, err
	}
	if caution := formats.Caution(t); caution != "" {
		p.Warnings = append(p.Warnings, caution)
	}
	if err := p.complete(f.Path); err != nil {
		return nil, err
	}
	return p, nil
}

func (p *Posterior) warn(path, format string, args ...any) {
	p.Warnings = append(p.Warnings, path+": "+fmt.Sprintf(format, args...))
}

func (f PosteriorFile) open() (t table.Table, label string, err error) {
	format, err := formats.Detect(f.Path)
	if err != nil {
		return nil, "", err
	}
	if format != formats.HDF5 {
		if f.Label != "" {
			return nil, "", fmt.Errorf("%s: a %s file has no labels; leave label out", f.Path, format)
		}
		t, err = formats.Open(f.Path)
		return t, "", err
	}
	if label = f.Label; label == "" {
		names, err := hdf5.Tables(f.Path)
		if err != nil {
			return nil, "", err
		}
		if i := slices.IndexFunc(gwtc1Labels, func(l string) bool { return slices.Contains(names, l) }); i >= 0 {
			label = gwtc1Labels[i]
		} else if len(names) == 1 {
			label = names[0]
		} else {
			return nil, "", fmt.Errorf("%s: holds %d tables; set label to one of: %s", f.Path, len(names), strings.Join(names, ", "))
		}
	}
	t, err = hdf5.OpenTable(f.Path, label)
	return t, label, err
}

// complete orders the masses and fills in a named prior.
func (p *Posterior) complete(path string) error {
	s, swapped := &p.Samples, 0
	for i, distance := range s.Distance {
		if s.Mass2[i] > s.Mass1[i] {
			s.Mass1[i], s.Mass2[i] = s.Mass2[i], s.Mass1[i]
			swapped++
		}
		if s.Dec != nil {
			s.Dec[i] = min(max(s.Dec[i], -math.Pi/2), math.Pi/2)
		}
		if p.Prior != ColumnPrior {
			if s.Density = append(s.Density, p.Prior.Density(distance)); !(s.Density[i] > 0) {
				return fmt.Errorf("%s: sample %d: the %s prior ends at redshift 10, short of %g Mpc; check that distances are in Mpc",
					path, i+1, p.Prior, distance)
			}
		}
	}
	if swapped > 0 {
		p.warn(path, "swapped the masses of %d of %d samples, in which mass_2 was above mass_1", swapped, s.Len())
	}
	return nil
}
