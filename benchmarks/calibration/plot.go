package main

import (
	"fmt"
	"io"
	"math"
	"slices"
	"sort"
	"strings"

	"github.com/sirenflow/sirenflow/internal/atomicfile"
)

// writePlot draws, for each kernel, the share of truths below each quantile of their posteriors.
func writePlot(path string, records []record) error {
	const side, margin, steps = 300, 55, 100
	n := float64(len(records))
	curve := func(y func(x float64) float64) (points []string) {
		for i := range steps + 1 {
			x := float64(i) / steps
			points = append(points, fmt.Sprintf("%.0f,%.1f", side*x, side*(1-min(max(y(x), 0), 1))))
		}
		return points
	}
	// The band holds 95 % of calibrated curves at each point.
	edge := func(sigmas float64) []string {
		return curve(func(x float64) float64 { return x + sigmas*math.Sqrt(x*(1-x)/n) })
	}
	lower := edge(-1.96)
	slices.Reverse(lower)
	band := strings.Join(append(edge(1.96), lower...), " ")

	var svg strings.Builder
	line := func(format string, values ...any) { fmt.Fprintf(&svg, format+"\n", values...) }
	line(`<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" font-family="sans-serif" font-size="13" text-anchor="middle">`,
		len(kernels)*(side+margin+20), side+75)
	line(`<rect width="100%%" height="100%%" fill="white"/>`)
	for k, kernel := range kernels {
		line(`<g transform="translate(%d,30)">`, margin+k*(side+margin+20))
		line(`<polygon points="%s" fill="#ddd"/>`, band)
		line(`<path d="M0,%[1]dH%[1]dV0H0V%[1]dL%[1]d,0" fill="none" stroke="#555"/>`, side)
		line(`<text x="%d" y="-10">%s, %d universes</text>`, side/2, kernel, len(records))
		line(`<text x="%d" y="%d">quantile of the posterior</text>`, side/2, side+36)
		line(`<text transform="translate(-36,%d) rotate(-90)">share of truths below it</text>`, side/2)
		for _, tick := range []float64{0, 0.5, 1} {
			line(`<text x="%g" y="%d">%g</text><text x="-14" y="%g">%[3]g</text>`, side*tick, side+17, tick, side*(1-tick)+4)
		}
		for axis, p := range parameters {
			ranks, colour := slices.Sorted(slices.Values(column(records, kernel, axis))), [...]string{"#0072b2", "#d55e00"}[axis]
			points := curve(func(x float64) float64 { return float64(sort.SearchFloat64s(ranks, x)) / n })
			_, chance := kolmogorovSmirnov(ranks)
			line(`<polyline points="%s" fill="none" stroke="%s" stroke-width="1.5"/>`, strings.Join(points, " "), colour)
			line(`<text x="10" y="%d" text-anchor="start" fill="%s">%s: p = %.2g</text>`, 22+18*axis, colour, p.name, chance)
		}
		line(`</g>`)
	}
	line(`</svg>`)
	return atomicfile.Write(path, func(out io.Writer) error {
		_, err := io.WriteString(out, svg.String())
		return err
	})
}
