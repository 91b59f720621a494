package inference

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/internal/paths"
)

const (
	summaryFormat = "sirenflow-result"
	// summaryVersion covers summary.json and posterior.parquet.
	summaryVersion = 1
)

var errNewerSummary = errors.New("a newer sirenflow wrote it")

// A Summary is the result of a run, as summary.json holds it.
type Summary struct {
	Format  string `json:"format"`
	Version int    `json:"version"`
	// Method is "grid", "sample", or "combined" for a product of results.
	Method string `json:"method"`
	// Free names the keys of Parameters, in the order of the posterior's columns.
	Free       []string            `json:"free"`
	Parameters map[string]Estimate `json:"parameters"`
	Fixed      map[string]float64  `json:"fixed"`
	// Priors has one for each free parameter.
	Priors map[string]PriorForm `json:"priors"`
	// Evidence is nil for a combined result.
	Evidence *Evidence `json:"evidence,omitempty"`
	// Sampling is nil unless the result, or one that it combines, was sampled.
	Sampling *Sampling `json:"sampling,omitempty"`
	// MergerRate is at redshift 0, per Gpc^3 and year. It is nil unless the injections' observing time is known.
	MergerRate  *Estimate      `json:"merger_rate,omitempty"`
	Diagnostics Diagnostics    `json:"diagnostics"`
	Events      []EventSummary `json:"events"`
	// Dropped counts the rows of the "catalog" and the "injections" that were left out, by reason.
	Dropped  map[string]map[string]int64 `json:"dropped"`
	Warnings []string                    `json:"warnings"`
	// Figures lists their files, from the output folder.
	Figures    []string   `json:"figures,omitempty"`
	Provenance Provenance `json:"provenance"`
}

// An Estimate is the 16, 50 and 84 % points of a marginal posterior.
type Estimate struct {
	Lower  float64 `json:"lower"`
	Median float64 `json:"median"`
	Upper  float64 `json:"upper"`
}

// A PriorForm is a prior as the analysis file gives it.
type PriorForm struct {
	// Kind is "uniform", "log_uniform", "normal" or "beta"; or "power_law(INDEX)" in a product with a bilby result.
	Kind   string     `json:"kind"`
	Values [2]float64 `json:"values"`
}

// Evidence is the logarithm of the integral of likelihood times prior. It shares
// the likelihood's constant, so only differences for the same data have a meaning.
type Evidence struct {
	Ln float64 `json:"ln"`
	// Error is a standard error from sampling, and 0 for a grid.
	Error float64 `json:"error"`
}

// Sampling says how a sampler fared.
type Sampling struct {
	Converged bool `json:"converged"`
	// Doubts says why it has not.
	Doubts []string `json:"doubts,omitempty"`
	// OutOfCalls is set if it stopped at inference.max_calls.
	OutOfCalls bool `json:"out_of_calls,omitempty"`
	// Calls counts the points that were scored exactly, RoughCalls those that were
	// scored roughly to steer the chains, and Stages the rises in the likelihood's power.
	Calls      int64 `json:"calls"`
	RoughCalls int64 `json:"rough_calls"`
	Stages     int   `json:"stages"`
	// Runs counts the independent runs that were pooled and checked against each other. It is 0 for one.
	Runs int `json:"independent_runs,omitempty"`
	// Effective has each parameter's effective sample size, and RHat its spread
	// over all chains divided by that within one.
	Effective map[string]float64 `json:"effective_samples"`
	RHat      map[string]float64 `json:"r_hat"`
	// TemperedEvidence is a rougher, separate estimate.
	TemperedEvidence Evidence `json:"tempered_evidence"`
}

