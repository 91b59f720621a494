package parquetfile

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"hash/crc32"
	"io"
	"maps"
	"math"
	"slices"

	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"
)

// What a reader finds in the footer.
const (
	// Application starts the name of the writer.
	Application = "sirenflow"
	// UnitsKey holds a JSON object of units by column.
	UnitsKey = "sirenflow.units"
	// SortedByKey holds [Layout.SortedBy].
	SortedByKey = "sirenflow.sorted_by"
	// ArrowSchemaKey is where Arrow's writers describe the columns. We write none.
	ArrowSchemaKey = "ARROW:schema"
	// DigestKey holds a [Seal], and comes last.
	DigestKey = "sirenflow.digest"
)

const (
	magic      = "PAR1"
	createdBy  = Application + " version 1.1.0 (build parquetfile)" // the version of this layout
	sealFormat = "sha256 %s bytes %d footer_crc32 %08x"
)

// A Seal ties a footer to the pages before it, and shows damage to the footer.
type Seal struct {
	// SHA256, in hex, is that of the Bytes that precede the footer.
	SHA256 string
	Bytes  int64
	// FooterCRC is the IEEE checksum of the footer up to the pair that holds the seal.
	FooterCRC uint32
}

// ParseSeal reads the value of [DigestKey].
func ParseSeal(text string) (s Seal, ok bool) {
	_, err := fmt.Sscanf(text, sealFormat, &s.SHA256, &s.Bytes, &s.FooterCRC)
	return s, err == nil
}

// rowGroup is a [format.RowGroup] without the ordinal, which has only 16 bits.
type rowGroup struct {
	Columns             thrift.Slice[format.ColumnChunk]   `thrift:"1,required"`
	TotalByteSize       int64                              `thrift:"2,required"`
	NumRows             int64                              `thrift:"3,required"`
	SortingColumns      thrift.Slice[format.SortingColumn] `thrift:"4,optional"`
	FileOffset          int64                              `thrift:"5,optional"`
	TotalCompressedSize int64                              `thrift:"6,optional"`
}

// footerStart is the fields of a [format.FileMetaData] that precede the row groups.
type footerStart struct {
	Version int32                              `thrift:"1,required"`
	Schema  thrift.Slice[format.SchemaElement] `thrift:"2,required"`
	NumRows int64                              `thrift:"3,required"`
}

// Bytes of Thrift's compact protocol.
const (
	endOfStruct   = 0x00
	nextIsText    = 0x18
	nextIsList    = 0x19
	listOfStructs = 0x0c
)

func marshal(value any) []byte {
	encoded, _ := thrift.Marshal(new(thrift.CompactProtocol), value) // these types always encode
	return encoded
}

// appendList starts the next field of a struct as a list of structs.
func appendList(to []byte, length int64) []byte {
	if length < 15 {
		return append(to, nextIsList, byte(length)<<4|listOfStructs)
	}
	return binary.AppendUvarint(append(to, nextIsList, 0xf0|listOfStructs), uint64(length))
}

func (l Layout) schema() []format.SchemaElement {
	elements := []format.SchemaElement{{Name: "schema", NumChildren: thrift.New(int32(len(l.Columns)))}}
	for _, c := range l.Columns {
		repetition := format.Required
		if c.Type == NullableFloat64 {
			repetition = format.Optional
		}
		elements = append(elements, format.SchemaElement{Name: c.Name, Type: thrift.New(c.Type.physical()), RepetitionType: thrift.New(repetition)})
	}
	return elements
}

func (l Layout) metadata(given map[string]string) map[string]string {
	all, units := map[string]string{}, map[string]string{}
	for key, value := range given {
		// These describe the file that the metadata may have been copied from.
		if !slices.Contains([]string{UnitsKey, SortedByKey, ArrowSchemaKey, DigestKey}, key) {
			all[key] = value
		}
	}
	for _, c := range l.Columns {
		if c.Unit != "" {
			units[c.Name] = c.Unit
		}
	}
	if len(units) > 0 {
		encoded, _ := json.Marshal(units) // text always encodes
		all[UnitsKey] = string(encoded)
	}
	if l.SortedBy != "" {
		all[SortedByKey] = l.SortedBy
	}
	return all
}

// writeFooter ends the file. It copies the descriptions of the row groups, which may be too many to hold.
func (o *output) writeFooter(groups io.Reader, given map[string]string) error {
	at := o.mark()
	footer, described := crc32.NewIEEE(), crc32.NewIEEE()
	out := io.MultiWriter(o, footer)

	start := marshal(&footerStart{1, o.layout.schema(), at.Rows})
	if _, err := out.Write(appendList(start[:len(start)-1], at.Groups)); err != nil {
		return err
	}
	if _, err := io.Copy(io.MultiWriter(out, described), groups); err != nil {
		return err
	}
	if described.Sum32() != at.GroupsCRC {
		return lost(o.name)
	}
	metadata := o.layout.metadata(given)
	pairs := appendList(nil, int64(len(metadata))+1)
	for _, key := range slices.Sorted(maps.Keys(metadata)) {
		pairs = append(pairs, marshal(&format.KeyValue{Key: key, Value: metadata[key]})...)
	}
	if _, err := out.Write(pairs); err != nil {
		return err
	}

	end := marshal(&format.KeyValue{Key: DigestKey, Value: fmt.Sprintf(sealFormat, at.SHA256, at.Bytes, footer.Sum32())})
	end = append(append(end, nextIsText, byte(len(createdBy))), createdBy...)
	// Without a declared order, readers ignore the statistics.
	end = appendList(end, int64(len(o.layout.Columns)))
	for range o.layout.Columns {
		end = append(end, marshal(&format.ColumnOrder{Value: &format.TypeDefinedOrder{}})...)
	}
	end = append(end, endOfStruct)
	length := o.at.Bytes - at.Bytes + int64(len(end))
	if length > math.MaxInt32 {
		return fmt.Errorf("%s: %d row groups are more than a Parquet footer can describe; make them larger", o.name, at.Groups)
	}
	if _, err := o.Write(append(binary.LittleEndian.AppendUint32(end, uint32(length)), magic...)); err != nil {
		return err
	}
	return o.pages.Flush()
}
