package parquetfile

import (
	"encoding/binary"
	"hash/crc32"
	"math"
	"slices"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/klauspost/compress/s2"
	"github.com/parquet-go/parquet-go/encoding/delta"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"

	"github.com/sirenflow/sirenflow/internal/vector"
)

// A page holds up to pageRows of one column: first as they were given, then as the file has them.
type page struct {
	head, body []byte
	plainBytes int // with the header, before compression
	statistics
	unsorted bool // only for integers
}

// add appends part of a column that fits the type.
func (p *page) add(t Type, column any, from, to int) {
	switch values := column.(type) {
	case []int64:
		p.body = append(p.body, arrow.GetBytes(values[from:to])...)
	case []float32:
		p.body = append(p.body, arrow.GetBytes(values[from:to])...)
	case []float64:
		if t != Float32 {
			p.body = append(p.body, arrow.GetBytes(values[from:to])...)
			return
		}
		start, bytes := len(p.body), 4*(to-from)
		p.body = slices.Grow(p.body, bytes)[:start+bytes]
		vector.Narrow(arrow.GetData[float32](p.body[start:]), to-from, values[from:to], to-from)
	}
}

// statistics describe the values that are not NaN.
type statistics struct {
	values, nulls int64
	low, high     float64
	first, last   int64 // the bounds, if they are integers
}

func (s *statistics) merge(other statistics) {
	if s.values == 0 {
		s.low, s.high, s.first, s.last = other.low, other.high, other.first, other.last
	} else if other.values > 0 {
		s.low, s.high = min(s.low, other.low), max(s.high, other.high)
		s.first, s.last = min(s.first, other.first), max(s.last, other.last)
	}
	s.values, s.nulls = s.values+other.values, s.nulls+other.nulls
}

func (s statistics) format(t Type) format.Statistics {
	if s.values == 0 {
		return format.Statistics{NullCount: s.nulls}
	}
	// The format wants a bound of zero to take in both signs.
	if s.low == 0 {
		s.low = math.Copysign(0, -1)
	}
	if s.high == 0 {
		s.high = 0
	}
	encode := func(float float64, integer int64) []byte {
		switch t {
		case Int64:
			return binary.LittleEndian.AppendUint64(nil, uint64(integer))
		case Float32:
			return binary.LittleEndian.AppendUint32(nil, math.Float32bits(float32(float)))
		default:
			return binary.LittleEndian.AppendUint64(nil, math.Float64bits(float))
		}
	}
	return format.Statistics{NullCount: s.nulls, MinValue: encode(s.low, s.first), MaxValue: encode(s.high, s.last)}
}

func measureFloats(values []float64) statistics {
	low, high, anyNaN := vector.Range(values)
	s := statistics{values: int64(len(values)), low: low, high: high}
	for i := 0; anyNaN && i < len(values); i++ {
		if math.IsNaN(values[i]) {
			s.values--
		}
	}
	return s
}

// A pageEncoder is the scratch space of one worker.
type pageEncoder struct {
	plain, compressed []byte
	wide              []float64
}

func (e *pageEncoder) encode(p *page, t Type) {
	rows, plain := len(p.body)/t.size(), p.body
	switch t {
	case Int64:
		plain = e.encodeIntegers(p, arrow.GetData[int64](p.body))
	case Float32:
		e.wide = slices.Grow(e.wide[:0], rows)[:rows]
		vector.Widen(e.wide, arrow.GetData[float32](p.body))
		p.statistics = measureFloats(e.wide)
	default:
		values := arrow.GetData[float64](p.body)
		if p.statistics = measureFloats(values); t == NullableFloat64 {
			p.nulls = int64(rows) - p.values
			plain = e.leaveOutNaN(values, int(p.nulls))
		}
	}
	var room [16]byte
	prefix, stored := e.compress(room[:0], plain)
	header := marshal(&format.PageHeader{
		Type:                 format.DataPage,
		UncompressedPageSize: int32(len(plain)),
		CompressedPageSize:   int32(len(prefix) + len(stored)),
		CRC:                  int32(crc32.Update(crc32.ChecksumIEEE(prefix), crc32.IEEETable, stored)),
		DataPageHeader: thrift.New(format.DataPageHeader{
			NumValues: int32(rows), Encoding: t.encoding(), Statistics: format.Statistics{NullCount: p.nulls},
			DefinitionLevelEncoding: format.RLE, RepetitionLevelEncoding: format.RLE,
		}),
	})
	p.head, p.plainBytes = append(header, prefix...), len(header)+len(plain)
	if &stored[0] != &p.body[0] {
		p.body = append(p.body[:0], stored...)
	}
}

func (e *pageEncoder) encodeIntegers(p *page, values []int64) []byte {
	p.statistics = statistics{values: int64(len(values)), first: values[0], last: values[len(values)-1]}
	// Keys repeat, so only the ends of their first few runs are looked at one by one.
	rest := values
	for runs := 0; runs < 64 && len(rest) > 1 && rest[0] <= rest[1]; runs++ {
		rest = rest[max(1, vector.Run(rest)-1):]
	}
	if p.unsorted = !slices.IsSorted(rest); p.unsorted {
		p.first, p.last = slices.Min(values), slices.Max(values)
	}
	e.plain, _ = new(delta.BinaryPackedEncoding).EncodeInt64(e.plain, values) // it has no way to fail
	return e.plain
}

// leaveOutNaN returns the levels, as one run that is repeated or a bitmap, and
// the values that are present. It spoils its argument.
func (e *pageEncoder) leaveOutNaN(values []float64, nulls int) []byte {
	plain := append(e.plain[:0], 0, 0, 0, 0)
	switch nulls {
	case 0:
		plain = append(binary.AppendUvarint(plain, uint64(2*len(values))), 1)
	case len(values):
		plain, values = append(binary.AppendUvarint(plain, uint64(2*len(values))), 0), nil
	default:
		plain = binary.AppendUvarint(plain, uint64((len(values)+7)/8*2+1))
		present := 0
		for eight := range slices.Chunk(values, 8) {
			bits := 0
			for i, value := range eight {
				bit := 0
				if !math.IsNaN(value) {
					bit = 1
				}
				values[present] = value
				present, bits = present+bit, bits|bit<<(i&7)
			}
			plain = append(plain, byte(bits))
		}
		values = values[:present]
	}
	binary.LittleEndian.PutUint32(plain, uint32(len(plain)-4))
	e.plain = append(plain, arrow.GetBytes(values)...)
	return e.plain
}

// compress returns a Snappy block in two pieces. Measured values have many short
// matches that save little and take ten times as long to read as a copy, so a
// page is stored as one literal unless a sample of it shrinks by half.
func (e *pageEncoder) compress(prefix, plain []byte) (_, rest []byte) {
	const sampleBytes = 4 << 10
	sample := plain[max(0, len(plain)-sampleBytes)/2:][:min(len(plain), sampleBytes)]
	e.compressed = s2.EncodeSnappy(e.compressed[:cap(e.compressed)], sample)
	if 2*len(e.compressed) <= len(sample) {
		if len(sample) < len(plain) {
			e.compressed = s2.EncodeSnappy(e.compressed[:cap(e.compressed)], plain)
		}
		return prefix, e.compressed
	}
	const literalOfThreeByteLength = 62 << 2
	length := len(plain) - 1
	prefix = binary.AppendUvarint(prefix, uint64(len(plain)))
	return append(prefix, literalOfThreeByteLength, byte(length), byte(length>>8), byte(length>>16)), plain
}
