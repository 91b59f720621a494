package simulate

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"
)

func allListings(s *galaxySurvey) (listings []listing) {
	for chunk := range s.chunks() {
		listings = append(listings, s.chunk(chunk)...)
	}
	return listings
}

// skyShares returns the share of the sky at each flux limit.
func skyShares(depth depthMap) map[float64]float64 {
	shares := map[float64]float64{}
	for _, limit := range depth {
		if !math.IsNaN(limit) {
			shares[limit] += 1 / float64(len(depth))
		}
	}
	return shares
}

func TestCountsFollowTheLuminosityFunction(t *testing.T) {
	const rows, shells, shell = 200_000, 4, trustedRedshift / 4
	s, err := newGalaxySurvey(Universe{Seed: 1, Galaxies: rows, Hosts: ByLuminosity})
	check(t, err)
	listings := allListings(s)
	near(t, "the number of rows", float64(len(listings)), rows, math.Sqrt(rows))

	type bin struct {
		limit float64
		shell int
	}
	counts := map[bin]float64{}
	for _, g := range listings {
		limit := s.depth.at(g.direction)
		if !(g.apparent <= limit) {
			t.Fatalf("a galaxy of magnitude %g is listed where the limit is %g", g.apparent, limit)
		}
		counts[bin{limit, int(g.z / shell)}]++
	}
	shares, seen := skyShares(s.depth), 0.0
	for limit, share := range shares {
		seen += share
		for i := range shells {
			want := 4 * math.Pi * share * s.phiStar * integral(func(z float64) float64 {
				return volume(z) * brighter(lnLuminosity(limit, z), 0)
			}, float64(i)*shell, float64(i+1)*shell)
			near(t, "the count at one depth and redshift", counts[bin{limit, i}], want, math.Sqrt(want))
		}
	}
	near(t, "the unmasked share of the sky", seen, 1-math.Sin(maskedLatitude), 0.001)
	if len(shares) < 10 {
		t.Errorf("the flux limit takes only %d values", len(shares))
	}
}

func TestLuminositiesAndRedshiftErrors(t *testing.T) {
	s, err := newGalaxySurvey(Universe{Seed: 2, Galaxies: 20_000, Hosts: ByLuminosity})
	check(t, err)
	var luminosities, redshifts []float64
	for _, g := range allListings(s) {
		luminosities = append(luminosities, brighter(lnLuminosity(g.apparent, g.z), 0)/brighter(lnLuminosity(s.depth.at(g.direction), g.z), 0))
		if g.measuredZ < trustedRedshift {
			redshifts = append(redshifts, distuv.Normal{Mu: g.measuredZ, Sigma: redshiftError}.CDF(g.z))
		}
	}
	wantUniform(t, "the rank of a luminosity above the flux limit", luminosities)
	wantUniform(t, "the rank of the true redshift in the catalogue's normal", redshifts)
}
