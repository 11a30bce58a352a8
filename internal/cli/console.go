package cli

import (
	"fmt"
	"io"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hhcluster/hhcluster/internal/cli/render"
)

const (
	// progressDelay keeps the bar from flashing by for a short file.
	progressDelay    = 500 * time.Millisecond
	progressInterval = 100 * time.Millisecond

	eraseLine = "\r\x1b[K"
)

// console is stderr, shared by messages and the progress bar. A failure to
// write there has nowhere to be reported.
type console struct {
	screen render.Screen
	// noProgress leaves the terminal to a live view.
	noProgress bool

	mu       sync.Mutex
	w        io.Writer
	barShown bool
}

func newConsole(w io.Writer) *console { return &console{w: w, screen: render.ScreenOf(w)} }

// say prints a message, which may quote users' text.
func (c *console) say(format string, args ...any) {
	c.line("hhctl: " + render.Message(fmt.Sprintf(format, args...)))
}

func (c *console) line(text string) { c.write(c.screen.Wrap(text)+"\n", false) }

// write puts text in place of the bar, if one is shown.
func (c *console) write(text string, isBar bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.barShown {
		text = eraseLine + text
	}
	c.barShown = isBar
	if text != "" {
		fmt.Fprint(c.w, text)
	}
}

// progress draws a bar for reading total bytes, if stderr is a terminal. Call
// advance with each number of bytes read. The bar is gone when stop returns.
func (c *console) progress(total int64) (advance func(bytes int64), stop func()) {
	if !c.screen.IsTerminal() || c.noProgress || total <= 0 {
		return nil, func() {}
	}
	var (
		done    atomic.Int64
		drawing sync.WaitGroup
		start   = time.Now()
		stopped = make(chan struct{})
	)
	drawing.Go(func() {
		for pause := progressDelay; ; pause = progressInterval {
			select {
			case <-time.After(pause):
				c.write(render.Progress(done.Load(), total, time.Since(start), render.ScreenOf(c.w)), true)
			case <-stopped:
				c.write("", false)
				return
			}
		}
	})
	return func(bytes int64) { done.Add(bytes) }, func() {
		close(stopped)
		drawing.Wait()
	}
}
