package inspect

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"regexp"
	"slices"

	"github.com/sirenflow/sirenflow/formats/text"
	"github.com/sirenflow/sirenflow/inference"
	"github.com/sirenflow/sirenflow/internal/gwcosmo"
)

func (in *inspection) analysis(context.Context) error {
	a, err := inference.Load(in.path, in.Overrides...)
	if err != nil {
		return err
	}
	in.say("holds", "an analysis")
	for _, line := range a.Outline() {
		in.say(line[0], "%s", line[1])
	}
	return nil
}

// nonFinite are the numbers that Python writes, and that JSON does not have.
var nonFinite = regexp.MustCompile(`-?Infinity|NaN`)

func (in *inspection) json(ctx context.Context) error {
	switch gwcosmo.KindOf(in.path) {
	case gwcosmo.Events:
		return in.gwcosmoEvents()
	case gwcosmo.Texts:
		return in.gwcosmoTexts()
	case gwcosmo.Parameters:
		return in.gwcosmoParameters()
	}
	if head, _ := in.head(); !bytes.Contains(head, []byte(`"sirenflow-`)) {
		if known, err := in.posterior(ctx); known {
			return err
		}
	}
	content, err := text.ReadFile(in.path, 8*smallBytes>>20)
	if err != nil {
		return err
	}
	var keys map[string]json.RawMessage
	content = nonFinite.ReplaceAll(content, []byte("null"))
	if syntax, ok := errors.AsType[*json.SyntaxError](json.Unmarshal(content, &keys)); ok {
		return fmt.Errorf("%s: line %d: not valid JSON: %w", in.path, 1+bytes.Count(content[:max(0, syntax.Offset-1)], []byte("\n")), syntax)
	}
	var format string
	_ = json.Unmarshal(keys["format"], &format) // other programs' files have none
	switch name := filepath.Base(in.path); {
	case format == resultFormat && name == summaryFile:
		in.say("holds", "the summary of a run")
		return in.result(filepath.Dir(in.path))
	case format == priorFormat && name == manifestFile:
		in.say("holds", "the manifest of a stored prior")
		return in.prior(ctx, filepath.Dir(in.path))
	case format == resultFormat || format == priorFormat:
		in.say("holds", "a %s of format version %s, which is read only in its folder and under its own name", format, keys["version"])
	case format == "sirenflow-truth":
		in.say("holds", "the truth of a simulated universe")
	case format == "sirenflow-universe":
		in.say("holds", "the summary of one universe of a campaign, of format version %s", keys["version"])
	case keys["posterior"] != nil:
		var free []string
		_ = json.Unmarshal(keys["search_parameter_keys"], &free) // bilby does not require them
		in.say("holds", "a result in bilby's layout, for compare and combine")
		in.say("free", "%s", in.list(free))
	default:
		in.say("holds", "nothing that sirenflow reads")
		if len(keys) > 0 {
			in.say("keys", "%s", in.list(slices.Sorted(maps.Keys(keys))))
		}
	}
	return nil
}

func (in *inspection) gwcosmoEvents() error {
	in.say("holds", "gwcosmo's list of events, for posterior_samples under [gwcosmo]")
	events, err := gwcosmo.ReadEvents(in.path)
	for _, e := range events {
		line := e.Samples
		for _, part := range [][2]string{{"label", e.Label}, {"prior", e.Prior.Kind}, {"sky map", e.SkyMap}} {
			if part[1] != "" {
				line += ", " + part[0] + " " + part[1]
			}
		}
		if e.Skipped {
			line = "not used"
		} else if e.Counterpart != nil {
			line += fmt.Sprintf(", a counterpart at z = %.5g", e.Counterpart.Z)
		}
		in.say("events", "%s: %s", e.Name, line)
	}
	return err
}

func (in *inspection) gwcosmoTexts() error {
	in.say("holds", "a text for each name, as posterior_samples, skymap and posterior_samples_field under [gwcosmo] take them")
	texts, err := gwcosmo.ReadTexts(in.path)
	for _, name := range slices.Sorted(maps.Keys(texts)) {
		in.say("entries", "%s: %s", name, texts[name])
	}
	return err
}

func (in *inspection) gwcosmoParameters() error {
	in.say("holds", "gwcosmo's parameters, for parameter_dict under [gwcosmo]")
	parameters, err := gwcosmo.ReadParameters(in.path)
	for _, p := range parameters {
		switch {
		case p.Prior == "":
			in.say("read as", "%s = %g", p.Name, p.Values[0])
		case p.Points == 0:
			in.say("read as", "%s = { %s = [%g, %g] }", p.Name, p.Prior, p.Values[0], p.Values[1])
		default:
			in.say("read as", "%s = { %s = [%g, %g], points = %d }", p.Name, p.Prior, p.Values[0], p.Values[1], p.Points)
		}
	}
	return err
}
