package parquetfile

import (
	"sync"
	"sync/atomic"
	"time"
)

// A slab is one page of each column, for the same rows.
type slab []*page

// A group is a row group on its way to the file.
type group struct {
	rows     int
	slabs    []slab
	encoding sync.WaitGroup
}

type task struct {
	slab  slab
	group *group
}

// A crew encodes slabs and writes groups, on the caller's goroutine if it has one worker.
//
// A row group is stored column by column, so all of it must be held. Its pages
// come from a fixed stock that is little larger, and go to the next group one by
// one as they are written. That bounds the memory and holds the caller back.
type crew struct {
	out     *output
	encoder pageEncoder

	free         chan *page
	made         int
	tasks        chan task // nil with one worker
	groups       chan *group
	unwritten    sync.WaitGroup
	goroutines   sync.WaitGroup
	firstFailure atomic.Pointer[error]

	encodingTime, writingTime atomic.Int64 // nanoseconds
}

func newCrew(out *output, workers int) *crew {
	const spareRows = 4 * pageRows
	layout := out.layout
	slabs := (layout.GroupRows+pageRows-1)/pageRows + min(32, spareRows/min(pageRows, layout.GroupRows))
	c := &crew{out: out, free: make(chan *page, slabs*len(layout.Columns))}
	if workers == 1 {
		return c
	}
	c.tasks, c.groups = make(chan task, slabs), make(chan *group, slabs)
	// Encoding is little more than a copy, so that a few workers keep up with any disk.
	for range min(workers, 8) {
		c.goroutines.Go(func() {
			var encoder pageEncoder
			for t := range c.tasks {
				c.encodeWith(&encoder, t)
			}
		})
	}
	c.goroutines.Go(func() {
		for g := range c.groups {
			c.writeNow(g)
		}
	})
	return c
}

func (c *crew) newSlab() slab {
	s := make(slab, len(c.out.layout.Columns))
	for i := range s {
		if len(c.free) == 0 && c.made < cap(c.free) {
			const overhead = 64 // of levels and deltas, in bytes and as a share
			bytes := 8 * min(pageRows, c.out.layout.GroupRows)
			s[i] = &page{body: make([]byte, 0, bytes+bytes/overhead+overhead)}
			c.made++
		} else {
			s[i] = <-c.free
			s[i].body = s[i].body[:0]
		}
	}
	return s
}

func (c *crew) encode(s slab, g *group) {
	g.slabs = append(g.slabs, s)
	g.encoding.Add(1)
	if c.tasks == nil {
		c.encodeWith(&c.encoder, task{s, g})
	} else {
		c.tasks <- task{s, g}
	}
}

func (c *crew) encodeWith(encoder *pageEncoder, t task) {
	start := time.Now()
	for i, p := range t.slab {
		encoder.encode(p, c.out.layout.Columns[i].Type)
	}
	c.encodingTime.Add(int64(time.Since(start)))
	t.group.encoding.Done()
}

func (c *crew) write(g *group) {
	c.unwritten.Add(1)
	if c.groups == nil {
		c.writeNow(g)
	} else {
		c.groups <- g
	}
}

func (c *crew) writeNow(g *group) {
	g.encoding.Wait()
	start := time.Now()
	_ = c.fail(c.out.writeGroup(g, func(p *page) { c.free <- p })) // the caller hears of it at its next call
	c.writingTime.Add(int64(time.Since(start)))
	c.unwritten.Done()
}

// fail notes an error, which may be nil, and returns the first that there has been.
func (c *crew) fail(err error) error {
	if err != nil {
		c.firstFailure.CompareAndSwap(nil, new(err))
	}
	if first := c.firstFailure.Load(); first != nil {
		return *first
	}
	return nil
}

// settle waits until the output has every group that has ended, and is the caller's to use.
func (c *crew) settle() error {
	c.unwritten.Wait()
	if err := c.fail(nil); err != nil {
		return err
	}
	return c.fail(c.out.flush())
}

func (c *crew) stop() {
	if c.tasks != nil {
		close(c.tasks)
		close(c.groups)
		c.goroutines.Wait()
	}
}
