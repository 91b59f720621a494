package parquet

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"iter"
	"strings"
)

// The slots of the tables in Arrow's Message.fbs and Schema.fbs.
const (
	messageHeader = 2
	schemaFields  = 1
	fieldName     = 0
	fieldMetadata = 6
	pairKey       = 0
	pairValue     = 1
)

// arrowUnits returns by column the "unit" in the schema that Arrow's writers store.
// Arrow's own reader would allocate whatever a damaged schema claims, and fail on
// types that it does not know. Damage makes this one panic, so call it under [guard].
func arrowUnits(stored string) (map[string]string, error) {
	units := map[string]string{}
	if stored == "" {
		return units, nil
	}
	framed, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(stored, "="))
	if err != nil {
		return nil, err
	}
	// A marker, which old versions lack, and a length come first.
	message := flatObject{data: bytes.TrimPrefix(framed, []byte("\xff\xff\xff\xff"))[4:]}.follow(0)
	for field := range message.slot(messageHeader).slot(schemaFields).elements() {
		for pair := range field.slot(fieldMetadata).elements() {
			if pair.slot(pairKey).text() == "unit" {
				units[field.slot(fieldName).text()] = pair.slot(pairValue).text()
			}
		}
	}
	return units, nil
}

// A flatObject is a table, vector or string in a FlatBuffer. The zero value is an absent one.
type flatObject struct {
	data []byte
	at   int
}

func (o flatObject) uint16At(i int) int { return int(binary.LittleEndian.Uint16(o.data[i:])) }

func (o flatObject) uint32At(i int) int { return int(binary.LittleEndian.Uint32(o.data[i:])) }

// follow returns the object that the offset stored at i leads to.
func (o flatObject) follow(i int) flatObject { return flatObject{o.data, i + o.uint32At(i)} }

func (o flatObject) slot(number int) flatObject {
	if o.data == nil {
		return o
	}
	directory, entry := o.at-int(int32(o.uint32At(o.at))), 4+2*number
	if entry >= o.uint16At(directory) || o.uint16At(directory+entry) == 0 {
		return flatObject{}
	}
	return o.follow(o.at + o.uint16At(directory+entry))
}

func (o flatObject) elements() iter.Seq[flatObject] {
	return func(yield func(flatObject) bool) {
		for i := 0; o.data != nil && i < o.uint32At(o.at); i++ {
			if !yield(o.follow(o.at + 4 + 4*i)) {
				return
			}
		}
	}
}

func (o flatObject) text() string {
	if o.data == nil {
		return ""
	}
	return string(o.data[o.at+4:][:o.uint32At(o.at)])
}
