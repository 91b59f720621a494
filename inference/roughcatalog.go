package inference

import (
	"context"
	"math"
	"slices"

	"github.com/sirenflow/sirenflow/gw/population"
	"github.com/sirenflow/sirenflow/inference/likelihood"
	"github.com/sirenflow/sirenflow/inference/prior"
)

// A catalogTable has what the catalogue adds to ln L, by H0 and epsilon, for one broad
// population and central values of the hosts' other parameters. It shows the rough likelihood the catalogue's peaks, which the chains would
// otherwise never meet where the masses alone disfavour them. A nil one adds nothing.
type catalogTable struct {
	lnH0, epsilon tableAxis
	values        []float64 // by H0, then epsilon
}

type tableAxis struct {
	low, high float64
	nodes     int
}

func (a tableAxis) node(i int) float64 {
	return a.low + (a.high-a.low)*float64(i)/float64(max(a.nodes-1, 1))
}

// around returns the nodes on each side of x, and the share of the upper one.
func (a tableAxis) around(x float64) (below, above int, share float64) {
	if a.nodes == 1 || !(x > a.low) {
		return 0, 0, 0
	}
	position := min((x-a.low)/(a.high-a.low), 1) * float64(a.nodes-1)
	below = min(int(position), a.nodes-2)
	return below, below + 1, position - float64(below)
}

func (t *catalogTable) at(h0, exponent float64) float64 {
	if t == nil {
		return 0
	}
	left, right, across := t.lnH0.around(math.Log(h0))
	below, above, up := t.epsilon.around(exponent)
	row := func(i int) float64 {
		own := t.values[i*t.epsilon.nodes:]
		return own[below] + up*(own[above]-own[below])
	}
	return row(left) + across*(row(right)-row(left))
}

// span covers nearly all of a parameter's prior, or its fixed value.
func (m *model) span(name string, nodes int) tableAxis {
	const tail = 0.001
	p := m.parameters[name]
	if p.prior == nil {
		return tableAxis{p.value, p.value, 1}
	}
	return tableAxis{p.prior.Quantile(tail), p.prior.Quantile(1 - tail), nodes}
}

// newCatalogTable returns nil without a catalogue, and where other free parameters would move its peaks.
func (l *Likelihood) newCatalogTable(ctx context.Context) (*catalogTable, error) {
	// The floor is for an H0 at which a complete catalogue leaves an event no host.
	const h0Nodes, epsilonNodes, lowestH0, floor = 256, 9, 5, -10
	footprints := l.Footprints()
	moves := func(name string) bool { _, is := defaults()[name]; return is && name != epsilon }
	if slices.ContainsFunc(l.model.free(), moves) || !slices.ContainsFunc(footprints, func(f likelihood.Footprint) bool { return f.Pixels > 0 }) {
		return nil, nil
	}
	t := &catalogTable{lnH0: l.model.span(hubble, h0Nodes), epsilon: l.model.span(epsilon, epsilonNodes)}
	t.lnH0.low, t.lnH0.high = math.Log(max(t.lnH0.low, lowestH0)), math.Log(max(t.lnH0.high, lowestH0+1e-6))
	t.values = make([]float64, t.lnH0.nodes*t.epsilon.nodes)

	anyMass := &population.Factor{Min: 0.01, Max: 1e4, Ln: func(m float64) float64 { return -1.5 * math.Log(m) }}
	trial := likelihood.Trial{Masses: &population.Masses{Primary: anyMass, Secondary: anyMass}, Rate: func(l float64) float64 { return 2 * l }}
	trials, values := make([]likelihood.Trial, t.lnH0.nodes), l.model.central()
	for k := range t.epsilon.nodes {
		values[epsilon] = min(max(t.epsilon.node(k), -prior.MaxEpsilon), prior.MaxEpsilon)
		hosts, invalid := l.hostsFor(values)
		if invalid != nil {
			return nil, nil //nolint:nilerr // the table only guides
		} else if trial.Hosts = append(trial.Hosts, hosts...); hosts == nil {
			trial.Epsilons = append(trial.Epsilons, values[epsilon])
		}
	}
	for i := range trials {
		values[hubble] = math.Exp(t.lnH0.node(i))
		trial.Cosmology = cosmologyOf(values)
		trials[i] = trial
	}
	for _, g := range l.groups {
		results, err := g.inner.Evaluate(ctx, trials...)
		if err != nil {
			return nil, err
		}
		for i, r := range results {
			for k, event := range g.events {
				if gain := r.Events[k] - r.Spectral[k]; footprints[event].Pixels > 0 && gain < math.Inf(1) {
					t.values[i] += max(gain, floor)
				}
			}
		}
	}
	return t, nil
}
