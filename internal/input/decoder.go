package input

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
)

// The bytes that a source may start with.
const (
	gzipMagic = "\x1f\x8b\x08"
	zstdMagic = "\x28\xb5\x2f\xfd"
	utf8Mark  = "\xef\xbb\xbf"
	sniffLen  = 4
)

// decoder reads the text of a source. It reads nothing until it is read, since
// even the first byte of a pipe may never come.
type decoder struct {
	source meter
	// raw looks at the start of the source, and unzipped at that of its content.
	raw, unzipped peeker
	text          io.Reader // nil until the start has been looked at
	size, limit   int64
}

func (d *decoder) reset(ctx context.Context, r io.Reader, limit int64) {
	*d = decoder{source: meter{ctx: ctx, r: r}, limit: limit}
}

func (d *decoder) Read(p []byte) (int, error) {
	if d.text == nil {
		if err := d.open(); err != nil {
			return 0, err
		}
	}
	n, err := d.text.Read(p)
	if d.size += int64(n); d.limit > 0 && d.size > d.limit {
		return 0, fmt.Errorf("%w: the limit is %d bytes after decompression; send it in smaller parts", ErrTooLarge, d.limit)
	}
	return n, err
}

func (d *decoder) open() error {
	start := &d.raw
	head := start.peek(&d.source)
	if hasPrefix(head, gzipMagic) {
		start = &d.unzipped
		head = start.peek(newGunzip(&d.raw, &d.source))
	}
	switch {
	case hasPrefix(head, utf8Mark):
		start.skip(len(utf8Mark))
	case hasPrefix(head, zstdMagic):
		return malformed("this is compressed with zstd; pipe it through zstd -dc")
	case isUTF16(head):
		return malformed("this is UTF-16 text; pipe it through iconv -f UTF-16 -t UTF-8")
	}
	d.text = start
	return nil
}

// isPlain reports whether a source that starts with head is its own text.
func isPlain(head []byte) bool {
	return !hasPrefix(head, gzipMagic) && !hasPrefix(head, zstdMagic) && !isUTF16(head)
}

// isUTF16 wants the zero of an ASCII character after the mark, since a binary
// key may begin with the mark's bytes too.
func isUTF16(head []byte) bool {
	marked := hasPrefix(head, "\xff\xfe") || hasPrefix(head, "\xfe\xff")
	return marked && len(head) == sniffLen && (head[2] == 0 || head[3] == 0)
}

func hasPrefix(b []byte, prefix string) bool {
	return len(b) >= len(prefix) && string(b[:len(prefix)]) == prefix
}

// peeker is a reader whose first bytes can be seen beforehand.
type peeker struct {
	r      io.Reader
	buf    [sniffLen]byte
	unread []byte
	err    error // what ended the peek, to come after unread
}

// peek starts on r and returns its first sniffLen bytes. It stops early at an
// LF that follows no mark, so that a short first line of a slow pipe does not
// wait for the second.
func (p *peeker) peek(r io.Reader) []byte {
	p.r, p.unread = r, p.buf[:0]
	for len(p.unread) < sniffLen && p.err == nil && (bytes.IndexByte(p.unread, '\n') < 0 || p.unread[0] >= 0xfe) {
		var n int
		n, p.err = r.Read(p.buf[len(p.unread):])
		p.unread = p.buf[:len(p.unread)+n]
	}
	return p.unread
}

func (p *peeker) skip(n int) { p.unread = p.unread[n:] }

func (p *peeker) Read(b []byte) (int, error) {
	if len(p.unread) > 0 {
		n := copy(b, p.unread)
		p.skip(n)
		return n, nil
	}
	if p.err != nil {
		return 0, p.err
	}
	return p.r.Read(b)
}

// meter counts the bytes of a source, and ends it when its context ends.
type meter struct {
	ctx   context.Context
	r     io.Reader
	fresh int64 // bytes since the last take
	err   error // the source's own failure
}

func (m *meter) Read(p []byte) (int, error) {
	if m.err = m.ctx.Err(); m.err != nil {
		return 0, m.err
	}
	n, err := m.r.Read(p)
	m.fresh += int64(n)
	if err != nil && err != io.EOF {
		m.err = readError(err)
		return n, m.err
	}
	return n, err
}

func (m *meter) take() int64 {
	n := m.fresh
	m.fresh = 0
	return n
}

// readError drops the path from err, since Read names the source itself.
func readError(err error) error {
	if path, ok := errors.AsType[*fs.PathError](err); ok {
		err = path.Err
	}
	return fmt.Errorf("cannot read: %w", err)
}
