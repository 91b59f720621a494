package python_test

import (
	"encoding/json"
	"math"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/sirenflow/sirenflow/gw/internal/python"
	"github.com/sirenflow/sirenflow/internal/testenv"
)

const inlineCosmology = `bilby.gw.prior.UniformSourceFrame(minimum=np.float64(10.0), maximum=4e3, ` +
	`cosmology=LambdaCDM(name=None, H0=<Quantity 67.9 km / (Mpc s)>, Tcmb0=2.725 K, m_nu=[0.   0.   0.06] eV), ` +
	`latex_label='$d_L, (x$', unit=Unit("Mpc"))`

const result = `{"log_evidence": NaN, "skipped": {"a": [1, "\"]", {}]}, "x": [1, -Infinity, null, {"real": 2}, 3e2],
"rows": [[1], []], "text": "a\u00e9\\", "flag": true}`

func keepAll([]string) bool { return true }

func TestReprsAreParsed(t *testing.T) {
	want := python.Call{Class: "UniformSourceFrame", Arguments: map[string]any{
		"minimum": 10.0, "maximum": 4000.0, "latex_label": "$d_L, (x$",
		"unit": "Mpc",
		"cosmology": python.Call{Class: "LambdaCDM", Arguments: map[string]any{
			"name":  nil,
			"H0":    python.Quantity{Values: []float64{67.9}, Unit: "km / (Mpc s)"},
			"Tcmb0": python.Quantity{Values: []float64{2.725}, Unit: "K"},
			"m_nu":  python.Quantity{Values: []float64{0, 0, 0.06}, Unit: "eV"},
		}},
	}}
	if diff := cmp.Diff(want, testenv.Must(python.ParseCall(inlineCosmology))(t)); diff != "" {
		t.Error(diff)
	}
}

func TestExpressionsAreNeverEvaluated(t *testing.T) {
	for _, expression := range []string{"1+1", "2*3", "2 * 3", "0x2", "np.pi", "'a' + 'b'", "f(1) * g(2)", "__import__('os').getpid()"} {
		call := testenv.Must(python.ParseCall("PowerLaw(alpha=" + expression + ")"))(t)
		if got := call.Arguments["alpha"]; got != python.Opaque(expression) {
			t.Errorf("%s reads as %#v", expression, got)
		}
	}
}

func TestBadReprsAreRefused(t *testing.T) {
	for repr, fragment := range map[string]string{
		"PowerLaw(alpha=2":           "ends inside",
		"PowerLaw(name='a)":          "ends inside",
		"PowerLaw(alpha=[2)]":        "do not match",
		"PowerLaw(alpha=2, alpha=3)": "not of the form",
		"PowerLaw(alpha=2) * f()":    "not of the form",
		"None":                       "not of the form",
		strings.Repeat("A(a=", 17) + strings.Repeat(")", 17): "limit of 16 levels",
		"A(a='" + strings.Repeat("x", 1<<16) + "')":          "limit of 65536 bytes",
	} {
		_, err := python.ParseCall(repr)
		testenv.WantError(t, err, fragment)
	}
}

func TestJSONMayHoldBareNaN(t *testing.T) {
	got := testenv.Must(python.DecodeJSON(strings.NewReader(result), func(path []string) bool { return path[0] != "skipped" }))(t)
	nan := math.NaN()
	want := map[string]any{
		"log_evidence": nan, "x": []float64{1, math.Inf(-1), nan, nan, 300},
		"rows": []any{[]float64{1}, []float64(nil)}, "text": `aé\`, "flag": true,
	}
	if diff := cmp.Diff(any(want), got, cmpopts.EquateNaNs()); diff != "" {
		t.Error(diff)
	}
}

func TestBadJSONIsRefused(t *testing.T) {
	for n := range len(result) {
		_, err := python.DecodeJSON(strings.NewReader(result[:n]), keepAll)
		testenv.WantError(t, err, "cut off")
	}
	for text, fragment := range map[string]string{
		"{\n\"a\": [1 2]}":                "line 2: found '2'",
		`{"a": 1.2.3}`:                    "no number",
		`{"a": 1, "a": 2}`:                "given twice",
		`{} {}`:                           "more follows",
		`{'a': 1}`:                        "double quotes",
		strings.Repeat("[", 100):          "limit of 64 levels",
		`["` + strings.Repeat("x", 1<<20): "limit of 1048576 bytes",
	} {
		_, err := python.DecodeJSON(strings.NewReader(text), keepAll)
		testenv.WantError(t, err, fragment)
	}
}

func FuzzParseCall(f *testing.F) {
	f.Add(inlineCosmology)
	f.Add("PowerLaw(alpha=2, minimum=10, maximum=1e4, name='luminosity_distance')")
	f.Fuzz(func(t *testing.T, repr string) {
		if call, err := python.ParseCall(repr); err == nil && (call.Class == "" || !strings.Contains(repr, call.Class+"(")) {
			t.Errorf("%q has the class %q", repr, call.Class)
		}
	})
}

func FuzzDecodeJSON(f *testing.F) {
	f.Add(result)
	f.Add(`{"__name__": "A", "kwargs": {"c": {"__cosmology__": true, "H0": {"__astropy_quantity__": true, "value": 67.9}}}}`)
	f.Fuzz(func(t *testing.T, text string) {
		value, err := python.DecodeJSON(strings.NewReader(text), keepAll)
		_, _ = python.AsCall(value)
		if err != nil && strings.HasPrefix(text, "{") && json.Valid([]byte(text)) &&
			!strings.Contains(err.Error(), "limit") && !strings.Contains(err.Error(), "twice") {
			t.Errorf("%q is valid, but: %v", text, err)
		}
	})
}
