// Package inspect says what a file is, and how it would be read. It asks the
// readers themselves, so that it cannot disagree with an analysis.
package inspect

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/klauspost/compress/gzip"

	"github.com/sirenflow/sirenflow/formats"
	"github.com/sirenflow/sirenflow/formats/text"
	"github.com/sirenflow/sirenflow/internal/disk"
	"github.com/sirenflow/sirenflow/internal/paths"
	"github.com/sirenflow/sirenflow/pipeline"
)

const (
	// A file of up to smallBytes is read to its end. A larger one is read for no longer than patience.
	smallBytes = 32 << 20
	patience   = time.Second
	// A posterior's label and prior come only with its samples, which are a small part of a large file.
	posteriorPatience = 20 * time.Second
	mostListed        = 40
)

// Options say how far to look.
type Options struct {
	Resources pipeline.Options
	// Overrides apply to analysis files.
	Overrides []string
	// All lifts the limits on lists, and on the time spent on a large file.
	All bool
}

// A Fact is a line about a file. Those whose topic is "needs" say what the user must still give.
type Fact struct{ Topic, Text string }

type inspection struct {
	Options
	path  string
	size  int64
	facts []Fact
}

// File describes a file or a folder. If it cannot be read, the facts are those found before the error.
func File(ctx context.Context, path string, options Options) ([]Fact, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, paths.Explain(path, err)
	}
	in := &inspection{Options: options, path: path, size: info.Size()}
	if info.IsDir() {
		err = in.folder(ctx)
	} else {
		err = in.file(ctx)
	}
	return in.facts, err
}

var tomlLine = regexp.MustCompile(`^\s*\[\[?\s*(catalog|events?|injections|model|parameters|gwcosmo)\s*\]\]?\s*(#.*)?$`)

func (in *inspection) file(ctx context.Context) error {
	format, err := formats.Detect(in.path)
	if err != nil {
		return err
	}
	name, head, gzipped := string(format), []byte(nil), false
	if format == formats.Text || format == formats.FITS {
		head, gzipped = in.head()
	}
	describe := in.plainTable
	switch {
	case in.size == 0:
		return fmt.Errorf("%s: is empty; copy or make it again", in.path)
	case format == formats.HDF5:
		describe = in.hdf5
	case format == formats.Parquet:
		describe = in.parquet
	case format == formats.FITS:
		describe = in.fits
	case bytes.HasPrefix(head, []byte("{")) || bytes.HasPrefix(head, []byte("[")) && filepath.Ext(in.path) == ".json":
		name, describe = "JSON", in.json
	case bytes.HasPrefix(head, []byte(checkpointFormat)):
		name, describe = "binary", in.checkpoint
	case bytes.HasPrefix(head, []byte("\x89PNG")):
		name, describe = "PNG", in.picture
	case filepath.Ext(in.path) == ".toml" || slices.ContainsFunc(in.firstLines(), tomlLine.MatchString):
		name, describe = "TOML", in.analysis
	}
	if gzipped {
		name += ", gzipped"
	}
	in.say("format", "%s, %s", name, disk.Size(in.size))
	return describe(ctx)
}

// head returns the first characters that are not blank, if they are ASCII in any encoding.
func (in *inspection) head() (head []byte, gzipped bool) {
	file, err := os.Open(in.path)
	if err != nil {
		return nil, false
	}
	defer file.Close()
	var content io.Reader = io.NewSectionReader(file, 0, in.size)
	if unzipped, err := gzip.NewReader(file); err == nil {
		content, gzipped = unzipped, true
	}
	head, _ = io.ReadAll(io.LimitReader(content, 256)) // the format's own reader explains damage
	for len(head) > 0 && strings.IndexByte(" \t\r\n\x00\xef\xbb\xbf\xfe\xff", head[0]) >= 0 {
		head = head[1:]
	}
	return head, gzipped
}

func (in *inspection) firstLines() []string {
	lines, _ := text.Head(in.path, mostListed) // as in head
	return lines
}

func (in *inspection) say(topic, format string, args ...any) {
	in.facts = append(in.facts, Fact{topic, strings.TrimPrefix(fmt.Sprintf(format, args...), in.path+": ")})
}

func (in *inspection) warn(warnings []string) {
	for _, warning := range warnings {
		in.say("warning", "%s", warning)
	}
}

// list joins names, and cuts a long list short.
func (in *inspection) list(names []string) string {
	if more := len(names) - mostListed; more > 1 && !in.All {
		names = append(slices.Clone(names[:mostListed]), fmt.Sprintf("and %d more (see --all)", more))
	}
	return strings.Join(names, ", ")
}

var errTooLong = errors.New("it is large, so its rows were not read; --all reads them")

// briefly returns errTooLong if a large file takes longer than the limit.
func (in *inspection) briefly(ctx context.Context, limit time.Duration, read func(context.Context) error) error {
	if in.All || in.size <= smallBytes {
		return read(ctx)
	}
	limited, cancel := context.WithTimeoutCause(ctx, limit, errTooLong)
	defer cancel()
	err := read(limited)
	if errors.Is(err, errTooLong) || errors.Is(err, context.DeadlineExceeded) && ctx.Err() == nil {
		return errTooLong
	}
	return err
}

// question matches the remedy of an error that a key of the analysis file would settle.
var question = regexp.MustCompile(`; set (label|prior|total|far|snr) `)

// settle returns a reader's error unless it only asks for a key, or for time.
func (in *inspection) settle(err error) error {
	switch {
	case errors.Is(err, errTooLong):
		in.say("note", "%v", err)
	case err != nil && question.MatchString(err.Error()):
		in.say("needs", "%v", err)
	default:
		return err
	}
	return nil
}
