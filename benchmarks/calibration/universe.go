package main

import (
	"context"
	"encoding/json"
	"os"
	"path/filepath"

	"github.com/sirenflow/sirenflow/inference"
	"github.com/sirenflow/sirenflow/internal/simulate"
	"github.com/sirenflow/sirenflow/pipeline"
)

// analyse writes a universe, and evaluates its analysis file with each kernel at
// points of H0 and epsilon. The record keeps what summarise makes of them.
func analyse(ctx context.Context, dir string, u simulate.Universe, overrides []string, points [][]float64,
	summarise func([]inference.Evaluation) ([]float64, error),
) (record, error) {
	r := record{Truth: [2]float64{u.H0, u.Epsilon}, Kernels: map[string][]float64{}}
	err := u.Write(ctx, dir, pipeline.Options{})
	if err != nil {
		return r, err
	}
	if r.Listed, err = listedHosts(filepath.Join(dir, "truth.json")); err != nil {
		return r, err
	}
	for _, kernel := range kernels {
		analysis, err := inference.Load(filepath.Join(dir, "analysis.toml"), append([]string{"likelihood.kernel=" + kernel, "report.figures=false"}, overrides...)...)
		if err != nil {
			return r, err
		}
		l, err := analysis.Likelihood(ctx, inference.Options{Out: filepath.Join(dir, "out")})
		if err != nil {
			return r, err
		}
		evaluations, err := l.Evaluate(ctx, []string{"H0", "epsilon"}, points)
		if err != nil {
			return r, err
		}
		if r.Kernels[kernel], err = summarise(evaluations); err != nil {
			return r, err
		}
	}
	return r, nil
}

func listedHosts(path string) (listed int, err error) {
	content, err := os.ReadFile(path)
	if err != nil {
		return 0, err
	}
	var truth struct {
		Events []struct {
			Listed bool `json:"host_in_catalog"`
		} `json:"events"`
	}
	err = json.Unmarshal(content, &truth)
	for _, e := range truth.Events {
		if e.Listed {
			listed++
		}
	}
	return listed, err
}
