package reweight

import (
	"context"
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/inference/internal/sightline"
	"github.com/sirenflow/sirenflow/internal/kde"
)

// Overhang is how far outside the survey's redshifts a node may lie that a sample is folded onto.
const Overhang = 3.0 / 16

// A window is the samples that no trial cuts, condensed for some exponents.
type window struct {
	middles  []float64
	pyramids *sightline.Condensed
	// sky has the terms of all GOOD pixels at each node of the sky's grid.
	sky []float64
}

// condense makes a window in a pass over the samples.
func (l *Lines) condense(ctx context.Context, index int) (*window, error) {
	terms, grid := l.basis.terms(), l.SkyGrid()
	w := &window{middles: l.basis.middles(index), pyramids: l.Store.Lines(terms, len(l.Lines))}
	if l.Sky {
		w.sky = make([]float64, grid.Nodes*terms)
	}
	var folder sightline.Folder
	begun, values := 0, make([]float64, terms) // lines
	reach := func(line int) error {
		for ; begun <= line; begun++ {
			if begun > 0 {
				if err := w.pyramids.Put(begun-1, folder.Pyramid()); err != nil {
					return err
				}
			}
			if begun < len(l.Lines) {
				folder.Reset(terms, l.Lines[begun].Resolution)
			}
		}
		return nil
	}
	err := l.scan(ctx, func(line int, in samples) error {
		isLine := line < len(l.Lines)
		if isLine {
			if err := reach(line); err != nil {
				return err
			}
		}
		for row, z := range in[0] {
			if l.nearLimits(z, in[1][row], in[len(in)-2][row]) {
				continue
			}
			if l.basis.evaluate(values, w.middles, in, row, in[len(in)-1][row]); isLine {
				folder.Add(z, values)
			}
			if !l.Sky {
				continue
			}
			if node, share, inside := grid.Locate(z); inside {
				floats.AddScaled(w.sky[node*terms:][:terms], 1-share, values)
				floats.AddScaled(w.sky[(node+1)*terms:][:terms], share, values)
			}
		}
		return nil
	})
	if err == nil {
		err = reach(len(l.Lines))
	}
	return w, err
}

// Terms turn the condensed galaxies into those of one weighting.
type Terms struct {
	lines     *Lines
	weighting *Weighting
	law       catalog.PowerLaw
	// steady is set if one set of coefficients serves every redshift, but for a factor.
	steady *mixture
	// uniform is set if that factor is 1.
	uniform bool
	windows map[int]*window
}

// A mixture is the coefficients of a window's terms.
type mixture struct {
	window       *window
	coefficients []float64
}

// Terms condenses any window that a weighting needs. It returns nil if that cannot be done.
func (l *Lines) Terms(ctx context.Context, w *Weighting) (*Terms, error) {
	law, is := w.Model.(catalog.PowerLaw)
	if !is || l.WhyNot != "" || !slices.Equal(law.Properties(), l.Properties) {
		return nil, nil
	}
	t, steps := &Terms{lines: l, weighting: w, law: law, windows: map[int]*window{}}, 0
	if law.Evolves() {
		steps = 256
	}
	for step := range steps + 1 {
		z := (l.minZ - Overhang) + (l.maxZ-l.minZ+2*Overhang)*float64(step)/256
		index, found := l.basis.windowOf(law.Exponents(z))
		if !found {
			return nil, nil
		} else if l.windows[index] == nil {
			condensed, err := l.condense(ctx, index)
			if err != nil {
				return nil, err
			}
			l.windows[index] = condensed
		}
		t.windows[index] = l.windows[index]
	}
	if !law.Evolves() {
		t.steady, t.uniform = new(t.mixtureAt(l.minZ)), len(w.lnAll) == 1 && w.Light.shifts == nil
		if t.uniform {
			floats.Scale(t.factorAt(l.minZ), t.steady.coefficients)
		}
	}
	return t, nil
}

// factorAt is the weight of a galaxy at the centre of every axis.
func (t *Terms) factorAt(z float64) float64 {
	b := t.lines.basis
	centre := catalog.Galaxies{Z: []float64{z}, Magnitude: []float64{-b[0].centre / lnPerMagnitude}}
	for _, a := range b[1:] {
		centre.Properties = append(centre.Properties, []float64{math.Exp(a.centre)})
	}
	var weight [1]float64
	t.weighting.uncut(weight[:], centre)
	return weight[0]
}

// mixtureAt leaves out the factor. Exponents that stray from every window between two of the redshifts that were tried take the nearest.
func (t *Terms) mixtureAt(z float64) mixture {
	if t.steady != nil {
		return *t.steady
	}
	exponents := t.law.Exponents(z)
	index, found := t.lines.basis.windowOf(exponents)
	w := t.windows[index]
	if !found || w == nil {
		for _, other := range slices.Sorted(maps.Keys(t.windows)) {
			if own := t.windows[other]; w == nil || floats.Distance(own.middles, exponents, 2) < floats.Distance(w.middles, exponents, 2) {
				w = own
			}
		}
	}
	return mixture{w, t.lines.basis.coefficients(exponents, w.middles)}
}

