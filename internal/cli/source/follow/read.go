package follow

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/hhcluster/hhcluster/internal/cli/source"
	"github.com/hhcluster/hhcluster/internal/input/decode"
)

// turn is how long one live file may be read before the others get theirs.
const turn = time.Second

var errUnfit = errors.New("cannot be read with these flags")

// read sends a track's records up to an offset, and reports whether it left some for
// the next round. A rotated file is read to its end, so that lines count in their order.
func (f *follower) read(ctx context.Context, t *track, until int64) (more bool, err error) {
	if t.file == nil || t.offset >= until {
		return false, nil
	}
	for start, progress := time.Now(), true; progress && t.file != nil && t.offset < until; {
		if !t.Rotated && until == endless && time.Since(start) > turn {
			return true, nil
		}
		if progress, err = f.step(ctx, t); err != nil {
			return false, err
		}
	}
	if t.file != nil && t.Rotated && t.offset < t.reached && t.unfit == nil && t.file.size() < t.reached {
		return false, f.skipToReached(t)
	}
	return false, nil
}

// ended reports whether the file's last line will get no end.
func (f *follower) ended(t *track) bool {
	return t.file.packed || t.Rotated && time.Since(t.quiet) >= f.settings.Settle
}

// step sends the track's next range, if it has one.
func (f *follower) step(ctx context.Context, t *track) (sent bool, _ error) {
	ended, size := f.ended(t), t.file.size()
	switch {
	case t.offset >= size:
		if ended && !t.file.linked {
			t.finish()
		}
		return false, nil
	case size == t.stuck && !ended, !f.detect(t, ended):
		return false, nil
	}
	var buffer []byte
	select {
	case buffer = <-f.pool:
	case <-ctx.Done():
		return false, context.Cause(ctx)
	}
	release := func() { f.pool <- buffer }
	var r source.Range
	var err error
	if most := f.session.LongBudget(); most > 0 && !t.file.packed && size-t.offset > f.settings.Backlog {
		r, err = f.longRange(t, &buffer, ended, most)
	} else {
		r, err = f.nextRange(t, &buffer, ended, f.session.Budget())
		f.peek(t, &r)
	}
	if r.To == 0 {
		if release(); errors.Is(err, decode.ErrDamaged) && f.isOld(t.file) {
			f.session.Lose(0, "%s: %v; the lines after line %d are lost", t.Path, err, t.Lines)
			t.finish()
		} else if err != nil && !errors.Is(err, decode.ErrDamaged) {
			f.trouble(t.Path, err)
		}
		return false, nil
	}
	if r.Parsed == nil {
		r.Parsed = release
	} else {
		release() // A long range is read from its file.
	}
	f.noteLag()
	return true, f.session.Send(r)
}

func (t *track) finish() {
	t.Done, t.unsaved, t.Stamp = true, true, t.file.stamp
	t.detach()
}

// nextRange reads into buffer and moves the track on. It returns no range if there is
// no whole record.
func (f *follower) nextRange(t *track, buffer *[]byte, ended bool, budget int) (r source.Range, _ error) {
	limit := f.session.Limit(t.id, t.offset)
	left := min(limit, t.file.size()) - t.offset
	for want := int64(budget); ; want *= 2 {
		*buffer = slices.Grow((*buffer)[:0], int(min(want, left)))
		text := (*buffer)[:min(want, left)]
		n, err := t.file.readAt(text, t.offset)
		if err != nil {
			return r, err
		}
		// Only now can it be known that the file was not truncated under the read. A head
		// that has grown is saved first, so that the next run can tell which file these lines were of.
		if ok, err := t.verify(); !ok || t.unsaved {
			return r, err
		}
		to := t.offset + int64(n)
		atEnd := n < len(text) || to == t.file.size()
		all := to == limit || atEnd && ended && to >= t.reached
		header := int(min(max(0, int64(t.format.Start)-t.offset), int64(n)))
		lines := t.Lines + countLines(text[:header])
		piece := t.framer.Cut(text[header:n], lines, all)
		switch {
		case n > 0 && (all || piece.Len > 0):
			if piece.Header >= 0 {
				t.Header = t.offset + int64(header+piece.Header)
			}
			r = t.advance(text[:header+piece.Len])
			r.Input = piece.Source
			return r, nil
		case atEnd && t.file.packed:
			t.finish()
			return r, nil
		case atEnd:
			t.stuck = t.file.size()
			return r, nil
		case want >= source.MaxBudget:
			return f.skipLine(t, text, ended)
		}
	}
}

