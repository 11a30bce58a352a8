// Package client talks to an hhcluster through any of its nodes.
//
// Every call retries and moves to another node by itself, until it has an
// answer, its context ends or Options.Timeout passes. A retry never counts an
// event twice.
package client

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"sync/atomic"
	"time"
	"unicode"
)

const (
	defaultPort    = "7400"
	defaultTimeout = 20 * time.Second
	dialTimeout    = 3 * time.Second
)

// Options adjusts a Client. The zero value is ready to use.
type Options struct {
	// Timeout bounds one call or one batch, with all its retries. The default
	// is 20 seconds. A batch that is not a Job's is retried for at most nine
	// minutes, since the cluster may then forget that it has counted it. Within
	// that time, the timeout starts again whenever a node replies that the stream
	// is still working through its earlier batches.
	Timeout time.Duration
	// AllowPartial lets Top and Count answer when some shards cannot be
	// reached. Such an answer is not Complete, and names the missing shards.
	AllowPartial bool
	// Token, if set, is sent with every request as a bearer token.
	Token string
	// TLS, if set, makes https the default for addresses that name no scheme.
	// For a private CA, set its RootCAs. A Transport brings its own instead.
	TLS *tls.Config
	// Transport, if set, carries the requests.
	Transport http.RoundTripper
	// OnRetry, if set, is told why a call is being tried again, and how long
	// it has taken so far. Calls may overlap.
	OnRetry func(cause error, elapsed time.Duration)
}

// Client is safe for concurrent use.
type Client struct {
	nodes   []*url.URL
	http    *http.Client
	options Options
	// hedgeDelay is how long a node may be silent before the request is also sent
	// to the next.
	hedgeDelay time.Duration
	// preferred is the index of the node that answered last.
	preferred atomic.Int64
	// reached is whether any node ever replied. Until one has, a refused
	// connection more likely means a wrong address than a restart.
	reached atomic.Bool
}

// New returns a client of the nodes at addrs, each a host:port, a host (for
// port 7400) or an http or https URL. It does not connect yet.
func New(addrs []string, o Options) (*Client, error) {
	if len(addrs) == 0 {
		return nil, errors.New("no address is given; give that of any node, such as 127.0.0.1:7400")
	}
	if o.Token = strings.TrimSpace(o.Token); strings.ContainsFunc(o.Token, unicode.IsControl) {
		return nil, errors.New("the token has several lines, or a control character; give one token")
	}
	o.Timeout = cmp.Or(o.Timeout, defaultTimeout)
	if o.Transport == nil {
		o.Transport = &http.Transport{
			Proxy:               http.ProxyFromEnvironment,
			DialContext:         (&net.Dialer{Timeout: dialTimeout}).DialContext,
			TLSClientConfig:     o.TLS,
			TLSHandshakeTimeout: 2 * dialTimeout,
			MaxIdleConnsPerHost: 16,
			IdleConnTimeout:     30 * time.Second,
		}
	}
	c := &Client{options: o, hedgeDelay: 2 * time.Second, http: &http.Client{
		Transport: o.Transport,
		// Following a redirect would turn a write into a read that succeeds.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
	for _, addr := range addrs {
		node, ok := parseAddr(strings.TrimSpace(addr))
		if !ok {
			return nil, fmt.Errorf("%q is not an address; write it like 127.0.0.1:7400, node1 or https://node1:7400", addr)
		}
		if o.TLS != nil && !strings.Contains(addr, "://") {
			node.Scheme = "https"
		}
		c.nodes = append(c.nodes, node)
	}
	return c, nil
}

// Close releases the client's idle connections.
func (c *Client) Close() { c.http.CloseIdleConnections() }

func parseAddr(addr string) (*url.URL, bool) {
	bare := !strings.Contains(addr, "://")
	if bare {
		switch {
		case net.ParseIP(addr) != nil:
			addr = net.JoinHostPort(addr, defaultPort)
		case strings.HasPrefix(addr, ":"): // as hhnode --listen takes it
			addr = "127.0.0.1" + addr
		}
		addr = "http://" + addr
	}
	u, err := url.Parse(addr)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" || u.RawQuery != "" || u.Fragment != "" || u.User != nil {
		return nil, false
	}
	if u.Port() != "" {
		if port, err := strconv.ParseUint(u.Port(), 10, 16); err != nil || port == 0 {
			return nil, false
		}
	} else if bare {
		u.Host = net.JoinHostPort(u.Hostname(), defaultPort)
	}
	return u, true
}
