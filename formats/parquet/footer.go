package parquet

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"strings"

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
	digest   string // "" unless the file is as we wrote it
	columns  []column
	groups   []rowGroup
	rows     int64
}

func readFooter(path string) (*footer, error) {
	info, err := paths.StatFile(path)
	if err != nil {
		return nil, err
	}
	f := &footer{path: path, info: info, metadata: map[string]string{}}
	file, err := f.reopen()
	if err != nil {
		return nil, err
	}
	defer file.Close()
	encoded, err := f.locate(file)
	if err != nil {
		return nil, err
	}
	if err := guard(func() { f.decode(encoded) }); err != nil {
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

// locate returns the bytes of the footer.
func (f *footer) locate(file *os.File) (*io.SectionReader, error) {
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
	length := int64(binary.LittleEndian.Uint32(trailer))
	return io.NewSectionReader(file, size-trailerBytes-length, length), nil
}

// decode reads the footer once, as a stream.
func (f *footer) decode(encoded *io.SectionReader) {
	digest, crc := sha256.New(), crc32.NewIEEE()
	from := streamed(io.TeeReader(encoded, io.MultiWriter(digest, crc)), encoded.Size())
	var leaves []int
	var createdBy string
	var fromLastPair []byte
	rows := int64(-1)
	for id, field := range (value{from, kindStruct}).fields() {
		switch id {
		case 2:
			require(f.groups == nil, "its schema is out of place")
			f.columns, leaves = readSchema(field)
		case 3:
			rows = field.int()
		case 4:
			f.readGroups(field, leaves)
		case 5:
			fromLastPair = f.readMetadata(field)
		case 6:
			createdBy = string(field.bytes())
		case 7:
			f.readOrders(field, leaves)
		default:
			field.skip()
		}
	}
	if f.rows != rows {
		panic(fmt.Errorf("it counts %d rows, but its row groups %d", rows, f.rows))
	}

	// Other programs copy the metadata along when they reorder or convert the rows,
	// and some keep the writer's name when they append to a file.
	ours := strings.HasPrefix(createdBy, parquetfile.Application+" ")
	if seal, sealed := parquetfile.ParseSeal(f.metadata[parquetfile.DigestKey]); ours && sealed {
		if _, start, _ := encoded.Outer(); seal.Bytes == start {
			require(crc32.Update(seal.FooterCRC, crc32.IEEETable, fromLastPair) == crc.Sum32(), "it fails its checksum")
			f.digest = hex.EncodeToString(digest.Sum(nil))
		}
		ours = f.digest != ""
	}
	delete(f.metadata, parquetfile.DigestKey)
	f.describeColumns(ours)
}

// readMetadata returns the footer from the last pair on, which a seal's checksum leaves out.
func (f *footer) readMetadata(list value) (fromLastPair []byte) {
	length, pair := list.list()
	for i := range length {
		if rest := list.from.remaining(); i == length-1 && rest <= wholePageBytes {
			list.from.fill(int(rest))
			fromLastPair = bytes.Clone(list.from.data)
		}
		var key, content string
		for id, field := range pair.fields() {
			switch id {
			case 1:
				key = string(field.bytes())
			case 2:
				content = string(field.bytes())
			default:
				field.skip()
			}
		}
		f.metadata[key] = content
	}
	return fromLastPair
}

func (f *footer) describeColumns(ours bool) {
	units, err := arrowUnits(f.metadata[parquetfile.ArrowSchemaKey])
	if err != nil {
		panic(fmt.Errorf("its Arrow schema: %w", err))
	}
	if stored, ok := f.metadata[parquetfile.UnitsKey]; ok && ours {
		check(json.Unmarshal([]byte(stored), &units))
	}
	sortedBy, isSorted := f.metadata[parquetfile.SortedByKey]
	for i := range f.columns {
		c := &f.columns[i]
		c.Unit, c.sorted = units[c.Name], ours && isSorted && c.Name == sortedBy
	}
}

func fileError(path string, err error) error {
	if pathError, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathError.Err
	}
	return fmt.Errorf("%s: %w", path, err)
}
