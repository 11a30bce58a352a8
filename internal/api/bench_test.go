package api

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/hhcluster/hhcluster/internal/limits"
	"github.com/hhcluster/hhcluster/internal/metrics"
	"github.com/hhcluster/hhcluster/internal/secure"
)

// BenchmarkGuards is what the checks, limits and metrics add to each request.
func BenchmarkGuards(b *testing.B) {
	const token = "write-token-0123456789"
	tokens, _ := secure.ParseSecrets("the benchmark", token)
	for name, policy := range map[string]secure.Policy{"loopback": {}, "token": {WriteTokens: tokens}} {
		b.Run(name, func(b *testing.B) {
			s := &server{metrics: metrics.New(), access: secure.NewAccess(policy), connections: limits.NewConnections(limits.Defaults(), nil)}
			front := &http.Server{Handler: s.serve(methods{{"POST", "/", secure.Write, func(http.ResponseWriter, *http.Request) error {
				s.metrics.Ingested(1, 0, 2)
				return nil
			}}})}
			s.connections.Configure(front)
			w, r := httptest.NewRecorder(), httptest.NewRequestWithContext(b.Context(), http.MethodPost, "http://127.0.0.1:7400/", strings.NewReader("a\n"))
			r.RemoteAddr = "127.0.0.1:50000"
			r.Header.Set("Authorization", "Bearer "+token)
			for b.Loop() {
				front.Handler.ServeHTTP(w, r)
			}
			if w.Code != http.StatusOK {
				b.Fatal(w.Body)
			}
		})
	}
}
