// Package median finds the exact median of each of many groups of numbers, in
// one pass over them and in bounded memory.
//
// The numbers are scattered into buckets of neighbouring groups, which overflow
// into a file. Each bucket is then loaded and its medians selected. One that is
// too large is divided again, and a single group that is too large has its
// middle closed in on by histograms.
package median

import (
	"context"
	"math"
	"math/bits"
	"slices"
)

// Env is what a Finder needs of a pipeline's stage.
type Env interface {
	TempDir() (string, error)
	Spilled(bytes int64)
}

// A Finder collects numbers by group.
type Finder struct {
	env     Env
	counts  []int64
	medians []float64

	// The memory is for keys, the open chunks of two stores, and the spare chunks of the first.
	fanOut, chunkRows int
	room              int64 // in keys
	keys              []uint64

	first *store
	shift uint // from a group to its bucket in the first store
}

// NewFinder takes up to so many bytes as it needs them, but at least 128 KiB,
// besides two or three words for each group. Close it afterwards.
func NewFinder(groups int, bytes int64, env Env) *Finder {
	const leastChunkRows, mostChunkRows, mostBuckets, mostKeys = 256, 4096, 256, 1 << 24
	bytes = max(bytes, 128<<10)
	f := &Finder{env: env, counts: make([]int64, groups), room: min(bytes/2/8, mostKeys)}
	perStore := bytes / 8 / rowBytes
	f.fanOut = int(min(perStore/leastChunkRows, mostBuckets))
	f.chunkRows = int(min(perStore/int64(f.fanOut), mostChunkRows))
	f.shift = uint(bits.Len(uint(max(groups-1, 0) / f.fanOut)))
	spare := int((bytes-8*f.room)/rowBytes/int64(f.chunkRows)) - 2*f.fanOut
	f.first = newStore(env, max(groups-1, 0)>>f.shift+1, f.chunkRows, spare)
	return f
}

// Close deletes what has been spilled.
func (f *Finder) Close() { f.first.close() }

// Add puts each value, which is not NaN, in a group. A negative group is none.
func (f *Finder) Add(groups []int64, values []float64) error {
	buckets, counts, shift := f.first.buckets, f.counts, f.shift&63
	values = values[:len(groups)]
	for i, group := range groups {
		if group < 0 {
			continue
		}
		counts[group]++
		b := &buckets[group>>shift]
		if b.full() {
			if err := f.first.turnOver(b); err != nil {
				return err
			}
		}
		b.add(uint32(group), keyOf(values[i]))
	}
	return nil
}

// Finish returns the median of each group, or NaN if it is empty, and its size.
// For an even size the median is the mean of the middle two.
func (f *Finder) Finish(ctx context.Context) (medians []float64, counts []int64, err error) {
	f.medians = slices.Repeat([]float64{math.NaN()}, len(f.counts))
	var largest int64
	for i := range f.first.buckets {
		largest = max(largest, f.rowsIn(f.groupsOf(i)))
	}
	f.keys = make([]uint64, min(largest, f.room))
	for i := range f.first.buckets {
		if err := f.solve(f.first.scanner(ctx, i), f.groupsOf(i)); err != nil {
			return nil, nil, err
		}
	}
	return f.medians, f.counts, nil
}

// A span is the groups from first up to, but not including, end.
type span struct{ first, end int }

func (f *Finder) groupsOf(bucket int) span {
	return span{bucket << f.shift, min((bucket+1)<<f.shift, len(f.counts))}
}

func (f *Finder) rowsIn(s span) (rows int64) {
	for _, count := range f.counts[s.first:s.end] {
		rows += count
	}
	return rows
}

// cut divides groups into spans of at most so many rows, or else of one group. It leaves out empty ones.
func (f *Finder) cut(whole span, most int64) []span {
	var spans []span
	var rows int64
	for group := whole.first; group < whole.end; group++ {
		switch count := f.counts[group]; {
		case count == 0:
		case len(spans) > 0 && rows+count <= most:
			spans[len(spans)-1].end, rows = group+1, rows+count
		default:
			spans, rows = append(spans, span{group, group + 1}), count
		}
	}
	return spans
}

