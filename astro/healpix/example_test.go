package healpix_test

import (
	"fmt"
	"log"
	"math"

	"github.com/sirenflow/sirenflow/astro/healpix"
)

func ExampleCellAt() {
	const degree = math.Pi / 180
	cell := healpix.CellAt(5, 197.45*degree, -23.38*degree) // NGC 4993
	ra, dec := cell.Center()
	fmt.Printf("nside %d: NESTED %d, RING %d\n", cell.Nside(), cell.Nested(), cell.Ring())
	fmt.Printf("centre (%.2f, %.2f), %.2f square degrees\n", ra/degree, dec/degree, cell.Area()/(degree*degree))
	// Output:
	// nside 32: NESTED 6224, RING 8582
	// centre (196.88, -23.32), 3.36 square degrees
}

func ExampleMap_Find() {
	// One base cell, and a quarter of another.
	m, err := healpix.NewMap([]healpix.Cell{healpix.NewCell(0, 4), healpix.NewCell(1, 3)}, []float64{13.5, 17})
	if err != nil {
		log.Fatal(err)
	}
	for _, dec := range []float64{1.5, 0, -1.5} {
		if i := m.Find(healpix.CellAt(healpix.MaxOrder, 0.1, dec)); i >= 0 {
			fmt.Println(m.Value(i))
		} else {
			fmt.Println("not covered")
		}
	}
	// Output:
	// 17
	// 13.5
	// not covered
}
