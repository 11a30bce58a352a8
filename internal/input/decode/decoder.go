// Package decode turns the bytes of a source into text. It undoes compression,
// opens archives, converts character sets and Fluent Bit's MessagePack, drops
// padding, and holds the text to a size limit. It tells these apart by the first
// bytes, and knows nothing of records.
package decode

import (
	"bufio"
	"cmp"
	"compress/bzip2"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"

	"github.com/klauspost/compress/zstd"
	"github.com/mikelolasagasti/xz"
	"golang.org/x/text/encoding"
	"golang.org/x/text/transform"

	"github.com/hhcluster/hhcluster/internal/input/decode/fluent"
	"github.com/hhcluster/hhcluster/internal/input/decode/otlp"
	"github.com/hhcluster/hhcluster/internal/input/problem"
)

// The largest windows of zstd and xz: what zstd itself reads without a flag, and
// for a source of limited size, what HTTP allows a sender (RFC 9659). xz -9 asks for
// xzWindow however short its text is, so that is allowed where the text may be as long.
const largeWindow, smallWindow, xzWindow = 128 << 20, 8 << 20, 64 << 20

// A file may hold OTLP requests of up to largestOTLP bytes. Each of a request's lines repeats
// its resource, so together they may take otlpGrowth times Options.MaxBytes.
const largestOTLP, otlpGrowth = 64 << 20, 8

// ErrDamaged means that the bytes cannot be unpacked. It is a problem.ErrMalformed.
var ErrDamaged = fmt.Errorf("damaged: %w", problem.ErrMalformed)

type damagedError string

func (e damagedError) Error() string { return string(e) }
func (damagedError) Unwrap() error   { return ErrDamaged }

func damaged(format string, args ...any) error { return damagedError(fmt.Sprintf(format, args...)) }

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
	// OTLP means that the source is OpenTelemetry's logs, which become labelled lines.
	OTLP bool
	// Messages means that it is lines made of messages, whose first bytes prove nothing.
	Messages bool
	// Uncolour drops the terminal colours from a text that begins with one.
	Uncolour bool
	// MaxBytes, if positive, limits the text. MaxRecord limits one event of
	// MessagePack.
	MaxBytes  int64
	MaxRecord int
	// Unpacked, if set, counts the text of all the files of an archive, so that
	// MaxBytes limits them together.
	Unpacked *int64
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
	capped        capped
	unpadder      unpadder
}

// Reset points d at a source. Reading fails once ctx has ended.
func (d *Reader) Reset(ctx context.Context, r io.Reader, o Options) {
	// The peekers are left alone: they are large, and peek starts them afresh.
	d.options, d.source, d.text, d.size = o, meter{ctx: ctx, r: r}, nil, 0
}

// AssumePlain says that the source starts in the middle of plain text, where
// bytes that look like a magic number are data.
func (d *Reader) AssumePlain() { d.start(&d.source) }

// start makes d read that text. The limit comes first, so that it counts padding.
func (d *Reader) start(text io.Reader) {
	limit := d.options.MaxBytes
	if d.options.OTLP {
		limit *= otlpGrowth
	}
	d.capped = capped{text, limit, cmp.Or(d.options.Unpacked, &d.size)}
	d.unpadder = unpadder{r: &d.capped}
	d.text = &d.unpadder
}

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
	return d.text.Read(p)
}

// capped fails once size, to which it adds what is read, passes a positive limit.
type capped struct {
	r     io.Reader
	limit int64
	size  *int64
}

func (c *capped) Read(p []byte) (int, error) {
	n, err := c.r.Read(p)
	if *c.size += int64(n); c.limit > 0 && *c.size > c.limit {
		return 0, fmt.Errorf("%w: the limit is %d bytes after decompression; send it in smaller parts", ErrTooLarge, c.limit)
	}
	return n, err
}

func (d *Reader) open() error {
	content := &d.raw
	m := content.peek(&d.source)
	if d.options.Messages {
		m = magic{}
	}
	if m.packing.isCompression() {
		r, err := d.decompress(m.packing)
		if err != nil {
			return err
		}
		content = &d.unpacked
		m = content.peek(r)
	}
	decode := d.decode
	if d.options.OTLP {
		decode = d.decodeOTLP
	}
	text, err := decode(content, m)
	if err == nil {
		d.start(text)
	}
	return err
}

// decodeOTLP reads JSON as any other text, and protobuf as it is.
func (d *Reader) decodeOTLP(content *peeker, m magic) (requests io.Reader, err error) {
	if requests = content; !otlp.MayBeProtobuf(content.unread) {
		if requests, err = d.decode(content, m); err != nil {
			return nil, err
		}
	}
	requests = &capped{requests, d.options.MaxBytes, new(int64)}
	lines := otlp.NewReader(requests, int(max(largestOTLP, d.options.MaxBytes)), d.options.MaxRecord)
	return d.explained(lines, "OTLP", "only logs are read, in protobuf or JSON"), nil
}

