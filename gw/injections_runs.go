package gw

import (
	"regexp"
	"time"
)

// An observingRun spans the GPS times from start to end.
type observingRun struct {
	name       string
	start, end float64
}

// observingRuns are in order of time. O3 includes the month's break between its halves.
var observingRuns = []observingRun{
	{"O1", 1126051217, 1137254417},
	{"O2", 1164556817, 1187733618},
	{"O3", 1238166018, 1269363618},
	{"O4a", 1368975618, 1389456018},
	{"O4b", 1396796418, 1422118818},
	{"O4c", 1422118818, 1447516818},
}

var (
	dateInName = regexp.MustCompile(`GW(\d{6})(?:_(\d{6}))?(?:\D|$)`)
	// gpsEpoch leaves out the leap seconds since, which are 18 from 2017 on.
	gpsEpoch = time.Date(1980, time.January, 5, 23, 59, 42, 0, time.UTC)
)

// ObservingRun names the run of an event: "O1", "O2", "O3", "O4a", "O4b" or "O4c".
// It goes by the GPS time in seconds or, if that is 0 or before all runs, by a date
// in the name, as in GW150914 or GW190521_074359. It returns "" if it finds no run.
func ObservingRun(name string, gps float64) string {
	if gps >= observingRuns[0].start {
		return runDuring(gps, gps)
	}
	match := dateInName.FindStringSubmatch(name)
	if match == nil {
		return ""
	}
	layout, span := "060102150405", 0.0
	if match[2] == "" {
		layout, span = "060102", 86400
	}
	date, err := time.Parse(layout, match[1]+match[2])
	if err != nil {
		return ""
	}
	gps = date.Sub(gpsEpoch).Seconds()
	return runDuring(gps, gps+span)
}

// runDuring names the first run that overlaps a span of GPS time, or none.
func runDuring(from, to float64) string {
	for _, run := range observingRuns {
		if from < run.end && to >= run.start {
			return run.name
		}
	}
	return ""
}
