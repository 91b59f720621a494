package inference

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/internal/atomicfile"
	"github.com/sirenflow/sirenflow/internal/disk"
	"github.com/sirenflow/sirenflow/internal/paths"
)

// What an output folder holds.
const (
	mapFile        = "map.fits"
	pixelsFile     = "pixels.csv"
	mediansFile    = "thresholds.fits"
	densityFile    = "density.fits"
	priorFolder    = "prior"
	posteriorFile  = "posterior.parquet"
	bilbyFile      = "result.json"
	curvesFile     = "event_likelihoods.csv"
	checkpointFile = "sampler.checkpoint"
	chainsFolder   = "chains"
	plotFile       = "plots/posterior.png"
	reportFile     = "report.html"
	summaryFile    = "summary.json"
	// These are for a catalogue of samples.
	gatheredFile, gatheredRecordFile = "gathered.parquet", "gathered.json"
)

// furtherMediansFile takes a band's place among the further ones, from 0.
func furtherMediansFile(band int) string { return fmt.Sprintf("thresholds-%d.fits", band+2) }

func (j *job) output(name string) string { return filepath.Join(j.Out, name) }

// inputs lists the files that the analysis names, but for the catalogue's own.
func (a *Analysis) inputs() []string {
	files := []string{a.injections.Path, a.gridded}
	for _, e := range a.events {
		files = append(files, e.samples.Path, e.skyMap, e.injections.Path)
	}
	if c := a.catalog; c != nil {
		files = append(files, c.thresholdFile, a.density)
		for _, d := range c.further {
			if d != nil {
				files = append(files, d.thresholdFile)
			}
		}
		if c.table != nil {
			files = append(files, c.table.Path)
		}
	}
	seen := map[string]bool{"": true}
	return slices.DeleteFunc(append(files, a.lists...), func(path string) bool {
		repeated := seen[path]
		seen[path] = true
		return repeated
	})
}

// makeOut takes the output folder for this job, waiting for any other that has it.
// It is called as late as possible, so that bad input leaves nothing behind.
func (j *job) makeOut(ctx context.Context) (err error) {
	if j.unlock != nil {
		return nil
	}
	if _, err := os.Stat(j.Out); errors.Is(err, fs.ErrNotExist) {
		j.madeOut = true
	}
	if err := os.MkdirAll(j.Out, 0o777); err != nil {
		return fmt.Errorf("cannot make the output folder %w; choose another with --out", paths.Explain(j.Out, err))
	}
	inputs := j.inputs()
	outputs := []string{mapFile, pixelsFile, mediansFile, densityFile, priorFolder, posteriorFile, bilbyFile, curvesFile}
	if c := j.catalog; c != nil {
		if inputs = append(inputs, c.files...); c.layout.Kind == catalog.Samples {
			outputs = append(outputs, gatheredFile, gatheredRecordFile)
		}
		for k, d := range c.further {
			if d != nil && d.isMedian() {
				outputs = append(outputs, furtherMediansFile(k))
			}
		}
	}
	for _, name := range outputs {
		output, err := os.Stat(j.output(name))
		if err != nil || name == mediansFile && (j.catalog == nil || j.catalog.thresholdFile != "") || name == densityFile && !j.countDensity {
			continue
		}
		for _, input := range inputs {
			file, _ := os.Stat(input) // a missing one is reported where it is read
			folder, _ := os.Stat(filepath.Dir(input))
			if os.SameFile(output, file) || os.SameFile(output, folder) {
				return fmt.Errorf("%s: is an input, but writing %s would replace it; choose another folder with --out", input, j.output(name))
			}
		}
	}
	if j.unlock, err = disk.Lock(ctx, j.Out, func() { j.infof("%s: another run is using it; waiting", j.Out) }); err != nil {
		return err
	}
	atomicfile.Sweep(j.Out)
	atomicfile.Sweep(filepath.Dir(j.output(plotFile)))
	return nil
}

// tidy ends a job. It removes an output folder that the job made and left empty.
func (j *job) tidy() {
	if j.unlock != nil {
		j.unlock()
	}
	if j.madeOut {
		os.Remove(j.Out)
	}
	if _, err := os.Stat(j.output(summaryFile)); err == nil && j.galaxiesChanged {
		j.warnf("%s: is from an earlier run, and no longer matches the map and prior beside it", j.output(summaryFile))
	}
}
