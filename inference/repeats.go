package inference

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/sirenflow/sirenflow/gw"
	"github.com/sirenflow/sirenflow/internal/paths"
)

// An event that is given twice counts twice, and narrows the posterior with no other sign.

func (a *Analysis) checkRepeatedNames() error {
	byName, byDay := map[string]*eventSettings{}, map[string][]*eventSettings{}
	for i := range a.events {
		e := &a.events[i]
		if earlier := byName[e.name]; earlier != nil && earlier.samples.Path == e.samples.Path {
			return fmt.Errorf("%s is given twice, as the samples of %s; keep one", e.samples.Path, e.name)
		} else if earlier != nil && (earlier.imported == nil) != (e.imported == nil) {
			return fmt.Errorf("%s is given twice, by %s and %s; beside an import, leave out the pattern or the gwcosmo.posterior_samples that it was made from",
				e.name, earlier.samples.Path, e.samples.Path)
		} else if earlier != nil {
			return fmt.Errorf("%s is given twice, by %s and %s; narrow the pattern, or choose with samples under [[event]]", e.name, earlier.samples.Path, e.samples.Path)
		}
		byName[e.name] = e
		name := e.releaseName()
		if name == "" {
			continue
		}
		day, _, _ := strings.Cut(name, "_")
		for _, earlier := range byDay[day] {
			if mayBeSame(name, earlier.releaseName()) {
				return fmt.Errorf("one event is given twice, as %s (%s) and %s (%s); keep one or, if they are two, give each its own full name",
					earlier.name, earlier.samples.Path, e.name, e.samples.Path)
			}
		}
		byDay[day] = append(byDay[day], e)
	}
	return nil
}

// releaseName is the GW name in the event's name or else in its file's, or "".
func (e *eventSettings) releaseName() string {
	return cmp.Or(gwName(e.name), gwName(filepath.Base(e.source())))
}

// source is the file that the samples first came from.
func (e *eventSettings) source() string {
	if e.imported != nil {
		return e.imported.SamplesFile
	}
	return e.samples.Path
}

// A signature is enough of an event to know it again, whatever its name and its file.
type signature struct {
	name, path string
	// release is its GW name, if it has one.
	release string
	// file is set for one that holds several analyses.
	file any
	// samples is a hash that neither their order nor rounding to single precision changes.
	samples uint64
	gps     float64
	// chirpMass and distance are the ranges that hold 90 % of the samples, if it is traceable.
	chirpMass, distance [2]float64
}

func signatureOf(e *eventSettings, p *gw.Posterior) signature {
	s, own := p.Samples, signature{name: e.name, path: e.samples.Path, release: e.releaseName(), gps: p.GPS}
	if info, err := os.Stat(own.path); err == nil && len(p.Labels) > 1 && p.Layout != "table" {
		own.file = paths.Identity(own.path, info)
	}
	var mixer rand.PCG
	for i, mass1 := range s.Mass1 {
		mixer.Seed(uint64(math.Float32bits(float32(mass1))), uint64(math.Float32bits(float32(s.Distance[i]))))
		own.samples += mixer.Uint64()
	}
	if own.traceable() {
		chirp := make([]float64, s.Len())
		for i, mass1 := range s.Mass1 {
			chirp[i] = math.Pow(mass1*s.Mass2[i], 0.6) / math.Pow(mass1+s.Mass2[i], 0.2)
		}
		own.chirpMass, own.distance = centralRange(chirp), centralRange(s.Distance)
	}
	return own
}

// traceable reports whether another analysis of the event could be known for one.
func (s signature) traceable() bool { return s.gps != 0 || s.file != nil || s.release != "" }

func centralRange(values []float64) [2]float64 {
	sorted := slices.Sorted(slices.Values(values))
	tail := len(sorted) / 20
	return [2]float64{sorted[tail], sorted[len(sorted)-1-tail]}
}

func (s signature) simultaneous(other signature) bool {
	return s.gps != 0 && math.Abs(s.gps-other.gps) < 1
}

// isNamedFor reports whether its GW name gives the time of an event that has no such name.
func (s signature) isNamedFor(other signature) bool {
	if s.release == "" || other.release != "" || other.gps == 0 {
		return false
	}
	// A name is cut to whole seconds, and there was one leap second fewer before 2017.
	const leapSeconds, slack = 18, 3 * time.Second
	merger := time.Date(1980, 1, 6, 0, 0, int(other.gps)-leapSeconds, 0, time.UTC)
	if named, err := time.Parse("GW060102_150405", cmp.Or(fullNames[s.release], s.release)); err == nil {
		return merger.Sub(named).Abs() <= slack
	}
	return s.release == merger.Format("GW060102")
}

