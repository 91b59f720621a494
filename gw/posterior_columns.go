package gw

import (
	"cmp"
	"context"
	"math"
	"slices"
	"strings"

	"github.com/sirenflow/sirenflow/formats/table"
)

const gwtc1Mass, densityName = "m1_detector_frame_Msun", "prior_density"

// The aliases of each column, in order of preference.
var (
	// Beside any name that states the detector frame, the plain names often mean the source frame.
	detectorMasses = massNames{
		numbered(detectorComponents, "1"), numbered(detectorComponents, "2"),
		[]string{"chirp_mass_det", "chirp_mass_detector", "mc_det"}, []string{"total_mass_det", "total_mass_detector"},
	}
	plainMasses = massNames{
		numbered(plainComponents, "1"), numbered(plainComponents, "2"),
		[]string{"chirp_mass", "mc", "mchirp", "chirpmass"}, []string{"total_mass", "mtotal"},
	}

	ratioNames    = []string{"mass_ratio", "q"}
	etaNames      = []string{"symmetric_mass_ratio", "eta"}
	distanceNames = []string{"luminosity_distance", "luminosity_distance_Mpc", "dL", "d_L", "distMPC", "distance", "dist"}
	raNames       = []string{"ra", "right_ascension", "rightascension"}
	decNames      = []string{"dec", "declination"}
	timeNames     = []string{"geocent_time", "tc", "time"}

	sourceMassNames = []string{"mass_1_source", "m1_source", "mass1_source", "m1src", "srcmass1", "chirp_mass_source", "mc_source", "srcmchirp"}
)

const (
	detectorComponents = "m#_detector_frame_Msun mass_#_det mass_#_detector mass#_det m#_det m#det m#d"
	plainComponents    = "mass_# m# mass#"
)

func numbered(names, n string) []string { return strings.Fields(strings.ReplaceAll(names, "#", n)) }

// massNames are aliases that can be trusted to share a frame.
type massNames struct{ mass1, mass2, chirp, total []string }

func (n massNames) all() []string { return slices.Concat(n.mass1, n.mass2, n.chirp, n.total) }

func (n massNames) forms() []massForm {
	return []massForm{
		{n.mass1, n.mass2, nil, nil},
		{n.chirp, ratioNames, plainRatio, fromChirpMass},
		{n.chirp, etaNames, symmetricRatio, fromChirpMass},
		{n.total, ratioNames, plainRatio, fromTotalMass},
		{n.total, etaNames, symmetricRatio, fromTotalMass},
		{n.mass1, ratioNames, plainRatio, func(m1, _ float64) float64 { return m1 }},
	}
}

// A massForm is a pair of columns that gives the component masses.
type massForm struct {
	first, second []string
	// ratio and mass1 are nil where the columns are the components. Otherwise they
	// give m2/m1 from the second column, and m1 from the first and that ratio.
	ratio *ratioColumn
	mass1 func(first, q float64) float64
}

type ratioColumn struct {
	high    float64
	rule    string
	toRatio func(float64) float64
}

var (
	// PyCBC's q is m1/m2.
	plainRatio     = &ratioColumn{1e9, "it must be a positive ratio of masses", func(q float64) float64 { return min(q, 1/q) }}
	symmetricRatio = &ratioColumn{0.25 + 1e-6, "it must be above 0 and at most 0.25", func(eta float64) float64 {
		difference := math.Sqrt(max(0, 1-4*eta))
		return (1 - difference) / (1 + difference)
	}}

	pycbcMassForms = []massForm{
		{[]string{"srcmass1"}, []string{"srcmass2"}, nil, nil},
		{[]string{"srcmchirp"}, ratioNames, plainRatio, fromChirpMass},
	}
)

func fromChirpMass(chirp, q float64) float64 { return chirp * math.Pow(1+q, 0.2) / math.Pow(q, 0.6) }

func fromTotalMass(total, q float64) float64 { return total / (1 + q) }

func hasMasses(t sampleTable) bool {
	return firstColumn(t, slices.Concat(detectorMasses.all(), plainMasses.all(), sourceMassNames)...) != ""
}

