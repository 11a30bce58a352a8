package httpapi

import (
	"net"
	"net/http"
	"net/netip"
	"strings"

	"github.com/hhcluster/hhcluster/internal/auth"
)

// admit says whether the caller may use a route now.
func (s *server) admit(w http.ResponseWriter, r *http.Request, to *route) error {
	if denial := s.access.Check(callerOf(r), to.scope); denial != nil {
		s.metrics.Refused(denial.Reason)
		s.denials.Do(func() {
			s.logger.Warn("refused a request; more in the next ten seconds are only counted", "reason", denial.Reason, "from", r.RemoteAddr, "route", to.method+" "+to.path)
		})
		if !denial.NeedsToken {
			return &statusError{http.StatusForbidden, denial}
		}
		w.Header().Set("WWW-Authenticate", `Bearer realm="hhcluster"`)
		return &statusError{http.StatusUnauthorized, denial}
	}
	if to.class == probe {
		return nil
	}
	return s.connections.Check(r.Context())
}

func callerOf(r *http.Request) auth.Caller {
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	c := auth.Caller{Token: strings.TrimSpace(token), HasToken: strings.EqualFold(scheme, "Bearer"), Local: isLocal(r), Host: r.Host}
	if r.Header.Get("Sec-Fetch-Site") != "" || r.Header.Get("Origin") != "" {
		// net/http lets every GET pass, so it is asked about the same request as a POST.
		post := *r
		post.Method = http.MethodPost
		c.CrossOrigin = new(http.CrossOriginProtection).Check(&post) != nil
		c.Navigation = r.Header.Get("Sec-Fetch-Dest") == "document" && (r.Method == http.MethodGet || r.Method == http.MethodHead)
	}
	return c
}

// isLocal reports whether the connection comes from this machine. Headers that
// proxies add have no say, since anyone can send them.
func isLocal(r *http.Request) bool {
	remote, err := netip.ParseAddrPort(r.RemoteAddr)
	if err != nil {
		return false
	}
	if remote.Addr().IsLoopback() {
		return true
	}
	own, ok := r.Context().Value(http.LocalAddrContextKey).(*net.TCPAddr)
	return ok && own.AddrPort().Addr().Unmap() == remote.Addr().Unmap()
}
