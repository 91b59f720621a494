package parquet

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"

	arrowparquet "github.com/apache/arrow-go/v18/parquet"
	"github.com/apache/arrow-go/v18/parquet/compress"
	"github.com/apache/arrow-go/v18/parquet/metadata"
	"github.com/apache/arrow-go/v18/parquet/schema"

	"github.com/sirenflow/sirenflow/formats/table"
	"github.com/sirenflow/sirenflow/internal/parquetfile"
	"github.com/sirenflow/sirenflow/internal/paths"
)

const (
	magic          = "PAR1"
	encryptedMagic = "PARE"
	trailerBytes   = 8 // the footer's length, and the magic
)

// A footer is as much of a file's metadata as reading needs.
type footer struct {
	path     string
	info     fs.FileInfo
	metadata map[string]string
	columns  []column
	groups   []rowGroup
	rows     int64
}

type column struct {
	table.Info
	leaf   *schema.Column // nil if nested
	holds  string         // what it holds instead of numbers, or ""
	sorted bool
}

type rowGroup struct {
	before, rows int64
	chunks       []columnChunk // by column
}

// A columnChunk is the pages of one column in one row group.
type columnChunk struct {
	start, end int64
	codec      compress.Compression
	err        error // why it cannot be read, which matters only if it is selected
}

func readFooter(path string) (*footer, error) {
	info, err := paths.StatFile(path)
	if err != nil {
		return nil, err
	}
	f := &footer{path: path, info: info}
	encoded, err := f.readEncoded()
	if err != nil {
		return nil, err
	}
	if err := guard(func() error { return f.decode(encoded) }); err != nil {
		return nil, fmt.Errorf("%s: the Parquet footer is damaged (%w); copy or download the file again", path, err)
	}
	return f, nil
}

// reopen refuses a file that is no longer the one that the footer describes.
func (f *footer) reopen() (*os.File, error) {
	file, err := os.Open(f.path)
	if err != nil {
		return nil, fileError(f.path, err)
	}
	if now, err := file.Stat(); err != nil || now.Size() != f.info.Size() || !now.ModTime().Equal(f.info.ModTime()) {
		file.Close()
		return nil, fmt.Errorf("%s: the file changed while it was in use; try again once it is complete", f.path)
	}
	return file, nil
}

func (f *footer) readEncoded() ([]byte, error) {
	file, err := f.reopen()
	if err != nil {
		return nil, err
	}
	defer file.Close()
	size := f.info.Size()
	start, trailer := make([]byte, min(size, int64(len(magic)))), make([]byte, min(size, trailerBytes))
	_, startErr := file.ReadAt(start, 0)
	if _, err := file.ReadAt(trailer, size-int64(len(trailer))); err != nil || startErr != nil {
		return nil, fileError(f.path, cmp.Or(startErr, err))
	}
	room := size - int64(len(magic)) - trailerBytes
	switch {
	case size == 0:
		return nil, fmt.Errorf("%s: is empty; copy or download the file again", f.path)
	case string(start) == encryptedMagic:
		return nil, fmt.Errorf("%s: is encrypted; write a copy without encryption", f.path)
	case !strings.HasPrefix(magic, string(start)):
		return nil, fmt.Errorf("%s: is not a Parquet file", f.path)
	case room < 0 || !bytes.HasSuffix(trailer, []byte(magic)) || int64(binary.LittleEndian.Uint32(trailer)) > room:
		return nil, fmt.Errorf("%s: the Parquet footer is missing, so the file is cut off or unfinished; copy or download it again", f.path)
	}
	encoded := make([]byte, binary.LittleEndian.Uint32(trailer))
	if _, err := file.ReadAt(encoded, size-trailerBytes-int64(len(encoded))); err != nil {
		return nil, fileError(f.path, err)
	}
	return encoded, nil
}

