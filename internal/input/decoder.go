package input

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/klauspost/compress/zstd"
	"golang.org/x/text/encoding"

	"github.com/hhcluster/hhcluster/internal/input/fluent"
)

// The largest zstd windows: what zstd itself reads without a flag, and for a
// source of limited size, what HTTP allows a sender (RFC 9659).
const zstdWindow, smallZstdWindow = 128 << 20, 8 << 20

// decoding is what is known of a source's bytes before they are seen.
type decoding struct {
	// charset is nil for UTF-8 or any bytes; told means that the user chose it.
	charset encoding.Encoding
	told    bool
	msgpack bool
	// limit, if positive, is the most text, and longest that of one record.
	limit   int64
	longest int
}

// decoder reads the text of a source. It reads nothing until it is read, since
// even the first byte of a pipe may never come.
type decoder struct {
	decoding
	source meter
	// raw looks at the start of the source, and unpacked at that of its content.
	raw, unpacked peeker
	text          io.Reader // nil until the start has been looked at
	size          int64
}

func (d *decoder) reset(ctx context.Context, r io.Reader, how decoding) {
	*d = decoder{decoding: how, source: meter{ctx: ctx, r: r}}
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
	m := start.peek(&d.source)
	switch m.packing {
	case gzipped:
		start = &d.unpacked
		m = start.peek(d.explained(&gunzip{in: bufio.NewReaderSize(&d.raw, 32<<10)}, "gzip", "check it with gzip -t"))
	case zstdPacked:
		window := uint64(zstdWindow)
		if d.limit > 0 {
			window = smallZstdWindow
		}
		r, err := zstd.NewReader(&d.raw, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(window))
		if err != nil {
			return err
		}
		start = &d.unpacked
		m = start.peek(d.explained(r, "zstd", "check it with zstd -t, and if its window is too large, pipe it through zstd -dc --long=31"))
	default:
	}
	return d.decode(start, m)
}

// decode chooses how the uncompressed bytes become text.
func (d *decoder) decode(content *peeker, m magic) error {
	head, charset := content.unread, d.charset
	d.text = content
	switch {
	case m.packing == markedUTF8:
		content.skip(len(utf8Mark))
		return nil
	case m.packing == gzipped || m.packing == zstdPacked:
		return malformed("this is compressed twice; unpack it once first")
	case m.packing == foreign:
		return malformed("this is %s", m.advice)
	case d.told && (charset == nil || !hasUTF16Mark(head)):
	case m.packing == msgpacked || d.msgpack && len(head) > 0 && head[0] >= 0x80:
		d.text = d.explained(fluent.NewReader(content, d.longest), "MessagePack", "only Fluent Bit's events are read, so send anything else as JSON")
		return nil
	case m.packing.charset() != nil:
		charset = m.packing.charset()
	}
	if charset != nil {
		d.text = charset.NewDecoder().Reader(content)
	}
	return nil
}

// explainer puts the failures of a reader of some kind of data into words.
type explainer struct {
	r            io.Reader
	source       *meter
	kind, advice string
}

func (d *decoder) explained(r io.Reader, kind, advice string) io.Reader {
	return &explainer{r, &d.source, kind, advice}
}

func (e *explainer) Read(p []byte) (int, error) {
	n, err := e.r.Read(p)
	switch {
	case err == nil || err == io.EOF || errors.Is(err, ErrMalformed):
		return n, err
	case e.source.err != nil:
		return n, e.source.err
	case errors.Is(err, io.ErrUnexpectedEOF):
		return n, malformed("the %s data is truncated; is it still being written or copied?", e.kind)
	}
	return n, malformed("the %s data is damaged (%v); %s", e.kind, err, e.advice)
}

// peeker is a reader whose first bytes can be seen beforehand.
type peeker struct {
	r      io.Reader
	buf    [sniffLen]byte
	unread []byte
	err    error // what ended the peek, to come after unread
}

// peek starts on r, and reads until its packing is known.
func (p *peeker) peek(r io.Reader) (m magic) {
	const step = 16 // nearly always enough
	p.r, p.unread = r, p.buf[:0]
	for sure := false; !sure && len(p.unread) < sniffLen && p.err == nil; {
		var n int
		n, p.err = r.Read(p.buf[len(p.unread):min(len(p.unread)+step, sniffLen)])
		p.unread = p.buf[:len(p.unread)+n]
		m, sure = sniff(p.unread)
	}
	return m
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
