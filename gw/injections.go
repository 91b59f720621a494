package gw

import (
	"context"
	"errors"
	"fmt"
	"hash/maphash"
	"math"
	"slices"

	"github.com/sirenflow/sirenflow/formats"
	"github.com/sirenflow/sirenflow/pipeline"
)

// ErrNotInjections is wrapped by the error for a file that holds no injections at all.
var ErrNotInjections = errors.New("holds no injections")

// An InjectionFile is a release of the LVK, a file of gwcosmo or gravpop, or a table
// with mass_1 and mass_2 (detector frame, solar masses), luminosity_distance (Mpc),
// and draw_density in those three.
type InjectionFile struct {
	Path string
	// Generated counts all injections that were simulated, found or not. It may be
	// 0 if the file records it, and must otherwise agree with the file.
	Generated float64
	// Years is the observing time that Generated refers to, or 0 for the file's, if any.
	Years float64
	// A row is found if its false-alarm rate is below FAR, per year, or its
	// signal-to-noise ratio is above SNR. In a table, 0 is no cut, and with neither
	// every row is found. In other files, 0 stands for 0.25 and for 10.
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

// An injection is a point as [Samples] has them.
type injection struct{ mass1, mass2, distance, density float64 }

// An injectionLayout interprets the current row of a [rowReader].
type injectionLayout struct {
	name, cuts string
	// generated and years are what the file records, or 0.
	generated, years float64
	found            func() (bool, error)
	// point is asked only of found rows. It may return a [dropReason].
	point func() (injection, error)
	// finish, which may be nil, adds what is known once all rows are read.
	finish   func(*InjectionSet) error
	warnings []string
}

// A dropReason says why a sound row adds nothing to any selection function.
type dropReason string

func (r dropReason) Error() string { return string(r) }

// Read streams the file, and keeps the injections that were found. Their density has
// any weights divided out, and any spins under an isotropic prior that is flat in magnitude.
func (f InjectionFile) Read(ctx context.Context, options pipeline.Options) (*InjectionSet, error) {
	rows, layout, err := f.open()
	if err != nil {
		return nil, err
	}
	set := &InjectionSet{Layout: layout.name, Cuts: layout.cuts, Dropped: map[string]int64{}, Warnings: layout.warnings}
	if err := f.settleTotals(set, layout); err != nil {
		return nil, err
	}
	count, err := rows.each(ctx, options, func() error { return set.add(layout) })
	if err != nil {
		return nil, err
	}
	if caution := formats.Caution(rows.table); caution != "" {
		set.Warnings = append(set.Warnings, caution)
	}
	switch total := set.Injections.Generated; {
	case layout.generated == 0 && total < float64(count):
		return nil, fmt.Errorf("%s: has %d rows, but total is %g; set total to the number of injections generated, found or not", f.Path, count, total)
	case math.Ceil(total) < float64(set.Injections.Samples.Len()):
		return nil, fmt.Errorf("%s: records %g injections as generated, but %d are found; mend its total", f.Path, total, set.Injections.Samples.Len())
	case set.Injections.Samples.Len() == 0:
		return nil, fmt.Errorf("%s: no row is found and has mass_1 >= mass_2 (%s); check the cuts and the columns", f.Path, set.Cuts)
	}
	if layout.finish != nil {
		if err := layout.finish(set); err != nil {
			return nil, fmt.Errorf("%s: %w", f.Path, err)
		}
	}
	if s := set.Injections.Samples; s.Len() > 1 {
		if n := repeatedRows(s); 100*n > s.Len() {
			set.Warnings = append(set.Warnings, fmt.Sprintf("%s: %d of its %d found rows repeat another, so their effective number is overstated; "+
				"check that they were not resampled, and that no campaign is in the file twice", f.Path, n, s.Len()))
		}
	}
	return set, nil
}

// settleTotals reconciles the number generated and the observing time with the file's.
func (f InjectionFile) settleTotals(set *InjectionSet, layout injectionLayout) error {
	set.Injections.Generated, set.Years = layout.generated, layout.years
	switch {
	case !(f.Generated >= 0 && f.Generated <= math.MaxFloat64):
		return fmt.Errorf("%s: total is %g; set it to the number of injections generated, found or not", f.Path, f.Generated)
	case layout.generated == 0 && f.Generated == 0:
		return fmt.Errorf("%s: does not record how many injections were generated; set total to that number, found or not", f.Path)
	case layout.generated == 0:
		set.Injections.Generated = f.Generated
	// People round the fractional total of a mixture.
	case f.Generated != 0 && math.Abs(f.Generated-layout.generated) >= max(1, 1e-6*layout.generated):
		return fmt.Errorf("%s: records %.12g injections as generated, but total is %.12g; leave total out", f.Path, layout.generated, f.Generated)
	}
	if f.Years != 0 {
		if layout.years != 0 && math.Abs(f.Years/layout.years-1) > 0.01 {
			set.Warnings = append(set.Warnings, fmt.Sprintf("%s: records an observing time of %.4g years, but years = %g is used, which scales the merger rate; "+
				"leave years out unless the file is wrong", f.Path, layout.years, f.Years))
		}
		set.Years = f.Years
	}
	return nil
}

// add keeps the current row, or counts why not.
func (set *InjectionSet) add(layout injectionLayout) error {
	found, err := layout.found()
	if err != nil {
		return err
	}
	if !found {
		set.Dropped["not found by the cuts"]++
		return nil
	}
	p, err := layout.point()
	if reason, ok := errors.AsType[dropReason](err); ok {
		set.Dropped[string(reason)]++
		return nil
	}
	switch s := &set.Injections.Samples; {
	case err != nil:
		return err
	case p.mass2 > p.mass1:
		// Every population is zero there. Swapping would count the ordered half twice.
		set.Dropped["with mass_2 above mass_1"]++
	case !(p.density > 0 && p.density <= math.MaxFloat64):
		return fmt.Errorf("the draw density in masses and distance comes to %g; check the row's density, spins and weight", p.density)
	default:
		s.Mass1, s.Mass2 = append(s.Mass1, p.mass1), append(s.Mass2, p.mass2)
		s.Distance, s.Density = append(s.Distance, p.distance), append(s.Density, p.density)
	}
	return nil
}

// repeatedRows counts the samples that equal an earlier one.
func repeatedRows(s Samples) int {
	seed, hashes := maphash.MakeSeed(), make([]uint64, s.Len())
	for i := range hashes {
		hashes[i] = maphash.Comparable(seed, [3]float64{s.Mass1[i], s.Mass2[i], s.Distance[i]})
	}
	slices.Sort(hashes)
	return s.Len() - len(slices.Compact(hashes))
}
