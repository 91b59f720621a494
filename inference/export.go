package inference

import (
	"context"
	"fmt"
	"io"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/integrate"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/gw/population"
	"github.com/sirenflow/sirenflow/inference/internal/reweight"
	"github.com/sirenflow/sirenflow/inference/prior"
	"github.com/sirenflow/sirenflow/internal/atomicfile"
	"github.com/sirenflow/sirenflow/internal/flathdf5"
	"github.com/sirenflow/sirenflow/internal/parquetfile"
	"github.com/sirenflow/sirenflow/pipeline"
)

// finestExportOrder bounds the pixels that a file for gwcosmo names, one by one.
const finestExportOrder = 8

// ExportPrior does what [Analysis.Prior] does, and writes the prior of every GOOD pixel on a grid
// of redshifts, at the fixed values of the hosts' and the cosmology's parameters. A path that ends
// in .hdf5 or .h5 gets gwcosmo's layout, and one that ends in .parquet a table. It replaces no file unless told to.
func (a *Analysis) ExportPrior(ctx context.Context, options Options, path string, replace bool) error {
	j, suffix := a.start(options), strings.ToLower(filepath.Ext(path))
	if !slices.Contains([]string{".hdf5", ".h5", ".parquet"}, suffix) {
		return fmt.Errorf("%s: does not say which kind of file to write; end its name in .hdf5, for gwcosmo, or .parquet", path)
	} else if _, err := os.Lstat(path); err == nil && !replace {
		return fmt.Errorf("%s: exists; choose another name, or add --force to replace it", path)
	} else if _, err := os.Stat(filepath.Dir(path)); err != nil && filepath.Dir(path) != filepath.Clean(j.Out) {
		return fmt.Errorf("%s: its folder is not there; make it first", path)
	} else if a.catalog != nil && !a.keepSamples {
		return fmt.Errorf("%s: an export reads the prior's samples, which prior.keep_samples = false leaves out; keep them", a.path)
	}
	for _, name := range a.model.free() {
		if a.model.isHostParameter(name) || slices.Contains(expansionParameters, name) {
			return fmt.Errorf("%s: %s is free, and a grid holds one value of it; fix it with --set parameters.%[2]s=VALUE", a.path, name)
		}
	}
	defer j.tidy()
	p, err := j.priorAlone(ctx, true)
	if err != nil {
		return err
	}
	galaxies, err := j.readPopulation(ctx)
	if err != nil {
		return err
	}
	w, err := j.weighting(p, galaxies, a.model.fixed())
	if err != nil {
		return err
	}
	e := export{p, w, exportRedshifts(p.Survey()), j.resources("exporting the prior", "")}
	if suffix == ".parquet" {
		return e.writeTable(ctx, path)
	}
	return atomicfile.Write(path, func(out io.Writer) error { return e.writeForGwcosmo(ctx, out) })
}

// weighting reweights a prior to some values. The table is nil for a Schechter function.
func (j *job) weighting(p *prior.Prior, table catalog.Population, values population.Values) (*reweight.Weighting, error) {
	hosts, err := j.model.hostsAt(values, table)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", j.path, err)
	}
	setting := reweight.NewSetting(p, j.Resources.Workers)
	light, err := setting.Light(cosmologyOf(values))
	if err != nil {
		return nil, err
	}
	return setting.Weigh(light, hosts.Model, hosts.Population)
}

// exportRedshifts are 1e-4 apart where there are galaxies, or as near that as 20,000 allow.
func exportRedshifts(survey *catalog.Survey) []float64 {
	const nearest, near = 1e-6, 0.005
	_, maxZ := survey.Redshifts()
	far := min(max(maxZ+0.001, 2*near), cosmology.MaxRedshift-0.1)
	z := floats.LogSpan(make([]float64, 400), nearest, near)
	z = append(z, floats.Span(make([]float64, min(int((far-near)/1e-4)+1, 20_000)), near, far)[1:]...)
	z = append(z, floats.LogSpan(make([]float64, 2000), far, cosmology.MaxRedshift)[1:]...)
	z[len(z)-1] = cosmology.MaxRedshift // rounding can put it just beyond, where the prior is zero
	return z
}

type export struct {
	prior     *prior.Prior
	weighting *reweight.Weighting
	z         []float64
	options   pipeline.Options
}

func (e export) volumes() []float64 {
	volumes := make([]float64, len(e.z))
	for k, z := range e.z {
		volumes[k] = e.weighting.Light.Volume(z)
	}
	return volumes
}

