package catalog

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
)

// A Selection is what a survey asks of a galaxy beyond the threshold in its main band.
// The same rules cut the catalogue and, through [Selection.Forward], the population.
type Selection struct {
	// Bands are further ones, each of which may have a threshold in every pixel.
	Bands []Filter    `json:"bands,omitempty"`
	Cuts  []ColourCut `json:"colour_cuts,omitempty"`
}

// A Filter is a further band. Its magnitudes are m = M + 5 log10(dL/Mpc) + 25 + K(z) + Q(z).
type Filter struct {
	Name        string      `json:"name"`
	KCorrection KCorrection `json:"k_correction"`
	// Evolution is Q.
	Evolution KCorrection `json:"evolution,omitzero"`
}

// A ColourCut keeps the galaxies whose apparent magnitude in one band, less that in
// another, is at least Limit or, with AtMost, at most.
type ColourCut struct {
	First  string  `json:"first"`
	Second string  `json:"second"`
	Limit  float64 `json:"limit"`
	AtMost bool    `json:"at_most,omitempty"`
}

var cutPattern = regexp.MustCompile(`^\s*(?:(\S+)\s+-\s+([^\s<>]+)|([^\s-]+)\s*-\s*([^\s<>-]+))\s*([<>])=?\s*(\S+)\s*$`)

// ParseColourCut reads a condition such as "g - r > 0.5".
func ParseColourCut(text string) (ColourCut, error) {
	if parts := cutPattern.FindStringSubmatch(text); parts != nil {
		if limit, err := strconv.ParseFloat(parts[6], 64); err == nil && math.Abs(limit) < 100 {
			return ColourCut{parts[1] + parts[3], parts[2] + parts[4], limit, parts[5] == "<"}, nil
		}
	}
	return ColourCut{}, fmt.Errorf(`cannot read the colour cut %q; write one comparison in each, like "g - r > 0.5"`, text)
}

func (c ColourCut) String() string {
	comparison := ">"
	if c.AtMost {
		comparison = "<"
	}
	return fmt.Sprintf("%s - %s %s %g", c.First, c.Second, comparison, c.Limit)
}

// Passes is false for NaN.
func (c ColourCut) Passes(colour float64) bool {
	return c.AtMost && colour <= c.Limit || !c.AtMost && colour >= c.Limit
}

// IsZero reports whether it asks for nothing.
func (s Selection) IsZero() bool { return len(s.Bands) == 0 && len(s.Cuts) == 0 }

// Names lists the main band and then the further ones.
func (s Selection) Names(main Band) []string {
	names := []string{main.Name}
	for _, f := range s.Bands {
		names = append(names, f.Name)
	}
	return names
}

// Check returns the first reason why the selection does not go with a main band.
func (s Selection) Check(main Band) error {
	names := s.Names(main)
	for i, name := range names {
		if slices.Contains(names[:i], name) {
			return fmt.Errorf("band %s is given twice; the main band is not one of the further ones", name)
		}
	}
	for _, cut := range s.Cuts {
		if !slices.Contains(names, cut.First) || !slices.Contains(names, cut.Second) || cut.First == cut.Second {
			return fmt.Errorf("the colour cut %q needs two of the bands %q; add any other under [catalog.bands]", cut, names)
		}
	}
	return nil
}

// Forward is the forward model. For a pool at redshift z it returns the apparent magnitudes in
// each band, the main one first and all less that one's modulus, and whether each galaxy passes the cuts.
func (s Selection) Forward(main Band, pool Pool, z float64) (magnitudes [][]float64, passes []bool, err error) {
	if err := s.Check(main); err != nil {
		return nil, nil, err
	}
	magnitudes, passes = [][]float64{pool.Magnitude}, slices.Repeat([]bool{true}, len(pool.Magnitude))
	for _, f := range s.Bands {
		absolute, err := pool.Column(AbsoluteIn(f.Name))
		if err != nil {
			return nil, nil, err
		}
		own, offset := make([]float64, len(absolute)), f.KCorrection.At(z)+f.Evolution.At(z)-main.Correction(z)
		for i, magnitude := range absolute {
			own[i] = magnitude + offset
		}
		magnitudes = append(magnitudes, own)
	}
	names := s.Names(main)
	for _, cut := range s.Cuts {
		first, second := magnitudes[slices.Index(names, cut.First)], magnitudes[slices.Index(names, cut.Second)]
		for i := range passes {
			passes[i] = passes[i] && cut.Passes(first[i]-second[i])
		}
	}
	return magnitudes, passes, nil
}
