package prior_test

import (
	"errors"
	"fmt"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/inference/prior"
	"github.com/sirenflow/sirenflow/internal/tasks"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/internal/workdir"
)

// buildInTasks asks for the recipe of each stage.
func buildInTasks(t *testing.T, dir string, shards int, recipeOf func(stage string) prior.Recipe) error {
	stages := []tasks.Stage{{Name: tasks.Prepare, Tasks: 1}, {Name: tasks.Read, Tasks: shards}, {Name: tasks.Region, Tasks: shards}, {Name: tasks.Merge, Tasks: 1}}
	plan := testenv.Must(tasks.Create(t.TempDir(), "key", nil, stages))(t)
	for _, stage := range stages {
		for index := range stage.Tasks {
			if err := plan.Run(t.Context(), stage.Name, index, func(task *tasks.Task) error {
				_, _, err := recipeOf(stage.Name).BuildTask(t.Context(), testenv.Options(t, 1+index%2), dir, task)
				return err
			}); err != nil {
				return err
			}
		}
	}
	return nil
}

func TestAnyNumberOfShardsGivesTheSameBytes(t *testing.T) {
	prior.UseSmallParts(t, 150, 30_000)
	// Each file has invalid rows, and galaxies at one spot whose order only the files decide.
	var files []string
	for k := range 5 {
		rows := strings.ReplaceAll(galaxies(200+300*k), "\n", fmt.Sprintf(",%d\n", k+1)) + fmt.Sprintf("10,10,0.0%d,0.001,13,7\n10,95,0.05,0.001,13,1\n", k+3)
		files = append(files, testenv.File(t, "galaxies.csv", strings.Replace(rows, fmt.Sprint("magnitude,", k+1), "magnitude,sfr", 1)))
	}
	r, whole := withEvent(t, recipe(t, galaxies(1))), filepath.Join(t.TempDir(), "prior")
	r.Catalog = testenv.Must(catalog.Open(catalog.Layout{Properties: map[string]catalog.Property{"sfr": {}}}, files...))(t)
	p, _ := build(t, r, testenv.Options(t, 1), whole)
	if c := p.Counts(); len(c.FirstInvalid) != 1 || c.Ranges["sfr"] != [2]float64{1, 7} {
		t.Fatalf("the counts %+v test too little", c)
	}
	for _, shards := range []int{1, 2, 5, 13} {
		dir := filepath.Join(t.TempDir(), "prior")
		testenv.Must(0, buildInTasks(t, dir, shards, func(string) prior.Recipe { return r }))(t)
		wantSame(t, fmt.Sprint(shards, " shards"), dir, contents(t, whole))
	}
	if reflect.TypeFor[prior.Counts]().NumField() != 7 || reflect.TypeFor[prior.Pixel]().NumField() != 6 {
		t.Error("Counts or Pixel has a new field: see that the tasks add it up, and that this test fills it")
	}
}

func TestTasksRefuseAnotherRecipe(t *testing.T) {
	r := recipe(t, galaxies(100))
	otherSeed, otherCatalog, otherMap := r, recipe(t, galaxies(101)), r
	otherSeed.Sampling.Seed, otherMap.Map = 2, catalog.UniformThresholds(13)
	for changed, other := range map[string]prior.Recipe{tasks.Read: otherCatalog, tasks.Region: otherSeed, tasks.Merge: otherMap} {
		err := buildInTasks(t, filepath.Join(t.TempDir(), "prior"), 2, func(stage string) prior.Recipe {
			if stage == changed {
				return other
			}
			return r
		})
		if !errors.Is(err, workdir.ErrLost) {
			t.Errorf("a change at stage %s gives %v", changed, err)
		}
	}
}