// solve finds the medians of the groups in a bucket.
func (f *Finder) solve(bucket scanner, groups span) error {
	const mostScans = 3 // cost about as much as writing the bucket again
	spans := f.cut(groups, f.room)
	if len(spans) > mostScans {
		return f.divide(bucket, groups)
	}
	for _, s := range spans {
		solve := f.solveInMemory
		if f.counts[s.first] > f.room {
			solve = f.solveByHistograms
		}
		if err := solve(bucket, s); err != nil {
			return err
		}
	}
	return nil
}

// divide scatters a bucket into smaller ones, and solves each.
func (f *Finder) divide(bucket scanner, groups span) error {
	// Any two neighbouring spans exceed the limit, so there are at least two and at most fanOut.
	spans := f.cut(groups, max(f.room, 2*f.rowsIn(groups)/int64(f.fanOut-1)))
	bucketOf := make([]uint8, groups.end-groups.first)
	for i, s := range spans {
		for group := s.first; group < s.end; group++ {
			bucketOf[group-groups.first] = uint8(i)
		}
	}
	parts := newStore(f.env, len(spans), f.chunkRows, 0)
	defer parts.close()
	err := bucket.each(func(c chunk) error {
		for i, group := range c.groups {
			b := &parts.buckets[bucketOf[int(group)-groups.first]]
			if b.full() {
				if err := parts.turnOver(b); err != nil {
					return err
				}
			}
			b.add(group, c.keys[i])
		}
		return nil
	})
	if err == nil {
		err = parts.flush()
	}
	for i := 0; err == nil && i < len(spans); i++ {
		err = f.solve(parts.scanner(bucket.ctx, i), spans[i])
	}
	return err
}

func (f *Finder) solveInMemory(bucket scanner, s span) error {
	keys, next := f.keys, make([]int64, s.end-s.first)
	for i := 1; i < len(next); i++ {
		next[i] = next[i-1] + f.counts[s.first+i-1]
	}
	err := bucket.each(func(c chunk) error {
		for row, group := range c.groups {
			if i := uint(int(group) - s.first); i < uint(len(next)) {
				keys[next[i]] = c.keys[row]
				next[i]++
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	for i, end := range next {
		if count := f.counts[s.first+i]; count > 0 {
			f.medians[s.first+i] = middle(keys[end-count:end], (count-1)/2, count/2, math.MaxUint64)
		}
	}
	return nil
}

// solveByHistograms narrows the keys of one group to a range around the lower
// middle one, until they fit in memory or are all alike. That takes at most six scans.
func (f *Finder) solveByHistograms(bucket scanner, s span) error {
	const binBits = 12
	group, count := uint32(s.first), f.counts[s.first]
	var low, width uint64 = 0, math.MaxUint64 // the range is from low to low + width
	var below int64
	inside := count
	for inside > f.room && width > 0 {
		shift, bins := max(0, bits.Len64(width)-binBits), make([]int64, 1<<binBits)
		err := bucket.each(func(c chunk) error {
			for row, key := range c.keys {
				if c.groups[row] == group && key-low <= width {
					bins[(key-low)>>shift]++
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
		bin := 0
		for ; bin < len(bins)-1 && below+bins[bin] <= (count-1)/2; bin++ {
			below += bins[bin]
		}
		low, width, inside = low+uint64(bin)<<shift, 1<<shift-1, bins[bin]
	}
	keys, above := f.keys[:0], uint64(math.MaxUint64)
	err := bucket.each(func(c chunk) error {
		for row, key := range c.keys {
			switch {
			case c.groups[row] != group || key < low:
			case key-low > width:
				above = min(above, key)
			case width > 0:
				keys = append(keys, key)
			}
		}
		return nil
	})
	switch {
	case err != nil:
	case width > 0:
		f.medians[group] = middle(keys, (count-1)/2-below, count/2-below, above)
	case count/2 < below+inside:
		f.medians[group] = mean(low, low)
	default:
		f.medians[group] = mean(low, above)
	}
	return err
}
