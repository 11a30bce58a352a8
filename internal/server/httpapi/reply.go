package httpapi

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"time"

	"github.com/hhcluster/hhcluster/internal/cluster/admission"
	"github.com/hhcluster/hhcluster/internal/service/ingest"
	"github.com/hhcluster/hhcluster/internal/wire"
	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/rpc"
)

// statusError is a refusal that only HTTP has a name for.
type statusError struct {
	status int
	error
}

func statusErrorf(status int, format string, args ...any) error {
	return &statusError{status, fmt.Errorf(format, args...)}
}

func invalid(err error) error { return rpc.Errorf(rpc.Invalid, "%w", err) }

func statusOf(err error) int {
	if e, ok := errors.AsType[*statusError](err); ok {
		return e.status
	}
	if errors.Is(err, ingest.ErrEncoding) {
		return http.StatusUnsupportedMediaType
	}
	if admission.Reason(err) == admission.SlowClient {
		return http.StatusRequestTimeout
	}
	switch rpc.CodeOf(err) {
	case rpc.Invalid:
		return http.StatusBadRequest
	case rpc.NotFound:
		return http.StatusNotFound
	case rpc.Conflict:
		return http.StatusConflict
	case rpc.TooLarge:
		return http.StatusRequestEntityTooLarge
	case rpc.Overloaded:
		return http.StatusTooManyRequests
	case rpc.Unavailable:
		return http.StatusServiceUnavailable
	case rpc.NoSpace:
		return http.StatusInsufficientStorage
	default:
		return http.StatusInternalServerError
	}
}

// delayed is a refusal that knows how long it will last.
type delayed interface {
	error
	RetryAfter() time.Duration
}

// retrySeconds is the Retry-After of a refusal. One that may end at any moment gets a second.
func retrySeconds(err error) int {
	if e, ok := errors.AsType[delayed](err); ok {
		return max(1, int((e.RetryAfter()+time.Second-1)/time.Second))
	}
	return 1
}

func (s *server) writeError(w http.ResponseWriter, r *http.Request, err error) {
	status := statusOf(err)
	if isOTLP(r) {
		status = otlpStatus(status)
	}
	err = s.metrics.CountRefusal(err) // For the routes that go through no service.
	if admission.Reason(err) == admission.Backlog {
		w.Header().Set(wire.BacklogHeader, "true")
	}
	switch status {
	case http.StatusTooManyRequests, http.StatusServiceUnavailable:
		w.Header().Set("Retry-After", strconv.Itoa(retrySeconds(err)))
	case http.StatusInternalServerError:
		s.logger.Error("request failed", "method", r.Method, "path", r.URL.Path, "error", err)
	}
	if isOTLP(r) {
		writeOTLPError(w, r, status, err)
		return
	}
	_ = writeJSON(w, status, map[string]string{"error": err.Error()}) // Strings always encode.
}

// writeJSON fails only before it has written anything. T is whatever
// encoding/json takes.
func writeJSON[T any](w http.ResponseWriter, status int, v T) error {
	body, err := json.Marshal(v)
	if err != nil {
		return err
	}
	body = append(body, '\n')
	w.Header().Set("Content-Length", strconv.Itoa(len(body)))
	beginJSON(w, status)
	_, _ = w.Write(body) // It fails only if the client has gone.
	return nil
}

func beginJSON(w http.ResponseWriter, status int) {
	h := w.Header()
	h.Set("Content-Type", "application/json")
	// Replies hold users' text, which a browser must not take for a page.
	h.Set("X-Content-Type-Options", "nosniff")
	w.WriteHeader(status)
}

// answerPiece is about how much of an answer is encoded at a time.
const answerPiece = 256 << 10

// firstPiece is how many of the items make one piece.
func firstPiece(items []merge.Item) (n int) {
	for size := 0; n < len(items) && size < answerPiece; n++ {
		size += 80 + len(items[n].Key)
	}
	return n
}

// writeAnswer is writeJSON, but sends a large answer piece by piece: encoded whole,
// it would be held several times over.
func writeAnswer(w http.ResponseWriter, a merge.Answer) error {
	items := a.Items
	if firstPiece(items) == len(items) {
		return writeJSON(w, http.StatusOK, a)
	}
	a.Items = nil
	frame, err := json.Marshal(a)
	if err != nil {
		return err
	}
	// No string can hold these bytes, since its quotes are escaped.
	const opening = `"items":[`
	at := bytes.Index(frame, []byte(opening)) + len(opening)
	beginJSON(w, http.StatusOK)
	_, err = w.Write(frame[:at])
	var piece bytes.Buffer
	for err == nil && len(items) > 0 {
		n := firstPiece(items)
		piece.Reset()
		_ = json.NewEncoder(&piece).Encode(items[:n]) // Strings and integers always encode.
		list := bytes.TrimSuffix(piece.Bytes()[1:], []byte("]\n"))
		if items = items[n:]; len(items) > 0 {
			list = append(list, ',')
		}
		_, err = w.Write(list)
	}
	_, _ = w.Write(append(frame[at:], '\n')) // Writes fail only if the client has gone.
	return nil
}
