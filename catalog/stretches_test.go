package catalog_test

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"testing"

	"github.com/sirenflow/sirenflow/astro/healpix"
	"github.com/sirenflow/sirenflow/catalog"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/pipeline"
)

// A leg is what one stretch gave.
type leg struct {
	z             []float64
	read, dropped int64
	mark          catalog.Mark
}

func (l leg) equal(other leg) bool {
	return slices.Equal(l.z, other.z) && l.read == other.read && l.dropped == other.dropped && l.mark == other.mark
}

func legsOf(t *testing.T, c *catalog.Catalog, options pipeline.Options, after catalog.Mark, rows int64) (legs []leg) {
	t.Helper()
	check(t, c.Stretches(t.Context(), options, after, rows, func(galaxies pipeline.Source, options pipeline.Options) error {
		var l leg
		report, err := pipeline.Run(t.Context(), options, galaxies, pipeline.Collect(pipeline.Into(catalog.Z, &l.z)))
		if err != nil {
			return err
		}
		l.read = report.Stages[0].Rows
		for _, rows := range report.Dropped() {
			l.dropped += rows
		}
		legs = append(legs, l)
		return nil
	}, func(mark catalog.Mark) error {
		legs[len(legs)-1].mark = mark
		return nil
	}))
	return legs
}

func TestStretchesSpanFilesAndResumeFromAnyMark(t *testing.T) {
	dir, galaxies := t.TempDir(), sortedByCell(scattered(1000, 1))
	for i := 0; i < len(galaxies); i += 9 {
		galaxies[i].SigmaZ = -1
	}
	for i, part := range slices.Collect(slices.Chunk(galaxies, 40)) {
		if path := filepath.Join(dir, fmt.Sprintf("%02d", i)); i%5 == 0 {
			putText(t, path, part)
		} else {
			putParquet(t, path, part, 15)
		}
	}
	whole := testenv.Must(catalog.Open(catalog.Layout{Where: []string{"magnitude < 13"}}, dir))(t)
	kept := slices.DeleteFunc(galaxies, func(g galaxy) bool { return g.SigmaZ < 0 || g.Magnitude >= 13 })
	wantGalaxies(t, whole, kept)
	for _, c := range []*catalog.Catalog{whole, whole.Within([]healpix.Cell{healpix.NewCell(0, 2), healpix.NewCell(1, 40)})} {
		options := testenv.Options(t, 3)
		var done, total int64
		options.Progress = func(_ string, now, all int64) {
			if now < done || now > all {
				t.Errorf("the progress goes from %d to %d of %d", done, now, all)
			}
			done, total = now, all
		}
		legs := legsOf(t, c, options, catalog.Mark{}, 100)
		var z []float64
		for i, l := range legs {
			if z = append(z, l.z...); l.read != 100 && i < len(legs)-1 || l.read != int64(len(l.z))+l.dropped {
				t.Errorf("stretch %d read %d rows, kept %d and dropped %d", i, l.read, len(l.z), l.dropped)
			}
			other := testenv.Options(t, 1+i%2)
			other.BatchRows = 7
			if rest := legsOf(t, c, other, l.mark, 100); !slices.EqualFunc(rest, legs[i+1:], leg.equal) {
				t.Errorf("the pass from %+v differs", l.mark)
			}
		}
		if !slices.Equal(z, redshiftsOf(testenv.Must(tryRead(t, c))(t))) || done != total || total == 0 {
			t.Errorf("the stretches gave %d galaxies, and ended at %d of %d", len(z), done, total)
		}
	}
}

func TestNoMarkCoversAStretchThatFailed(t *testing.T) {
	dir := t.TempDir()
	putText(t, filepath.Join(dir, "a.csv"), scattered(10, 1))
	put(t, filepath.Join(dir, "b.csv"), "ra,dec,z,sigma_z,magnitude\n1,2,0.1,0.01,12\n1,2\n")
	c, failure := openPlain(t, dir), errors.New("the plan failed")
	for want, do := range map[string]func(pipeline.Source, pipeline.Options) error{
		"the plan failed":     func(pipeline.Source, pipeline.Options) error { return failure },
		"not read to its end": func(pipeline.Source, pipeline.Options) error { return nil },
		"b.csv: line 3": func(galaxies pipeline.Source, options pipeline.Options) error {
			_, _ = pipeline.Run(t.Context(), options, galaxies, pipeline.Discard())
			return nil
		},
	} {
		testenv.WantError(t, c.Stretches(t.Context(), testenv.Options(t, 2), catalog.Mark{}, 100, do, func(mark catalog.Mark) error {
			return fmt.Errorf("marked %v", mark)
		}), want)
	}
	testenv.WantError(t, c.Stretches(t.Context(), pipeline.Options{}, catalog.Mark{File: 2}, 1, nil, nil), "start again")
	testenv.WantError(t, c.Stretches(t.Context(), pipeline.Options{}, catalog.Mark{}, 0, nil, nil), "at least one")
}
