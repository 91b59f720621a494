package gwcosmo

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/gw"
	"github.com/sirenflow/sirenflow/internal/suggest"
)

const samplesKey, skyMapKey = "posterior_file_path", "skymap_path"

var eventKeys = []string{
	samplesKey, skyMapKey, "samples_field", "use_event", "PEprior_kind", "min_pixels",
	"counterpart_ra_dec", "counterpart_redshift", "counterpart_velocity", "posterior_los",
}

// An Event is an entry of the file of --posterior_samples. Its paths are as they were written.
type Event struct {
	Name, Samples, SkyMap, Label string
	// Prior is empty where the samples' file is to decide.
	Prior       Prior
	Counterpart *gw.Counterpart
	// Skipped is set by use_event, and then nothing else but the name is.
	Skipped bool
	// Unused lists the keys that tune gwcosmo's numerical method alone.
	Unused []string
}

// A Prior is one of gwcosmo's built-in priors of posterior samples.
type Prior struct {
	Kind string
	// Named is our name for it. If we have none, Density gives it in the masses and the distance.
	Named   gw.Prior
	Density func(mass1, mass2, distance float64) float64
}

var priors = map[string]Prior{
	"m1d_m2d_uniform_dL_square_PE_priors":                                       {Named: gw.EuclideanPrior},
	"m1d_m2d_uniform_dL_uniform_merger_rate_in_source_comoving_frame_PE_priors": {Named: gw.SourceFramePrior},
	"chirp_det_frame_q_uniform_dL_square_PE_priors":                             {Density: flatInChirpMass(2)},
	"chirp_det_frame_q_uniform_dL_LogUniform_PE_priors":                         {Density: flatInChirpMass(-1)},
}

// flatInChirpMass is flat in the mass ratio too, and a power of the distance.
func flatInChirpMass(power float64) func(mass1, mass2, distance float64) float64 {
	return func(mass1, mass2, distance float64) float64 {
		chirp := math.Pow(mass1*mass2, 0.6) / math.Pow(mass1+mass2, 0.2)
		return math.Pow(distance, power) * chirp / (mass1 * mass1)
	}
}

// ReadEvents reads the file of --posterior_samples, of version 2 or 3.
func ReadEvents(path string) ([]Event, error) {
	entries, err := readObject(path)
	if err != nil {
		return nil, err
	}
	if kindOf(entries) == Parameters {
		return nil, fmt.Errorf("%s: lists parameters; give it as parameter_dict", path)
	}
	events := make([]Event, len(entries))
	for i, entry := range entries {
		e := &events[i]
		if e.Name = entry.key; entry.value[0] == '"' {
			e.Samples, err = entry.text()
		} else {
			err = e.read(entry)
		}
		if err == nil && !e.Skipped && (e.Samples == "" || e.Name == "") {
			err = fmt.Errorf("needs a name and %s, since a sky map cannot stand in for posterior samples", samplesKey)
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %s: %w", path, e.Name, err)
		}
	}
	return events, nil
}

func (e *Event) read(entry member) error {
	keys, err := members(entry.value)
	if err != nil {
		return err
	}
	if i := slices.IndexFunc(keys, func(m member) bool { return m.key == "use_event" }); i >= 0 {
		used, err := keys[i].truth()
		if e.Skipped = !used; e.Skipped {
			return err
		}
	}
	var position, redshift, velocity []float64
	for _, m := range keys {
		switch m.key {
		case samplesKey:
			e.Samples, err = m.text()
		case skyMapKey:
			e.SkyMap, err = m.text()
		case "samples_field":
			e.Label, err = m.text()
		case "PEprior_kind":
			e.Prior, err = m.prior()
		case "PEprior_file_path":
			if code, notText := m.text(); code != "" || notText != nil {
				err = errors.New(m.key + pythonRemedy)
			}
		case "counterpart_ra_dec":
			position, err = m.pair()
		case "counterpart_redshift":
			redshift, err = m.pair()
		case "counterpart_velocity":
			velocity, err = m.pair()
		case "use_event", "posterior_los": // the samples themselves show whether their position is fixed
			_, err = m.truth()
		case "min_pixels":
			e.Unused = append(e.Unused, m.key)
		default:
			err = fmt.Errorf("the key %q cannot be honoured; remove it, or %s", m.key, suggest.Remedy(m.key, eventKeys))
		}
		if err != nil {
			return err
		}
	}
	if redshift == nil && velocity != nil {
		redshift = []float64{velocity[0] / cosmology.SpeedOfLight, velocity[1] / cosmology.SpeedOfLight}
	}
	return e.setCounterpart(position, redshift)
}

const pythonRemedy = ` names Python code, which is never run; use a built-in PEprior_kind, ` +
	`or write the density into a column prior_density of the samples and set prior = "column"`

func (e *Event) setCounterpart(position, redshift []float64) error {
	switch {
	case position == nil && redshift == nil:
	case position == nil || redshift == nil:
		return errors.New("a counterpart needs counterpart_ra_dec, and counterpart_redshift or counterpart_velocity; add what is missing")
	case math.Abs(position[0]) > 2*math.Pi || math.Abs(position[1]) > math.Pi/2:
		return fmt.Errorf("counterpart_ra_dec %g must be in radians", position)
	case redshift[0] <= 0 || redshift[1] < 0 || slices.Max(redshift) >= cosmology.MaxRedshift:
		return fmt.Errorf("the counterpart's redshift %g and its error %g must lie between 0 and %g", redshift[0], redshift[1], cosmology.MaxRedshift)
	default:
		e.Counterpart = &gw.Counterpart{RA: position[0], Dec: position[1], Z: redshift[0], SigmaZ: redshift[1]}
	}
	return nil
}

func (m member) prior() (Prior, error) {
	kind, err := m.text()
	p, known := priors[kind]
	switch p.Kind = kind; {
	case known || kind == "":
		return p, err
	case strings.HasSuffix(kind, ".py"):
		return p, errors.New(m.key + pythonRemedy)
	}
	return p, fmt.Errorf("unknown %s %q; %s", m.key, kind, suggest.Remedy(kind, slices.Sorted(maps.Keys(priors))))
}

func (m member) truth() (bool, error) {
	switch strings.ToLower(strings.Trim(string(m.value), `"`)) {
	case "true", "t", "yes", "y", "1":
		return true, nil
	case "false", "f", "no", "n", "0":
		return false, nil
	}
	return false, fmt.Errorf(`%s must be "True" or "False"`, m.key)
}

func (m member) pair() ([]float64, error) {
	if values := m.numbers(); len(values) == 2 {
		return values, nil
	}
	return nil, fmt.Errorf("%s must be a list of two numbers", m.key)
}

// ReadTexts reads version 2's file of --skymap or of --posterior_samples_field, by event.
func ReadTexts(path string) (map[string]string, error) {
	entries, err := readObject(path)
	texts := map[string]string{}
	for _, entry := range entries {
		text, notText := entry.text()
		if texts[entry.key] = text; notText != nil {
			err = cmp.Or(err, fmt.Errorf("%s: %w", path, notText))
		}
	}
	return texts, err
}
