package healpix_test

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/sirenflow/sirenflow/astro/healpix"
)

// randomMap splits cells at random, leaves some out, and gives each its own number as a value.
func randomMap(t testing.TB, random *rand.Rand, splits int, kept float64) *healpix.Map {
	t.Helper()
	var cells []healpix.Cell
	for nested := range int64(12) {
		cells = append(cells, healpix.NewCell(0, nested))
	}
	for range splits {
		i := random.IntN(len(cells))
		if random.IntN(4) > 0 {
			i = len(cells) - 1 // digs down to the finest order
		}
		if children := cells[i].Children(); children[0].Valid() {
			cells = append(cells, children[1:]...)
			cells[i] = children[0]
		}
	}
	cells = slices.DeleteFunc(cells, func(healpix.Cell) bool { return random.Float64() >= kept })
	values := make([]float64, len(cells))
	for i, cell := range cells {
		values[i] = float64(cell)
	}
	m, err := healpix.NewMap(cells, values)
	if err != nil {
		t.Fatal(err)
	}
	clear(cells)
	clear(values)
	return m
}

func TestMapAgreesWithLinearSearch(t *testing.T) {
	random := rand.New(rand.NewPCG(4, 4))
	for trial := range 60 {
		m := randomMap(t, random, trial*trial/8, []float64{1, 0.7, 0.05}[trial%3])
		queries := []healpix.Cell{0, -1, healpix.NewCell(healpix.MaxOrder, 0), 1<<62 - 1}
		var previousEnd int64
		for cell, value := range m.All() {
			first, end := cell.Range()
			if first < previousEnd || !cell.Valid() || value != float64(cell) {
				t.Fatalf("cell %d is out of place, or has another's value %v", cell, value)
			}
			previousEnd = end
			queries = append(queries, cell, cell.Ancestor(random.IntN(cell.Order()+1)), randomCell(random, random.IntN(30)),
				healpix.NewCell(healpix.MaxOrder, first-1), healpix.NewCell(healpix.MaxOrder, end-1), healpix.NewCell(healpix.MaxOrder, end))
		}
		for _, query := range queries {
			around, overlapping := -1, []int(nil)
			for i := range m.Len() {
				if m.Cell(i).Contains(query) {
					around = i
				}
				if around == i || query.Contains(m.Cell(i)) {
					overlapping = append(overlapping, i)
				}
			}
			if found := m.Find(query); found != around {
				t.Fatalf("Find(%d) = %d, want %d", query, found, around)
			}
			if first, end := m.Overlap(query); end-first != len(overlapping) || end > first && first != overlapping[0] {
				t.Fatalf("Overlap(%d) = %d, %d, want %v", query, first, end, overlapping)
			}
		}
	}
}

func TestEmptyMaps(t *testing.T) {
	empty, err := healpix.NewMap(nil, nil)
	if err != nil {
		t.Fatal(err)
	}
	for _, m := range []*healpix.Map{empty, {}} {
		if first, end := m.Overlap(9); m.Len() != 0 || m.Find(9) != -1 || first != end {
			t.Error("an empty map has a cell")
		}
	}
}

func TestNewMapRefuses(t *testing.T) {
	for want, cells := range map[string][]healpix.Cell{
		"2 cells have 3 values":                  {4, 5},
		"3 is not the UNIQ number":               {4, 3, 5},
		"UNIQ 5 (order 0, NESTED 1) is given tw": {5, 4, 5},
		"UNIQ 95 (order 2) lies inside UNIQ 5 ":  {95, 4, 5},
		"UNIQ 80 (order 2) lies inside UNIQ 5 ":  {4, 80, 5},
	} {
		if _, err := healpix.NewMap(cells, make([]float64, 3)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got error %v, want %q", err, want)
		}
	}
}

func BenchmarkFind(b *testing.B) {
	random := rand.New(rand.NewPCG(5, 5))
	m := randomMap(b, random, 20_000, 1)
	var queries [1 << 16]healpix.Cell
	for i := range queries {
		queries[i] = randomCell(random, healpix.MaxOrder)
	}
	for i := uint16(0); b.Loop(); i++ {
		m.Find(queries[i])
	}
}
