package httpapi

import (
	"errors"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/hhcluster/hhcluster/internal/metrics"
	"github.com/hhcluster/hhcluster/rpc"
)

func TestErrorsSayWhenToRetry(t *testing.T) {
	s := &server{logger: slog.New(slog.DiscardHandler), metrics: metrics.New()}
	for err, want := range map[error]int{
		rpc.Errorf(rpc.Overloaded, "busy"): 429, rpc.Errorf(rpc.Unavailable, "gone"): 503,
		rpc.Errorf(rpc.NoSpace, "full"): 507, errors.New("odd"): 500,
	} {
		w := httptest.NewRecorder()
		s.writeError(w, httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/", nil), err)
		if retry := w.Header().Get("Retry-After") != ""; w.Code != want || retry != (want == 429 || want == 503) {
			t.Errorf("%v: status %d, headers %v", err, w.Code, w.Header())
		}
	}
}
