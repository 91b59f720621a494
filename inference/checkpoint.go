package inference

import (
	"bytes"
	"context"
	"encoding/binary"
	"encoding/gob"
	"fmt"
	"hash/crc32"
	"hash/fnv"
	"os"
	"slices"

	"github.com/apache/arrow-go/v18/arrow"

	"github.com/sirenflow/sirenflow/internal/disk"
)

const (
	checkpointFormat  = "sirenflow-checkpoint"
	checkpointVersion = 1
)

// A checkpoint is a log of every batch that a sampler has had scored. The sampler
// asks for the same points as long as it gets the same scores, so replaying the
// log brings it back to where it was, at no cost in likelihood calls.
//
// The file is a line with the format, the version and a key, and then for each
// batch its length and CRC-32 as little-endian uint32, and the batch in gob.
type checkpoint struct {
	file   *disk.File
	unread []byte
	end    int64 // of what has been replayed or written
	score  func(ctx context.Context, points [][]float64) ([]score, error)
	// checked is set once a logged batch has been scored again, and found the same.
	checked bool
}

type loggedBatch struct {
	Points uint64 // a hash
	Scores []score
}

// openCheckpoint keeps the log only if it has this key. It reports whether there is any to replay.
func openCheckpoint(path, key string, score func(context.Context, [][]float64) ([]score, error)) (c *checkpoint, resuming bool, err error) {
	header := fmt.Appendf(nil, "%s %d %s\n", checkpointFormat, checkpointVersion, key)
	content, _ := os.ReadFile(path) // without one, the run starts afresh
	var version int
	if _, err := fmt.Sscanf(string(content[:min(len(content), 64)]), checkpointFormat+" %d", &version); err == nil && version > checkpointVersion {
		return nil, false, fmt.Errorf("%s: has format version %d, so a newer sirenflow wrote it; upgrade, or use another output folder", path, version)
	} else if len(content) > len(checkpointFormat) && !bytes.HasPrefix(content, []byte(checkpointFormat)) && content[0] != 0 {
		return nil, false, fmt.Errorf("%s: is not a checkpoint; move it away, or use another output folder", path)
	}
	c = &checkpoint{score: score}
	if c.file, err = disk.OpenFile(path, os.O_WRONLY|os.O_CREATE); err != nil {
		return nil, false, err
	}
	if rest, same := bytes.CutPrefix(content, header); same {
		c.unread, c.end = rest, int64(len(header))
		return c, len(rest) > 0, nil
	}
	if err := c.write(header, true); err != nil {
		c.file.Abandon()
		return nil, false, err
	}
	return c, false, nil
}

func (c *checkpoint) write(content []byte, truncate bool) error {
	if truncate {
		if err := c.file.Truncate(c.end); err != nil {
			return err
		}
	}
	n, err := c.file.WriteAt(content, c.end)
	c.end += int64(n)
	return err
}

// next returns the first unread batch and its size in bytes, or 0 if it is cut off or damaged.
func (c *checkpoint) next() (batch loggedBatch, size int) {
	if len(c.unread) < 8 {
		return batch, 0
	}
	length, body := binary.LittleEndian.Uint32(c.unread), c.unread[8:]
	if uint64(length) > uint64(len(body)) || crc32.ChecksumIEEE(body[:length]) != binary.LittleEndian.Uint32(c.unread[4:]) ||
		gob.NewDecoder(bytes.NewReader(body[:length])).Decode(&batch) != nil {
		return batch, 0
	}
	return batch, 8 + int(length)
}

// scores replays the log for as long as it has these points, and adds to it from there on.
func (c *checkpoint) scores(ctx context.Context, points [][]float64) ([]score, error) {
	hash := fnv.New64a()
	for _, point := range points {
		hash.Write(arrow.GetBytes(point))
	}
	logged, size := c.next()
	matches := size > 0 && logged.Points == hash.Sum64() && len(logged.Scores) == len(points)
	fresh := loggedBatch{Points: hash.Sum64()}
	if !matches || !c.checked {
		var err error
		if fresh.Scores, err = c.score(ctx, points); err != nil {
			return nil, err
		}
		// Another release or processor may score differently, and the two must not be mixed.
		matches = matches && slices.EqualFunc(logged.Scores, fresh.Scores, func(a, b score) bool { return a.LnLikelihood == b.LnLikelihood })
		c.checked = true
	}
	if matches {
		c.unread, c.end = c.unread[size:], c.end+int64(size)
		return logged.Scores, nil
	}
	record := bytes.NewBuffer(make([]byte, 8))
	if err := gob.NewEncoder(record).Encode(fresh); err != nil {
		return nil, err
	}
	content, diverged := record.Bytes(), len(c.unread) > 0
	binary.LittleEndian.PutUint32(content, uint32(len(content)-8))
	binary.LittleEndian.PutUint32(content[4:], crc32.ChecksumIEEE(content[8:]))
	c.unread = nil
	return fresh.Scores, c.write(content, diverged)
}
