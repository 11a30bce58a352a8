package httpapi

import (
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/hhcluster/hhcluster/internal/auth"
	"github.com/hhcluster/hhcluster/internal/metrics"
)

// The server has no services, so a request that got past the check would panic.
func TestEveryRouteChecksItsScope(t *testing.T) {
	const token = "read-token-0123456789"
	tokens, err := auth.ParseSecrets("the test", token)
	if err != nil {
		t.Fatal(err)
	}
	s := &server{logger: slog.New(slog.DiscardHandler), metrics: metrics.New(), access: auth.NewAccess(auth.Policy{ReadTokens: tokens})}
	for _, r := range s.routes() {
		changes := r.method != http.MethodGet
		if strings.HasPrefix(r.path, "/v1/") && r.scope == auth.Open || changes && r.scope < auth.Write {
			t.Errorf("%s %s needs only %s", r.method, r.path, r.scope)
		}
		expect := func(status int, authorization string) {
			w, req := httptest.NewRecorder(), httptest.NewRequestWithContext(t.Context(), r.method, "/", nil)
			req.Header.Set("Authorization", authorization)
			s.serve(methods{r})(w, req)
			if asks := w.Header().Get("WWW-Authenticate") != ""; w.Code != status || asks != (status == http.StatusUnauthorized) {
				t.Errorf("%s %s with %q: %d %v", r.method, r.path, authorization, w.Code, w.Header())
			}
		}
		if r.scope > auth.Open {
			expect(http.StatusUnauthorized, "")
		}
		if r.scope > auth.Read {
			expect(http.StatusForbidden, "Bearer "+token)
		}
	}
}
