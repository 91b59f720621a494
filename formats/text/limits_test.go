package text_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/sirenflow/sirenflow/formats/text"
	"github.com/sirenflow/sirenflow/internal/testenv"
)

func TestTablesAtTheLimitsAreRead(t *testing.T) {
	var names, values []string
	for i := range 10_000 {
		names, values = append(names, fmt.Sprint("c", i)), append(values, fmt.Sprint(i))
	}
	content := strings.Repeat("#\n", 99_998) + strings.Join(names, ",") + "\n" + strings.Join(values, ",") + "\n"
	if rows, lines, err := loadText(t, content, "c9999"); err != nil || rows[0][0] != 9999 || lines[0] != 100_000 {
		t.Errorf("%v on lines %v, error %v", rows, lines, err)
	}
}

func TestGzipBombsAreRefused(t *testing.T) {
	// A gigabyte of comments, in members of a megabyte.
	bomb := gzipped(plain) + strings.Repeat(gzipped(strings.Repeat(strings.Repeat("#", 1<<16-1)+"\n", 16)), 1024)
	_, _, err := loadText(t, bomb)
	wantError(t, err, "in.csv: ", "250 times its size", "gunzip")
	_, err = text.ReadFile(save(t, bomb), 1)
	wantError(t, err, "in.csv: ", "limit of 1 MiB")
}

func TestHeaderlessFilesHaveTheSameLimits(t *testing.T) {
	path := save(t, strings.Repeat("#\n", 100_001)+"1 2\n")
	_, err := text.OpenHeaderless(path, []string{"a", "b"})
	wantError(t, err, "in.csv: ", "100,000 lines")
	_, err = text.Head(path, 1)
	wantError(t, err, "in.csv: ", "100,000 lines")
}

func TestReadFileGivesPlainUTF8(t *testing.T) {
	const want = "a = \"é☉\"\n\nb\n"
	windows := strings.ReplaceAll(want, "\n", "\r\n")
	for name, content := range map[string]string{
		"plain": want, "marked": "\ufeff" + windows + "\x1a", "CR": strings.ReplaceAll(want, "\n", "\r"), "gzip": gzipped(windows),
		"UTF-16LE": inUTF16("\ufeff"+windows, false), "UTF-16BE": inUTF16("\ufeff"+want, true), "unmarked": inUTF16(want, false),
	} {
		if got := testenv.Must(text.ReadFile(save(t, content), 1))(t); string(got) != want {
			t.Errorf("%s: %q", name, got)
		}
	}
	for content, fragment := range map[string]string{"a\r\ncaf\xe9\r\n": "line 2: not UTF-8", "\x89HDF\x00": "binary", gzipped(want)[:20]: "cut off"} {
		_, err := text.ReadFile(save(t, content), 1)
		wantError(t, err, "in.csv: ", fragment)
	}
}
