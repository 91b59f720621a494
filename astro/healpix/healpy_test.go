package healpix_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"os"
	"strings"
	"testing"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/internal/testenv"
)

// An answer is what healpy says of a direction, and of the cell that holds it.
type answer struct {
	Order               int64
	RA, Dec             float64
	Nested, Ring        int64
	CenterRA, CenterDec float64
}

func (a answer) check(t *testing.T) {
	order := int(a.Order)
	cell := healpix.CellAt(order, a.RA, a.Dec)
	ra, dec := cell.Center()
	if cell.Order() != order || cell.Nested() != a.Nested || cell.Ring() != a.Ring || healpix.FromRing(order, a.Ring) != cell ||
		!(math.Abs(ra-a.CenterRA) < 1e-14 && math.Abs(dec-a.CenterDec) < 1e-14) {
		t.Fatalf("got NESTED %d, RING %d, centre (%v, %v); healpy has %+v", cell.Nested(), cell.Ring(), ra, dec, a)
	}
}

func TestStoredHealpyAnswers(t *testing.T) {
	text, err := os.ReadFile("testdata/healpy.txt")
	if err != nil {
		t.Fatal(err)
	}
	lines := strings.Split(strings.TrimSpace(string(text)), "\n")[1:]
	if len(lines) != 3*(healpix.MaxOrder+1) {
		t.Fatalf("%d answers", len(lines))
	}
	for _, line := range lines {
		var a answer
		if _, err := fmt.Sscan(line, &a.Order, &a.RA, &a.Dec, &a.Nested, &a.Ring, &a.CenterRA, &a.CenterDec); err != nil {
			t.Fatal(err)
		}
		a.check(t)
	}
}

const healpyScript = `
import sys
import healpy as hp
import numpy as np

rng, pi, edge = np.random.default_rng(2), np.pi, np.arcsin(2 / 3)
steps = 10.0 ** -np.arange(1, 16)
north = np.r_[0, pi / 2, pi / 2 - steps, edge, edge + steps, edge - steps, np.arcsin(0.99), 0.3, 1.2]
hard_ra = np.r_[np.arange(9) * pi / 4, np.nextafter(2 * pi, 0), 2 * pi - 1e-9, 1e-300, -1e-300, -1e-9, -1, -2 * pi, 7, 100, 0.3, 4.1]
grid_ra, grid_dec = (a.ravel() for a in np.meshgrid(hard_ra, np.r_[north, -north]))

for order in range(30):
    nside, n = 2**order, 4000
    near_pole = rng.choice([-1, 1], n) * (pi / 2 - 10 ** rng.uniform(-10, -1, n))
    # The first and last cells of rings, where an inexact square root would show.
    rings = np.r_[1, nside, rng.integers(1, nside + 1, 100)]
    ends = np.r_[2 * rings * (rings - 1), 2 * rings * (rings + 1) - 1]
    end_theta, end_ra = hp.pix2ang(nside, np.r_[ends, 12 * nside**2 - 1 - ends])
    ra = np.r_[grid_ra, rng.uniform(0, 2 * pi, 2 * n), end_ra]
    dec = np.r_[grid_dec, np.arcsin(rng.uniform(-1, 1, n)), near_pole, pi / 2 - end_theta]

    nested = hp.ang2pix(nside, pi / 2 - dec, ra, nest=True)
    ring = hp.ang2pix(nside, pi / 2 - dec, ra)
    assert (hp.nest2ring(nside, nested) == ring).all() and (hp.ring2nest(nside, ring) == nested).all()
    theta, phi = hp.pix2ang(nside, nested, nest=True)
    columns = [np.full(len(ra), order), ra, dec, nested, ring, phi, pi / 2 - theta]
    sys.stdout.buffer.write(np.rec.fromarrays(columns, formats="<i8,<f8,<f8,<i8,<i8,<f8,<f8").tobytes())
`

func TestAgreesWithHealpyAtEveryOrder(t *testing.T) {
	output := testenv.Python(t, "healpy,numpy", healpyScript)
	answers := make([]answer, len(output)/binary.Size(answer{}))
	if err := binary.Read(bytes.NewReader(output), binary.LittleEndian, answers); err != nil || len(answers) < 300_000 {
		t.Fatalf("%d answers, error %v", len(answers), err)
	}
	for _, a := range answers {
		a.check(t)
	}
}
