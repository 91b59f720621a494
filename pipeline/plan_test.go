package pipeline_test

import (
	"context"
	"errors"
	"testing"

	"github.com/apache/arrow-go/v18/arrow"

	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/pipeline"
)

// unread fails the test if anything asks for its rows.
func unread(t *testing.T, sortedBy string) pipeline.Source {
	schema := arrow.NewSchema([]arrow.Field{
		pipeline.Field[int64]("id", ""), pipeline.Field[float64]("ra", "rad"), pipeline.Field[float64]("z", ""),
		{Name: "name", Type: arrow.BinaryTypes.String},
	}, nil)
	return source{pipeline.Shape{Schema: schema, SortedBy: sortedBy}, func(context.Context, *pipeline.Env, yielder) {
		t.Error("the source was read")
	}}
}

func declaring(declare func(*pipeline.Binder)) func(*pipeline.Binder) pipeline.Kernel {
	return func(b *pipeline.Binder) pipeline.Kernel {
		declare(b)
		return func(*pipeline.Batch) error { return nil }
	}
}

func TestBadDeclarationsFailBeforeAnyRowIsRead(t *testing.T) {
	type binder = *pipeline.Binder
	for want, declare := range map[string]func(binder){
		`no column "dec"; the input has id, ra (rad), z, name`: func(b binder) { pipeline.Read[float64](b, "dec", "") },

		`column "id" is int64, want float64`:    func(b binder) { pipeline.Read[float64](b, "id", "") },
		`column "name" is utf8, want int64`:     func(b binder) { pipeline.Read[int64](b, "name", "") },
		`column "ra" is in rad, want deg`:       func(b binder) { pipeline.Read[float64](b, "ra", "deg") },
		`column "z" declares no unit, want Mpc`: func(b binder) { pipeline.Read[float64](b, "z", "Mpc") },
		`column "id" is int64, want float64 or`: func(b binder) { pipeline.ReadVector(b, "id") },
		`no column "v"`:                         func(b binder) { pipeline.ReadVector(b, "v") },
		`no column "gone"`:                      func(b binder) { b.Remove("gone") },
		`column "v" would be 0 numbers wide`:    func(b binder) { pipeline.WriteVector(b, "v", 0) },
		`column "w" is written twice`:           func(b binder) { pipeline.Write[int64](b, "w", ""); pipeline.WriteVector(b, "w", 2) },
		`each row would become 0 rows`:          func(b binder) { b.FanOut(0) },
		`each row would become 1073741824 rows`: func(b binder) { b.FanOut(1 << 30) },
		`the first problem`:                     func(b binder) { b.Failf("the first problem"); b.FanOut(0) },
	} {
		_, err := pipeline.Run(t.Context(), pipeline.Options{}, unread(t, ""), pipeline.Discard(),
			pass("Before"), pipeline.Map("Culprit", declaring(declare)), pass("After"))
		wantBlamed(t, err, "Culprit", want)
	}
}

func TestBadStagesFailBeforeAnyRowIsRead(t *testing.T) {
	type chain = []pipeline.Operator
	good, discard := unread(t, ""), pipeline.Discard()
	one := pipeline.Values("id", "", upTo(1))
	noKernel := pipeline.Map("Lazy", func(*pipeline.Binder) pipeline.Kernel { return nil })
	writer := pipeline.Consume("Writer", declaring(func(b *pipeline.Binder) { pipeline.Write[int64](b, "n", "") }))
	for _, c := range []struct {
		from        pipeline.Source
		operators   chain
		to          pipeline.Sink
		stage, want string
	}{
		{good, chain{pipeline.SortBy("dec")}, discard, "SortBy(dec)", `no column "dec"`},
		{good, chain{pipeline.SortBy("name")}, discard, "SortBy(name)", `column "name" is utf8`},
		{good, chain{pipeline.Select("dec")}, discard, "Select", `no column "dec"`},
		{good, chain{pipeline.Select("z"), pass("Late")}, discard, "Late", `no column "id"; the input has z`},
		{good, chain{pipeline.Select("z"), wrappedOperator{pass("Late")}}, discard, "Late", `no column "id"`},
		{good, chain{noKernel}, discard, "Lazy", "no kernel"},
		{good, nil, pipeline.Collect(pipeline.Into("z", new([]int64))), "Collect", `column "z" is float64`},
		{good, nil, pipeline.SumBy("id", "z", nil), "SumBy(id)", "nil"},
		{good, nil, writer, "Writer", "a sink only reads"},
		{source{}, nil, discard, "Source", "no schema"},
		{unread(t, "dec"), nil, discard, "Source", `sorted by "dec"`},
		{pipeline.FromColumns(), nil, discard, "FromColumns", "no columns"},
		{pipeline.FromColumns(one, pipeline.Values("n", "", upTo(2))), nil, discard, "FromColumns", `"n" has 2 rows`},
		{pipeline.FromColumns(one, one), chain{pass("Reader")}, discard, "Reader", `2 columns are named "id"`},
	} {
		_, err := pipeline.Run(t.Context(), pipeline.Options{}, c.from, c.to, c.operators...)
		wantBlamed(t, err, c.stage, c.want)
	}

	_, err := pipeline.New(t.Context(), good, nil)
	testenv.WantError(t, err, "a source and a sink")
	_, err = pipeline.New(t.Context(), pipeline.Through(nil), discard)
	testenv.WantError(t, err, "needs a source")
	_, err = pipeline.New(t.Context(), good, discard, pass("First"), nil)
	testenv.WantError(t, err, "operator 2", "nil")
}

