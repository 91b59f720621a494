package gwcosmo

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"strings"

	"github.com/sirenflow/sirenflow/internal/suggest"
)

const (
	valueKey = "value"
	// DefaultPoints is the size of a grid whose range gives none.
	DefaultPoints = 10
	mostPoints    = 10_000_000
)

var priorNames = map[string]string{"uniform": "uniform", "loguniform": "log_uniform", "gaussian": "normal"}

// A Parameter is an entry of the file of --parameter_dict.
type Parameter struct {
	Name string
	// Prior is "uniform", "log_uniform" or "normal", or "" for a parameter that is fixed at Values[0].
	Prior string
	// Values are the ends of the range or, for "normal", the mean and the standard deviation.
	Values [2]float64
	// Points is 0 where the file gives none.
	Points int64
}

// ReadParameters reads the file of --parameter_dict.
func ReadParameters(path string) ([]Parameter, error) {
	entries, err := readObject(path)
	if err != nil {
		return nil, err
	}
	if kindOf(entries) == Events {
		return nil, fmt.Errorf("%s: lists events; give it as posterior_samples", path)
	}
	parameters := make([]Parameter, len(entries))
	for i, entry := range entries {
		if parameters[i].Name = entry.key; entry.key == "lambda_peak" { // as version 2 has it
			parameters[i].Name = "lambda_g"
		}
		if err := parameters[i].read(entry); err != nil {
			return nil, fmt.Errorf("%s: %s: %w", path, entry.key, err)
		}
	}
	return parameters, nil
}

func (p *Parameter) read(entry member) error {
	keys, err := members(entry.value)
	if err != nil {
		return err
	}
	var value member
	prior := "Uniform"
	for _, m := range keys {
		switch m.key {
		case valueKey:
			value = m
		case "prior":
			if prior, err = m.text(); err != nil {
				return err
			}
		case "label", "description":
		default:
			return fmt.Errorf("the key %q cannot be honoured; remove it, or %s", m.key, suggest.Remedy(m.key, []string{valueKey, "prior", "label", "description"}))
		}
	}
	var fixed *float64
	if json.Unmarshal(value.value, &fixed) == nil && fixed != nil {
		p.Values[0] = *fixed
		return nil
	}
	list := value.numbers()
	if len(list) != 2 && len(list) != 3 {
		return errors.New("value must be a number, [min, max] or [min, max, points]")
	}
	if p.Prior, p.Values = priorNames[strings.ToLower(prior)], [2]float64(list); p.Prior == "" {
		return fmt.Errorf("the prior %q cannot be honoured; use Uniform, LogUniform or Gaussian", prior)
	}
	if len(list) == 3 && p.Prior == "normal" {
		return errors.New("a Gaussian takes [mean, sigma], but three numbers are a grid's [min, max, points]; drop the third, or make the prior Uniform")
	}
	if len(list) == 3 {
		if n := list[2]; n != math.Trunc(n) || n < 2 || n > mostPoints {
			return fmt.Errorf("the number of points, %g, must be whole and from 2 to %d", n, mostPoints)
		}
		p.Points = int64(list[2])
	}
	return nil
}
