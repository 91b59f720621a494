package hdf5_test

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/google/go-cmp/cmp"

	"github.com/sirenflow/sirenflow/formats/hdf5"
	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/internal/testenv"
	"github.com/sirenflow/sirenflow/pipeline"
)

func openFile(t testing.TB, path string) *hdf5.File {
	t.Helper()
	f, err := hdf5.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(f.Close)
	return f
}

// summarise does as its namesake in contents.py.
func summarise(v hdf5.Value, err error) string {
	switch {
	case err != nil && strings.Contains(err.Error(), "is not supported; store numbers or strings"):
		return "refused"
	case err != nil:
		return err.Error()
	case v.Fields != nil:
		var fields []string
		for _, name := range slices.Sorted(maps.Keys(v.Fields)) {
			fields = append(fields, name+": "+summarise(v.Fields[name], nil))
		}
		return "{" + strings.Join(fields, ", ") + "}"
	}
	kind, hash := "strings", sha256.New()
	for _, text := range v.Strings {
		hash.Write([]byte(text + "\xff"))
	}
	if v.Numbers != nil {
		for i, x := range v.Numbers {
			if math.IsNaN(x) {
				v.Numbers[i] = math.Float64frombits(0x7ff8 << 48)
			}
		}
		kind = "numbers"
		hash.Write(arrow.GetBytes(v.Numbers))
	}
	return fmt.Sprintf("%v %s %x", v.Shape, kind, hash.Sum(nil)[:6])
}

// compareContents compares every object and attribute with what contents.py found.
func compareContents(t *testing.T, path string, want map[string]string) {
	t.Helper()
	f, got := openFile(t, path), map[string]string{}
	var visit func(name string, depth int)
	visit = func(name string, depth int) {
		info, err := f.Stat(name)
		if errors.Is(err, hdf5.ErrNotFound) || err != nil && strings.Contains(err.Error(), "external link") {
			got[name] = "nowhere"
			return
		}
		for _, attribute := range testenv.Must(f.Attributes(name))(t) {
			got[name+"@"+attribute] = summarise(f.Attribute(name, attribute))
		}
		switch {
		case info.Group:
			got[name] = "group"
			for _, child := range testenv.Must(f.List(name))(t) {
				if depth < 6 {
					visit(name+"/"+child, depth+1)
				}
			}
		case cmp.Equal(info, hdf5.Info{}):
			got[name] = "datatype"
		default:
			value, err := f.Read(name)
			if got[name] = summarise(value, err); info.Numeric && len(info.Shape) > 1 && len(value.Numbers) > 0 {
				compareMatrix(t, f, name, value)
			}
		}
	}
	visit("", 0)
	if !maps.Equal(want, got) {
		t.Errorf("%s differs from h5py:\n%s", path, cmp.Diff(want, got))
	}
}

// compareMatrix streams a dataset that has been read whole.
func compareMatrix(t *testing.T, f *hdf5.File, name string, whole hdf5.Value) {
	t.Helper()
	width := len(whole.Numbers) / int(whole.Shape[0])
	names, selection, targets, columns := make([]string, width), make([]table.Column, width), make([]pipeline.Target, width), make([][]float64, width)
	for i := range names {
		names[i] = strconv.Itoa(i)
		selection[i], targets[i] = table.Column{Name: names[i]}, pipeline.Into(names[i], &columns[i])
	}
	source := testenv.Must(f.Matrix(name, names))(t).Select(selection...)
	if _, err := pipeline.Run(t.Context(), pipeline.Options{Workers: 2, BatchRows: 5}, source, pipeline.Collect(targets...)); err != nil {
		t.Fatal(err)
	}
	streamed := hdf5.Value{Shape: whole.Shape}
	for row := range columns[0] {
		for _, column := range columns {
			streamed.Numbers = append(streamed.Numbers, column[row])
		}
	}
	if summarise(streamed, nil) != summarise(whole, nil) {
		t.Errorf("%s streams as %v, but holds %v", name, streamed, whole)
	}
}

func TestContentsOfFixturesMatchH5py(t *testing.T) {
	var files map[string]map[string]string
	if err := json.Unmarshal(contents(t, "contents.json"), &files); err != nil {
		t.Fatal(err)
	}
	for name, want := range files {
		compareContents(t, fixture(name), want)
	}
}

func TestStat(t *testing.T) {
	f := openFile(t, fixture("values.h5"))
	for name, want := range map[string]hdf5.Info{
		"/":      {Group: true},
		"scalar": {Numeric: true},
		"/cube":  {Shape: []int64{4, 3, 2}, Numeric: true},
		"prior":  {Shape: []int64{1}, Text: true},
		"text":   {Text: true},
		"nested": {Shape: []int64{2}, Fields: []string{"id", "body"}},
	} {
		if got, err := f.Stat(name); err != nil || !cmp.Equal(got, want) {
			t.Errorf("%s: got %+v, %v", name, got, err)
		}
	}
}

func errorOf[T any](_ T, err error) error { return err }

func TestOnlyWhatIsAbsentIsNotFound(t *testing.T) {
	f := openFile(t, fixture("values.h5"))
	for _, c := range []struct {
		err    error
		absent bool
		want   string
	}{
		{errorOf(f.Stat("/a/b")), true, `"a/b": not found`},
		{errorOf(f.Read("scalar/x")), true, `"scalar/x": not found`},
		{errorOf(f.Attribute("/", "Total")), true, `"/": attribute "Total": not found`},
		{errorOf(f.Table("absent")), true, `no table "absent"`},
		{errorOf(f.Attribute("/", "reference")), false, `attribute "reference": a reference is not supported`},
		{errorOf(f.List("scalar")), false, "not a group"},
		{errorOf(f.Read("/")), false, "not a dataset"},
		{errorOf(f.Matrix("long", []string{"x"})), false, "not a dataset of rows and columns"},
		{errorOf(f.Matrix("matrix", []string{"x", "y", "z"})), false, "its shape is [3 2], but there are 3 names"},
	} {
		if wantError(t, c.err, "values.h5: ", c.want); errors.Is(c.err, hdf5.ErrNotFound) != c.absent {
			t.Errorf("%v: absent should be %v", c.err, c.absent)
		}
	}
}

func TestPartsOfMembersAreColumns(t *testing.T) {
	nested, options := open(t, fixture("values.h5"), "nested"), testenv.Options(t, 1)
	for name, want := range map[string][]float64{"body.spin[0][1]": {3, 8}, "body.spin[1][0]": {4, 9}, "body.kind": {7, -1}} {
		if got, err := read[float64](t, options, nested, table.Column{Name: name}); err != nil || !slices.Equal(got, want) {
			t.Errorf("%s: got %v, %v", name, got, err)
		}
	}
	kinds, err := read[int64](t, options, nested, table.Column{Name: "body.kind", Kind: table.Label, Labels: []string{"Q", "G"}})
	if err != nil || !slices.Equal(kinds, []int64{1, 0}) {
		t.Errorf("the enumeration's names are %v, %v", kinds, err)
	}
}