func (f *footer) decode(encoded []byte) error {
	meta, err := metadata.NewFileMetaData(encoded, nil)
	if err != nil {
		return err
	}
	f.metadata = map[string]string{}
	for _, pair := range meta.KeyValueMetadata() {
		f.metadata[pair.Key] = pair.GetValue()
	}
	units, err := arrowUnits(f.metadata[parquetfile.ArrowSchemaKey])
	if err != nil {
		return fmt.Errorf("its Arrow schema: %w", err)
	}
	// Other programs copy the metadata along when they reorder or convert the rows.
	ours := strings.HasPrefix(meta.GetCreatedBy(), parquetfile.Application+" ")
	if text, ok := f.metadata[parquetfile.UnitsKey]; ok && ours {
		if err := json.Unmarshal([]byte(text), &units); err != nil {
			return err
		}
	}
	sortedBy, isSorted := f.metadata[parquetfile.SortedByKey]

	delete(f.metadata, parquetfile.DigestKey)

	root := meta.Schema.Root()
	leaves := map[schema.Node]int{}
	for i := range meta.Schema.NumColumns() {
		leaves[meta.Schema.Column(i).SchemaNode()] = i
	}
	for i := range root.NumFields() {
		name := root.Field(i).Name()
		c := column{Info: table.Info{Name: name, Unit: units[name]}, holds: "nested values", sorted: ours && isSorted && name == sortedBy}
		if leaf, ok := leaves[root.Field(i)]; ok && meta.Schema.Column(leaf).MaxRepetitionLevel() == 0 {
			c.leaf = meta.Schema.Column(leaf)
			c.holds = otherThanNumbers(c.leaf)
		}
		f.columns = append(f.columns, c)
	}

	for i, encoded := range meta.RowGroups {
		if encoded.NumRows < 0 || len(encoded.Columns) != len(leaves) {
			return fmt.Errorf("row group %d does not match the schema", i+1)
		}
		group := rowGroup{f.rows, encoded.NumRows, make([]columnChunk, len(f.columns))}
		for j, c := range f.columns {
			if c.holds == "" {
				group.chunks[j] = f.locate(meta, i, leaves[c.leaf.SchemaNode()])
			}
		}
		f.groups, f.rows = append(f.groups, group), f.rows+group.rows
	}
	if f.rows != meta.NumRows {
		return fmt.Errorf("it counts %d rows, but its row groups %d", meta.NumRows, f.rows)
	}
	return nil
}

// A refusal is why a sound file cannot be read, as opposed to damage.
type refusal string

func (r refusal) Error() string { return string(r) }

func (f *footer) locate(meta *metadata.FileMetaData, group, leaf int) columnChunk {
	encoded := meta.RowGroups[group].Columns[leaf]
	switch m := encoded.MetaData; {
	case encoded.CryptoMetadata != nil:
		return columnChunk{err: refusal("is encrypted; write a copy without encryption")}
	case encoded.GetFilePath() != "":
		return columnChunk{err: refusal("is stored in other files; give the paths of those")}
	case m == nil || m.NumValues != meta.RowGroups[group].NumRows || arrowparquet.Type(m.Type) != meta.Schema.Column(leaf).PhysicalType():
		return columnChunk{err: errors.New("the footer contradicts itself")}
	}
	m := encoded.MetaData
	start := m.DataPageOffset
	if dictionary := m.GetDictionaryPageOffset(); 0 < dictionary && dictionary < start {
		start = dictionary
	}
	if start < 0 || m.TotalCompressedSize < 0 || m.TotalCompressedSize > f.info.Size()-start {
		return columnChunk{err: errors.New("its pages lie outside the file")}
	}
	return columnChunk{start: start, end: start + m.TotalCompressedSize, codec: compress.Compression(m.Codec)}
}

// guard turns the panics with which Arrow's decoders meet damage into errors.
func guard(decode func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%v", cause)
		}
	}()
	return decode()
}

func fileError(path string, err error) error {
	if pathError, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathError.Err
	}
	return fmt.Errorf("%s: %w", path, err)
}
