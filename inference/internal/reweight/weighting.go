// Package reweight turns a stored prior into that of any host model, population
// and cosmology, without building it again.
//
// At each redshift, weights are in units of the sum over the whole population, so
// that a pixel's prior is V(z) on average whatever the model.
package reweight

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/inference/prior"
	"github.com/sirenflow/sirenflow/internal/workers"
)

// Slices are the redshifts at which a population is weighed if anything depends on redshift.
// Straight lines between those of the widest step are good to 1e-3 for an exponent that changes by 2.
const fewestSlices, widestSlice = 33, 1.0 / 64

// ErrInvalid is wrapped by the error for parameters that describe no population of hosts.
var ErrInvalid = errors.New("the host model and the population leave no hosts, or no finite number of them")

// A Setting is what all trials share: a prior, and the thresholds of its pixels.
type Setting struct {
	prior      *prior.Prior
	properties []prior.Property
	depths     *depths
	areas      func() []area
	workers    int
	minZ, maxZ float64
	slices     int
}

// NewSetting uses so many workers for each weighting, 0 being one for each core.
func NewSetting(p *prior.Prior, workerCount int) *Setting {
	s := &Setting{prior: p, properties: p.Properties(), depths: newDepths(p.Pixels()), workers: workers.Count(workerCount)}
	s.minZ, s.maxZ = p.Survey().Redshifts()
	s.slices = max(fewestSlices, int(math.Ceil((s.maxZ-s.minZ)/widestSlice))+1)
	s.areas = sync.OnceValue(s.shareAreas)
	return s
}

// A Weighting is one host model, population and cosmology. It is immutable, and a
// [catalog.HostModel] of the stored samples.
type Weighting struct {
	*Setting
	Light *Light
	Model catalog.HostModel

	bright, faint float64
	// luminous marks the model's properties that change with the distance.
	luminous []bool
	// lnAll is ln of the weight of all galaxies in a Mpc^3, at each slice.
	lnAll  []float64
	hidden [][]hiddenTable // by slice, then class of depths
}

// Weigh returns an error that wraps [ErrInvalid] for a model without hosts. Any other is a fault in the set-up.
func (s *Setting) Weigh(light *Light, model catalog.HostModel, population catalog.Population) (*Weighting, error) {
	w := &Weighting{Setting: s, Light: light, Model: model}
	w.bright, w.faint = population.Limits()
	if err := w.check(); err != nil {
		return nil, err
	}
	count := 1
	if law, is := model.(catalog.PowerLaw); !is || law.Evolves() || population.Evolves() || s.coloursChange() {
		count = s.slices
	}
	w.lnAll, w.hidden = make([]float64, count), make([][]hiddenTable, count)
	var steady catalog.Pool
	var steadyWeights []float64
	if !population.Evolves() {
		steady = population.At(s.minZ)
		if law, is := model.(catalog.PowerLaw); is && !law.Evolves() {
			steadyWeights, _ = steady.Weigh(model, s.minZ) // a failure shows below
		}
	}
	errs := make([]error, count)
	workers.Each(s.workers, count, func(_, slice int) {
		z, pool, weights := s.minZ+(s.maxZ-s.minZ)*float64(slice)/float64(s.slices-1), steady, steadyWeights
		if population.Evolves() {
			pool = population.At(z)
		}
		if weights == nil {
			if weights, errs[slice] = pool.Weigh(model, z); errs[slice] != nil {
				return
			}
		}
		errs[slice] = w.tabulate(slice, z, pool, weights)
	})
	if i := slices.IndexFunc(errs, func(err error) bool { return err != nil }); i >= 0 {
		return nil, errs[i]
	}
	return w, nil
}

func (w *Weighting) check() error {
	for _, name := range w.Model.Properties() {
		i := slices.IndexFunc(w.properties, func(p prior.Property) bool { return p.Name == name })
		if i < 0 {
			return fmt.Errorf("the host model reads %s, which the prior lacks; list it under catalog.properties", name)
		}
		w.luminous = append(w.luminous, w.properties[i].Luminous)
	}
	if !(w.bright < w.faint) {
		return fmt.Errorf("%w: m_bright = %g is not below m_faint = %g", ErrInvalid, w.bright, w.faint)
	}
	leeway := w.leeway()
	if w.bright < leeway.Bright[0] || w.bright > leeway.Bright[1] || w.faint < leeway.Faint[0] || w.faint > leeway.Faint[1] {
		return fmt.Errorf("the prior was built for m_bright within %g and m_faint within %g, not for %g and %g; give them priors that hold those values",
			leeway.Bright, leeway.Faint, w.bright, w.faint)
	}
	return nil
}

// leeway is never zero: without any, it is the band's own limits.
func (s *Setting) leeway() prior.Leeway {
	if leeway := s.prior.Leeway(); !leeway.IsZero() {
		return leeway
	}
	bright, faint := s.prior.Survey().Band().Schechter.Limits()
	return prior.Leeway{Bright: [2]float64{bright, bright}, Faint: [2]float64{faint, faint}}
}

