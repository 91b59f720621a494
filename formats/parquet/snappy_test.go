package parquet

import (
	"bytes"
	"io"
	"math/rand/v2"
	"testing"

	"github.com/klauspost/compress/s2"
)

func streamSnappy(block []byte, size int) (plain []byte, err error) {
	err = guard(func() {
		stored := io.NewSectionReader(bytes.NewReader(block), 0, int64(len(block)))
		plain = streamed(newSnappyReader(stored, int64(size)), int64(size)).take(size)
	})
	return plain, err
}

// repetitive mixes noise with repeats from up to reach bytes back.
func repetitive(random *rand.Rand, size, reach int) []byte {
	plain := []byte{0}
	for len(plain) < size {
		offset, noise := 1+random.IntN(min(len(plain), 1+reach>>random.IntN(16))), random.IntN(2) == 0
		for range random.IntN(1 << random.IntN(11)) {
			if plain = append(plain, plain[len(plain)-offset]); noise {
				plain[len(plain)-1] = byte(random.Uint32())
			}
		}
	}
	return plain
}

func TestSnappyInPiecesIsSnappyWhole(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	for i := range 60 {
		// The farthest repeats are beyond the history that is kept.
		plain := repetitive(random, 1<<(2+i%20), []int{100, 60_000, 900_000}[i%3])
		block := s2.EncodeSnappyBetter(nil, plain)
		if got, err := streamSnappy(block, len(plain)); err != nil || !bytes.Equal(got, plain) {
			t.Fatalf("case %d differs, error %v", i, err)
		}
		if _, err := streamSnappy(block[:len(block)-1], len(plain)); err == nil {
			t.Errorf("case %d: no error for a block that is cut off", i)
		}
		block[random.IntN(len(block))] ^= 1 << random.IntN(8)
		want, wantErr := s2.Decode(nil, block)
		if got, err := streamSnappy(block, len(plain)); err == nil && (wantErr != nil || !bytes.Equal(got, want)) {
			t.Errorf("case %d: a damaged block is read otherwise than by the library, which says %v", i, wantErr)
		}
	}
}
