package inference

import (
	"encoding/json"
	"fmt"
	"math"
	"regexp"
	"strconv"

	"github.com/sirenflow/sirenflow/inference/internal/density"
)

// powerLawKind is the kind of a prior that goes as x^index, which only bilby's results bring.
const powerLawKind = "power_law(%g)"

// bilbyClasses has bilby's class for each kind of prior, and its names for the two values.
var bilbyClasses = map[string]struct {
	class     string
	arguments [2]string
}{
	"uniform":     {"Uniform", [2]string{"minimum", "maximum"}},
	"log_uniform": {"LogUniform", [2]string{"minimum", "maximum"}},
	"normal":      {"Gaussian", [2]string{"mu", "sigma"}},
	"beta":        {"Beta", [2]string{"alpha", "beta"}},
}

func (f PriorForm) powerLawIndex() (index float64, ok bool) {
	_, err := fmt.Sscanf(f.Kind, powerLawKind, &index)
	return index, err == nil
}

// lnDensity returns the logarithm of the prior's normalised density.
func (f PriorForm) lnDensity() (func(float64) float64, error) {
	low, high := f.Values[0], f.Values[1]
	if index, ok := f.powerLawIndex(); ok {
		integral := (math.Pow(high, index+1) - math.Pow(low, index+1)) / (index + 1)
		if !(low >= 0 && integral > 0) || math.IsInf(integral, 0) {
			return nil, fmt.Errorf("%v cannot be normalised", f.words())
		}
		return func(x float64) float64 {
			if x < low || x > high {
				return math.Inf(-1)
			}
			return index*math.Log(x) - math.Log(integral)
		}, nil
	}
	for _, kind := range priorKinds {
		if kind.name == f.Kind {
			prior, err := kind.make(low, high)
			if err != nil {
				return nil, err
			}
			return prior.LnDensity, nil
		}
	}
	return nil, fmt.Errorf("the kind %q is unknown", f.Kind)
}

// support is where the prior is not zero. An unknown prior may be anywhere.
func (f PriorForm) support() density.Range {
	switch index, isPowerLaw := f.powerLawIndex(); {
	case f.Kind == "beta":
		return density.Range{Low: 0, High: 1}
	case f.Kind == "uniform", f.Kind == "log_uniform", isPowerLaw:
		return density.Range{Low: f.Values[0], High: f.Values[1], Log: f.Values[0] > 0 && (f.Kind == "log_uniform" || index < 0)}
	}
	return density.Range{Low: math.Inf(-1), High: math.Inf(1)}
}

func (f PriorForm) words() string {
	return fmt.Sprintf("%s [%g, %g]", f.Kind, f.Values[0], f.Values[1])
}

func encodeBilbyPrior(name, class string, arguments map[string]any) map[string]any {
	arguments["name"], arguments["latex_label"] = name, latexLabel(name)
	return map[string]any{"__prior__": true, "__module__": "bilby.core.prior.analytical", "__name__": class, "kwargs": arguments}
}

func (f PriorForm) forBilby(name string) map[string]any {
	if index, ok := f.powerLawIndex(); ok {
		return encodeBilbyPrior(name, "PowerLaw", map[string]any{"alpha": index, "minimum": f.Values[0], "maximum": f.Values[1]})
	}
	c := bilbyClasses[f.Kind]
	return encodeBilbyPrior(name, c.class, map[string]any{c.arguments[0]: f.Values[0], c.arguments[1]: f.Values[1]})
}

func latexLabel(name string) string {
	switch name {
	case hubble:
		return "$H_0$"
	case epsilon:
		return `$\epsilon$`
	}
	return name
}

// A bilbyPrior has a class, and those of its arguments that are numbers.
type bilbyPrior struct {
	class     string
	arguments map[string]float64
}

// Old results give a prior as the Python that makes it.
var (
	pythonClass    = regexp.MustCompile(`^[\w.]*?(\w+)\(`)
	pythonArgument = regexp.MustCompile(`(\w+)=([^,()]+)`)
)

// UnmarshalJSON never fails: what cannot be understood is a prior of no class.
func (p *bilbyPrior) UnmarshalJSON(content []byte) error {
	p.arguments = map[string]float64{}
	keep := func(name, text string) {
		if value, ok := parseBilbyNumber(text); ok && !math.IsNaN(value) {
			p.arguments[name] = value
		}
	}
	var python string
	var object struct {
		Class     string                     `json:"__name__"`
		Arguments map[string]json.RawMessage `json:"kwargs"`
	}
	if peak, err := strconv.ParseFloat(string(content), 64); err == nil {
		p.class, p.arguments["peak"] = "DeltaFunction", peak
	} else if json.Unmarshal(content, &object) == nil {
		p.class = object.Class
		for name, value := range object.Arguments {
			keep(name, string(value))
		}
	} else if json.Unmarshal(content, &python) == nil && pythonClass.MatchString(python) {
		p.class = pythonClass.FindStringSubmatch(python)[1]
		for _, match := range pythonArgument.FindAllStringSubmatch(python, -1) {
			keep(match[1], match[2])
		}
	}
	return nil
}

func (p bilbyPrior) argument(name string, otherwise float64) float64 {
	if value, given := p.arguments[name]; given {
		return value
	}
	return otherwise
}

// form keeps bilby's class as the kind of a prior that has no form here.
func (p bilbyPrior) form() PriorForm {
	class, index := p.class, p.argument("alpha", math.NaN())
	switch {
	case class == "Normal":
		class = "Gaussian"
	case class == "PowerLaw" && index == 0:
		class = "Uniform"
	case class == "PowerLaw" && index == -1:
		class = "LogUniform"
	case class == "PowerLaw":
		return PriorForm{Kind: fmt.Sprintf(powerLawKind, index), Values: [2]float64{p.argument("minimum", math.NaN()), p.argument("maximum", math.NaN())}}
	case class == "Beta" && (p.argument("minimum", 0) != 0 || p.argument("maximum", 1) != 1):
		return PriorForm{Kind: "Beta, rescaled"}
	}
	for kind, c := range bilbyClasses {
		if c.class == class {
			return PriorForm{Kind: kind, Values: [2]float64{p.argument(c.arguments[0], math.NaN()), p.argument(c.arguments[1], math.NaN())}}
		}
	}
	return PriorForm{Kind: class}
}

// support is known for nearly every class, from its arguments.
func (p bilbyPrior) support() density.Range {
	r := p.form().support()
	r.Low, r.High = p.argument("minimum", r.Low), p.argument("maximum", r.High)
	return r
}
