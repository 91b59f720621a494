package simulate

import (
	"encoding/json"
	"io"

	"github.com/sirenflow/sirenflow/internal/atomicfile"
)

// truth is the layout of truth.json.
type truth struct {
	Format     string             `json:"format"`
	Version    int                `json:"version"`
	Seed       uint64             `json:"seed"`
	Parameters map[string]float64 `json:"parameters"`
	Events     []trueEvent        `json:"events"`
}

// A trueEvent has the names and units of the posterior samples' columns, and then what they do not show.
type trueEvent struct {
	Name     string  `json:"name"`
	Mass1    float64 `json:"mass_1"`
	Mass2    float64 `json:"mass_2"`
	Distance float64 `json:"luminosity_distance"`
	RA       float64 `json:"ra"`
	Dec      float64 `json:"dec"`
	Z        float64 `json:"z"`
	// HostMagnitude is absolute, for h = 1.
	HostMagnitude float64 `json:"host_absolute_magnitude"`
	HostInCatalog bool    `json:"host_in_catalog"`
	MeasuredSNR   float64 `json:"measured_snr"`
}

func (w *world) writeTruth(path string, events []event) error {
	t := truth{Format: "sirenflow-truth", Version: 1, Seed: w.Seed, Parameters: w.trueValues()}
	t.Parameters["H0"], t.Parameters[w.hostParameter()], t.Parameters["Omega_m"] = w.H0, w.Epsilon, w.cosmology.Parameters().OmegaM
	for i, e := range events {
		t.Events = append(t.Events, trueEvent{
			Name: w.eventName(i), Mass1: e.truth.mass1, Mass2: e.truth.mass2, Distance: e.truth.distance,
			RA: e.host.ra, Dec: e.host.dec, Z: e.host.z,
			HostMagnitude: e.host.absolute, HostInCatalog: e.listed, MeasuredSNR: w.detector.snr(e.data),
		})
	}
	return atomicfile.Write(path, func(out io.Writer) error {
		encoder := json.NewEncoder(out)
		encoder.SetIndent("", "  ")
		return encoder.Encode(t)
	})
}
