package gw

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/sirenflow/sirenflow/formats"
	"github.com/sirenflow/sirenflow/pipeline"
)

// ErrNotInjections is wrapped by the error for a file that holds no injections at all.
var ErrNotInjections = errors.New("holds no injections")

// An InjectionFile is a table with mass_1 and mass_2 (detector frame, solar
// masses), luminosity_distance (Mpc), and draw_density in those three.
type InjectionFile struct {
	Path string
	// Generated counts all injections that were simulated, found or not.
	Generated float64
	// Years is the observing time that Generated refers to, or 0 if it is not known.
	Years float64
	// FAR, per year, and SNR are the cuts on the columns far and snr; 0 is no cut.
	// A row is found if it is below the first or above the second. With no cut,
	// every row is.
	FAR, SNR float64
}

// An InjectionSet is what was read from an [InjectionFile].
type InjectionSet struct {
	Injections Injections
	// Layout names the kind of file, and Cuts says which rows count as found. Both are in words.
	Layout, Cuts string
	// Years is the observing time, or 0 if it is not known.
	Years float64
	// Runs lists the observing runs covered, as [ObservingRun] names them. It is nil if they are not known.
	Runs []string
	// Dropped counts the rows that were left out, by reason.
	Dropped map[string]int64
	// Warnings are lines for the user.
	Warnings []string
}

// Read loads the injections that were found.
func (f InjectionFile) Read(ctx context.Context, options pipeline.Options) (*InjectionSet, error) {
	t, err := formats.Open(f.Path)
	if err != nil {
		return nil, err
	}
	set := &InjectionSet{Injections: Injections{Generated: f.Generated}, Years: f.Years, Dropped: map[string]int64{}}
	s := &set.Injections.Samples
	columns := s.columns()[:raColumn]
	columns[densityColumn].name = "draw_density"
	var far, snr []float64
	for _, cut := range []struct {
		name   string
		limit  float64
		values *[]float64
	}{{"far", f.FAR, &far}, {"snr", f.SNR, &snr}} {
		switch present := has(t, cut.name); {
		case cut.limit != 0 && present:
			columns = append(columns, column{cut.name, "", cut.values, true, 0, math.Inf(1), "it must not be negative"})
		case cut.limit != 0:
			set.Warnings = append(set.Warnings, fmt.Sprintf("%s: has no column %s, so the cut on it is not applied", f.Path, cut.name))
		case present && f.FAR == 0 && f.SNR == 0:
			set.Warnings = append(set.Warnings, fmt.Sprintf("%s: has a column %s but no cut is set, so every row counts as found", f.Path, cut.name))
		}
	}
	if err := readColumns(ctx, options, t, columns); err != nil {
		return nil, err
	}
	if caution := formats.Caution(t); caution != "" {
		set.Warnings = append(set.Warnings, caution)
	}
	if !(f.Generated >= float64(s.Len())) || math.IsInf(f.Generated, 0) {
		return nil, fmt.Errorf("%s: has %d rows, but total is %g; set total to the number of injections generated, found or not",
			f.Path, s.Len(), f.Generated)
	}

	kept := 0
	for i := range s.Len() {
		found := far == nil && snr == nil || far != nil && far[i] < f.FAR || snr != nil && snr[i] > f.SNR
		switch {
		case !found:
			set.Dropped["not found by the cuts"]++
		case s.Mass2[i] > s.Mass1[i]:
			// Every population is zero there. Swapping would count the ordered half twice.
			set.Dropped["with mass_2 above mass_1"]++
		default:
			s.Mass1[kept], s.Mass2[kept], s.Distance[kept], s.Density[kept] = s.Mass1[i], s.Mass2[i], s.Distance[i], s.Density[i]
			kept++
		}
	}
	if kept == 0 {
		return nil, fmt.Errorf("%s: no row is found and has mass_1 >= mass_2; check the cuts and the columns", f.Path)
	}
	*s = Samples{Mass1: s.Mass1[:kept], Mass2: s.Mass2[:kept], Distance: s.Distance[:kept], Density: s.Density[:kept]}
	return set, nil
}
