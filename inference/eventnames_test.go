package inference

import (
	"testing"

	"github.com/sirenflow/sirenflow/internal/testenv"
)

func TestTheLabelChoosesAmongAnEventsSkyMaps(t *testing.T) {
	const o3, o4 = "maps/IGWN-GWTC3p0-v2-GW200115_042309_PEDataRelease_cosmo_reweight_", "maps/IGWN-GWTC4p0-0f954158d_720-GW231223_032836-"
	for _, maps := range []map[string]string{{
		"C01:Mixed":                  o3 + "C01:Mixed.fits",
		"C01:IMRPhenomXPHM":          o3 + "C01_IMRPhenomXPHM.fits",
		"C01:IMRPhenomXPHM:HighSpin": o3 + "C01:IMRPhenomXPHM:HighSpin.fits",
		"C00:IMRPhenomXPHM":          o3 + "C00:IMRPhenomXPHM.fits",
	}, {
		"C00:IMRPhenomXPHM-SpinTaylor": o4 + "IMRPhenomXPHM_SpinTaylor_Skymap_PEDataRelease.fits.gz",
		"C00:NRSur7dq4":                o4 + "NRSur7dq4_Skymap_PEDataRelease.fits.gz",
		"C00:Mixed":                    o4 + "Mixed_Skymap_PEDataRelease.fits",
		"C00:Mixed+XO4a":               o4 + "Mixed+XO4a_Skymap_PEDataRelease.fits",
	}} {
		event := eventSettings{name: "GW"}
		for _, path := range maps {
			event.skyMaps = append(event.skyMaps, path)
		}
		for label, want := range maps {
			if e := event; e.chooseSkyMap(label) != nil || e.skyMap != want {
				t.Errorf("%s chose %q", label, e.skyMap)
			}
		}
		testenv.WantError(t, event.chooseSkyMap("C01:SEOBNRv4PHM"), "4 sky maps, 0 of them named for its label C01:SEOBNRv4PHM", "Mixed")
		testenv.WantError(t, event.chooseSkyMap(""), "no label to choose by")
	}
}

func TestAFileIsNamedForItsEventHoweverThatIsSpelled(t *testing.T) {
	for file, want := range map[string]string{
		"GW190521-074359.h5":              "GW190521_074359",
		"GW150914_1126259462_result.json": "GW150914",
		"GW150914_2.dat":                  "GW150914",
		"GW1000001.dat":                   "GW1000001",
		"H1L1V1-EXTRACT_POSTERIOR_170608_02H_01M_16UTC-8-1.hdf": "GW170608_020116",
	} {
		if got := eventName(file); got != want {
			t.Errorf("%s is named %s, want %s", file, got, want)
		}
	}
}

// GWTC-1's files have a name and no time, and a result of one's own often has a time and no name.
func TestAnEventKnownByItsNameIsFoundAgainByItsTime(t *testing.T) {
	for _, c := range []struct {
		release        string
		gps, chirpMass float64
		same           bool
	}{
		{"GW150914", 1126259462.4, 30, true}, {"GW150914_095045", 1126259462.4, 30, true}, {"GW190521", 1242442967.4, 30, true},
		{"GW190521", 1242459857.5, 30, false}, {"GW150914", 1126259462.4, 10, false}, {"GW150915", 1126259462.4, 30, false},
	} {
		named := signature{release: c.release, samples: 1, chirpMass: [2]float64{29, 32}}
		timed := signature{gps: c.gps, samples: 2, chirpMass: [2]float64{c.chirpMass, c.chirpMass + 1}}
		for _, events := range [][]signature{{named, timed}, {timed, named}} {
			if err := checkRepeatedEvents(events); (err != nil) != c.same {
				t.Errorf("%+v: %v", c, err)
			}
		}
	}
}

func TestTwoAnalysesOfOneMergerAreKnownByTheirTime(t *testing.T) {
	event := func(name string, gps, chirpMass float64) signature {
		return signature{name: name, samples: uint64(name[0]), gps: gps, chirpMass: [2]float64{chirpMass, chirpMass + 2}, distance: [2]float64{300, 600}}
	}
	const gps = 1126259462.4
	first, again := event("a", gps, 30), event("b", gps+0.02, 31)
	testenv.WantError(t, checkRepeatedEvents([]signature{first, event("c", gps+1e6, 30), again}), "a () and b () both merge at GPS time 1126259462")
	for name, events := range map[string][]signature{
		"a simulation at one time": {first, again, event("c", gps, 10)},
		"no times":                 {event("a", 0, 30), event("b", 0, 30)},
		"minutes apart":            {first, event("b", gps+1264, 30)},
	} {
		if err := checkRepeatedEvents(events); err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
}
