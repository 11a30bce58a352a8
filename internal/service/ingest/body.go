package ingest

import (
	"errors"
	"io"
	"strings"
	"sync"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zlib"
	"github.com/klauspost/compress/zstd"

	"github.com/hhcluster/hhcluster/internal/cluster/admission"
	"github.com/hhcluster/hhcluster/rpc"
)

// smallBody is the size of the pooled buffers, which the budget leaves out.
const smallBody = 32 << 10

// bodies reads request bodies into memory, within a limit for each and a
// budget for all together.
type bodies struct {
	limit  int64
	budget admission.Budget
	pool   sync.Pool
}

// body is one request's bytes, after decompression.
type body struct {
	data    []byte
	owner   *bodies
	charged int64
	small   [smallBody]byte
}

func (b *bodies) tooLarge() error {
	return admission.Refuse("body", rpc.TooLarge,
		"the body is over the limit of %d bytes (--max-body), which also holds after decompression; send it in pieces, or with hhctl ingest, which has no limit", b.limit)
}

func (b *bodies) read(r *Request) (*body, error) {
	if r.Size > b.limit {
		return nil, b.tooLarge()
	}
	in, expected := r.Body, r.Size
	if r.Encoding != "" {
		var charged int64
		if err := b.budget.Resize(&charged, decoderSize(r.Encoding)); err != nil {
			return nil, uncounted(err)
		}
		defer b.budget.Free(&charged)
		decoder, err := decompress(&cappedReader{in, b.limit}, r.Encoding)
		if err != nil {
			return nil, b.explain(err)
		}
		defer func() { _ = decoder.Close() }() // It only frees the decoder.
		in, expected = decoder, -1
	}
	next, _ := b.pool.Get().(*body)
	if next == nil {
		next = &body{owner: b}
	}
	if err := next.fill(in, expected); err != nil {
		next.release()
		return nil, err
	}
	return next, nil
}

func (b *bodies) explain(err error) error {
	switch {
	case errors.Is(err, errOverCap):
		return b.tooLarge()
	case errors.Is(err, ErrEncoding):
		return err
	}
	return admission.BodyError(err)
}

// fill takes memory as bytes arrive, so that a client cannot hold any just by
// announcing a large body.
func (b *body) fill(r io.Reader, expected int64) error {
	b.data = b.small[:0]
	for {
		n, err := r.Read(b.data[len(b.data):cap(b.data)])
		b.data = b.data[:len(b.data)+n]
		switch {
		case int64(len(b.data)) > b.owner.limit:
			return b.owner.tooLarge()
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
			return b.owner.explain(err)
		case len(b.data) == cap(b.data):
			if err := b.grow(expected); err != nil {
				return err
			}
		}
	}
}

// grow leaves room for one byte more than is expected, so that the read which
// finds the end of the body needs no further growth.
func (b *body) grow(expected int64) error {
	have := int64(len(b.data))
	size := min(2*have, b.owner.limit+1)
	if expected >= have {
		size = min(4*have, expected+1)
	}
	if err := b.owner.budget.Resize(&b.charged, size); err != nil {
		return uncounted(err)
	}
	b.data = append(make([]byte, 0, size), b.data...)
	return nil
}

// charge accounts for the batches that have been made of the body so far.
func (b *body) charge(batches int64) error {
	if batches < smallBody {
		return nil
	}
	return b.owner.budget.Resize(&b.charged, int64(cap(b.data))+batches)
}

func (b *body) release() {
	b.owner.budget.Free(&b.charged)
	b.data = nil
	b.owner.pool.Put(b)
}

// ErrEncoding is wrapped by the refusal of an unknown Request.Encoding.
var ErrEncoding = errors.New("use one of gzip, zstd and deflate, or none")

// zstdWindow is the largest that HTTP allows a sender (RFC 9659).
const zstdWindow = 8 << 20

// decoderSize is about the most memory that undoing an encoding takes.
func decoderSize(encoding string) int64 {
	if strings.EqualFold(encoding, "zstd") {
		return zstdWindow + 1<<20
	}
	return 128 << 10
}

// decompress undoes a Request.Encoding.
func decompress(r io.Reader, encoding string) (io.ReadCloser, error) {
	switch name := strings.ToLower(encoding); name {
	case "identity":
		return io.NopCloser(r), nil
	case "gzip", "x-gzip":
		return gzip.NewReader(r)
	case "deflate":
		return zlib.NewReader(r)
	case "zstd":
		d, err := zstd.NewReader(r, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(zstdWindow))
		if err != nil {
			return nil, err
		}
		return d.IOReadCloser(), nil
	default:
		return nil, rpc.Errorf(rpc.Invalid, "Content-Encoding %.80q is not read; %w", name, ErrEncoding)
	}
}

var errOverCap = errors.New("the compressed body is over the limit")

// cappedReader fails with errOverCap once more than left bytes have come. It bounds
// a compressed body that is endless but decompresses to little.
type cappedReader struct {
	r    io.Reader
	left int64
}

func (c *cappedReader) Read(p []byte) (int, error) {
	n, err := c.r.Read(p[:min(int64(len(p)), c.left+1)])
	if c.left -= int64(n); c.left < 0 {
		return 0, errOverCap
	}
	return n, err
}
