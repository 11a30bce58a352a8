package auth

import (
	"crypto/sha256"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"strings"
)

// Policy says who may use the API.
type Policy struct {
	ReadTokens, WriteTokens, AdminTokens Secrets
	// Anonymous is what anyone may do without a token. While there are no
	// tokens at all, callers on this machine may do everything.
	Anonymous Scope
	// Hosts are the names, beside its own, by which callers without a token may
	// address the node.
	Hosts []string
}

// HasTokens reports whether any token is set.
func (p Policy) HasTokens() bool {
	return !p.ReadTokens.IsZero() || !p.WriteTokens.IsZero() || !p.AdminTokens.IsZero()
}

// Denial is why a request may not go on.
type Denial struct {
	// Status is 401 if a token would help and none that is known was given.
	Status int
	// Reason is one word, for counting.
	Reason string
	error
}

// Access applies a Policy.
type Access struct {
	// tokens is keyed by hash, so that the time of a lookup says nothing of them.
	tokens    map[[sha256.Size]byte]Scope
	anonymous Scope
	hosts     map[string]bool
	// hostsListed extends the check of names to callers on other machines.
	hostsListed bool
	origins     http.CrossOriginProtection
}

// NewAccess applies p on a node that has those names.
func NewAccess(p Policy, ownNames ...string) *Access {
	a := &Access{tokens: map[[sha256.Size]byte]Scope{}, anonymous: p.Anonymous, hosts: map[string]bool{}, hostsListed: len(p.Hosts) > 0}
	for scope, tokens := range []Secrets{Read: p.ReadTokens, Write: p.WriteTokens, Admin: p.AdminTokens} {
		for _, token := range tokens.Reveal() {
			a.tokens[sha256.Sum256([]byte(token))] = Scope(scope)
		}
	}
	for _, name := range append(ownNames, p.Hosts...) {
		a.hosts[hostName(name)] = true
	}
	return a
}

// Check returns nil if r may use a route that needs that scope.
func (a *Access) Check(r *http.Request, need Scope) *Denial {
	if token, given := bearer(r); given && len(a.tokens) > 0 {
		// A browser never adds a bearer token by itself, so whoever sends one
		// knows it, and the rules for browsers have nothing to add.
		switch have, known := a.tokens[sha256.Sum256([]byte(token))]; {
		case have >= need && known:
			return nil
		case known && a.anonymous < need:
			return &Denial{http.StatusForbidden, "scope", fmt.Errorf("this needs the %s scope, and the token has only %s; use one from the node's --%[1]s-token-file", need, have)}
		case !known && need > Open:
			return &Denial{http.StatusUnauthorized, "token", fmt.Errorf("the token is not one of this node's; use one from its --%s-token-file", need)}
		}
	}
	have, local := a.anonymous, isLocal(r)
	if local && len(a.tokens) == 0 {
		have = Admin
	}
	switch {
	case have < need && len(a.tokens) > 0:
		return &Denial{http.StatusUnauthorized, "token", fmt.Errorf(
			"this needs a token with the %s scope; send the header Authorization: Bearer TOKEN, or give hhctl --token-file or HH_TOKEN", need)}
	case have < need:
		return &Denial{http.StatusForbidden, "remote", fmt.Errorf(
			"this node has no tokens, so it allows this only from its own machine; start it with --%s-token-file, or with --anonymous %[1]s to allow it to anyone", need)}
	case have == Open:
		return nil // There is no authority here for a web page to borrow.
	}
	return a.checkBrowser(r, need, local)
}

func bearer(r *http.Request) (token string, given bool) {
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	return strings.TrimSpace(token), strings.EqualFold(scheme, "Bearer")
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
