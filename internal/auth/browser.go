package auth

import (
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
)

// checkBrowser keeps a web page from using what its visitor may do without a
// token.
func (a *Access) checkBrowser(r *http.Request, need Scope, local bool) *Denial {
	// A page whose own name is made to resolve to this node counts as the same
	// origin, and only that name gives it away.
	if name := hostName(r.Host); (local || a.hostsListed) && !a.knows(name) {
		return &Denial{http.StatusForbidden, "host", fmt.Errorf(
			"this node does not answer to the name %.100q without a token; use its IP address or localhost, or start it with --allow-host and that name", name)}
	}
	site := r.Header.Get("Sec-Fetch-Site")
	if need == Open || site == "" && r.Header.Get("Origin") == "" {
		return nil
	}
	// Following a link shows the answer only to the person. Any other read is
	// judged as a write is, since even its timing would tell the page something.
	judged := *r
	if need > Read || r.Header.Get("Sec-Fetch-Dest") != "document" {
		judged.Method = http.MethodPost
	}
	if a.origins.Check(&judged) != nil {
		return &Denial{http.StatusForbidden, "origin", errors.New("a web page on another origin may not use this node; use its own dashboard, or call it from a server")}
	}
	return nil
}

// knows reports whether a name is out of a stranger's control.
func (a *Access) knows(name string) bool {
	if a.hosts[name] || name == "" || name == "localhost" || strings.HasSuffix(name, ".localhost") {
		return true
	}
	_, err := netip.ParseAddr(name)
	return err == nil
}

func hostName(hostPort string) string {
	return strings.TrimSuffix(strings.ToLower((&url.URL{Host: hostPort}).Hostname()), ".")
}
