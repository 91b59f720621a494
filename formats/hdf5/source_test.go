package hdf5_test

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"

	"github.com/apache/arrow-go/v18/arrow"

	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/internal/disk"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/pipeline"
)

func TestLabelsAndBooleans(t *testing.T) {
	opened, options := open(t, fixture("catalog.h5"), "/"), testenv.Options(t, 2)
	labels, err := read[int64](t, options, opened, table.Column{Name: "type", Kind: table.Label, Labels: []string{"g", "Q"}})
	if err != nil || !slices.Equal(labels, []int64{table.OtherLabel, 1, table.NoLabel}) {
		t.Errorf("labels %v, error %v", labels, err)
	}
	names, err := read[int64](t, options, opened, table.Column{Name: "names", Kind: table.Label, Labels: []string{"c", "a"}})
	if err != nil || !slices.Equal(names, []int64{1, table.OtherLabel, 0}) {
		t.Errorf("strings of varying length %v, error %v", names, err)
	}
	if good, err := read[float64](t, options, opened, table.Column{Name: "good"}); err != nil || !slices.Equal(good, []float64{1, 0, 1}) {
		t.Errorf("booleans %v, error %v", good, err)
	}
	_, err = opened.Select(table.Column{Name: "ra", Kind: table.Label}).Shape(t.Context())
	wantError(t, err, `"ra"`, "numbers, not text")
	if rows, exact := opened.(table.Seekable).Rows(); rows != 3 || exact {
		t.Errorf("%d rows, exact %v, beside a dataset of another length", rows, exact)
	}
}

// within returns the values at the positions that the spans hold.
func within[T any](values []T, spans []table.Span) (kept []T) {
	for _, span := range spans {
		kept = append(kept, values[min(span.First-1, int64(len(values))):min(span.Last, int64(len(values)))]...)
	}
	return kept
}

func TestWithin(t *testing.T) {
	spans := []table.Span{{First: 2, Last: 2}, {First: 4, Last: 5}, {First: 8, Last: 17}, table.After(33)}
	options := testenv.Options(t, 3)
	options.BatchRows = 5
	for _, file := range []string{"chunked.h5", "unchunked.h5"} {
		for name, columns := range expected(t)[file] {
			opened := open(t, fixture(file), name).(table.Seekable)
			for column, want := range columns {
				all, err := read[float64](t, options, opened, table.Column{Name: column})
				part, partErr := read[float64](t, options, opened.Within(spans...), table.Column{Name: column})
				if err != nil || partErr != nil || digest(all) != want || digest(part) != digest(within(all, spans)) {
					t.Errorf("%s: %s: %v of %v, errors %v and %v", name, column, part, all, err, partErr)
				}
			}
		}
	}
	records := open(t, fixture("chunked.h5"), "records").(table.Seekable)
	rows, err := read[int64](t, options, records.Within(spans[1], table.After(49)), table.Column{Name: "row", Kind: table.Position})
	if total, exact := records.Rows(); err != nil || !slices.Equal(rows, []int64{4, 5, 50}) || total != 50 || !exact {
		t.Errorf("rows %v of %d, error %v", rows, total, err)
	}
	_, err = records.Within(spans[1], spans[0]).Select(table.Column{Name: "ra"}).Shape(t.Context())
	wantError(t, err, "in order and apart")
}

func TestLargeChunksMatchH5py(t *testing.T) {
	path := filepath.Join(t.TempDir(), "large.h5")
	want := arrow.GetData[float64](testenv.Python(t, "h5py, numpy", `
import sys, h5py, numpy as np
x = np.random.default_rng(1).integers(0, 1000, 300001) / 8
with h5py.File(sys.argv[1], "w") as f:
    f.create_dataset("every", data=x, chunks=x.shape, compression=1, shuffle=True, fletcher32=True)
    f.create_dataset("gzip", data=x, chunks=(140000,), compression=1)
    f.create_dataset("lzf", data=x, chunks=x.shape, compression="lzf", shuffle=True)
    f.create_dataset("small", data=x, chunks=(9001,), compression=1, shuffle=True)
    f.create_dataset("checked", data=x, chunks=x.shape, fletcher32=True)
    # PyTables takes the checksum first, so that it is shuffled with the rest.
    order = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    order.set_chunk(x.shape), order.set_fletcher32(), order.set_shuffle(), order.set_deflate(1)
    h5py.Dataset(h5py.h5d.create(f.id, b"reordered", h5py.h5t.IEEE_F64LE, h5py.h5s.create_simple(x.shape), order))[:] = x
    sys.stdout.buffer.write(f["every"][:].tobytes())`, path))
	names := []string{"every", "gzip", "lzf", "small", "checked", "reordered"}
	spans := []table.Span{{First: 1, Last: 150_000}, table.After(279_990)}
	run := func(path string, memory int64) (values [][]float64, spilled int64, err error) {
		options := testenv.Options(t, 2)
		options.Memory, values = memory, make([][]float64, len(names))
		var selection []table.Column
		for _, name := range names {
			selection = append(selection, table.Column{Name: name})
		}
		keep := pipeline.Consume("Keep", func(b *pipeline.Binder) pipeline.Kernel {
			var getters []func(*pipeline.Batch) []float64
			for _, name := range names {
				getters = append(getters, pipeline.Read[float64](b, name, "").Of)
			}
			return func(batch *pipeline.Batch) error {
				for i, get := range getters {
					values[i] = append(values[i], get(batch)...)
				}
				return nil
			}
		})
		report, err := pipeline.Run(t.Context(), options, open(t, path, "/").(table.Seekable).Within(spans...).Select(selection...), keep)
		if err != nil {
			return nil, 0, err
		}
		return values, report.Stages[0].SpilledBytes, nil
	}
	const tight, ample = 4 << 20, 256 << 20
	for _, memory := range []int64{tight, ample} {
		values, spilled, err := run(path, memory)
		if err != nil || (spilled > 0) != (memory == tight) {
			t.Fatalf("in %d bytes: %d spilled, error %v", memory, spilled, err)
		}
		for i, name := range names {
			if !slices.Equal(values[i], within(want, spans)) {
				t.Errorf("in %d bytes: %s differs from h5py", memory, name)
			}
		}
	}

	data := testenv.Must(os.ReadFile(path))(t)
	for _, at := range []int{20_000, bytes.Index(data, arrow.GetBytes(want[:100])), len(data) - 20_000} {
		data[at]++
		_, _, err := run(temporary(t, data), tight)
		wantError(t, err, "file.h5: row 1: ", "damaged")
		data[at]--
	}
	defer disk.Inject(func(string, string) error { return syscall.ENOSPC })()
	if _, _, err := run(path, tight); !errors.Is(err, syscall.ENOSPC) {
		t.Errorf("a full disk gives %v", err)
	}
}
