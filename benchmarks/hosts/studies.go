package main

import "github.com/sirenflow/sirenflow/internal/simulate"

const trueH0 = 70

var hubble = []axis{{"H0", trueH0, 1, 9}}

func photometric(u *simulate.Universe)    { u.Survey = simulate.Photometric }
func colourSelected(u *simulate.Universe) { u.Survey = simulate.ColourSelected }

// asNormals reads a photometric survey by the columns z and sigma_z.
func asNormals(z string) []string {
	return []string{"catalog.path=galaxies.parquet", "catalog.kind=normal", "catalog.redshift_prior=flat", "catalog.columns.z=" + z}
}

func byProperty(hosts string, mass, sfr float64) treatment {
	return treatment{
		label: "a universe weighted by " + hosts, change: func(u *simulate.Universe) { u.Hosts = hosts },
		overrides: []string{
			`model.host_properties=["stellar_mass","sfr"]`,
			"parameters.epsilon_stellar_mass={uniform=[-0.4,1.4]}", "parameters.epsilon_sfr={uniform=[-0.4,1.4]}",
		},
		axes:  []axis{{"epsilon_stellar_mass", mass, 0.1, 3}, {"epsilon_sfr", sfr, 0.1, 3}},
		rival: []float64{sfr, mass},
	}
}

var studies = map[string][]treatment{
	"photo-z": {
		{label: "samples", change: photometric, axes: hubble},
		{label: "normals at the peak", change: photometric, overrides: asNormals("z"), axes: hubble},
		{label: "normals with the same mean and variance", change: photometric, overrides: asNormals("z_mean"), axes: hubble},
	},
	"colour": {
		{label: "both bands and the cut", change: colourSelected, axes: []axis{hubble[0], {"epsilon", 1, 0.1, 4}}},
		{
			label: "the K band's threshold alone", change: colourSelected, overrides: []string{"catalog.bands={}", "catalog.colour_cuts=[]"},
			axes: []axis{hubble[0], {"epsilon", 1, 0.1, 9}},
		},
	},
	"properties": {byProperty(simulate.ByStellarMass, 1, 0), byProperty(simulate.BySFR, 0, 1)},
	"schechter": {{
		label: "the sky's average, with all of the sky GOOD", change: func(*simulate.Universe) {},
		overrides: []string{"likelihood.selection_prior=sky_average", "map.min_probability=0", "map.min_nside=1"},
		axes:      []axis{{"schechter_m_star", -23.39, 0.15, 6}, {"epsilon", 1, 0.1, 3}},
	}},
}
