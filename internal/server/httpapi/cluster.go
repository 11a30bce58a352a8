package httpapi

import (
	"context"
	"net/http"
	"strconv"

	"github.com/hhcluster/hhcluster/internal/cluster/peers"
	"github.com/hhcluster/hhcluster/rpc"
)

func (s *server) status(w http.ResponseWriter, r *http.Request) error {
	if _, err := parameters(r); err != nil {
		return err
	}
	status, err := s.cluster.Status(r.Context())
	if err != nil {
		return err
	}
	return writeJSON(w, http.StatusOK, status)
}

// The probes ignore parameters, which some monitors add to defeat caches.

func (s *server) healthz(w http.ResponseWriter, _ *http.Request) error {
	return writeJSON(w, http.StatusOK, map[string]bool{"alive": true})
}

func (s *server) readyz(w http.ResponseWriter, r *http.Request) error {
	if err := s.cluster.Ready(r.Context()); err != nil {
		return rpc.Errorf(rpc.Unavailable, "%w", err)
	}
	return writeJSON(w, http.StatusOK, map[string]bool{"ready": true})
}

func (s *server) scrape() handler {
	h := s.metrics.Handler()
	return func(w http.ResponseWriter, r *http.Request) error {
		h.ServeHTTP(w, r)
		return nil
	}
}

// Operator stores an operator's orders, which the cluster then carries out.
type Operator interface {
	Scale(ctx context.Context, shards int) error
	Drain(ctx context.Context, node string) (peers.Peer, error)
	Remove(ctx context.Context, node string) (peers.Peer, error)
}

func (s *server) scale(w http.ResponseWriter, r *http.Request) error {
	values, err := parameters(r, "shards")
	if err != nil {
		return err
	}
	shards, err := strconv.Atoi(values.Get("shards"))
	if err != nil {
		return rpc.Errorf(rpc.Invalid, "shards is %.80q; give the number of shards to have, as in /v1/scale?shards=16", values.Get("shards"))
	}
	if err := s.cluster.Scale(r.Context(), shards); err != nil {
		return err
	}
	s.logger.Info("took an order", "order", r.URL.RequestURI(), "by", r.RemoteAddr)
	return writeJSON(w, http.StatusAccepted, map[string]int{"shards": shards})
}

// dismiss makes a handler of an order for a node to leave.
func (s *server) dismiss(order func(Operator, context.Context, string) (peers.Peer, error)) handler {
	return func(w http.ResponseWriter, r *http.Request) error {
		if _, err := parameters(r); err != nil {
			return err
		}
		node, err := order(s.cluster, r.Context(), r.PathValue("node"))
		if err != nil {
			return err
		}
		s.logger.Info("took an order", "order", r.URL.RequestURI(), "by", r.RemoteAddr)
		return writeJSON(w, http.StatusAccepted, map[string]string{"id": string(node.ID), "address": node.Addr})
	}
}

func (s *server) digests(w http.ResponseWriter, r *http.Request) error {
	if _, err := parameters(r); err != nil {
		return err
	}
	return writeJSON(w, http.StatusOK, map[string]map[string]string{"digests": s.cluster.Digests()})
}
