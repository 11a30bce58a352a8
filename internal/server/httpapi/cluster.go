package httpapi

import (
	"context"
	"net/http"
	"strconv"

	"github.com/hhcluster/hhcluster/client"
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
	Scale(ctx context.Context, order client.ScaleOrder) (client.ScaleCost, error)
	Drain(ctx context.Context, node string) (peers.Peer, error)
	Remove(ctx context.Context, node string) (peers.Peer, error)
}

func (s *server) scale(w http.ResponseWriter, r *http.Request) error {
	values, err := parameters(r, "shards", "replicas", "dry_run")
	if err != nil {
		return err
	}
	number := func(name, example string) (int, error) {
		n, err := strconv.Atoi(values.Get(name))
		if err != nil || n == 0 {
			return 0, rpc.Errorf(rpc.Invalid, "%s is %.80q; give the number of %[1]s to have, as in /v1/scale?%[1]s=%[3]s", name, values.Get(name), example)
		}
		return n, nil
	}
	var order client.ScaleOrder
	order.DryRun, err = flag(values, "dry_run")
	if err == nil && values.Has("replicas") {
		order.Replicas, err = number("replicas", "3")
	}
	if err == nil && (values.Has("shards") || order.Replicas == 0) {
		order.Shards, err = number("shards", "16")
	}
	if err != nil {
		return err
	}
	cost, err := s.cluster.Scale(r.Context(), order)
	if err != nil {
		return err
	} else if order.DryRun {
		return writeJSON(w, http.StatusOK, cost)
	}
	s.logger.Info("took an order", "order", r.URL.RequestURI(), "by", r.RemoteAddr)
	return writeJSON(w, http.StatusAccepted, cost)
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
