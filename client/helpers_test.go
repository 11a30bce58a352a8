package client_test

import (
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"testing"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/sketches"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func connect(t *testing.T, o client.Options, addrs ...string) *client.Client {
	t.Helper()
	c, err := client.New(addrs, o)
	check(t, err)
	t.Cleanup(c.Close)
	return c
}

func create(t *testing.T, c *client.Client, name string) client.Stream {
	t.Helper()
	s, _, err := c.CreateStream(t.Context(), name, sketches.Config{})
	check(t, err)
	return s
}

// proxy stands before a real node, and lets meddle decide what reaches it.
func proxy(t *testing.T, addr string, meddle func(w http.ResponseWriter, r *http.Request, node http.Handler)) string {
	node := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: addr})
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { meddle(w, r, node) }))
	t.Cleanup(server.Close)
	return server.URL
}

// loseReply has the node carry out r, and then cuts the connection.
func loseReply(r *http.Request, node http.Handler) {
	node.ServeHTTP(httptest.NewRecorder(), r)
	panic(http.ErrAbortHandler)
}

func repeat(key string, n int) *sketches.Events {
	var e sketches.Events
	for range n {
		e.Append([]byte(key), 1)
	}
	return &e
}

func wantTotal(t *testing.T, c *client.Client, stream string, want int64) {
	t.Helper()
	answer, err := c.Top(t.Context(), stream, sketches.Query{})
	check(t, err)
	if answer.Total != want {
		t.Errorf("the total is %d, want %d", answer.Total, want)
	}
}
