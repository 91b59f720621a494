package simulate

import (
	"cmp"
	"context"
	"io"
	"math"

	"github.com/sirenflow/sirenflow/internal/atomicfile"
	"github.com/sirenflow/sirenflow/internal/workers"
	"github.com/sirenflow/sirenflow/pipeline"
)

// What is known of the real GLADE+ file.
const (
	gladeKsRows = 1_155_738
	// Of the rows with Ks, these shares are quasars, and galaxies with no redshift.
	ksQuasars, ksWithoutZ = 18_106.0 / gladeKsRows, 133_158.0 / gladeKsRows
	// Of the others, these are quasars, and galaxies that only HyperLEDA lists. The rest are from WISExSCOS.
	otherQuasars, otherLEDA = 0.033, 0.11
	gladeRowBytes           = 266
)

const (
	gladeH0 = 67.66
	// Peculiar velocities are corrected below this redshift.
	correctedRedshift = 0.05
	// solarRedshift is the Sun's speed through the microwave background.
	solarRedshift = 0.00123
)

// ksRows is how many rows are expected to have Ks. A small file has a larger share than the real one.
func (c *Catalog) ksRows() float64 { return min(float64(c.sky.rows)/4, gladeKsRows) }

// KsLimit is the faintest magnitude that [Catalog.WriteGLADE] gives in the Ks column.
func (c *Catalog) KsLimit() float64 { return c.sky.limitFor(c.ksRows()) }

// GLADEBytes is about the size of what [Catalog.WriteGLADE] writes.
func (c *Catalog) GLADEBytes() int64 { return c.sky.rows * gladeRowBytes }

// WriteGLADE stores the catalogue as the 40 columns of GLADE+.txt. As in that
// file, only the brightest rows have Ks, most redshifts are photometric, and some
// rows are quasars or have no redshift. The other bands are Ks plus a random
// colour, and do not follow their own luminosity functions.
func (c *Catalog) WriteGLADE(ctx context.Context, path string, options pipeline.Options) error {
	const roundBlocks = 128
	ksLimit, total := c.KsLimit(), c.sky.rows
	return atomicfile.Write(path, func(out io.Writer) (err error) {
		var made, making [roundBlocks][]byte
		// Each round writes what the one before has made.
		for start := int64(0); start < total+blockRows*roundBlocks && err == nil; start += blockRows * roundBlocks {
			workers.Each(workers.Count(options.Workers), 1+roundBlocks, func(_, task int) {
				if task == 0 {
					for i := 0; i < roundBlocks && err == nil; i++ {
						_, err = out.Write(made[i])
					}
					return
				}
				w := gladeWriter{line{making[task-1][:0]}, c.sky, newRowRandom(), ksLimit}
				if before := start + int64(task-1)*blockRows; before < total {
					var block [blockRows]skyRow
					rows := block[:min(blockRows, total-before)]
					c.sky.fill(rows, before+1)
					for i, g := range rows {
						w.add(before+1+int64(i), g)
					}
				}
				making[task-1] = w.text
			})
			made, making = making, made
			if err = cmp.Or(err, context.Cause(ctx)); options.Progress != nil {
				options.Progress(c.Path(), min(start, total), total)
			}
		}
		return err
	})
}

type gladeWriter struct {
	line
	sky     *clusteredSky
	random  *rowRandom
	ksLimit float64
}

// A gladeObject says which of the catalogues that make up GLADE+ list a row.
type gladeObject struct {
	skyRow
	leda, twoMASS, wise bool
	quasar, hasZ        bool
}

func (w *gladeWriter) add(position int64, g skyRow) {
	w.random.start(streamOf(w.sky.seed, forGLADE), uint64(position))
	o := gladeObject{skyRow: g, hasZ: true}
	kind := w.random.uniform()
	if o.twoMASS = o.magnitude <= w.ksLimit; o.twoMASS {
		o.quasar, o.hasZ = kind < ksQuasars, kind < 1-ksWithoutZ
		o.leda, o.wise = w.chance(0.5), w.chance(0.8)
	} else {
		o.quasar, o.wise = kind < otherQuasars, kind > otherQuasars+otherLEDA
		o.leda = !o.quasar && !o.wise
	}
	if o.quasar {
		o.z = w.between(0.3, 3.5)
	}
	w.names(position, o)
	w.fixed(o.ra, 6)
	w.fixed(o.dec, 6)
	distance := w.sky.Cosmology().LuminosityDistance(o.z) * 100 / gladeH0
	modulus := 5/math.Ln10*math.Log(distance) + 25
	w.magnitudes(o, modulus)
	w.redshifts(o, distance)
	w.stars(o, modulus)
	w.end()
}

