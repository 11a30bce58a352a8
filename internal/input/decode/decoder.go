// Package decode turns the bytes of a source into text. It unpacks gzip and
// zstd, converts character sets and Fluent Bit's MessagePack, and holds the text
// to a size limit. It tells these apart by the first bytes, and knows nothing of
// records.
package decode

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"

	"github.com/klauspost/compress/zstd"
	"golang.org/x/text/encoding"

	"github.com/hhcluster/hhcluster/internal/input/decode/fluent"
	"github.com/hhcluster/hhcluster/internal/input/problem"
)

// The largest zstd windows: what zstd itself reads without a flag, and for a
// source of limited size, what HTTP allows a sender (RFC 9659).
const zstdWindow, smallZstdWindow = 128 << 20, 8 << 20

// ErrTooLarge means that the text passed Options.MaxBytes.
var ErrTooLarge = errors.New("the input is too large")

// Options are what is known of a source's bytes before they are seen.
type Options struct {
	// Charset is nil for UTF-8, or for any bytes that are read as they are.
	Charset encoding.Encoding
	// Chosen means that the user chose Charset, so that only a byte-order mark
	// overrules it.
	Chosen bool
	// Msgpack means that the sender declared MessagePack.
	Msgpack bool
	// MaxBytes, if positive, limits the text. MaxRecord limits one event of
	// MessagePack.
	MaxBytes  int64
	MaxRecord int
}

// Reader reads the text of a source. It does not touch the source before its
// own first Read, since even the first byte of a pipe may never come.
type Reader struct {
	options Options
	source  meter
	// raw looks at the start of the source, and unpacked at that of its content.
	raw, unpacked peeker
	text          io.Reader // nil until the start has been looked at
	size          int64
}

// Reset points d at a source. Reading fails once ctx has ended.
func (d *Reader) Reset(ctx context.Context, r io.Reader, o Options) {
	// The peekers are left alone: they are large, and peek starts them afresh.
	d.options, d.source, d.text, d.size = o, meter{ctx: ctx, r: r}, nil, 0
}

// AssumePlain says that the source starts in the middle of plain text, where
// bytes that look like a magic number are data.
func (d *Reader) AssumePlain() { d.text = &d.source }

// Consumed is how many bytes of the source were read since the last call.
func (d *Reader) Consumed() int64 {
	n := d.source.fresh
	d.source.fresh = 0
	return n
}

func (d *Reader) Read(p []byte) (int, error) {
	if d.text == nil {
		if err := d.open(); err != nil {
			return 0, err
		}
	}
	n, err := d.text.Read(p)
	if d.size += int64(n); d.options.MaxBytes > 0 && d.size > d.options.MaxBytes {
		return 0, fmt.Errorf("%w: the limit is %d bytes after decompression; send it in smaller parts", ErrTooLarge, d.options.MaxBytes)
	}
	return n, err
}

func (d *Reader) open() error {
	start := &d.raw
	m := start.peek(&d.source)
	switch m.packing {
	case gzipped:
		start = &d.unpacked
		m = start.peek(d.explained(&gunzip{in: bufio.NewReaderSize(&d.raw, 32<<10)}, "gzip", "check it with gzip -t"))
	case zstdPacked:
		window := uint64(zstdWindow)
		if d.options.MaxBytes > 0 {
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
func (d *Reader) decode(content *peeker, m magic) error {
	head, charset := content.unread, d.options.Charset
	d.text = content
	switch {
	case m.packing == markedUTF8:
		content.skip(len(utf8Mark))
		return nil
	case m.packing == gzipped || m.packing == zstdPacked:
		return problem.Malformed("this is compressed twice; unpack it once first")
	case m.packing == foreign:
		return problem.Malformed("this is %s", m.advice)
	case d.options.Chosen && (charset == nil || !hasUTF16Mark(head)):
	case m.packing == msgpacked || d.options.Msgpack && len(head) > 0 && head[0] >= 0x80:
		d.text = d.explained(fluent.NewReader(content, d.options.MaxRecord), "MessagePack", "only Fluent Bit's events are read, so send anything else as JSON")
		return nil
	case m.packing.charset() != nil:
		charset = m.packing.charset()
	}
	if charset != nil {
		d.text = charset.NewDecoder().Reader(content)
	}
	return nil
}

// explainer turns the errors of a decompressor or converter into messages that
// say what to do.
type explainer struct {
	r            io.Reader
	source       *meter
	kind, advice string
}

func (d *Reader) explained(r io.Reader, kind, advice string) io.Reader {
	return &explainer{r, &d.source, kind, advice}
}

func (e *explainer) Read(p []byte) (int, error) {
	n, err := e.r.Read(p)
	switch {
	case err == nil || err == io.EOF || errors.Is(err, problem.ErrMalformed):
		return n, err
	case e.source.err != nil:
		return n, e.source.err
	case errors.Is(err, io.ErrUnexpectedEOF):
		return n, problem.Malformed("the %s data is truncated; is it still being written or copied?", e.kind)
	}
	return n, problem.Malformed("the %s data is damaged (%v); %s", e.kind, err, e.advice)
}

// peeker is a reader whose first bytes can be seen beforehand.
type peeker struct {
	r      io.Reader
	buf    [SniffLen]byte
	unread []byte
	err    error // what ended the peek, to come after unread
}

// peek starts on r, and reads until its packing is known.
func (p *peeker) peek(r io.Reader) (m magic) {
	const step = 16 // nearly always enough
	p.r, p.unread, p.err = r, p.buf[:0], nil
	for sure := false; !sure && len(p.unread) < SniffLen && p.err == nil; {
		var n int
		n, p.err = r.Read(p.buf[len(p.unread):min(len(p.unread)+step, SniffLen)])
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

// meter counts the bytes of a source, and ends it when its context ends.
type meter struct {
	ctx   context.Context
	r     io.Reader
	fresh int64 // bytes since the last call of Consumed
	err   error // the source's own failure
}

func (m *meter) Read(p []byte) (int, error) {
	if m.err = m.ctx.Err(); m.err != nil {
		return 0, m.err
	}
	n, err := m.r.Read(p)
	m.fresh += int64(n)
	if err != nil && err != io.EOF {
		m.err = ReadError(err)
		return n, m.err
	}
	return n, err
}

// ReadError words a source's own failure. It drops the path, since the caller
// names the source.
func ReadError(err error) error {
	if path, ok := errors.AsType[*fs.PathError](err); ok {
		err = path.Err
	}
	return fmt.Errorf("cannot read: %w", err)
}