func (s *Setting) coloursChange() bool {
	main := s.prior.Survey().Band()
	return slices.ContainsFunc(s.prior.Selection().Bands, func(f catalog.Filter) bool {
		colour := func(z float64) float64 { return f.KCorrection.At(z) + f.Evolution.At(z) - main.Correction(z) }
		return colour(s.minZ) != colour(s.maxZ) || colour(s.minZ) != colour((s.minZ+s.maxZ)/2)
	})
}

func (w *Weighting) tabulate(slice int, z float64, pool catalog.Pool, weights []float64) error {
	all := floats.Sum(weights)
	if !(all > 0 && all <= math.MaxFloat64 && floats.Min(weights) >= 0) {
		return fmt.Errorf("%w: at z = %.3g their weights sum to %g", ErrInvalid, z, all)
	}
	magnitudes, passes, err := w.prior.Selection().Forward(w.prior.Survey().Band(), pool, z)
	if err != nil {
		return err
	}
	w.lnAll[slice], w.hidden[slice] = math.Log(all), make([]hiddenTable, len(w.depths.classes))
	deciding := make([]float64, len(weights))
	for class, offsets := range w.depths.classes {
		copy(deciding, magnitudes[0])
		for band, offset := range offsets {
			for i, magnitude := range magnitudes[band+1] {
				deciding[i] = max(deciding[i], magnitude-offset)
			}
		}
		w.hidden[slice][class].fill(w.bright, w.faint, deciding, passes, weights, 1/all)
	}
	return nil
}

// Bytes is about how much memory it holds, with its average over the sky.
func (w *Weighting) Bytes() int64 { return w.bytes(len(w.hidden)) }

// MostBytes is [Weighting.Bytes] for one that depends on redshift.
func (s *Setting) MostBytes() int64 { return s.bytes(s.slices) }

func (s *Setting) bytes(count int) int64 {
	return int64(4*hiddenBins*count*len(s.depths.classes) + 8*s.SkyGrid().Nodes)
}

// sliceAt returns the slice before a redshift, and how far that is toward the next. Beyond the ends it extrapolates.
func (w *Weighting) sliceAt(z float64) (slice int, share float64) {
	position := (z - w.minZ) / (w.maxZ - w.minZ) * float64(w.slices-1)
	slice = min(max(int(position), 0), w.slices-2)
	return slice, position - float64(slice)
}

func (w *Weighting) lnAllAt(z float64) float64 {
	if len(w.lnAll) == 1 {
		return w.lnAll[0]
	}
	slice, share := w.sliceAt(z)
	return w.lnAll[slice] + share*(w.lnAll[slice+1]-w.lnAll[slice])
}

// Properties are the model's, and then the step in magnitude if the prior has one.
func (w *Weighting) Properties() []string {
	if w.prior.Leeway().IsZero() {
		return w.Model.Properties()
	}
	return append(slices.Clone(w.Model.Properties()), catalog.MagnitudeStep)
}

// Weights gives each sample's weight for the trial's distances and limits, in Mpc^3.
func (w *Weighting) Weights(out []float64, g catalog.Galaxies) {
	own := len(w.luminous)
	moved := w.uncut(out, catalog.Galaxies{Z: g.Z, Magnitude: g.Magnitude, Properties: g.Properties[:own]})
	if len(g.Properties) == own {
		return
	}
	for i, step := range g.Properties[own] {
		if magnitude := moved[i]; magnitude-step/2 < w.bright || magnitude+step/2 > w.faint {
			if inside := min(magnitude+step/2, w.faint) - max(magnitude-step/2, w.bright); inside > 0 {
				out[i] *= inside / step
			} else {
				out[i] = 0
			}
		}
	}
}

// uncut is Weights without the limits. It returns the trial's absolute magnitudes.
func (w *Weighting) uncut(out []float64, g catalog.Galaxies) []float64 {
	if w.Light.shifts != nil {
		g = w.move(g)
	}
	if w.Model.Weights(out, g); len(w.lnAll) == 1 {
		floats.Scale(math.Exp(-w.lnAll[0]), out)
		return g.Magnitude
	}
	for i, z := range g.Z {
		out[i] *= math.Exp(-w.lnAllAt(z))
	}
	return g.Magnitude
}

// move puts galaxies at the trial's distances.
func (w *Weighting) move(g catalog.Galaxies) catalog.Galaxies {
	moved := catalog.Galaxies{Z: g.Z, Magnitude: make([]float64, len(g.Z)), Properties: slices.Clone(g.Properties)}
	for i, z := range g.Z {
		moved.Magnitude[i] = g.Magnitude[i] - w.Light.shift(z)
	}
	for k, values := range g.Properties {
		if !w.luminous[k] {
			continue
		}
		moved.Properties[k] = make([]float64, len(values))
		for i, value := range values {
			moved.Properties[k][i] = value * math.Exp(lnPerMagnitude*(g.Magnitude[i]-moved.Magnitude[i]))
		}
	}
	return moved
}

const lnPerMagnitude = 0.4 * math.Ln10

// Prior is the share of all hosts that a pixel's catalogue misses at a redshift, times the volume.
// With the galaxies that it lists, that makes the pixel's prior.
func (w *Weighting) Prior(pixel int, z float64) float64 {
	if !(z > 0 && z <= cosmology.MaxRedshift) {
		return 0
	}
	return w.Light.Volume(z) * w.Hidden(pixel, z)
}