func (w *gladeWriter) chance(p float64) bool { return w.random.uniform() < p }

func (w *gladeWriter) between(low, high float64) float64 { return low + (high-low)*w.random.uniform() }

// names adds columns 1 to 8.
func (w *gladeWriter) names(position int64, o gladeObject) {
	w.numbered("", position, 1)
	if pgc := 1 + w.random.Int64N(3_000_000); !o.leda {
		w.nulls(3)
	} else if w.numbered("", pgc, 1); o.z < 0.025 {
		w.numbered("PGC", pgc, 6)
		w.numbered("PGC", pgc, 6)
	} else {
		w.nulls(1)
		w.numbered("PGC", pgc, 6)
	}
	w.designation(o.twoMASS, "", "", o.ra, o.dec)
	w.designation(o.wise, "J", ".", o.ra, o.dec)
	if w.designation(o.quasar, "", ".", o.ra, o.dec); o.quasar {
		w.word("Q")
	} else {
		w.word("G")
	}
}

// magnitudes adds columns 11 to 27.
func (w *gladeWriter) magnitudes(o gladeObject, modulus float64) {
	blue := o.magnitude + w.between(3, 4.6)
	switch {
	case o.leda:
		w.fixed(blue, 2)
		w.word("null 0")
	case o.wise:
		w.fixed(blue, 6)
		w.fixed(w.between(0.06, 0.12), 5)
		w.word("1")
	default:
		w.nulls(3)
	}
	if (o.leda || o.wise) && o.hasZ {
		w.fixed(blue-modulus, 4)
	} else {
		w.nulls(1)
	}

	if o.twoMASS {
		w.measured(o.magnitude + w.between(0.85, 1.2))
		w.measured(o.magnitude + w.between(0.2, 0.45))
		w.measured(o.magnitude)
	} else {
		w.nulls(6)
	}

	switch w1 := o.magnitude + w.between(-0.3, 0.1); {
	case o.wise:
		w.measured(w1)
		w.measured(w1 + w.between(-0.3, 0.1))
		w.word("0")
		w.measured(blue - w.between(0.3, 0.4))
	case o.twoMASS:
		w.fixed(w1, 3)
		w.word("null null null 1 null null")
	default:
		w.nulls(7)
	}
}

// measured adds a magnitude and its error.
func (w *gladeWriter) measured(magnitude float64) {
	w.fixed(magnitude, 3)
	w.fixed(w.between(0.015, 0.15), 3)
}

// redshifts adds columns 28 to 35.
func (w *gladeWriter) redshifts(o gladeObject, distance float64) {
	if !o.hasZ {
		w.nulls(7)
		w.word("0")
		return
	}
	sigma, flag := 0.033*(1+o.z), "1"
	if o.quasar || o.leda && w.chance(0.7) {
		sigma, flag = w.between(2e-5, 3e-4), "3"
	} else if o.twoMASS || o.leda {
		sigma = 0.015
	}
	z := o.measuredZ(sigma)
	w.fixed(z+w.between(-solarRedshift, solarRedshift), 6)
	w.precise(z, 16)
	switch {
	case !o.leda && !o.twoMASS:
		w.nulls(2)
	case z > correctedRedshift:
		w.word("0 null")
	case w.chance(0.2):
		w.word("1 null")
	default:
		w.word("1")
		w.precise(w.between(2e-4, 1.2e-3), 16)
	}
	if w.chance(1e-4) {
		w.nulls(1)
	} else {
		w.precise(sigma, 7)
	}
	w.fixed(distance*z/o.z, 6)
	w.fixed(distance*sigma/o.z, 6)
	w.word(flag)
}

// stars adds columns 36 to 40.
func (w *gladeWriter) stars(o gladeObject, modulus float64) {
	if o.quasar || !o.hasZ || !o.wise && !o.twoMASS {
		w.nulls(5)
		return
	}
	// In units of 1e10 Suns, for a Sun of absolute magnitude 3.27 and 0.6 solar masses to its light.
	lnMass := 0.4*math.Ln10*(3.27+modulus-o.magnitude) + math.Log(0.6e-10)
	mass := max(math.Exp(lnMass), 0.04)
	w.fixed(mass, 2)
	w.fixed(0.3*mass, 2)
	w.numbered("", int64(w.random.Uint64()&1), 1)
	w.fixed(4.3+1.15*lnMass/math.Ln10, 1)
	w.word("0.8")
}