func TestBadOptions(t *testing.T) {
	for want, o := range map[string]pipeline.Options{
		"workers (-1)": {Workers: -1}, "batch (-1)": {BatchRows: -1}, "at least 1 MiB": {Memory: mib - 1},
	} {
		_, err := pipeline.Run(t.Context(), o, unread(t, ""), pipeline.Discard())
		testenv.WantError(t, err, want)
		if errors.Is(err, pipeline.ErrBudget) != (o.Memory != 0) {
			t.Errorf("%v is the wrong kind of error", err)
		}
	}
}

func TestStageErrorNamesItsStageOnce(t *testing.T) {
	for _, c := range [][3]string{
		{"a.csv", "a.csv: line 2: bad", "a.csv: line 2: bad"},
		{"a.csv", "open a.csv: no such file", "open a.csv: no such file"},
		{"a.csv", "data.csv: bad", "a.csv: data.csv: bad"},
	} {
		if got := (&pipeline.StageError{Stage: c[0], Err: errors.New(c[1])}).Error(); got != c[2] {
			t.Errorf("got %q, want %q", got, c[2])
		}
	}
}

func TestPlanShowsFusionAndOrder(t *testing.T) {
	plan, err := pipeline.New(t.Context(), pipeline.Through(unread(t, "id"), pipeline.Select("z", "id")), pipeline.Discard(),
		keep(nil), split(2), pipeline.SortBy("z"), widen(3), wrappedOperator{pass("Alone")}, pipeline.Select("id"))
	if err != nil {
		t.Fatal(err)
	}
	const want = `Source: id, ra (rad), z, name; sorted by id
-> Select: id, z; sorted by id
 + Keep: id, z; sorted by id
 + Split: id, z
-> SortBy(z): id, z; sorted by z
-> Widen: id, z, v[3]; sorted by z
-> Alone: id, z, v[3]; sorted by z
-> Select: id
-> Discard
`
	if got := plan.String(); got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}

func TestStagesAreHeldToTheirShape(t *testing.T) {
	emitting := func(shape pipeline.Shape, starts ...int) pipeline.Source {
		return source{shape, func(_ context.Context, env *pipeline.Env, yield yielder) {
			for _, start := range starts {
				if !pipeline.Lend(idBatch(env.Alloc, start, start+10), yield) {
					return
				}
			}
		}}
	}
	floats := pipeline.Shape{Schema: arrow.NewSchema([]arrow.Field{pipeline.Field[float64]("id", "")}, nil)}
	sorted := pipeline.Shape{Schema: idShape.Schema, SortedBy: "id"}
	for want, from := range map[string]pipeline.Source{
		"(id int64), having declared (id float64)":       emitting(floats, 0),
		`"id" is declared to be sorted, but falls to 17`: emitting(sorted, 0, 9, 17),
		"neither a batch nor an error":                   source{idShape, func(_ context.Context, _ *pipeline.Env, yield yielder) { yield(nil, nil) }},
	} {
		_, err := pipeline.Run(t.Context(), testenv.Options(t, 2), from, pipeline.Discard(), pipeline.SortBy("id"))
		wantBlamed(t, err, "Source", want)
	}
}

func TestPlanRunsManyTimesAtOnce(t *testing.T) {
	plan, err := pipeline.New(t.Context(), counter(1000, nil), pipeline.Discard(), split(3), pipeline.SortBy("id"))
	if err != nil {
		t.Fatal(err)
	}
	eachWorkers(t, func(t *testing.T, workers int) {
		t.Parallel()
		for range 2 {
			report, err := plan.Run(t.Context(), options(t, workers, 0, 64))
			if err != nil || report.Stages[3].Rows != 3000 {
				t.Errorf("error %v, report\n%v", err, report)
			}
		}
	})
}