func hasDrawDensity(t sampleTable) bool {
	return firstColumn(t, "draw_density", "sampling_pdf", "pini", "log_p_draw_nospin") != "" ||
		slices.ContainsFunc(t.Columns(), func(c table.Info) bool { return strings.HasPrefix(c.Name, "lnpdraw") })
}

// A columnPlan says which of a file's columns give the masses and the distance.
type columnPlan struct {
	massForm
	mass1Name, mass2Name, distanceName string
}

const logDistanceName = "logdistance"

func (r *posteriorReader) planColumns() (columnPlan, error) {
	t, forms := r.tables[0], plainMasses.forms()
	missing := func(name string) error {
		return &table.MissingColumnError{Path: r.file.Path, Name: name, Columns: t.Columns()}
	}
	if hasDrawDensity(t) {
		return columnPlan{}, r.errorf("%w, but injections; give it under [injections]", ErrNotPosterior)
	}
	if !hasMasses(t) {
		return columnPlan{}, notPosterior{missing("mass_1")}
	}
	if r.inSourceFrame != nil {
		forms = slices.Concat(forms, pycbcMassForms)
	}
	stated := firstColumn(t, detectorMasses.all()...)
	if stated != "" {
		forms = detectorMasses.forms()
	}
	for _, form := range forms {
		plan := columnPlan{form, firstColumn(t, form.first...), firstColumn(t, form.second...),
			cmp.Or(firstColumn(t, distanceNames...), firstColumn(t, logDistanceName))}
		switch {
		case plan.mass1Name == "" || plan.mass2Name == "":
		case plan.distanceName == "":
			return plan, missing(distanceNames[0])
		default:
			return plan, r.checkFrame(plan)
		}
	}
	if stated != "" {
		return columnPlan{}, r.errorf("beside %s, only masses whose names state the detector frame are used, and those do not give both; "+
			"add mass_ratio, or mass_1_det and mass_2_det", stated)
	}
	if firstColumn(t, plainMasses.mass1...) != "" {
		return columnPlan{}, missing("mass_2")
	}
	if name := firstColumn(t, sourceMassNames...); name != "" {
		return columnPlan{}, r.errorf("its masses, such as %s, are in the source frame; add mass_1 and mass_2, which are those times 1 + z", name)
	}
	return columnPlan{}, missing("mass_1")
}

// notPosterior is the error for a table that has no masses under any name.
type notPosterior struct{ missing error }

func (e notPosterior) Error() string { return e.missing.Error() }

func (e notPosterior) Unwrap() []error { return []error{e.missing, ErrNotPosterior} }

// checkFrame looks out for plain names that may mean the source frame. PyCBC's mass1 does
// in the 2-OGC release, and so does mass_1 in the tables of population studies.
func (r *posteriorReader) checkFrame(plan columnPlan) error {
	const remedy = "rename mass1 and mass2 to mass_1_det and mass_2_det, after multiplying them by 1 + z if they are in the source frame"
	t := r.tables[0]
	if plan.ratio == nil && r.inSourceFrame[plan.mass1Name] != r.inSourceFrame[plan.mass2Name] {
		return r.errorf("%s and %s are in different frames; write both in the detector frame", plan.mass1Name, plan.mass2Name)
	}
	if r.inSourceFrame != nil || firstColumn(t, slices.Concat(sourceMassNames, detectorMasses.all())...) != "" {
		return nil
	}
	isPyCBCName, sign := plan.mass1Name == "mass1", firstColumn(t, "comoving_volume", "redshift", "z")
	switch {
	case isPyCBCName && r.Layout == pycbcLayout && r.masses != nil:
		return r.errorf("sampled masses in the source frame, and does not say in which frame mass1 is; %s", remedy)
	case sign == "":
	case isPyCBCName && (sign == "comoving_volume" || r.Layout == pycbcLayout):
		return r.errorf("does not say in which frame mass1 is, and beside %s it may be either; %s", sign, remedy)
	case isPyCBCName || r.Layout == tableLayout:
		r.warn("%s is taken to be in the detector frame, though there is a column %s; name the masses mass_1_det and mass_2_det, "+
			"after multiplying them by 1 + z if they are in the source frame", plan.mass1Name, sign)
	}
	return nil
}

