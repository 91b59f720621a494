package prior

import (
	"slices"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/pipeline"
)

// SamplesNear is [Prior.Samples] without the row groups that hold none of some GOOD
// cells. Their neighbours' samples come too.
func (p *Prior) SamplesNear(cells ...healpix.Cell) pipeline.Source {
	file, seeks := p.samples.(interface {
		table.Seekable
		table.Indexed
	})
	if !seeks {
		return p.Samples()
	}
	var spans []table.Span
	for _, block := range file.Blocks(catalog.Pixel) {
		if slices.ContainsFunc(cells, func(c healpix.Cell) bool { return float64(c) >= block.Low[0] && float64(c) <= block.High[0] }) {
			spans = append(spans, block.Span)
		}
	}
	return p.selectSamples(file.Within(spans...))
}