// SkyGalaxies returns what [Weighting.Sky] takes.
func (t *Terms) SkyGalaxies() []float64 {
	grid, terms := t.lines.SkyGrid(), t.lines.basis.terms()
	galaxies := make([]float64, grid.Nodes)
	for node := range galaxies {
		z := min(max(grid.Z(node), t.lines.minZ-Overhang), t.lines.maxZ+Overhang)
		m := t.mixtureAt(z)
		if galaxies[node] = floats.Dot(m.coefficients, m.window.sky[node*terms:][:terms]); !t.uniform && galaxies[node] != 0 {
			galaxies[node] *= t.factorAt(z)
		}
	}
	for line := range t.lines.edges {
		for i, weight := range t.lines.weighEdges(t.weighting, line) {
			grid.Spread(galaxies, t.lines.edges[line][0][i], weight)
		}
	}
	return galaxies
}

// A Product integrates KDEs against condensed galaxies. It keeps what it has worked
// out at each node while the terms stay the same, and is for one goroutine.
type Product struct {
	terms  []*Terms
	nodes  [][][]node // by terms, then level, then from kde.FirstNode
	sums   []float64
	scaled kde.Table
}

type node struct {
	mixture
	factor float64
}

// Use readies it for some terms, of which any may be nil.
func (p *Product) Use(terms []*Terms) {
	if !slices.Equal(terms, p.terms) {
		p.terms, p.nodes = slices.Clone(terms), make([][][]node, len(terms))
	}
}

// nodesOf returns those of a table, which it works out as they are first needed.
func (p *Product) nodesOf(k int, table *kde.Table) []node {
	for len(p.nodes[k]) <= table.Level {
		p.nodes[k] = append(p.nodes[k], nil)
	}
	t, level, first := p.terms[k], &p.nodes[k][table.Level], table.First-kde.FirstNode
	if short := first + len(table.Values) - len(*level); short > 0 {
		*level = append(*level, make([]node, short)...)
	}
	nodes := (*level)[first:][:len(table.Values)]
	for i := range nodes {
		if nodes[i].window == nil {
			// No sample is folded onto a node further out.
			z := min(max(float64(table.First+i)*kde.Step(table.Level), t.lines.minZ-Overhang), t.lines.maxZ+Overhang)
			nodes[i] = node{t.mixtureAt(z), t.factorAt(z)}
		}
	}
	return nodes
}

// Add adds to each sum the integral of a table against a line's galaxies per steradian.
func (p *Product) Add(sums []float64, line int, table *kde.Table) {
	var summed *window // whose plain product p.sums holds
	for k, t := range p.terms {
		if t == nil {
			continue
		}
		var sum float64
		if t.uniform {
			if summed != t.steady.window {
				summed = t.steady.window
				p.product(summed, line, table)
			}
			sum = floats.Dot(t.steady.coefficients, p.sums)
		} else {
			summed, sum = nil, p.varying(k, line, table)
		}
		sums[k] += sum/t.lines.Lines[line].Cell.Area() + t.lines.addEdges(t.weighting, line, table)
	}
}

func (p *Product) product(w *window, line int, table *kde.Table) {
	terms := w.pyramids.Terms()
	p.sums = slices.Grow(p.sums[:0], terms)[:terms]
	clear(p.sums)
	w.pyramids.AddProduct(line, p.sums, table)
}

func (p *Product) varying(k, line int, table *kde.Table) (sum float64) {
	nodes := p.nodesOf(k, table)
	p.scaled.Level, p.scaled.First, p.scaled.Values = table.Level, table.First, p.scaled.Values[:0]
	for i, value := range table.Values {
		p.scaled.Values = append(p.scaled.Values, value*nodes[i].factor)
	}
	if steady := p.terms[k].steady; steady != nil {
		p.product(steady.window, line, &p.scaled)
		return floats.Dot(steady.coefficients, p.sums)
	}
	var to int
	for from := 0; from < len(nodes); from = to {
		w := nodes[from].window
		for to = from; to < len(nodes) && nodes[to].window == w; {
			to++
		}
		terms := w.pyramids.Terms()
		w.pyramids.Rows(line, table.Level, table.First+from, to-from, func(rows []float32) {
			for i := range len(rows) / terms {
				own := 0.0
				for n, coefficient := range nodes[from+i].coefficients {
					own += coefficient * float64(rows[i*terms+n])
				}
				sum += own * p.scaled.Values[from+i]
			}
		})
	}
	return sum
}