func (e export) writeTable(ctx context.Context, path string) error {
	dir, err := os.MkdirTemp(filepath.Dir(path), ".export-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	layout := parquetfile.Layout{SortedBy: catalog.Pixel, Columns: []parquetfile.Column{
		{Name: catalog.Pixel, Type: parquetfile.Int64}, {Name: catalog.Z}, {Name: "density"}, {Name: "volume"},
	}}
	file, err := parquetfile.Resume(filepath.Join(dir, "grid"), layout, parquetfile.Mark{}, 1)
	if err != nil {
		return err
	}
	defer file.Close()
	volumes := e.volumes()
	err = e.weighting.OnGrid(ctx, e.options, e.z, func(pixel int, density []float64) error {
		return file.Add(slices.Repeat([]int64{int64(e.prior.Pixels()[pixel].Cell)}, len(e.z)), e.z, density, volumes)
	})
	if err == nil {
		_, err = file.Finish(map[string]string{"sirenflow.format": "sirenflow-grid", "sirenflow.version": "1"})
	}
	if err != nil {
		return err
	}
	return os.Rename(filepath.Join(dir, "grid"), path)
}

// gwcosmoLayout names every pixel of one order. All that lie in one of the prior's share its array, and all BAD ones the
// empty prior's. Those that hold several of the prior's come after the others, and are returned with their numbers.
func (e export) gwcosmoLayout() (layout flathdf5.Layout, order int, mixed map[int64]int) {
	cells := slices.Sorted(slices.Values(mapCells(e.prior.Thresholds())))
	order = min(finestOrder(e.prior.Thresholds()), finestExportOrder)
	layout = flathdf5.Layout{Names: map[string]int{"z_array": 0, "empty_catalogue": 1}, Length: len(e.z), Attribute: "opts"}
	layout.Text = fmt.Sprintf("{'nside': %d, 'offset': 1.0, 'zmax': %d, 'written_by': 'sirenflow'}", 1<<order, int(cosmology.MaxRedshift))
	for pixel := range healpix.CellCount(order) {
		layout.Names[strconv.FormatInt(pixel, 10)] = 1
	}
	next, mixed := 2, map[int64]int{}
	for _, cell := range cells {
		if cell.Order() > order {
			mixed[cell.Ancestor(order).Nested()] = 0
			continue
		}
		for _, pixel := range atOrder([]healpix.Cell{cell}, order) {
			layout.Names[strconv.FormatInt(pixel.Nested(), 10)] = next
		}
		next++
	}
	for _, pixel := range slices.Sorted(maps.Keys(mixed)) {
		layout.Names[strconv.FormatInt(pixel, 10)], mixed[pixel] = next, next
		next++
	}
	layout.Names["combined_pixels"] = next
	return layout, order, mixed
}

func (e export) writeForGwcosmo(ctx context.Context, out io.Writer) error {
	layout, order, mixed := e.gwcosmoLayout()
	volumes, narrow := e.volumes(), make([]float32, len(e.z))
	all := integrate.Trapezoidal(e.z, volumes)
	write := func(density []float64) error {
		for k, value := range density {
			narrow[k] = float32(math.Log1p(value / all))
		}
		return flathdf5.WriteArray(out, narrow)
	}
	for k, z := range e.z {
		narrow[k] = float32(z)
	}
	if err := layout.WriteHead(out); err != nil {
		return err
	} else if err := flathdf5.WriteArray(out, narrow); err != nil {
		return err
	} else if err := write(volumes); err != nil {
		return err
	}
	average, means := slices.Clone(volumes), map[int64][]float64{}
	for pixel := range mixed {
		means[pixel] = slices.Clone(volumes)
	}
	mix := func(mean []float64, share float64, density []float64) {
		floats.AddScaled(mean, share, density)
		floats.AddScaled(mean, -share, volumes)
	}
	err := e.weighting.OnGrid(ctx, e.options, e.z, func(pixel int, density []float64) error {
		cell := e.prior.Pixels()[pixel].Cell
		if mix(average, cell.Area()/(4*math.Pi), density); cell.Order() <= order {
			return write(density)
		}
		mix(means[cell.Ancestor(order).Nested()], cell.Area()/cell.Ancestor(order).Area(), density)
		return nil
	})
	for _, pixel := range slices.Sorted(maps.Keys(means)) {
		if err == nil {
			err = write(means[pixel])
		}
	}
	if err != nil {
		return err
	}
	return write(average)
}
