package server

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net"
	"net/http"
	"time"

	"github.com/hhcluster/hhcluster/internal/server/httpapi"
)

const (
	// startGrace is how long a request waits for a starting node. A script may
	// then start a node and use it on the next line.
	startGrace = 5 * time.Second
	// stopGrace is how long open requests get to finish when the node stops.
	stopGrace = 5 * time.Second
)

// httpServer holds the public port from before the node has a cluster.
type httpServer struct {
	server  http.Server
	failed  chan error
	started chan struct{}
	// api is set before started closes.
	api http.Handler
}

func startHTTP(l *net.TCPListener, g *guard, logger *slog.Logger) *httpServer {
	s := &httpServer{failed: make(chan error, 1), started: make(chan struct{})}
	s.server = http.Server{Handler: s, ErrorLog: slog.NewLogLogger(logger.Handler(), slog.LevelDebug)}
	httpapi.LimitConnections(&s.server, g.connections)
	go func() { s.failed <- s.server.Serve(g.listener(l)) }()
	return s
}

func (s *httpServer) use(api http.Handler) {
	s.api = api
	close(s.started)
}

func (s *httpServer) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	select {
	case <-s.started:
		s.api.ServeHTTP(w, r)
	default:
		s.serveEarly(w, r)
	}
}

func (s *httpServer) serveEarly(w http.ResponseWriter, r *http.Request) {
	grace := startGrace
	if r.URL.Path == "/healthz" || r.URL.Path == "/readyz" {
		grace = 0
	}
	select {
	case <-s.started:
		s.api.ServeHTTP(w, r)
		return
	case <-time.After(grace):
	}
	w.Header().Set("Content-Type", "application/json")
	body := `{"alive":true}`
	if r.URL.Path != "/healthz" {
		w.Header().Set("Retry-After", "1")
		w.WriteHeader(http.StatusServiceUnavailable)
		body = `{"error":"this node is starting, or waiting for the nodes named by --join; try again, or see its log"}`
	}
	_, _ = io.WriteString(w, body+"\n") // A client that left needs no answer.
}

// drain refuses new requests and waits a while for the open ones.
func (s *httpServer) drain() {
	ctx, cancel := context.WithTimeout(context.Background(), stopGrace)
	defer cancel()
	_ = s.server.Shutdown(ctx) // close cuts off those that remain.
}

func (s *httpServer) close() error {
	if err := s.server.Close(); !errors.Is(err, net.ErrClosed) {
		return err
	}
	return nil
}
