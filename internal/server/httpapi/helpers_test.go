package httpapi_test

import (
	"encoding/json"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/test/clustertest"
	"github.com/hhcluster/hhcluster/internal/wire"
	"github.com/hhcluster/hhcluster/merge"
)

// caller makes requests to one node.
type caller struct {
	t    *testing.T
	addr string
}

type reply struct {
	t      *testing.T
	what   string
	status int
	header http.Header
	body   []byte
}

func via(t *testing.T, c *clustertest.Cluster, node int) caller { return caller{t, c.Addr(node)} }

// do sends a request such as "GET /healthz", with headers such as "Name: value".
func (c caller) do(request, body string, headers ...string) reply {
	c.t.Helper()
	return c.send(request, strings.NewReader(body), headers...)
}

func (c caller) send(request string, body io.Reader, headers ...string) reply {
	c.t.Helper()
	method, path, _ := strings.Cut(request, " ")
	req, err := http.NewRequestWithContext(c.t.Context(), method, "http://"+c.addr+path, body)
	if err != nil {
		c.t.Fatal(err)
	}
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		if req.Header.Add(name, value); name == "Host" {
			req.Host = value
		}
	}
	transport := &http.Transport{}
	defer transport.CloseIdleConnections()
	resp, err := transport.RoundTrip(req)
	if err != nil {
		c.t.Fatalf("%s: %v", request, err)
	}
	defer resp.Body.Close()
	data, err := io.ReadAll(resp.Body)
	if err != nil {
		c.t.Fatalf("%s: %v", request, err)
	}
	return reply{c.t, request, resp.StatusCode, resp.Header, data}
}

func decode[T any](r reply, status int) (v T) {
	r.t.Helper()
	if r.status != status || r.header.Get("Content-Type") != "application/json" {
		r.t.Fatalf("%.100s: got %d %s %s, want %d", r.what, r.status, r.header.Get("Content-Type"), r.body, status)
	}
	if err := json.Unmarshal(r.body, &v); err != nil {
		r.t.Fatalf("%.100s: %v in %s", r.what, err, r.body)
	}
	return v
}

func (r reply) refused(status int, hint string) {
	r.t.Helper()
	if text := decode[map[string]string](r, status)["error"]; !strings.Contains(text, hint) {
		r.t.Errorf("%.100s: the error %q lacks %q", r.what, text, hint)
	}
}

func (r reply) accepted(n int64) wire.Receipt {
	r.t.Helper()
	receipt := decode[wire.Receipt](r, http.StatusOK)
	if receipt.Accepted != n {
		r.t.Fatalf("%.100s: accepted %d, want %d", r.what, receipt.Accepted, n)
	}
	return receipt
}

func (r reply) stream(status int) client.Stream {
	r.t.Helper()
	return decode[client.Stream](r, status)
}

func (c caller) ask(path string) merge.Answer {
	c.t.Helper()
	return decode[merge.Answer](c.do("GET /v1/streams/"+path, ""), http.StatusOK)
}

// expect checks that a stream holds exactly these counts.
func (c caller) expect(stream string, want map[string]int64) {
	c.t.Helper()
	a := c.ask(stream + "/top?k=2147483648")
	var total int64
	for _, n := range want {
		total += n
	}
	if a.Stream != stream || a.Total != total || !a.Complete || len(a.Items) != len(want) {
		c.t.Fatalf("got %+v, want %v", a, want)
	}
	for _, item := range a.Items {
		if n := want[item.Key]; item.Count != n || item.Lower > n || item.Upper < n {
			c.t.Errorf("%s: got %+v, want %d", stream, item, n)
		}
	}
}
