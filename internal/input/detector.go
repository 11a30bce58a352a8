package input

import (
	"bytes"
	"io"
	"time"

	"github.com/hhcluster/hhcluster/internal/input/format"
	"github.com/hhcluster/hhcluster/internal/input/problem"
)

// guessTimeout is how long a live pipe may pause before its layout is guessed.
const guessTimeout = 500 * time.Millisecond

// detector is the part of a cutter that finds out how to read its source. The
// verdict depends on the content alone, never on how that arrives.
type detector struct {
	request *format.Request
	hint    format.Hint
	layout  *format.Layout

	live bool
	// waiting means that whole lines are held back for want of a verdict, and
	// paused that nothing has followed them for too long.
	waiting, paused bool
	// pending brings the result of a read that timed out. early is what has
	// arrived that way and is not yet in a chunk.
	pending chan arrival
	early   arrival
	// seen is all the text so far, while layout is only a guess.
	seen []byte
	// origin is kept only for a reading that may pause.
	origin *origin
}

type arrival struct {
	text []byte
	err  error
}

// sample is the part of text that may decide the layout.
func (c *cutter) sample(text []byte) format.Sample {
	s := c.firstLines(text)
	s.Ahead, s.Growing = text, c.err == nil && len(text) <= c.sizes.record
	return s
}

func (c *cutter) firstLines(text []byte) format.Sample {
	end := 0
	for filled := 0; filled < format.SampleLines; {
		i := bytes.IndexByte(text[end:], '\n')
		if i < 0 {
			full := len(text) > c.sizes.record
			if end < len(text) && (c.err == io.EOF && !full || full && filled == 0) { //nolint:errorlint // Only EOF itself is a clean end.
				return format.Sample{Text: append(text[:len(text):len(text)], '\n'), Complete: true}
			}
			return format.Sample{Text: text[:end], Complete: full || c.err != nil}
		}
		if len(bytes.TrimSpace(text[end:end+i])) > 0 {
			filled++
		}
		end += i + 1
	}
	return format.Sample{Text: text[:end], Complete: true}
}

// detect sets c.layout, if text says enough.
func (c *cutter) detect(text []byte, fresh int) (err error) {
	if c.err == nil && !c.paused && len(text) <= c.sizes.record && bytes.IndexByte(text[fresh:], '\n') < 0 {
		return nil
	}
	s := c.sample(text)
	if c.layout, err = c.request.Resolve(s, c.hint); err != nil && c.err != nil && c.err != io.EOF { //nolint:errorlint // As above.
		return c.err // The sample was cut short.
	}
	c.waiting = c.live && c.layout == nil && len(bytes.TrimSpace(s.Text)) > 0
	if c.waiting && c.paused {
		if guess, unfit := c.request.Resolve(format.Sample{Text: s.Text, Complete: true}, c.hint); unfit == nil {
			c.layout, c.seen = guess, bytes.Clone(text)
		}
		c.waiting = false
	}
	if c.layout != nil && c.origin != nil {
		c.origin.keep(s)
	}
	return err
}

// confirm holds a guess against the text that followed it.
func (c *cutter) confirm(fresh []byte) error {
	if c.seen == nil {
		return nil
	}
	c.seen = append(c.seen, fresh[:min(len(fresh), c.sizes.record+1-len(c.seen))]...)
	sample := c.sample(c.seen)
	verdict, err := c.request.Resolve(sample, c.hint)
	if verdict == nil {
		return err
	}
	if c.seen = nil; verdict.Name != c.layout.Name {
		return problem.Malformed("its first lines came alone and were read as %s, but the next ones show %s; say which with --format, --delimiter and --header or --no-header",
			c.layout.Name, verdict.Name)
	}
	if c.layout = verdict; c.origin != nil { // It may have other doubts.
		c.origin.keep(sample)
	}
	return nil
}

// receive reads into p, but while lines are waiting only until the pipe pauses.
func (c *cutter) receive(p []byte) (n int) {
	c.paused = false
	if !c.waiting && c.pending == nil && len(c.early.text) == 0 {
		n, c.err = c.in.Read(p)
		return n
	}
	if len(c.early.text) == 0 {
		if c.paused = !c.await(len(p)); c.paused {
			return 0
		}
	}
	n = copy(p, c.early.text)
	if c.early.text = c.early.text[n:]; len(c.early.text) == 0 {
		c.err = c.early.err
	}
	return n
}

// await fills c.early, and reports whether that came in time.
func (c *cutter) await(size int) bool {
	if c.pending == nil {
		pending := make(chan arrival, 1)
		c.pending = pending
		go func() {
			text := make([]byte, size)
			n, err := c.in.Read(text)
			pending <- arrival{text[:n], err}
		}()
	}
	var late <-chan time.Time
	if c.waiting {
		late = time.After(guessTimeout)
	}
	select {
	case c.early = <-c.pending:
		c.pending = nil
		return true
	case <-late:
		return false
	}
}
