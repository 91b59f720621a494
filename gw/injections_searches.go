package gw

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/sirenflow/sirenflow/formats/table"
)

const (
	// runColumn names each row's run in the mixture of O1 to O3.
	runColumn = "name"
	// semianalyticColumn is above 0 in the rows of a cumulative file that no search was run on.
	semianalyticColumn = "semianalytic_observed_phase_maximized_snr_net"
)

// runLabels are the values of runColumn.
var runLabels, labelledRuns = []string{"o1", "o2", "o3", "o3a", "o3b"}, []string{"O1", "O2", "O3", "O3", "O3"}

// A search is a column of false-alarm rates per year, or of their inverses.
type search struct {
	*cell
	inverse bool
	run     string // that the column's name starts with, or ""
}

// searches judge the rows of a release. A semianalytic row goes by its SNR alone,
// whatever fills its FARs, and any other by its FARs alone.
type searches struct {
	all                []search
	label              *cell // nil if the file has no runColumn
	snr, time          *cell
	onlyRun            string // if the layout is that of one run
	farLimit, snrLimit float64
	farWords, snrWords string
	byFAR, bySNR       bool // whether any row was judged so
	runs               []string
	runsUnknown        bool
}

func (f InjectionFile) newSearches(r *rowReader) *searches {
	s := &searches{time: r.unchecked("time_geocenter", "gps_time")}
	s.farLimit, s.farWords = f.farCut()
	s.snrLimit, s.snrWords = f.snrCut()
	if r.has(o3Density) && r.has(runColumn) {
		s.label = r.add(table.Column{From: runColumn, Kind: table.Label, Labels: runLabels}, nil)
		s.snr = r.add(table.Column{From: "optimal_snr_net"}, nil)
	} else {
		s.snr = r.unchecked(semianalyticColumn)
		if r.has(o3Density) {
			s.onlyRun = "O3"
		}
	}
	for _, column := range r.table.Columns() {
		name := strings.ToLower(column.Name)
		inverse := name == "ifar" || strings.HasPrefix(name, "ifar_") || strings.HasSuffix(name, "_ifar")
		direct := (name == "far" || strings.HasPrefix(name, "far_")) && !r.has("i"+name) || strings.HasSuffix(name, "_far")
		if inverse || direct {
			s.all = append(s.all, search{r.unchecked(column.Name), inverse, runOfSearch(name)})
		}
	}
	return s
}

func runOfSearch(column string) string {
	for _, run := range observingRuns {
		if strings.HasPrefix(column, strings.ToLower(run.name)+"_") {
			return run.name
		}
	}
	return ""
}

func (s *searches) found() (bool, error) {
	run, semianalytic := cmp.Or(s.onlyRun, runDuring(s.time.value, s.time.value)), s.snr.value > 0
	if s.label != nil {
		if s.label.value < 0 {
			return false, fmt.Errorf("%s is none of %s; check that this is the mixture of O1 to O3", runColumn, strings.Join(runLabels, ", "))
		}
		run = labelledRuns[int(s.label.value)]
		semianalytic = run != "O3"
	}
	if semianalytic {
		s.bySNR = true
		if s.label != nil || strings.HasPrefix(run, "O4") {
			s.cover(run)
		} else {
			// The times of these rows need not be those of their runs.
			s.cover("O1")
			s.cover("O2")
		}
		return s.snr.value > s.snrLimit, nil
	}
	if s.all == nil {
		return false, errors.New("there is no column of false-alarm rates, such as far_gstlal or o4a_gstlal_far, to tell whether this row was found; " +
			"use a file with the searches' results")
	}
	s.byFAR = true
	far, finder := s.lowestFAR(run)
	if far < s.farLimit {
		s.cover(cmp.Or(finder, run))
	}
	return far < s.farLimit, nil
}

// lowestFAR also returns the run of the search that has it, if its name tells.
func (s *searches) lowestFAR(run string) (lowest float64, finder string) {
	lowest = math.Inf(1)
	for _, search := range s.all {
		far := search.value
		if search.inverse {
			far = 1 / far
		}
		// The search of another run did not see this row, so a 0 there only fills the place.
		unseen := far == 0 && run != "" && search.run != "" && search.run != run && s.searched(run)
		if far >= 0 && far < lowest && !unseen {
			lowest, finder = far, search.run
		}
	}
	return lowest, finder
}

// searched reports whether a run has results of its own in the file: by SNR, or from a search.
func (s *searches) searched(run string) bool {
	return run < "O3" || slices.ContainsFunc(s.all, func(other search) bool { return other.run == run })
}

func (s *searches) cover(run string) {
	if run == "" {
		s.runsUnknown = true
	} else if !slices.Contains(s.runs, run) {
		s.runs = append(s.runs, run)
	}
}

// covered is nil if the searches found rows, and none of those tells its run.
func (s *searches) covered() []string {
	if s.runsUnknown && !slices.ContainsFunc(s.runs, func(run string) bool { return run >= "O3" }) {
		return nil
	}
	return slices.Sorted(slices.Values(s.runs))
}

// describe words the cuts that rows were judged by, or both before any was.
func (s *searches) describe() string {
	far := s.farWords + " in any search"
	switch {
	case s.byFAR == s.bySNR:
		return far + ", or " + s.snrWords + " for semianalytic rows"
	case s.bySNR:
		return s.snrWords
	}
	return far
}

// unused warns if cuts were given, and none of those judged a row.
func (s *searches) unused(f InjectionFile) []string {
	switch {
	case f.SNR != 0 && f.FAR == 0 && !s.bySNR:
		return []string{fmt.Sprintf("%s: has no semianalytic rows, so snr is not applied; set far to choose what is found", f.Path)}
	case f.FAR != 0 && f.SNR == 0 && !s.byFAR:
		return []string{fmt.Sprintf("%s: has only semianalytic rows, so far is not applied; set snr to choose what is found", f.Path)}
	}
	return nil
}
