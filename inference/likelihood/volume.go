package likelihood

import (
	"cmp"
	"context"
	"errors"
	"math"

	"github.com/sirenflow/sirenflow/internal/workers"
)

// SensitiveVolumes returns a volume in Gpc^3 for each trial. Times the merger rate
// at redshift 0 and the injections' observing time, it is the number of detections
// to expect. It reads only the injections, whose draw density must be normalised.
func (l *Likelihood) SensitiveVolumes(ctx context.Context, trials ...Trial) ([]float64, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	volumes, errs := make([]float64, len(trials)), make([]error, len(trials))
	workers.Each(len(l.crew), len(trials), func(worker, i int) {
		if errs[i] = context.Cause(ctx); errs[i] == nil {
			volumes[i], errs[i] = l.sensitiveVolume(trials[i], &l.crew[worker].states[0].tables, &l.crew[worker].scratch)
		}
	})
	if err := cmp.Or(errs...); err != nil {
		return nil, err
	}
	return volumes, nil
}

func (l *Likelihood) sensitiveVolume(trial Trial, t *tables, pad *scratch) (float64, error) {
	if trial.Masses == nil || trial.Rate == nil {
		return 0, errIncompleteTrial
	}
	if err := t.build(trial, l.distances, fullDetail); err != nil {
		return 0, err
	}
	for part := range tableParts {
		t.fill(part)
	}
	found := t.sum(l.injections, 0, len(l.injections.vectors), pad)
	// The weights have masses that are not normalised, and a volume in (Mpc/h)^3 per steradian.
	const cubicMpcPerGpc = 1e9
	mean := math.Exp(found.ln()-trial.Masses.LnNorm()-trial.Rate(0)) / l.generated
	volume := 4 * math.Pi * mean / math.Pow(trial.Cosmology.H0/100, 3) / cubicMpcPerGpc
	if t.broken.Load() || !(volume <= math.MaxFloat64) {
		return 0, errors.New("the mass model, or the rate relative to that at redshift 0, is not finite at these parameters")
	}
	return volume, nil
}
