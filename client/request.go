package client

import (
	"bytes"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/hhcluster/hhcluster/internal/wire"
)

// maxErrorBody is the most that is read of a refusal.
const maxErrorBody = 1 << 20

// request is one call to the cluster. It must be safe to send any number of
// times, and to several nodes at once. Its body must never change, because an
// abandoned try may still be reading it.
type request struct {
	method string
	path   string
	query  url.Values
	header http.Header
	body   []byte
	// safeFor, if not zero, is how long after the first try a retry is still sure
	// not to be counted twice.
	safeFor time.Duration
}

// reply is the outcome of one try.
type reply struct {
	node   int
	status int
	body   []byte
	err    error
	// retry means that another try may succeed. wait is how long this node asked
	// to be left alone first, by Retry-After.
	retry bool
	wait  time.Duration
}

// call sends r until it is answered, and decodes the answer into a T.
func call[T any](ctx context.Context, c *Client, r request) (result T, status int, err error) {
	got := c.retry(ctx, r)
	if got.err != nil {
		return result, got.status, got.err
	}
	if err := json.Unmarshal(got.body, &result); err != nil {
		return result, got.status, fmt.Errorf("%s does not answer like an hhcluster node; check the address (%w)", c.nodes[got.node].Host, err)
	}
	return result, got.status, nil
}

// try sends r to one node, once.
func (c *Client) try(ctx context.Context, node int, r request) reply {
	return c.exchange(ctx, node, r, bytes.NewReader(r.body))
}

// exchange is try, with content in place of r's body.
func (c *Client) exchange(ctx context.Context, node int, r request, content io.Reader) reply {
	resp, got := c.send(ctx, node, r, content)
	if resp == nil {
		return got
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	if err != nil {
		return reply{node: node, err: fmt.Errorf("%s: %w", c.nodes[node].Host, rootCause(err)), retry: true}
	}
	return reply{node: node, status: resp.StatusCode, body: body}
}

// send makes one HTTP request. For a 2xx status it returns the response, whose
// body the caller must close. Otherwise it returns nil and the failure.
func (c *Client) send(ctx context.Context, node int, r request, content io.Reader) (*http.Response, reply) {
	u := c.nodes[node].JoinPath(r.path)
	u.RawQuery = r.query.Encode()
	req, err := http.NewRequestWithContext(ctx, r.method, u.String(), content)
	if err != nil {
		return nil, reply{node: node, err: err}
	}
	maps.Copy(req.Header, r.header)
	if c.options.Token != "" {
		req.Header.Set("Authorization", "Bearer "+c.options.Token)
	}
	resp, err := c.http.Do(req)
	if hint := tlsHint(err); hint != "" {
		// Waiting will not cure it, but another node may be set up better.
		return nil, reply{node: node, err: fmt.Errorf("%s: %w; %s", u.Host, rootCause(err), hint), retry: len(c.nodes) > 1}
	}
	if err != nil {
		return nil, reply{node: node, err: fmt.Errorf("%s: %w", u.Host, rootCause(err)), retry: true}
	}
	c.reached.Store(true)
	if resp.StatusCode/100 != 2 {
		defer resp.Body.Close()
		return nil, refusal(node, u.Host, resp)
	}
	return resp, reply{}
}

func refusal(node int, host string, resp *http.Response) reply {
	got := reply{node: node, status: resp.StatusCode}
	switch resp.StatusCode {
	case http.StatusRequestTimeout, http.StatusTooManyRequests, http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout:
		got.retry = true
		if seconds, err := strconv.ParseUint(resp.Header.Get("Retry-After"), 10, 31); err == nil {
			got.wait = time.Duration(seconds) * time.Second
		}
	}
	var body struct {
		Error string `json:"error"`
	}
	if err := json.NewDecoder(io.LimitReader(resp.Body, maxErrorBody)).Decode(&body); err != nil || body.Error == "" {
		hint := "check the address and any proxy on the way"
		if resp.StatusCode == http.StatusBadRequest && resp.ProtoMinor == 0 && resp.TLS == nil {
			hint = "it may want TLS: write the address as https://" + host
		}
		got.err = fmt.Errorf("%s replied %s, not as an hhcluster node would; %s", host, resp.Status, hint)
	} else {
		// A node lacks a route that this client asks for only if it is older.
		if resp.StatusCode == http.StatusNotFound && strings.HasPrefix(body.Error, `there is no route "/v1/`) {
			body.Error = fmt.Sprintf("the node at %s runs an older release, which has no %s; upgrade hhnode on every node, and try again", host, resp.Request.URL.Path)
		}
		got.err = &Error{Status: resp.StatusCode, Message: body.Error}
	}
	if got.retry && resp.Header.Get(wire.BacklogHeader) != "" {
		got.err = backlogError{got.err}
	}
	return got
}

// tlsHint says what to do about an error of TLS, and is empty for any other.
func tlsHint(err error) string {
	if errors.Is(err, http.ErrSchemeMismatch) {
		return "write the address with http://, or start the node with --tls-cert"
	}
	if _, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return "use a name that the certificate has, and give its CA (hhctl --ca-file)"
	}
	return ""
}

// rootCause strips the layers that only repeat the URL and the system call.
func rootCause(err error) error {
	for errors.Unwrap(err) != nil {
		err = errors.Unwrap(err)
	}
	return err
}