// Diagnostics say how far a result can be trusted.
type Diagnostics struct {
	Points int `json:"points"`
	// FewInjections and FewEventSamples count the points that each guard cut, and
	// Invalid those that describe no population or cosmology.
	FewInjections   int `json:"cut_for_few_injections"`
	FewEventSamples int `json:"cut_for_few_event_samples"`
	Invalid         int `json:"invalid_points"`
	// FewInjectionsShare and FewEventSamplesShare are the first two as shares of Points.
	FewInjectionsShare   float64 `json:"share_cut_for_few_injections"`
	FewEventSamplesShare float64 `json:"share_cut_for_few_event_samples"`
	// Variance is the Monte Carlo variance of ln L: its median over the posterior. HighVariance is its 95 % point.
	Variance     float64 `json:"ln_likelihood_variance"`
	HighVariance float64 `json:"ln_likelihood_variance_95"`
	// WidenedKernels counts the points at which a KDE had to be widened.
	WidenedKernels int `json:"points_with_widened_kernels"`
	// CoarseLattices counts those at which galaxies had too few samples for a KDE.
	CoarseLattices int `json:"points_with_coarse_lattices"`
	// Galaxies are those that the prior lists in the events' footprints, and
	// ExpectedGalaxies those that the luminosity function predicts there.
	Galaxies         float64 `json:"galaxies"`
	ExpectedGalaxies float64 `json:"expected_galaxies"`
	// InjectionSamples is the median over the posterior of the effective number of
	// injections, in the group of events that has the fewest for each.
	InjectionSamples float64 `json:"effective_injections"`
}

// An EventSummary says how an event was read and used.
type EventSummary struct {
	Name string `json:"name"`
	// Kind is "spectral", "catalog" or "bright".
	Kind string `json:"kind"`
	// Layout is the kind of file, and PriorBasis says why Prior was taken. Both are in words.
	Layout     string `json:"layout,omitempty"`
	Label      string `json:"label,omitempty"`
	Prior      string `json:"prior"`
	PriorBasis string `json:"prior_basis,omitempty"`
	Samples    int    `json:"samples"`
	// Pixels, MapShare and SampleShare describe its footprint.
	Pixels      int     `json:"pixels"`
	MapShare    float64 `json:"map_share"`
	SampleShare float64 `json:"sample_share"`
	// EffectiveSamples, of the event, and PriorSamples, of the prior in its
	// footprint, are effective numbers: their medians over the posterior.
	EffectiveSamples float64 `json:"effective_samples"`
	PriorSamples     float64 `json:"effective_prior_samples"`
	// PointsCut counts the points at which it had too few effective samples.
	PointsCut int `json:"points_cut"`
	// Ratio is its likelihood over its spectral one, at the most probable point. It is nil unless it uses the catalogue.
	Ratio *float64 `json:"ratio_to_spectral,omitempty"`
	// Divergence is the Jensen-Shannon divergence, in nat, of its own posterior of H0 from its spectral one, with
	// the other parameters at that point. It is nil for a spectral event, and if H0 is fixed.
	Divergence *float64 `json:"divergence_from_spectral,omitempty"`
}

// Provenance is what is needed to repeat a run.
type Provenance struct {
	// Program is the version of sirenflow, and Kernels the vector kernels that it chose.
	Program string `json:"program"`
	Kernels string `json:"kernels"`
	// Settings is the analysis file, with its overrides applied, as TOML.
	Settings string             `json:"settings"`
	Inputs   []catalog.Checksum `json:"inputs"`
	// Compared has the files that only a figure shows.
	Compared []catalog.Checksum `json:"compared,omitempty"`
	// Fingerprint covers the above and the program's own bytes. A run that would
	// have the same one is not repeated.
	Fingerprint string           `json:"fingerprint"`
	Posterior   catalog.Checksum `json:"posterior"`
}

// ReadSummary reads the result in an output folder.
func ReadSummary(dir string) (*Summary, error) {
	path := filepath.Join(dir, summaryFile)
	content, err := os.ReadFile(path)
	if err != nil {
		return nil, paths.Explain(path, err)
	}
	// A field of another type does not stop the rest, so a newer version still shows.
	s := &Summary{}
	switch err := json.Unmarshal(content, s); {
	case s.Format == summaryFormat && s.Version > summaryVersion:
		return nil, fmt.Errorf("%s: has format version %d, so %w; this one reads up to version %d, so upgrade or use another output folder",
			path, s.Version, errNewerSummary, summaryVersion)
	case err != nil:
		return nil, fmt.Errorf("%s: is damaged (%w); run the analysis again", path, err)
	case s.Format != summaryFormat:
		return nil, fmt.Errorf("%s: is not a sirenflow result", path)
	}
	return s, nil
}