// load reads the samples, converts them, and gives them equal weights.
func (r *posteriorReader) load(ctx context.Context, plan columnPlan) error {
	s, t := &r.Samples, r.tables[0]
	var redshifts, weights, times, likelihoods []float64
	columns := r.sampleColumns(plan)
	if r.inSourceFrame[plan.mass1Name] {
		columns = append(columns, column{"redshift", "", &redshifts, true, 0, 1e3, "it must be a redshift"})
	}
	weight, weighted := r.weightColumn(&weights)
	if weighted {
		columns = append(columns, weight)
	}
	var extras []column
	if name := firstColumn(t, timeNames...); name != "" {
		extras = append(extras, column{name: name, values: &times})
	}
	if name := firstColumn(t, likelihoodNames...); name != "" && !weighted && r.mayBeNested() {
		extras = append(extras, column{name: name, values: &likelihoods})
	}
	err := r.readAll(ctx, slices.Concat(columns, extras))
	if err != nil && extras != nil {
		// The samples can do without these, which may hold text.
		times, likelihoods = nil, nil
		err = r.readAll(ctx, columns)
	}
	if err != nil {
		return err
	}
	if looksNested(likelihoods) {
		return r.errorf("%s", nestedRefusal)
	}
	plan.convert(s, redshifts)
	r.GPS = mergerTime(times)
	if weighted {
		return r.resample(weight.name, weights)
	}
	return nil
}

// sampleColumns are those of [Samples], under the file's names and with the rules for what the file holds.
func (r *posteriorReader) sampleColumns(plan columnPlan) []column {
	columns := r.Samples.columns()
	for i, name := range map[int]string{
		mass1Column: plan.mass1Name, mass2Column: plan.mass2Name, distanceColumn: plan.distanceName, densityColumn: densityName,
		raColumn: firstColumn(r.tables[0], raNames...), decColumn: firstColumn(r.tables[0], decNames...),
	} {
		columns[i].name = cmp.Or(name, columns[i].name)
	}
	if c := &columns[mass2Column]; plan.ratio != nil {
		c.unit, c.high, c.rule = "", plan.ratio.high, plan.ratio.rule
	}
	if c := &columns[distanceColumn]; c.name == logDistanceName {
		c.unit, c.low, c.high, c.rule = "", math.Log(c.low), math.Log(c.high), "it must be the natural logarithm of a distance in Mpc"
	}
	if !r.file.Positions {
		columns = columns[:raColumn]
	}
	if r.Prior != ColumnPrior {
		columns = slices.Delete(columns, densityColumn, densityColumn+1)
	}
	return columns
}

// readAll fills the columns afresh, from every table in turn.
func (r *posteriorReader) readAll(ctx context.Context, columns []column) error {
	for _, c := range columns {
		*c.values = nil
	}
	for _, t := range r.tables {
		if err := t.read(ctx, r.options, columns); err != nil {
			return err
		}
	}
	if len(*columns[0].values) == 0 {
		return r.errorf("has a header but no rows; check that the file is whole")
	}
	return nil
}

func (plan columnPlan) convert(s *Samples, redshifts []float64) {
	for i := range s.Len() {
		if plan.ratio != nil {
			q := plan.ratio.toRatio(s.Mass2[i])
			s.Mass1[i] = plan.mass1(s.Mass1[i], q)
			s.Mass2[i] = q * s.Mass1[i]
		}
		if redshifts != nil {
			s.Mass1[i] *= 1 + redshifts[i]
			s.Mass2[i] *= 1 + redshifts[i]
		}
		if plan.distanceName == logDistanceName {
			s.Distance[i] = math.Exp(s.Distance[i])
		}
	}
}

// mergerTime is the median of the times if that is a GPS time, and not an offset from one; or else 0.
func mergerTime(times []float64) float64 {
	const year2000, year2100 = 6.3e8, 3.8e9
	if slices.Sort(times); len(times) > 0 {
		if median := times[len(times)/2]; median > year2000 && median < year2100 {
			return median
		}
	}
	return 0
}
