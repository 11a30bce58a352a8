package httpapi

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"sync"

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

// body is one request's bytes, after Content-Encoding.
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

func (b *bodies) read(r *http.Request) (*body, error) {
	if r.ContentLength > b.limit {
		return nil, b.tooLarge()
	}
	in, expected := r.Body, r.ContentLength
	if encodings := r.Header["Content-Encoding"]; encodings != nil {
		var decoder int64
		err := b.budget.Resize(&decoder, decoderSize(encodings))
		if err != nil {
			return nil, uncounted(err)
		}
		defer b.budget.Free(&decoder)
		if in, err = decompress(http.MaxBytesReader(nil, in, b.limit), encodings); err != nil {
			return nil, b.explain(err)
		}
		defer func() { _ = in.Close() }() // It only frees the decoder.
		expected = -1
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

func uncounted(err error) error { return fmt.Errorf("%w (nothing was counted)", err) }

func (b *bodies) explain(err error) error {
	if _, over := errors.AsType[*http.MaxBytesError](err); over {
		return b.tooLarge()
	}
	if _, refused := errors.AsType[*statusError](err); refused {
		return err
	}
	return unreadable(err)
}

func unreadable(err error) error {
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return statusErrorf(http.StatusRequestTimeout, "the body came too slowly for the node's --client-timeout, and nothing was changed; send it in smaller pieces")
	}
	return rpc.Errorf(rpc.Invalid, "the body is cut short or is not in its Content-Encoding (%w); nothing was changed, so send it again", err)
}

// fill takes memory as bytes arrive, not as the header promises them.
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

// grow leaves room for one byte past the end, to see that it is the end.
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
