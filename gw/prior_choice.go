package gw

import (
	"fmt"
	"path/filepath"
	"regexp"
	"strings"
)

const (
	unrecordedPrior = "the file does not say what prior its samples were drawn under"
	columnRemedy    = "save the samples as a table with a column prior_density, the density in mass_1, mass_2 and luminosity_distance"
)

// distanceEvidence is what a file and its name say of the prior in distance.
type distanceEvidence struct {
	prior distancePrior
	// basis says how the prior is known, and doubt why it may yet be another.
	basis, doubt string
	// unknown says why there is no prior, if there is none.
	unknown string
}

// A flavour is what the name of a release file says of its samples.
type flavour int

const (
	unnamed flavour = iota
	// nocosmo and cosmo are the two forms of GWTC-2.1 and 3: as sampled, and reweighted.
	nocosmo
	cosmo
	// comoving is the reweighted form of GWTC-2. In spite of the word, its prior is [SourceFramePrior].
	comoving
	// fourthRun is GWTC-4.0, 4.1 and 5.0. A later release may change its prior, so it is not among them.
	fourthRun
)

var (
	nocosmoName   = regexp.MustCompile(`(?i)(^|[^a-z])non?[_-]?cosmo([^a-z]|$)`)
	cosmoName     = regexp.MustCompile(`(?i)mixed_cosmo([^a-z]|$)|[_-]cosmo( ?\(\d+\))?(_result)?(\.|$)`)
	comovingName  = regexp.MustCompile(`(?i)^GW\d{6}(_\d{6})?_comoving([^a-z]|$)`)
	fourthRunName = regexp.MustCompile(`(?i)^IGWN-GWTC(4p0|4p1|5p0)-.*PEDataRelease`)
)

// flavourOf goes by the name of the file that a link points to, and failing that by the link's own.
func flavourOf(path string) flavour {
	target, _ := filepath.EvalSymlinks(path) // "" matches nothing
	for _, name := range []string{filepath.Base(target), filepath.Base(path)} {
		switch {
		case nocosmoName.MatchString(name):
			return nocosmo
		case cosmoName.MatchString(name):
			return cosmo
		case comovingName.MatchString(name):
			return comoving
		case fourthRunName.MatchString(name):
			return fourthRun
		}
	}
	return unnamed
}

// prior returns what a release of this name has, and the part of the name that says so.
func (f flavour) prior() (prior Prior, sign string) {
	switch f {
	case nocosmo:
		return EuclideanPrior, "_nocosmo"
	case cosmo:
		return SourceFramePrior, "_cosmo"
	case comoving:
		return SourceFramePrior, "_comoving"
	case fourthRun:
		return SourceFramePrior, "IGWN-GWTC"
	}
	return "", ""
}

// inRelease weighs what a PESummary file records against its name, and against any note of a
// reweighting. A reweighted file still records the prior that its samples were first drawn under.
func (e distanceEvidence) inRelease(path, reweighting string) distanceEvidence {
	const toSourceFrame = "uniform_in_comoving_volume"
	flavour, sourceFrame, recorded := flavourOf(path), namedPrior(SourceFramePrior), e.prior.name
	named, sign := flavour.prior()
	reweighted, noted := flavour == cosmo || flavour == comoving, reweighting != "" && reweighting != "None"
	switch {
	case (reweighted || flavour == nocosmo) && recorded != "" && recorded != EuclideanPrior && recorded != named:
		return distanceEvidence{unknown: fmt.Sprintf("its name, with %s, says that the prior is %s, but it records %s", sign, named, recorded)}
	case reweighted || flavour == nocosmo && (recorded == EuclideanPrior || e.unknown == unrecordedPrior):
		if recorded != named {
			e.prior = namedPrior(named)
		}
		e = distanceEvidence{prior: e.prior, basis: "the name ends in " + sign}
		if noted && (!reweighted || reweighting != toSourceFrame) {
			e.doubt = fmt.Sprintf("it notes a reweighting, %.60q", reweighting)
		}
	// PESummary's weights assume a Euclidean prior, whatever the file records.
	case reweighting == toSourceFrame && (recorded == EuclideanPrior || e.unknown == unrecordedPrior):
		return distanceEvidence{prior: sourceFrame, basis: "the file notes a reweighting to it"}
	case noted:
		return distanceEvidence{unknown: fmt.Sprintf("its samples were reweighted by %.60q, so the prior that it records no longer holds", reweighting)}
	case flavour == fourthRun && e.unknown == unrecordedPrior:
		return distanceEvidence{prior: sourceFrame, basis: "not recorded, but that of GWTC-4 and 5"}
	case flavour == fourthRun && recorded != "" && recorded != named:
		e.doubt = "the files of GWTC-4 and 5 have source_frame"
	case flavour == unnamed && recorded == EuclideanPrior:
		e.doubt = "a release's _cosmo file records the same, though its samples follow source_frame, and only its name tells them apart"
	}
	return e
}

// choosePrior sets Prior and PriorBasis, and returns the prior in distance unless a column gives it.
func (r *posteriorReader) choosePrior() (distancePrior, error) {
	given, found, hasColumn := r.file.Prior, r.distance, firstColumn(r.tables[0], densityName) != ""
	prior, basis := found.prior, found.basis
	// An extract of a release records no prior, but may have kept the name.
	named, _ := flavourOf(r.file.Path).prior()
	isExtract := named != "" && strings.HasPrefix(found.unknown, unrecordedPrior)
	if isExtract {
		found.unknown += fmt.Sprintf(" (a release file of this name has %s)", named)
	}
	switch {
	case given == ColumnPrior:
		r.Prior, r.PriorBasis = ColumnPrior, "given"
		return distancePrior{}, nil
	case given == "" && hasColumn:
		r.Prior, r.PriorBasis = ColumnPrior, "the file has a column "+densityName
		return distancePrior{}, nil
	case r.massesErr != nil:
		return prior, r.errorf("%w; %s", r.massesErr, columnRemedy)
	case given == "" && found.unknown != "":
		return prior, r.errorf("%s; set prior to one of %s", found.unknown, strings.Join(priorNames, ", "))
	case given == "" && found.doubt != "":
		r.warn("the prior is uncertain: it is taken to be %s, but %s; set prior to settle it", prior.name, found.doubt)
	case given == "":
	case given == prior.name:
		basis = "given"
	default:
		if found.unknown == "" && found.doubt == "" {
			r.warn("its samples have the %s prior (%s), but prior is set to %s", prior.name, basis, given)
		} else if found.unknown != "" && (!strings.HasPrefix(found.unknown, unrecordedPrior) || isExtract && given != named) {
			r.warn("prior is set to %s, though %s", given, found.unknown)
		}
		prior, basis = namedPrior(given), "given"
	}
	if hasColumn {
		r.warn("its column %s is not used, since prior is set to %s", densityName, given)
	}
	if prior.detail != "" {
		basis += ", with " + prior.detail
	}
	if r.masses != nil {
		basis += "; " + r.masses.describe()
	}
	r.Prior, r.PriorBasis = prior.name, basis
	return prior, nil
}
