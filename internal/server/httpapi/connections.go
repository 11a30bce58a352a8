package httpapi

import (
	"io"
	"net/http"
	"time"

	"github.com/hhcluster/hhcluster/internal/cluster/admission"
)

const (
	// maxHeader has room for several of the longest keys, percent-encoded.
	maxHeader     = 256 << 10
	headerTimeout = 10 * time.Second
	idleTimeout   = 2 * time.Minute
)

// LimitConnections applies c to a server, which must serve a listener from c.Listen.
func LimitConnections(s *http.Server, c *admission.Connections) {
	s.MaxHeaderBytes, s.ReadHeaderTimeout, s.IdleTimeout = maxHeader, min(headerTimeout, c.Timeout()), idleTimeout
	s.ConnContext = c.Context
	next := s.Handler
	s.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if c.IsSurplus(r.Context()) {
			w.Header().Set("Connection", "close")
		}
		next.ServeHTTP(w, pace(w, r, c.Timeout()))
	})
}

// pacedBody fails with os.ErrDeadlineExceeded when an admission.Stride of the body takes
// too long. Only time spent waiting for the client counts, so a long upload
// that keeps moving, or a handler that pauses, is left alone.
type pacedBody struct {
	io.ReadCloser
	control       http.ResponseController
	timeout, left time.Duration
	moved         int
	ended         bool
}

// pace gives r a pacedBody. It returns a copy, because net/http looks at the type
// of the original's body to decide whether the connection can be reused.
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
		// After the body, net/http keeps a read pending to notice the client hanging
		// up. A new deadline would end that read, and cancel the request.
		return b.ReadCloser.Read(p)
	}
	start := b.arm()
	n, err := b.ReadCloser.Read(p)
	if b.ended = err != nil; b.ended {
		return n, err
	}
	b.left -= time.Since(start)
	if b.moved += n; b.moved >= admission.Stride {
		b.left, b.moved = b.timeout, 0
	}
	return n, nil
}
