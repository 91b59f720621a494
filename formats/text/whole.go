package text

import (
	"bytes"
	"fmt"
	"os"
	"unicode/utf8"

	"github.com/sirenflow/sirenflow/internal/paths"
)

// ReadFile returns a small file of any text, such as TOML, JSON or a list, as
// UTF-8 with no byte-order mark and with LF for every line end. The file may be
// UTF-8, UTF-16 or UTF-32, plain or gzipped. A legacy code page is refused, since
// nothing says which it is, and so is more than maxMiB of text.
func ReadFile(path string, maxMiB int) ([]byte, error) {
	if _, err := paths.StatFile(path); err != nil {
		return nil, err
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, fileError(path, err)
	}
	defer file.Close()
	in, err := newInput(path, file)
	if err != nil {
		return nil, err
	}
	for !in.ended {
		if err := in.readMore(readBytes); err != nil {
			return nil, err
		}
		if isBinary(in.pending) {
			return nil, fmt.Errorf("%s: holds binary data, where text is needed; check that this is the right file", path)
		}
		if len(in.pending) > maxMiB<<20 {
			return nil, fmt.Errorf("%s: larger than the limit of %d MiB for such a file; check that this is the right one", path, maxMiB)
		}
	}
	content, line := bytes.TrimSuffix(in.pending, []byte{dosEnd}), 0
	for text := range bytes.Lines(content) {
		if line++; !utf8.Valid(text) {
			return nil, fmt.Errorf("%s: line %d: not UTF-8; save the file with that encoding", path, line)
		}
	}
	return content, nil
}