func countLines(text []byte) int64 { return int64(bytes.Count(text, []byte{'\n'})) }

// advance moves the track past text, and returns that as a range.
func (t *track) advance(text []byte) source.Range {
	if t.Tail.At != t.offset {
		t.tail = nil
	}
	r := source.Range{Track: t.id, From: t.offset, To: t.offset + int64(len(text))}
	t.tail = append(t.tail, text[max(0, len(text)-tailLen):]...)
	t.tail = t.tail[max(0, len(t.tail)-tailLen):]
	t.offset, t.Tail, t.Size, t.Lines = r.To, endOf(t.tail, r.To), max(t.Size, r.To), t.Lines+countLines(text)
	r.Note = t.encode()
	return r
}

// skipLine passes over a record that is longer than buffer, once it has an end.
func (f *follower) skipLine(t *track, buffer []byte, ended bool) (r source.Range, _ error) {
	from, at := t.offset, t.offset+int64(len(buffer))-1
	for {
		n, err := t.file.readAt(buffer, at)
		if i := bytes.IndexByte(buffer[:n], '\n'); i >= 0 {
			n = i + 1
		} else if err != nil || n < len(buffer) && !ended || n == 0 {
			t.stuck = t.file.size()
			return r, err
		} else if n == len(buffer) {
			at += int64(n) - 1
			continue
		}
		if ok, err := t.verify(); !ok {
			return r, err
		}
		f.session.Warn("%s line %d is skipped: it has %d bytes, which is too long for a record", t.Path, t.Lines+1, at+int64(n)-from)
		t.offset = at
		r = t.advance(buffer[:n])
		r.From = from
		return r, nil
	}
}

// detect finds the format from the file's first lines, wherever the reading stands.
// It reports whether the file can be read now.
func (f *follower) detect(t *track, ended bool) bool {
	if t.detected != len(t.head.text) && (t.framer == nil || !t.format.Sure) {
		t.detected = len(t.head.text)
		if t.unfit = f.frame(t, t.head.full || ended); t.unfit != nil {
			if t.framer, t.unfit = nil, f.session.Explain(t.unfit); t.format.Sure {
				t.unfit = fmt.Errorf("%s %w: %w", t.Path, errUnfit, t.unfit)
			} else {
				t.unfit = fmt.Errorf("%s: %w", t.Path, t.unfit)
			}
		}
	}
	// A guess waits for more lines while they keep coming, but not for long.
	wait := 2 * f.settings.Poll
	if !t.format.Sure && t.offset == 0 && time.Since(time.Unix(0, t.Stamp.Modified)).Abs() < wait && time.Since(t.opened) < wait {
		return false
	}
	if t.unfit != nil {
		f.session.Warn("%v; the file is left unread", t.unfit)
	}
	return t.unfit == nil
}

func (f *follower) frame(t *track, full bool) (err error) {
	if t.framer, err = f.session.NewFramer(t.Path); err != nil {
		return err
	}
	if t.format, err = t.framer.Detect(t.head.text, full); err != nil || t.Header == 0 || t.Header > t.offset {
		return err
	}
	header := make([]byte, maxHead)
	n, err := t.file.readAt(header, t.Header)
	t.framer.Resume(header[:n])
	return err
}
