package prior

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/floats"

	"github.com/sirenflow/sirenflow/astro/cosmology"
	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/formats/hdf5"
)

// The names in a line-of-sight prior of gwcosmo.
const (
	gridRedshifts, gridEmpty, gridAverage = "z_array", "empty_catalogue", "combined_pixels"
	gridOptions                           = "opts"
)

// A Gridded is a line-of-sight prior that gwcosmo has tabulated in redshift for every
// pixel, with its host weighting built in. It holds no open file.
type Gridded struct {
	path      string
	order     int
	offset    float64
	cosmology *cosmology.Cosmology
	z         []float64
	// scale turns the file's densities into volumes at each redshift.
	scale []float64
}

// OpenGridded reads the head of such a file. It refuses one whose empty prior is not
// the comoving volume of the given cosmology, since the two could not be mixed.
func OpenGridded(path string, expansion cosmology.Parameters) (*Gridded, error) {
	file, err := hdf5.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	g, light := &Gridded{path: path}, cosmology.Standard(100)
	light.OmegaM, light.W0, light.Wa = expansion.OmegaM, expansion.W0, expansion.Wa
	if g.cosmology, err = cosmology.New(light); err != nil {
		return nil, err
	}
	if err := g.readOptions(file); err != nil {
		return nil, fmt.Errorf("%s: is not a line-of-sight prior of gwcosmo: %w; give the file that gwcosmo_compute_redshift_prior wrote", path, err)
	}
	redshifts, err := file.Read(gridRedshifts)
	if err != nil {
		return nil, err
	}
	if g.z = redshifts.Numbers; len(g.z) < 100 || !slices.IsSorted(g.z) || !(g.z[0] >= 0 && g.z[0] < 0.01 && g.z[len(g.z)-1] < 100) || floats.HasNaN(g.z) {
		return nil, fmt.Errorf("%s: %s is not a grid of rising redshifts from near 0; make the file again", path, gridRedshifts)
	}
	empty, err := g.read(file, gridEmpty)
	if err != nil {
		return nil, err
	}
	return g, g.calibrate(empty)
}

// readOptions picks two numbers out of a Python dictionary, which is never evaluated.
func (g *Gridded) readOptions(file *hdf5.File) error {
	value, err := file.Attribute("/", gridOptions)
	text, isText := value.Text()
	if err != nil || !isText {
		return errors.New("it has no attribute opts")
	}
	number := func(key string) float64 {
		parts := regexp.MustCompile(`[{,]\s*['"]` + key + `['"]\s*:\s*(?:np\.\w+\()?([-+.\w]+)`).FindStringSubmatch(text)
		if parts == nil {
			return math.NaN()
		} else if n, err := strconv.ParseFloat(parts[1], 64); err == nil {
			return n
		}
		return math.NaN()
	}
	nside := number("nside")
	if g.offset = number("offset"); !(nside >= 1 && nside <= 1<<13 && nside == math.Trunc(nside) && g.offset >= 0 && g.offset < 1e6) {
		return errors.New("its attribute opts gives no nside and offset")
	}
	g.order, err = healpix.OrderOf(int64(nside))
	return err
}

func (g *Gridded) read(file *hdf5.File, name string) ([]float64, error) {
	value, err := file.Read(name)
	if err != nil {
		return nil, err
	} else if len(value.Numbers) != len(g.z) {
		return nil, fmt.Errorf("%s: dataset %s has %d values for %d redshifts; make the file again", g.path, name, len(value.Numbers), len(g.z))
	}
	for i, ln := range value.Numbers {
		density := math.Exp(ln) - g.offset
		if g.offset == 1 {
			density = math.Expm1(ln)
		}
		if value.Numbers[i] = max(density, 0); !(density <= math.MaxFloat64) {
			return nil, fmt.Errorf("%s: dataset %s is %g at z = %g; make the file again", g.path, name, ln, g.z[i])
		}
	}
	return value.Numbers, nil
}

// calibrate compares the empty prior with the volume where rounding leaves it whole.
func (g *Gridded) calibrate(empty []float64) error {
	const nearest, tolerance = 0.05, 0.003
	var ratios []float64
	for i, z := range g.z {
		if z >= nearest && z <= cosmology.MaxRedshift && empty[i] > 0 {
			ratios = append(ratios, g.cosmology.Volume(z)/empty[i])
		}
	}
	if len(ratios) == 0 || !(slices.Max(ratios) < (1+tolerance)*slices.Min(ratios)) {
		p := g.cosmology.Parameters()
		return fmt.Errorf("%s: its %s is not the comoving volume for Omega_m = %g, w0 = %g and wa = %g; fix those at the values that it was made with",
			g.path, gridEmpty, p.OmegaM, p.W0, p.Wa)
	}
	g.scale = slices.Repeat(ratios[:1], len(g.z))
	for i, z := range g.z {
		if z >= nearest && empty[i] > 0 {
			g.scale[i] = g.cosmology.Volume(min(z, cosmology.MaxRedshift)) / empty[i]
		}
	}
	return nil
}

// Path is the file's, as it was given.
func (g *Gridded) Path() string { return g.path }

// Order is that of its pixels.
func (g *Gridded) Order() int { return g.order }

// Redshifts returns the grid. The slice must not be changed.
func (g *Gridded) Redshifts() []float64 { return g.z }

// Cosmology returns the one that it holds in, with H0 = 100 km/s/Mpc.
func (g *Gridded) Cosmology() *cosmology.Cosmology { return g.cosmology }

// Densities passes to visit the prior of each cell at the grid's redshifts: that of the file's pixel
// around it, or the mean of those inside it. It is in Mpc^3 per steradian, like the volume.
func (g *Gridded) Densities(cells []healpix.Cell, visit func(i int, density []float64) error) error {
	file, err := hdf5.Open(g.path)
	if err != nil {
		return err
	}
	defer file.Close()
	shift := 2 * (healpix.MaxOrder - g.order)
	for i, cell := range cells {
		first, end := cell.Range()
		first, end = first>>shift, (end-1)>>shift+1
		mean := make([]float64, len(g.z))
		for pixel := first; pixel < end; pixel++ {
			own, err := g.read(file, strconv.FormatInt(pixel, 10))
			if err != nil {
				return err
			}
			floats.AddScaled(mean, 1/float64(end-first), own)
		}
		floats.Mul(mean, g.scale)
		if err := visit(i, mean); err != nil {
			return err
		}
	}
	return nil
}

// Average is the prior's mean over the sky, as the file has it.
func (g *Gridded) Average() ([]float64, error) {
	file, err := hdf5.Open(g.path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	mean, err := g.read(file, gridAverage)
	if err == nil {
		floats.Mul(mean, g.scale)
	}
	return mean, err
}
