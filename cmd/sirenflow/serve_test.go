package main

import (
	"bytes"
	"encoding/binary"
	"io"
	"math"
	"strings"
	"testing"
)

// The tests of the Python package have the well-formed requests.
func TestServingSurvivesMalformedRequests(t *testing.T) {
	inSmallUniverse(t)
	sized := func(start []byte, content string) []byte {
		return append(binary.LittleEndian.AppendUint32(start, uint32(len(content))), content...)
	}
	point := string(binary.LittleEndian.AppendUint64(sized(nil, "H0\x00"), math.Float64bits(70)))
	var requests []byte
	for _, content := range []string{"", "\xff\xff\xff\xff", string(sized(nil, "")), point[:len(point)-1], point} {
		requests = sized(append(requests, askScores), content)
	}
	for protocol, want := range map[string]string{"1": "AFFFFA", "0": "F"} {
		var out bytes.Buffer
		line := "serve u/analysis.toml --set parameters.epsilon=1 --protocol " + protocol
		status := execute(t.Context(), strings.Fields(line), bytes.NewReader(requests), &out, io.Discard)
		var kinds []byte
		for out.Len() > 0 {
			head := out.Next(5)
			if out.Next(int(binary.LittleEndian.Uint32(head[1:]))); head[0] != sendWarning {
				kinds = append(kinds, head[0])
			}
		}
		if status != 0 || string(kinds) != want {
			t.Errorf("protocol %s: status %d and the replies %s, want %s", protocol, status, kinds, want)
		}
	}
}
