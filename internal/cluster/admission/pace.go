package admission

import (
	"io"
	"net/http"
	"time"
)

// pacedBody fails with os.ErrDeadlineExceeded when a stride of the body takes
// too long. Only time spent waiting for the client counts, so a long upload
// that keeps moving, or a handler that pauses, is left alone.
type pacedBody struct {
	io.ReadCloser
	control       http.ResponseController
	timeout, left time.Duration
	moved         int
	ended         bool
}

// pace returns a copy of r, since net/http goes by the type of the original's body.
func pace(w http.ResponseWriter, r *http.Request, timeout time.Duration) *http.Request {
	if r.Body == http.NoBody {
		return r
	}
	paced := &struct {
		request http.Request
		body    pacedBody
	}{*r, pacedBody{ReadCloser: r.Body, control: *http.NewResponseController(w), timeout: timeout, left: timeout}}
	paced.request.Body = &paced.body
	// If the handler reads nothing, net/http does, and must not wait for ever.
	paced.body.arm()
	return &paced.request
}

func (b *pacedBody) arm() time.Time {
	now := time.Now()
	_ = b.control.SetReadDeadline(now.Add(b.left)) // If it fails, so does Read.
	return now
}

func (b *pacedBody) Read(p []byte) (int, error) {
	if b.ended {
		// A deadline would now hit net/http's watch for the client's leaving.
		return b.ReadCloser.Read(p)
	}
	start := b.arm()
	n, err := b.ReadCloser.Read(p)
	if b.ended = err != nil; b.ended {
		return n, err
	}
	b.left -= time.Since(start)
	if b.moved += n; b.moved >= stride {
		b.left, b.moved = b.timeout, 0
	}
	return n, nil
}
