package main

import (
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"time"
	"unicode"

	"github.com/vbauerster/mpb/v8"
	"github.com/vbauerster/mpb/v8/decor"
	"golang.org/x/term"
)

const (
	// barDelay keeps quick steps from flickering.
	barDelay = 150 * time.Millisecond
	// lineInterval is how often a long step is reported where there is no terminal.
	lineInterval = 5 * time.Second
	// repeatInterval is how often it is, if it has no news.
	repeatInterval = time.Minute
)

// console writes logs, warnings and progress: a bar on a terminal, and plain lines elsewhere.
type console struct {
	out             io.Writer
	quiet, terminal bool
	now             func() time.Time

	mu    sync.Mutex
	step  string
	shown time.Time // when the step began, or was last reported
	line  string    // the last report, without its time
	pace  pace
	left  atomic.Value // the time remaining, in words, which the bar's goroutine reads
	bars  *mpb.Progress
	bar   *mpb.Bar
}

func newConsole(out io.Writer, quiet bool) *console {
	file, isFile := out.(*os.File)
	terminal := isFile && term.IsTerminal(int(file.Fd())) && os.Getenv("TERM") != "dumb"
	return &console{out: out, quiet: quiet, terminal: terminal, now: time.Now}
}

func (c *console) info(line string) {
	if !c.quiet {
		c.print(line)
	}
}

func (c *console) warn(line string) { c.print("warning: " + line) }

func (c *console) print(line string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.removeBar()
	fmt.Fprintln(c.out, oneLine(line))
}

func (c *console) progress(step string, done, total int64) {
	if c.quiet || total <= 0 {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if step != c.step {
		c.removeBar()
		c.step, c.shown, c.pace = step, c.now(), pace{}
	}
	left := c.pace.remaining(c.now(), float64(done)/float64(total))
	c.left.Store(left)
	switch waited := c.now().Sub(c.shown); {
	case c.terminal && waited >= barDelay:
		if c.bar == nil {
			c.bars = mpb.New(mpb.WithOutput(c.out), mpb.WithWidth(40))
			c.bar = c.bars.AddBar(0, mpb.PrependDecorators(decor.Name(step+" ")), mpb.AppendDecorators(decor.Percentage(), decor.Any(c.timeLeft)))
		}
		c.bar.SetTotal(total, false)
		c.bar.SetCurrent(done)
	case !c.terminal && waited >= lineInterval:
		if line := fmt.Sprintf("%s: %d %%", step, 100*done/total); line != c.line || waited >= repeatInterval {
			fmt.Fprintln(c.out, line+left)
			c.shown, c.line = c.now(), line
		}
	}
}

func (c *console) timeLeft(decor.Statistics) string {
	left, _ := c.left.Load().(string)
	return left
}

// endStep clears any bar, so that results can follow.
func (c *console) endStep() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.removeBar()
}

func (c *console) removeBar() {
	if c.bar != nil {
		c.bar.Abort(true)
		c.bars.Wait()
		c.bar, c.bars = nil, nil
	}
}

// oneLine keeps text that came from a user's file from breaking the line or driving the terminal.
func oneLine(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, text)
}
