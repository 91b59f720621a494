package inference

// This file has what a sampler from outside needs to find the posterior that Run does.

// Free lists the parameters that the analysis file frees, and their priors.
func (a *Analysis) Free() (names []string, priors []PriorForm) {
	names = a.model.free()
	for _, name := range names {
		priors = append(priors, a.model.parameters[name].form)
	}
	return names, priors
}

// Inputs lists the analysis file and every file that it names.
func (a *Analysis) Inputs() []string {
	files := append([]string{a.path}, a.inputs()...)
	if a.catalog != nil {
		files = append(files, a.catalog.files...)
	}
	return files
}

// Allowed reports which points, given as for [Likelihood.Evaluate], meet the
// constraints between parameters. [Analysis.Run] gives the others no weight. It touches no data.
func (l *Likelihood) Allowed(columns []string, points [][]float64) ([]bool, error) {
	names, err := l.model.bind(columns)
	if err != nil {
		return nil, err
	}
	allowed := make([]bool, len(points))
	for i, point := range points {
		values, err := l.values(names, point)
		if err != nil {
			return nil, err
		}
		allowed[i] = l.model.allows(values)
	}
	return allowed, nil
}

// Guarded is LnLikelihood, or -Inf where a guard cuts the point.
func (e Evaluation) Guarded() float64 { return newScore(e).accepted() }
