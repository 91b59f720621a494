package document_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding/unicode"

	"github.com/sirenflow/sirenflow/inference/internal/document"
	"github.com/sirenflow/sirenflow/internal/testenv"
)

const clean = `# Ångström
seed = 3
[catalog]
path = "é.csv"
frame = "cmb"
z_range = [0, 0.5]
schechter = { alpha = -1.09 }
[[event]]
name = "A"
dark = true
`

type settings struct {
	Seed        int64
	Paths       []string
	Frame, Name string
	Range       [2]float64
	Alpha       float64
	Dark        bool
}

func load(path string, overrides ...string) (s settings, err error) {
	d, err := document.Read(path, overrides, "event")
	if err != nil {
		return s, err
	}
	root := d.Root()
	root.Int("seed", &s.Seed, 0, 9)
	catalog := root.Table("catalog")
	catalog.Require("path")
	catalog.Strings("path", &s.Paths)
	catalog.Choice("frame", &s.Frame, "cmb", "heliocentric")
	catalog.Pair("z_range", &s.Range)
	catalog.Table("schechter").Number("alpha", &s.Alpha)
	for _, event := range root.Tables("event") {
		event.String("name", &s.Name)
		event.Bool("dark", &s.Dark)
	}
	return s, d.Err()
}

func changed(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(clean) }

func resaved() map[string]string {
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(changed("\n", "\r\n"))
	return map[string]string{
		"clean": clean, "byte-order mark": "\ufeff" + clean, "UTF-16": wide, "CR": changed("\n", "\r"),
		"tabs and blank lines": changed(" = ", "\t=\t", "\n", " \n\n\t"), "no final line end": strings.TrimSpace(clean),
		"letter case": changed("catalog", "Catalog", "path", "PATH", "cmb", "CMB", "alpha", "Alpha", "event", "Event"),
	}
}

func TestResavedFilesMeanTheSame(t *testing.T) {
	want := settings{3, []string{"é.csv"}, "cmb", "A", [2]float64{0, 0.5}, -1.09, true}
	for name, content := range resaved() {
		if got, err := load(testenv.File(t, "a.toml", content)); err != nil || !cmp.Equal(got, want) {
			t.Errorf("%s: %+v, error %v", name, got, err)
		}
	}
}

var slips = map[string][]string{
	changed("é", "\xe9"):                    {"line 4", "not UTF-8"},
	"```toml\n" + clean:                     {"line 1", "Markdown"},
	changed("seed = ", "seed =\u00a0"):      {"line 2", "no-break space"},
	changed(`"cmb"`, "“cmb”"):               {"line 5", "straight quotes"},
	changed(`"cmb"`, "cmb"):                 {"line 5", "put text in quotes"},
	changed("é.csv", `C:\data\a.csv`):       {"line 4", "single quotes"},
	changed("é.csv", `data\new.csv`):        {"line 4", "single quotes"},
	changed("-1.09", "−1.09"):               {"line 7", "plain hyphen"},
	changed("-1.09", "-1,09"):               {"line 7", "decimal point and no commas"},
	changed("0.5", "0,5"):                   {"line 6", "two numbers"},
	changed("0.5", ".5"):                    {"line 6", "a digit on each side"},
	changed("true", "True"):                 {"line 10", "lower case"},
	changed("seed = 3", "SEED = 30"):        {"line 2", "from 0 to 9"},
	changed("seed = 3", "seed=3\nSeed = 4"): {`"seed" is given again as "Seed"`},
}

func TestSlipsAreNamed(t *testing.T) {
	for content, fragments := range slips {
		_, err := load(testenv.File(t, "a.toml", content))
		testenv.WantError(t, err, append(fragments, "a.toml: ")...)
	}
}

func TestAnOverrideIsNotLostToAnotherSpelling(t *testing.T) {
	_, err := load(testenv.File(t, "a.toml", resaved()["letter case"]), "catalog.path=other.csv")
	testenv.WantError(t, err, `spell it "catalog" throughout`)
}

func TestLimits(t *testing.T) {
	var keys []string
	for i := range 1001 {
		keys = append(keys, fmt.Sprintf("k%d = 1", i))
	}
	for _, c := range []struct{ content, want string }{
		{strings.Repeat("# "+strings.Repeat("a", 1022)+"\n", 16<<10), "limit of 16 MiB"},
		{"\n#" + strings.Repeat("a", 1<<20), "line 2: longer than the limit of 1 MiB"},
		{"\n" + strings.Repeat("a.", 100_000) + "a = 1", "line 2: nested beyond the limit of 16"},
		{"a = " + strings.Repeat("[", 17) + strings.Repeat("]", 17), "limit of 16"},
		{"a = " + strings.Repeat("{a=", 17) + "1" + strings.Repeat("}", 17), "limit of 16"},
		{"a = {" + strings.Repeat("a.", 17) + "a = 1}", "limit of 16"},
		{"a = " + strings.Repeat("[", 100_000), "nested"},
		{"[" + strings.Repeat("a", 257) + "]", "limit of 256 bytes"},
		{strings.Join(keys, "\n"), "line 1001: more than the limit of 1000 different keys"},
		{strings.Repeat("[[event]]\n", 100_001), "line 100001: more than the limit of 100000 keys"},
		{"a = {" + strings.Join(keys, ",") + "}", "limit of 1000 different keys"},
	} {
		_, err := load(testenv.File(t, "a.toml", c.content))
		testenv.WantError(t, err, "a.toml: ", c.want)
	}
}

func FuzzRead(f *testing.F) {
	for _, content := range resaved() {
		f.Add(content, "event.B.dark=false")
	}
	for content := range slips {
		f.Add(content, "catalog.schechter={alpha=1}")
	}
	f.Add("event = [1, {name = 'A'}]\n'a.b'.\"\" = 1979-05-27T07:32:00Z\n[[x.y]]\n[x.y.z]\ns = '''\n'''\nn = [0x1, -inf, nan]", "event.A.a.b=1")
	path := filepath.Join(f.TempDir(), "a.toml")
	f.Fuzz(func(t *testing.T, content, override string) {
		testenv.Must(0, os.WriteFile(path, []byte(content), 0o600))(t)
		if _, err := load(path); err != nil {
			testenv.WantError(t, err, path+": ")
		}
		if _, err := load(path, override); err != nil && !strings.HasPrefix(err.Error(), path+": ") && !strings.HasPrefix(err.Error(), "--set ") {
			t.Error(err)
		}
	})
}