// Decompress returns the bytes that r has compressed, exactly as they were.
func Decompress(r io.Reader) (io.Reader, error) {
	d := new(Reader)
	d.Reset(context.Background(), r, Options{})
	if m := d.raw.peek(&d.source); m.packing.isCompression() {
		return d.decompress(m.packing)
	}
	return &d.raw, nil
}

func (d *Reader) decompress(p packing) (io.Reader, error) {
	window := uint32(largeWindow)
	if d.options.MaxBytes > 0 {
		window = smallWindow
	}
	if p == zstdPacked {
		r, err := zstd.NewReader(&d.raw, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(uint64(window)))
		return d.explained(r, "zstd", "check it with zstd -t, and if its window is too large, pipe it through zstd -dc --long=31"), err
	}
	// The buffer also gives EOF apart from the last bytes, without which package xz
	// would stop after the first of two streams.
	in := bufio.NewReaderSize(&d.raw, 32<<10)
	switch p {
	case bzipped:
		return d.explained(bzip2.NewReader(in), "bzip2", "check it with bzip2 -t"), nil
	case xzPacked:
		r, err := xz.NewReader(in, max(window, uint32(min(d.options.MaxBytes, xzWindow))))
		explained := d.explained(r, "xz", "check it with xz -t, and if its dictionary is too large, pipe it through xz -dc")
		return explained, explained.explain(err)
	default:
		return d.explained(&gunzip{in: in}, "gzip", "check it with gzip -t"), nil
	}
}

// decode chooses how the uncompressed bytes become text.
func (d *Reader) decode(content *peeker, m magic) (io.Reader, error) {
	head, charset := content.unread, d.options.Charset
	switch {
	case m.packing == markedUTF8:
		content.skip(len(utf8Mark))
		return content, nil
	case m.packing.isCompression():
		return nil, problem.Malformed("this is compressed twice; unpack it once first")
	case m.packing == tarred || m.packing == zipped:
		return nil, &ArchiveError{d, content, m.packing}
	case m.packing == foreign:
		return nil, problem.Malformed("this is %s", m.advice)
	case m.packing == padded:
		content.skip(countNULs(head))
	case d.options.Chosen && (charset == nil || !hasUTF16Mark(head)):
	case m.packing == coloured && d.options.Uncolour && charset == nil:
		return transform.NewReader(content, uncolour{}), nil
	case m.packing == msgpacked || d.options.Msgpack && len(head) > 0 && head[0] >= 0x80:
		return d.explained(fluent.NewReader(content, d.options.MaxRecord), "MessagePack", "only Fluent Bit's events are read, so send anything else as JSON"), nil
	case m.packing == binary && charset == nil:
		return nil, problem.Malformed("this is a binary file, not text; export its records as lines, or give --encoding binary to count its bytes as they are")
	case m.packing.charset() != nil:
		charset = m.packing.charset()
	}
	if charset != nil {
		return charset.NewDecoder().Reader(content), nil
	}
	return content, nil
}

// explainer turns the errors of a decompressor or converter into messages that
// say what to do.
type explainer struct {
	r            io.Reader
	source       *meter
	kind, advice string
}

func (d *Reader) explained(r io.Reader, kind, advice string) *explainer {
	return &explainer{r, &d.source, kind, advice}
}

func (e *explainer) Read(p []byte) (int, error) {
	n, err := e.r.Read(p)
	return n, e.explain(err)
}

func (e *explainer) explain(err error) error {
	switch {
	case err == nil || err == io.EOF || errors.Is(err, problem.ErrMalformed) || errors.Is(err, ErrTooLarge): //nolint:errorlint // Only EOF itself is a clean end.
		return err
	case e.source.err != nil:
		return e.source.err
	case errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, xz.ErrBuf):
		return damaged("the %s data is truncated; is it still being written or copied?", e.kind)
	}
	return damaged("the %s data is damaged (%v); %s", e.kind, err, e.advice)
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
	p.r, p.unread, p.err = r, p.buf[:0], nil
	for sure := false; !sure && len(p.unread) < SniffLen && p.err == nil; {
		var n int
		n, p.err = r.Read(p.buf[len(p.unread):])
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
	if errors.Is(err, ErrDamaged) || errors.Is(err, ErrTooLarge) {
		m.err = err // The source is a file of an archive, which has said what is wrong.
	} else if err != nil && err != io.EOF {
		m.err = ReadError(err)
	}
	return n, cmp.Or(m.err, err)
}

// ReadError words a source's own failure. It drops the path, since the caller
// names the source.
func ReadError(err error) error {
	if path, ok := errors.AsType[*fs.PathError](err); ok {
		err = path.Err
	}
	return fmt.Errorf("cannot read: %w", err)
}
