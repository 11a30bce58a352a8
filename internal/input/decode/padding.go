package decode

import (
	"bytes"
	"io"
)

// minPadding is how many NULs at the start of a line are surely no key.
const minPadding = 16

// unpadder drops the runs of NULs that begin a line. A program that writes on
// after logrotate's copytruncate leaves one as long as the old log was.
type unpadder struct {
	r io.Reader
	// midLine means that the next byte begins no line, and dropping that it may
	// continue a run.
	midLine, dropping bool
	// ahead was read to measure a run, and err came with it.
	ahead []byte
	err   error
}

func (u *unpadder) Read(p []byte) (n int, err error) {
	if len(u.ahead) > 0 {
		n = copy(p, u.ahead)
		u.ahead = u.ahead[n:]
	} else if u.err == nil {
		n, u.err = u.r.Read(p)
	}
	if n = u.strip(p[:n]); len(u.ahead) > 0 {
		return n, nil
	}
	return n, u.err
}

// strip removes the padding from text, and returns the length of the rest.
func (u *unpadder) strip(text []byte) (kept int) {
	for at := 0; at < len(text); {
		size := bytes.IndexByte(text[at:], 0)
		switch size {
		case -1:
			size = len(text) - at
		case 0:
			size = countNULs(text[at:])
			if u.dropping = u.dropping || !u.midLine && (size >= minPadding || at+size == len(text) && u.continues(minPadding-size)); u.dropping {
				at += size
				continue
			}
		}
		if kept < at {
			copy(text[kept:], text[at:at+size])
		}
		kept, at = kept+size, at+size
		u.midLine, u.dropping = text[kept-1] != '\n', false
	}
	return kept
}

// continues reports whether so many NULs come next.
func (u *unpadder) continues(need int) bool {
	for len(u.ahead) < need && countNULs(u.ahead) == len(u.ahead) && u.err == nil {
		var more [minPadding]byte
		var n int
		n, u.err = u.r.Read(more[:])
		u.ahead = append(u.ahead, more[:n]...)
	}
	return countNULs(u.ahead) >= need
}

func countNULs(text []byte) int { return len(text) - len(bytes.TrimLeft(text, "\x00")) }

// shortPadding reports whether a source begins with fewer than minPadding NULs and
// then text, which tells them from the start of a binary key.
func shortPadding(head []byte) (is, sure bool) {
	const enough = 8
	n := countNULs(head)
	if n == 0 || n >= minPadding {
		return false, len(head) > 0
	}
	text := head[n:min(n+enough, len(head))]
	if bytes.ContainsFunc(text, func(r rune) bool { return r < ' ' && r != '\t' }) {
		return false, true
	}
	return len(text) == enough, len(text) == enough
}
