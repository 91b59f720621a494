package inspect

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/inference"
	"github.com/sirenflow/sirenflow/inference/prior"
	"github.com/sirenflow/sirenflow/internal/disk"
	"github.com/sirenflow/sirenflow/internal/paths"
)

// What marks the files that sirenflow writes.
const (
	resultFormat, priorFormat, checkpointFormat = "sirenflow-result", "sirenflow-prior", "sirenflow-checkpoint"
	summaryFile, manifestFile                   = "summary.json", "manifest.json"
)

func (in *inspection) folder(ctx context.Context) error {
	entries, err := os.ReadDir(in.path)
	if err != nil {
		return paths.Explain(in.path, err)
	}
	var names []string
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	has := func(some ...string) bool {
		return slices.ContainsFunc(some, func(name string) bool { return slices.Contains(names, name) })
	}
	switch {
	case has(manifestFile) && has("missing.parquet"):
		in.say("format", "folder")
		in.say("holds", "a stored prior")
		return in.prior(ctx, in.path)
	case has(summaryFile, "pixels.csv", "sampler.checkpoint"):
		in.say("format", "folder")
		in.say("holds", "the output of an analysis: %s", in.list(names))
		if has("prior") {
			err = in.prior(ctx, filepath.Join(in.path, "prior"))
		}
		if err == nil && has(summaryFile) {
			return in.result(in.path)
		}
		in.say("needs", "sirenflow run, to go on to a posterior")
		return err
	}
	hats := has("hats.properties", "properties", "collection.properties")
	galaxies, err := catalog.Open(catalog.Layout{}, in.path)
	kind := "folder"
	if hats {
		kind = "HATS catalogue"
	}
	if err != nil {
		in.say("format", "%s", kind)
		in.say("holds", "%s", in.list(names))
		if hats {
			in.say("needs", "%v", err)
		} else {
			in.say("note", "for events, inspect the files in it; as a catalogue: %v", err)
		}
		return nil
	}
	in.size = 0
	for _, path := range galaxies.Files() {
		if info, err := os.Stat(path); err == nil {
			in.size += info.Size()
		}
	}
	in.say("format", "%s, %s in %d files", kind, disk.Size(in.size), len(galaxies.Files()))
	return in.catalogue(ctx, galaxies)
}

func (in *inspection) prior(ctx context.Context, dir string) error {
	var manifest struct {
		Version int
		Files   []paths.Checksum
		Counts  prior.Counts
		Pixels  []prior.Pixel
		Inputs  []paths.Checksum
	}
	// Only opening the prior words its faults, but that reads every byte.
	content, _ := os.ReadFile(filepath.Join(dir, manifestFile))
	_ = json.Unmarshal(content, &manifest)
	in.size = 0
	for _, file := range manifest.Files {
		in.size += file.Bytes
	}
	err := in.briefly(ctx, patience, func(ctx context.Context) error {
		_, err := prior.Open(ctx, dir)
		return err
	})
	if err != nil && !errors.Is(err, errTooLong) {
		return err
	}
	in.say("prior", "format version %d, %s, from %s", manifest.Version, disk.Size(in.size), in.fileNames(manifest.Inputs))
	in.say("prior", "%d samples of %d galaxies in %d GOOD pixels", manifest.Counts.Samples, manifest.Counts.Galaxies, len(manifest.Pixels))
	return in.settle(err)
}

func (in *inspection) result(dir string) error {
	s, err := inference.ReadSummary(dir)
	if err != nil {
		return err
	}
	in.say("result", "format version %d, method %s, by sirenflow %s", s.Version, s.Method, s.Provenance.Program)
	for _, name := range s.Free {
		e := s.Parameters[name]
		in.say("result", "%s = %.5g (68 %%: %.5g to %.5g)", name, e.Median, e.Lower, e.Upper)
	}
	for _, e := range s.Events {
		line := fmt.Sprintf("%s: %s, %d samples", e.Name, e.Kind, e.Samples)
		if e.Label != "" {
			line += ", label " + e.Label
		}
		in.say("events", "%s, prior %s", line, withBasis(e.Prior, e.PriorBasis))
	}
	if s.Sampling != nil && !s.Sampling.Converged {
		in.say("warning", "the sampler has not converged")
	}
	in.warn(s.Warnings)
	return nil
}

func (in *inspection) checkpoint(context.Context) error {
	head, _ := in.head()
	var version int
	if _, err := fmt.Sscanf(string(head), checkpointFormat+" %d", &version); err != nil {
		return fmt.Errorf("%s: is a damaged checkpoint; delete it to sample afresh", in.path)
	}
	in.say("holds", "a sampler's checkpoint, of format version %d, from which run goes on", version)
	return nil
}

func (in *inspection) picture(context.Context) error {
	in.say("holds", "a picture, which sirenflow does not read")
	return nil
}
