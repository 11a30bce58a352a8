package input

import (
	"bytes"
	"io"
	"time"
)

const (
	// sampleLines is how many lines that are not blank may decide a format.
	sampleLines = 64
	// patience is how long a live pipe may pause before its format is guessed.
	patience = 500 * time.Millisecond
)

// detector is the part of a cutter that finds out how to read its source. The
// verdict depends on the content alone, never on how that arrives.
type detector struct {
	plan    *plan
	hint    hint
	reading *reading

	live bool
	// waiting means that whole lines are held back for want of a verdict, and
	// paused that nothing has followed them for too long.
	waiting, paused bool
	// pending is a read that was given up on; early is what is left of it.
	pending chan arrival
	early   arrival
	// seen is all the text so far, while reading is only a guess.
	seen []byte
}

type arrival struct {
	text []byte
	err  error
}

// sample is the start of a source's text, in whole lines.
type sample struct {
	text []byte
	// complete means that it will grow no more.
	complete bool
}

func (c *cutter) sample(text []byte) sample {
	end := 0
	for filled := 0; filled < sampleLines; {
		i := bytes.IndexByte(text[end:], '\n')
		if i < 0 {
			full := len(text) > c.sizes.record
			if end < len(text) && (c.err == io.EOF && !full || full && filled == 0) { //nolint:errorlint // Only EOF itself is a clean end.
				return sample{append(text[:len(text):len(text)], '\n'), true}
			}
			return sample{text[:end], full || c.err != nil}
		}
		if len(bytes.TrimSpace(text[end:end+i])) > 0 {
			filled++
		}
		end += i + 1
	}
	return sample{text[:end], true}
}

// detect sets c.reading, if text says enough.
func (c *cutter) detect(text []byte, fresh int) (err error) {
	if c.err == nil && !c.paused && len(text) <= c.sizes.record && bytes.IndexByte(text[fresh:], '\n') < 0 {
		return nil
	}
	s := c.sample(text)
	if c.reading, err = c.plan.detect(s, c.hint); err != nil && c.err != nil && c.err != io.EOF { //nolint:errorlint // As above.
		return c.err // The sample was cut short.
	}
	c.waiting = c.live && c.reading == nil && len(bytes.TrimSpace(s.text)) > 0
	if c.waiting && c.paused {
		if guess, unfit := c.plan.detect(sample{s.text, true}, c.hint); unfit == nil {
			c.reading, c.seen = guess, bytes.Clone(text)
		}
		c.waiting = false
	}
	return err
}

// confirm holds a guess against the text that followed it.
func (c *cutter) confirm(fresh []byte) error {
	if c.seen == nil {
		return nil
	}
	c.seen = append(c.seen, fresh[:min(len(fresh), c.sizes.record+1-len(c.seen))]...)
	verdict, err := c.plan.detect(c.sample(c.seen), c.hint)
	if verdict == nil {
		return err
	}
	if c.seen = nil; verdict.name != c.reading.name {
		return malformed("its first lines came alone and were read as %s, but the next ones show %s; say which with --format, --delimiter and --header or --no-header",
			c.reading.name, verdict.name)
	}
	c.reading = verdict // It may have other doubts.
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
		late = time.After(patience)
	}
	select {
	case c.early = <-c.pending:
		c.pending = nil
		return true
	case <-late:
		return false
	}
}
