package simulate

import "math/rand/v2"

// A rowRandom is SplitMix64, a generator that is cheap enough to start afresh for every row.
type rowRandom struct {
	*rand.Rand
	state uint64
}

func newRowRandom() *rowRandom {
	r := &rowRandom{}
	r.Rand = rand.New(r)
	return r
}

func streamOf(seed uint64, use purpose) uint64 { return scramble(scramble(seed) + uint64(use)) }

func (r *rowRandom) start(stream, index uint64) { r.state = scramble(stream + index) }

func (r *rowRandom) Uint64() uint64 {
	r.state += 0x9e3779b97f4a7c15
	return scramble(r.state)
}

func scramble(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

// uniform lies strictly between 0 and 1.
func (r *rowRandom) uniform() float64 { return (float64(int64(r.Uint64()>>12)) + 0.5) / (1 << 52) }
