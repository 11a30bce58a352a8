package httpapi

import (
	"errors"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/hhcluster/hhcluster/internal/cluster/admission"
	"github.com/hhcluster/hhcluster/internal/metrics"
	"github.com/hhcluster/hhcluster/rpc"
)

func TestBodiesShareABudget(t *testing.T) {
	b := &bodies{limit: 4 * smallBody, budget: admission.Budget{Limit: 5 * smallBody}}
	read := func(size int) (*body, error) {
		return b.read(httptest.NewRequestWithContext(t.Context(), http.MethodPost, "/", strings.NewReader(strings.Repeat("x", size))))
	}
	first, err := read(4 * smallBody)
	if err != nil {
		t.Fatal(err)
	}
	if _, err := read(2 * smallBody); rpc.CodeOf(err) != rpc.Overloaded {
		t.Errorf("over the budget: %v", err)
	}
	if small, err := read(10); err != nil || len(small.data) != 10 {
		t.Errorf("a small body: %v", err)
	}
	if first.release(); b.budget.Held() != 0 {
		t.Errorf("%d bytes are still held", b.budget.Held())
	}
}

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