func (s signature) resembles(other signature) bool {
	overlap := func(a, b [2]float64) bool { return a[0] <= b[1] && b[0] <= a[1] }
	return overlap(s.chirpMass, other.chirpMass) && overlap(s.distance, other.distance)
}

func checkRepeatedEvents(events []signature) error {
	twice := func(a, b signature, sign string) error {
		return fmt.Errorf("%s (%s) and %s (%s) %s, so one event is given twice; keep one", a.name, a.path, b.name, b.path, sign)
	}
	bySamples := map[uint64]signature{}
	for _, e := range events {
		if earlier, ok := bySamples[e.samples]; ok {
			return twice(earlier, e, "have the same samples")
		}
		bySamples[e.samples] = e
	}
	events = slices.DeleteFunc(slices.Clone(events), func(e signature) bool { return !e.traceable() })
	// Simulations often put all their mergers at one time, which then tells nothing.
	simulated := make([]bool, len(events))
	for i, e := range events {
		simulated[i] = slices.ContainsFunc(events, func(other signature) bool { return e.simultaneous(other) && !e.resembles(other) })
		for k, earlier := range events[:i] {
			switch {
			case !e.resembles(earlier):
			case e.isNamedFor(earlier) || earlier.isNamedFor(e):
				return twice(earlier, e, "both merge on the date of "+e.release+earlier.release+", with like masses and distances")
			case math.Abs(e.gps-earlier.gps) >= 1:
			case e.file != nil && e.file == earlier.file:
				return twice(earlier, e, "are two analyses in one file")
			case e.gps != 0 && !simulated[i] && !simulated[k]:
				return twice(earlier, e, fmt.Sprintf("both merge at GPS time %.0f, with like masses and distances", e.gps))
			}
		}
	}
	return nil
}

// checkOneInjectionFile words the error for a list of files.
func (a *Analysis) checkOneInjectionFile(value any) error {
	items, _ := value.([]any)
	var files []string
	for _, item := range items {
		name, _ := item.(string)
		path := paths.Resolve(filepath.Dir(a.path), name)
		if slices.ContainsFunc(files, func(earlier string) bool { return earlier == path || sameFile(earlier, path) }) {
			return fmt.Errorf("%s is given twice; give it once, and not in a list", path)
		}
		files = append(files, path)
	}
	if len(files) > 1 {
		return errors.New("must be one file, since campaigns cannot be joined without their weights; give the release's mixture of all runs")
	}
	return nil
}

func sameFile(a, b string) bool {
	first, firstErr := os.Stat(a)
	second, secondErr := os.Stat(b)
	return firstErr == nil && secondErr == nil && os.SameFile(first, second)
}

// checkRepeatedInjections lets an event name the main file only for other cuts or another mass model.
func (a *Analysis) checkRepeatedInjections() error {
	for _, e := range a.events {
		if own, main := e.injections, a.injections; own.Path != "" && own.Path == main.Path && own.FAR == main.FAR && own.SNR == main.SNR && e.mass == 0 {
			return fmt.Errorf("%s is given twice, here and for %s; leave out the event's key injections", main.Path, e.name)
		}
	}
	return nil
}

// checkCopiedInjections refuses one file under two paths, which would pass for two campaigns.
func (a *Analysis) checkCopiedInjections(ctx context.Context) error {
	files := []string{a.injections.Path}
	for _, e := range a.events {
		if !slices.Contains(files, e.injections.Path) {
			files = append(files, e.injections.Path)
		}
	}
	files = slices.DeleteFunc(files, func(path string) bool { return path == "" })
	for i, path := range files {
		for _, earlier := range files[:i] {
			if same, err := sameContent(ctx, earlier, path); err != nil {
				return err
			} else if same {
				return fmt.Errorf("%s and %s have the same content, so one file of injections is given twice; use one path for it", earlier, path)
			}
		}
	}
	return nil
}

func sameContent(ctx context.Context, a, b string) (bool, error) {
	first, err := paths.StatFile(a)
	if err != nil {
		return false, err
	}
	second, err := paths.StatFile(b)
	if err != nil || first.Size() != second.Size() {
		return false, err
	}
	one, err := paths.Sum(ctx, a)
	if err != nil {
		return false, err
	}
	other, err := paths.Sum(ctx, b)
	return one.SHA256 == other.SHA256, err
}
