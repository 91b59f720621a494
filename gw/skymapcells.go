package gw

import "github.com/sirenflow/sirenflow/astro/healpix"

// Cells returns the probability in each cell, from which [NewSkyMap] makes the map again.
func (m *SkyMap) Cells() *healpix.Map { return m.cells }
