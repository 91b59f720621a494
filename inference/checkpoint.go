package inference

import (
	"bytes"
	"encoding/gob"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"time"

	"github.com/sirenflow/sirenflow/internal/atomicfile"
)

const (
	checkpointFormat  = "sirenflow-checkpoint"
	checkpointVersion = 1
)

// A checkpoint is all that a sampling run has done. Its file is a line with the format,
// the version, a key and the CRC-32 of the rest, which is this in gob.
type checkpoint struct {
	Sampler []byte
	// Scores has every exact score by its number, less the lists of events, which Tally sums.
	Scores []score
	Tally  counts
}

var (
	errDamagedCheckpoint = errors.New("is damaged")
	errOtherCheckpoint   = errors.New("is of other settings or inputs")
)

// readCheckpoint returns nil if there is none.
func readCheckpoint(path, key string) (*checkpoint, error) {
	content, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	if len(content) > len(checkpointFormat) && !bytes.HasPrefix(content, []byte(checkpointFormat)) && content[0] != 0 {
		return nil, fmt.Errorf("%s: is not a checkpoint; move it away, or use another output folder", path)
	}
	var (
		version int
		ownKey  string
		sum     uint32
		c       checkpoint
	)
	header, body, _ := bytes.Cut(content, []byte("\n"))
	_, err = fmt.Sscanf(string(header), checkpointFormat+" %d %s %x", &version, &ownKey, &sum)
	switch {
	case version > checkpointVersion:
		return nil, fmt.Errorf("%s: has format version %d, so a newer sirenflow wrote it; upgrade, or use another output folder", path, version)
	case err == nil && ownKey != key:
		return nil, fmt.Errorf("%s: %w", path, errOtherCheckpoint)
	case err != nil || crc32.ChecksumIEEE(body) != sum || gob.NewDecoder(bytes.NewReader(body)).Decode(&c) != nil:
		return nil, fmt.Errorf("%s: %w", path, errDamagedCheckpoint)
	}
	return &c, nil
}

func (c *checkpoint) write(path, key string) error {
	var body bytes.Buffer
	if err := gob.NewEncoder(&body).Encode(c); err != nil {
		return err
	}
	return atomicfile.Write(path, func(w io.Writer) error {
		_, err := fmt.Fprintf(w, "%s %d %s %08x\n%s", checkpointFormat, checkpointVersion, key, crc32.ChecksumIEEE(body.Bytes()), body.Bytes())
		return err
	})
}

// A pace spaces checkpoints so that they take little of a run's time. Its zero value is due.
type pace struct{ next time.Time }

func (p *pace) due() bool { return time.Now().After(p.next) }

func (p *pace) save(write func() error) error {
	const shortest, spacing = 5 * time.Second, 50
	start := time.Now()
	err := write()
	p.next = time.Now().Add(max(shortest, spacing*time.Since(start)))
	return err
}
