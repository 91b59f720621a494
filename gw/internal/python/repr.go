// Package python parses what Python programs leave in result files: JSON with
// bare NaN and Infinity, and the repr of an object. Nothing is ever evaluated.
package python

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// The limits on a repr. One of a prior takes a few hundred bytes and three levels.
const (
	maxReprBytes   = 1 << 16
	maxReprNesting = 16
)

// A Call is a class with its keyword arguments, as in PowerLaw(alpha=2).
type Call struct {
	// Class lacks the module's name.
	Class string
	// Arguments are nil for None, a float64, a string (also for a unit), a
	// [Quantity], a [Call], a []float64 for a list of numbers, or else [Opaque].
	Arguments map[string]any
}

// A Quantity is a number, or several, with a unit.
type Quantity struct {
	Values []float64
	Unit   string
}

// Opaque is the text of a value that has no meaning here, such as an expression.
type Opaque string

var (
	callStart = regexp.MustCompile(`^(?:[A-Za-z_]\w*\.)*([A-Za-z_]\w*)\(`)
	keyword   = regexp.MustCompile(`^([A-Za-z_]\w*)\s*=`)
	decimal   = regexp.MustCompile(`^[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?$`)
	// NumPy 2 prints its numbers as np.float64(2.0).
	numpyScalar = regexp.MustCompile(`^(?:np|numpy)\.(?:float|int)\d+\((.*)\)$`)
	unitObject  = regexp.MustCompile(`^Unit\("([^"]*)"\)$`)
	// astropy prints <Quantity 67.9 km / (Mpc s)>, and in older versions only what is inside.
	quantity = regexp.MustCompile(`^(?:<Quantity )?(\[[^\]]*\]|\S+) ([A-Za-z][A-Za-z /()]*)>?$`)
)

// ParseCall reads the repr of an object. Arguments without a keyword are passed over.
func ParseCall(repr string) (Call, error) {
	if len(repr) > maxReprBytes {
		return Call{}, fmt.Errorf("it is longer than the limit of %d bytes", maxReprBytes)
	}
	if _, err := split(repr); err != nil {
		return Call{}, err
	}
	if call, ok := parseValue(repr).(Call); ok {
		return call, nil
	}
	return Call{}, errors.New("it is not of the form Class(name=value, ...)")
}

// split cuts text at the commas that stand outside all brackets and quotes.
func split(text string) ([]string, error) {
	const opening, closing = "([{<", ")]}>"
	var parts []string
	var awaited []byte
	var quote byte
	start := 0
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case quote != 0 && c == '\\':
			i++
		case quote != 0:
			if c == quote {
				quote = 0
			}
		case c == '\'' || c == '"':
			quote = c
		case strings.IndexByte(opening, c) >= 0:
			if awaited = append(awaited, closing[strings.IndexByte(opening, c)]); len(awaited) > maxReprNesting {
				return nil, fmt.Errorf("it is nested deeper than the limit of %d levels", maxReprNesting)
			}
		case strings.IndexByte(closing, c) >= 0:
			if len(awaited) == 0 || awaited[len(awaited)-1] != c {
				return nil, errors.New("its brackets do not match")
			}
			awaited = awaited[:len(awaited)-1]
		case c == ',' && len(awaited) == 0:
			parts, start = append(parts, text[start:i]), i+1
		}
	}
	if quote != 0 || len(awaited) > 0 {
		return nil, errors.New("it ends inside a bracket or a quote")
	}
	return append(parts, text[start:]), nil
}

func parseValue(text string) any {
	text = strings.TrimSpace(text)
	if text == "None" {
		return nil
	}
	if number, ok := parseNumber(text); ok {
		return number
	}
	if n := len(text); n >= 2 && (text[0] == '\'' || text[0] == '"') && strings.IndexByte(text[1:], text[0]) == n-2 {
		return text[1 : n-1]
	}
	if match := unitObject.FindStringSubmatch(text); match != nil {
		return match[1]
	}
	if numbers, ok := parseList(text); ok {
		return numbers
	}
	if match := quantity.FindStringSubmatch(text); match != nil {
		if numbers, ok := parseList("[" + strings.Trim(match[1], "[]") + "]"); ok {
			return Quantity{numbers, match[2]}
		}
	}
	if call, ok := parseCall(text); ok {
		return call
	}
	return Opaque(text)
}

func parseCall(text string) (Call, bool) {
	match := callStart.FindStringSubmatch(text)
	if match == nil || !strings.HasSuffix(text, ")") {
		return Call{}, false
	}
	// This fails for A(1) * B(2), whose first bracket is not closed by the last.
	arguments, err := split(text[len(match[0]) : len(text)-1])
	if err != nil {
		return Call{}, false
	}
	call := Call{match[1], map[string]any{}}
	for _, argument := range arguments {
		argument = strings.TrimSpace(argument)
		if name := keyword.FindStringSubmatch(argument); name != nil {
			if _, repeated := call.Arguments[name[1]]; repeated {
				return Call{}, false
			}
			call.Arguments[name[1]] = parseValue(argument[len(name[0]):])
		}
	}
	return call, true
}

func parseNumber(text string) (float64, bool) {
	if match := numpyScalar.FindStringSubmatch(text); match != nil {
		text = match[1]
	}
	number, err := strconv.ParseFloat(text, 64)
	return number, err == nil && decimal.MatchString(text)
}

// parseList reads numbers in square brackets, parted by commas or, as NumPy prints them, by blanks.
func parseList(text string) ([]float64, bool) {
	if !strings.HasPrefix(text, "[") || !strings.HasSuffix(text, "]") {
		return nil, false
	}
	var numbers []float64
	for field := range strings.FieldsSeq(strings.ReplaceAll(text[1:len(text)-1], ",", " ")) {
		number, ok := parseNumber(field)
		if !ok {
			return nil, false
		}
		numbers = append(numbers, number)
	}
	return numbers, true
}

// AsCall reads an object from a value of [DecodeJSON]: its repr, or the form in
// which bilby stores a prior or a cosmology.
func AsCall(value any) (Call, error) {
	if repr, ok := value.(string); ok {
		return ParseCall(repr)
	}
	if call, ok := fromBilby(value).(Call); ok {
		return call, nil
	}
	return Call{}, errors.New("it names no class")
}

func fromBilby(value any) any {
	object, ok := value.(map[string]any)
	if !ok {
		return value
	}
	class, _ := object["__name__"].(string)
	arguments, _ := object["kwargs"].(map[string]any)
	switch {
	case object["__astropy_quantity__"] != nil:
		unit, _ := object["unit"].(string)
		values, _ := fromBilby(object["value"]).([]float64)
		if number, ok := object["value"].(float64); ok {
			values = []float64{number}
		}
		return Quantity{values, unit}
	case object["__array__"] != nil:
		return object["content"]
	case object["__cosmology__"] != nil:
		// Older versions do not record the class.
		kind, _ := object["cosmology"].(map[string]any)
		class, _ = kind["__name__"].(string)
		arguments = object
	case class == "":
		return Opaque("{...}")
	}
	call := Call{class, map[string]any{}}
	for name, argument := range arguments {
		call.Arguments[name] = fromBilby(argument)
	}
	return call
}
