package auth

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"strings"
	"sync/atomic"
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

// Caller is what a protocol knows of who sent a request.
type Caller struct {
	// Token counts only with HasToken, since an empty token is a wrong one.
	Token    string
	HasToken bool
	// Local means that the connection comes from this machine.
	Local bool

	// The rest is for protocols that a browser can speak.

	// Host is the name by which the caller addressed the node, with or without a port.
	Host string
	// CrossOrigin means that a web page on another origin caused the request, and
	// Navigation that the reply opens as a page of its own, as when a link is followed.
	CrossOrigin, Navigation bool
}

// Denial is why a request may not go on.
type Denial struct {
	// NeedsToken means that a token would help, and that no known one was given.
	NeedsToken bool
	// Reason is one word, for counting.
	Reason string
	error
}

// Access applies a Policy.
type Access struct {
	// tokens is keyed by hash, so that the time that a lookup takes gives no token away.
	tokens    atomic.Pointer[map[[sha256.Size]byte]Scope]
	anonymous Scope
	hosts     map[string]bool
	// hostsListed extends the check of names to callers on other machines.
	hostsListed bool
}

// NewAccess applies p on a node that has those names.
func NewAccess(p Policy, ownNames ...string) *Access {
	a := &Access{anonymous: p.Anonymous, hosts: map[string]bool{}, hostsListed: len(p.Hosts) > 0}
	a.SetTokens(p)
	for _, name := range append(ownNames, p.Hosts...) {
		a.hosts[hostName(name)] = true
	}
	return a
}

// SetTokens replaces the tokens by those of p.
func (a *Access) SetTokens(p Policy) {
	scopes := map[[sha256.Size]byte]Scope{}
	for scope, tokens := range []Secrets{Read: p.ReadTokens, Write: p.WriteTokens, Admin: p.AdminTokens} {
		for _, token := range tokens.Reveal() {
			scopes[sha256.Sum256([]byte(token))] = Scope(scope)
		}
	}
	a.tokens.Store(&scopes)
}

// Check returns nil if the caller may do what needs that scope.
func (a *Access) Check(c Caller, need Scope) *Denial {
	tokens := *a.tokens.Load()
	if c.HasToken && len(tokens) > 0 {
		// A browser never adds a bearer token by itself, so whoever sends one
		// knows it, and the rules for browsers have nothing to add.
		switch have, known := tokens[sha256.Sum256([]byte(c.Token))]; {
		case have >= need && known:
			return nil
		case known && a.anonymous < need:
			return &Denial{false, "scope", fmt.Errorf("this needs the %s scope, and the token has only %s; use one from the node's --%[1]s-token-file", need, have)}
		case !known && need > Open:
			return &Denial{true, "token", fmt.Errorf("the token is not one of this node's; use one from its --%s-token-file", need)}
		}
	}
	have := a.anonymous
	if c.Local && len(tokens) == 0 {
		have = Admin
	}
	switch {
	case have < need && len(tokens) > 0:
		return &Denial{true, "token", fmt.Errorf(
			"this needs a token with the %s scope; send the header Authorization: Bearer TOKEN, or give hhctl --token-file or HH_TOKEN", need)}
	case have < need:
		return &Denial{false, "remote", fmt.Errorf(
			"this node has no tokens, so it allows this only from its own machine; start it with --%s-token-file, or with --anonymous %[1]s to allow it to anyone", need)}
	case have == Open:
		return nil // The caller may do no more than anyone, so a web page gains nothing by using its browser.
	}
	return a.checkBrowser(c, need)
}

// checkBrowser keeps a web page from using what its visitor may do without a
// token.
func (a *Access) checkBrowser(c Caller, need Scope) *Denial {
	// In DNS rebinding, a page's own name is made to resolve to this node. The browser
	// then takes the node for the same origin, and only the name gives the page away.
	if name := hostName(c.Host); (c.Local || a.hostsListed) && !a.knows(name) {
		return &Denial{false, "host", fmt.Errorf(
			"this node does not answer to the name %.100q without a token; use its IP address or localhost, or start it with --allow-host and that name", name)}
	}
	// Following a link shows the answer only to the person. Any other read is
	// refused as a write is, since even its timing would tell the page something.
	if c.CrossOrigin && (need > Read || need == Read && !c.Navigation) {
		return &Denial{false, "origin", errors.New("a web page on another origin may not use this node; use its own dashboard, or call it from a server")}
	}
	return nil
}

// knows reports whether a name is one that no stranger can point at this node.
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
