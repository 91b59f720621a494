package gw

import (
	"cmp"
	"fmt"
	"math"
	"strings"

	"github.com/sirenflow/sirenflow/formats/table"
)

// The layouts here have no spins to divide out, or have them in a simple form.

// The cuts of the LVK's cosmology analyses, the first per year.
const defaultFAR, defaultSNR = 0.25, 10

const noCut = "every row counts as found"

// farCut returns the cut on the false-alarm rate of a file that needs one, and words it.
func (f InjectionFile) farCut() (float64, string) {
	far := cmp.Or(f.FAR, defaultFAR)
	return far, fmt.Sprintf("FAR < %g per year%s", far, ifDefault(f.FAR))
}

// snrCut is like farCut.
func (f InjectionFile) snrCut() (float64, string) {
	snr := cmp.Or(f.SNR, defaultSNR)
	return snr, fmt.Sprintf("SNR > %g%s", snr, ifDefault(f.SNR))
}

func ifDefault(given float64) string {
	if given == 0 {
		return " (the default)"
	}
	return ""
}

func (f InjectionFile) unusedCut(name string) string {
	return fmt.Sprintf("%s: has no column %s, so the cut on it is not applied", f.Path, name)
}

// tableLayout holds every row to its ranges, found or not.
func (f InjectionFile) tableLayout(r *rowReader) injectionLayout {
	mass1, mass2 := r.need(massRange, "mass_1"), r.need(massRange, "mass_2")
	distance, density := r.need(distanceRange, "luminosity_distance"), r.need(densityRange, "draw_density")
	layout := injectionLayout{name: "table"}
	var cuts []string
	cutOn := func(name string, limit float64, describe func() (float64, string)) *cell {
		switch present := r.has(name); {
		case limit != 0 && present:
			_, words := describe()
			cuts = append(cuts, words)
			return r.need(cutRange, name)
		case limit != 0:
			layout.warnings = append(layout.warnings, f.unusedCut(name))
		case present && f.FAR == 0 && f.SNR == 0:
			layout.warnings = append(layout.warnings, fmt.Sprintf("%s: has a column %s but no cut is set, so %s", f.Path, name, noCut))
		}
		return &cell{value: math.NaN()}
	}
	farName := cmp.Or(r.first("far", "ifar"), "far")
	far, snr := cutOn(farName, f.FAR, f.farCut), cutOn("snr", f.SNR, f.snrCut)
	passesFAR := func() bool { return far.value < f.FAR }
	if farName == "ifar" {
		passesFAR = func() bool { return far.value > 1/f.FAR }
	}
	if name := r.first("weights", "weight", "mixture_weight"); name != "" {
		layout.warnings = append(layout.warnings, fmt.Sprintf("%s: its column %s is not used; divide draw_density by it unless that has been done, and remove it",
			f.Path, name))
	}
	layout.cuts = cmp.Or(strings.Join(cuts, " or "), noCut)
	layout.found = func() (bool, error) { return cuts == nil || passesFAR() || snr.value > f.SNR, r.check() }
	layout.point = func() (injection, error) {
		return injection{mass1.value, mass2.value, distance.value, density.value}, nil
	}
	return layout
}

func (f InjectionFile) gwcosmoLayout(r *rowReader) injectionLayout {
	mass1, mass2 := r.need(massRange, "m1d"), r.need(massRange, "m2d")
	distance, density := r.need(distanceRange, "dl"), r.need(densityRange, "pini")
	snr, inverseFAR := r.add(table.Column{From: "snr"}, nil), r.unchecked("ifar")
	farLimit, farWords := f.farCut()
	snrLimit, snrWords := f.snrCut()
	layout := injectionLayout{name: "gwcosmo", cuts: snrWords}
	if r.has("ifar") {
		layout.cuts = farWords + " or " + snrWords
	} else if f.FAR != 0 {
		layout.warnings = append(layout.warnings, f.unusedCut("ifar"))
	}
	layout.found = func() (bool, error) {
		// Beside an SNR, an infinite IFAR is gwcosmo 2's way of having none.
		placeholder := math.IsInf(inverseFAR.value, 1) && snr.value > 0
		return snr.value > snrLimit || !placeholder && inverseFAR.value > 1/farLimit, nil
	}
	layout.point = func() (injection, error) {
		return injection{mass1.value, mass2.value, distance.value, density.value}, r.check()
	}
	return layout
}

// gravpopColumns hold found injections. The last is their density in all the others.
var gravpopColumns = []string{"mass_1_source", "mass_ratio", "redshift", "chi_1", "chi_2", "cos_tilt_1", "cos_tilt_2", "prior"}

func (f InjectionFile) gravpopLayout(r *rowReader) injectionLayout {
	mass1, density := r.need(massRange, "mass_1_source"), r.need(densityRange, "prior")
	ratio := r.need(valueRange{"", 1e-9, 1e9, "it must be a positive ratio"}, "mass_ratio")
	frame := newSourceFrame(r)
	layout := injectionLayout{name: "gravpop", cuts: noCut, found: func() (bool, error) { return true, nil }}
	if f.FAR != 0 || f.SNR != 0 {
		layout.warnings = append(layout.warnings, f.unusedCut("far or snr"))
	}
	layout.point = func() (injection, error) {
		if err := r.check(); err != nil {
			return injection{}, err
		}
		const isotropicCosines = 0.25
		return frame.toDetector(mass1.value, mass1.value*ratio.value, density.value/isotropicCosines/mass1.value)
	}
	return layout
}
