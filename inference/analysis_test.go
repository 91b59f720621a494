package inference_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/sirenflow/sirenflow/inference"
	"github.com/sirenflow/sirenflow/internal/testenv"
)

// sandbox copies the small analysis, and returns its file.
func sandbox(t *testing.T) string {
	dir := filepath.Join(t.TempDir(), "odd [name]")
	testenv.Must(0, os.CopyFS(dir, os.DirFS(version1)))(t)
	return filepath.Join(dir, "analysis.toml")
}

func edit(t *testing.T, path string, change func(string) string) {
	content := string(testenv.Must(os.ReadFile(path))(t))
	testenv.Must(0, os.WriteFile(path, []byte(change(content)), 0o666))(t)
}

func replace(from, to string) func(string) string {
	return func(content string) string { return strings.Replace(content, from, to, 1) }
}

func TestMistakesInTheFileNameTheirLine(t *testing.T) {
	for _, c := range []struct{ from, to, want string }{
		{"threshold =", "treshold =", `line 8: unknown key "catalog.treshold"; did you mean "threshold"?`},
		{"[catalog]", "[catalogue]", `line 5: unknown key "catalogue"; did you mean "catalog"?`},
		{`band = "K"`, `bnad = "K"`, `line 7: unknown key "catalog.bnad"; did you mean "band"?`},
		{`band = "K"`, "band = \"K\"\nschechter = { phistar = 1 }", `line 8: unknown key "catalog.schechter.phistar"; did you mean "phi_star"?`},
		{"max_nside = 32", `draws = "random"`, `line 11: unknown key "map.draws"; it belongs under [prior]`},
		{"max_nside = 32", "max_nside = 33", "line 10: map: max_nside"},
		{"skymap =", "sky_map =", `line 19: unknown key "event.sky_map"; did you mean "skymap"?`},
		{`"euclidean"`, `"eucliden"`, `line 20: event.prior: unknown prior "eucliden"; did you mean "euclidean"?`},
		{`path = "injections.csv"`, "", "line 22: injections: the key path is missing"},
		{"total = 100", `total = "100"`, `line 24: injections.total: must be a finite number, not the text "100"`},
		{"total = 100", "total = 1 00", "line 24, column"},
		{`"power_law"`, `"powerlaw"`, `line 27: model.mass: unknown mass model "powerlaw"; did you mean "power_law"?`},
		{"alpha = 2", "alpah = 2", `line 32: parameters.alpah: the chosen models have no parameter "alpah"; did you mean "alpha"?`},
		{"alpha = 2", "alpha = nan", "line 32: parameters.alpha: must be a finite number"},
		{"alpha = 2", "alpha = [1, 3]", "line 32: parameters.alpha: a range needs its prior's name"},
		{"alpha = 2", "Xi0 = 2", `Xi0 needs gravity = "xi0_n"`},
		{"[20, 140]", "[140, 20]", "line 31: parameters.H0.uniform: [140, 20] must be finite, with the lower end first"},
		{"points = 25", "point = 25", `did you mean "points"?`},
		{"[injections]", "[[event]]\nname = \"one\"\n[injections]", "line 23: event.name: one is given twice"},
	} {
		path := sandbox(t)
		edit(t, path, replace(c.from, c.to))
		_, err := inference.Load(path)
		testenv.WantError(t, err, path+": ", c.want)
	}
}

func TestOverrides(t *testing.T) {
	path := sandbox(t)
	r := run(t, path, t.TempDir(), "parameters.H0.points=7", "parameters.epsilon={uniform=[0,2],points=3}", "event.one.prior=comoving", "parameters.beta=-1")
	if r.Diagnostics.Points != 21 || r.Events[0].Prior != "comoving" || r.Fixed["beta"] != -1 || !strings.Contains(r.Provenance.Settings, "comoving") {
		t.Errorf("summary: %+v", r.Summary)
	}
	for override, want := range map[string]string{
		"prior.draw=random":         `--set: unknown key "prior.draw"; did you mean "draws"?`,
		"priors.draws=random":       `--set: unknown key "priors"; did you mean "prior"?`,
		"catalog.band.x=1":          "catalog.band is a single value",
		"event.prior=other":         "event.NAME.key=VALUE",
		"event.two.prior=comoving":  "--set: event: the key samples is missing",
		"catalog.z_range=[0,15000]": "line 5, with --set: catalog: z_range",
		"catalog.threshold=medain":  `give "median"`,
	} {
		_, err := inference.Load(path, override)
		testenv.WantError(t, err, want)
	}
}

func TestFilesSavedOnWindows(t *testing.T) {
	want := run(t, sandbox(t), t.TempDir()).Parameters["H0"]
	for _, save := range []func(string) string{
		func(content string) string { return "\uFEFF" + strings.ReplaceAll(content, "\n", "\r\n") },
		func(content string) string {
			return testenv.Must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(content))(t)
		},
	} {
		path := sandbox(t)
		edit(t, path, save)
		if got := run(t, path, t.TempDir()).Parameters["H0"]; got != want {
			t.Errorf("H0 = %v, want %v", got, want)
		}
	}
}
