// Package server wires the parts of a node together.
package server

import (
	"context"
	"errors"
	"slices"

	"github.com/hhcluster/hhcluster/internal/cluster/datadir"
	"github.com/hhcluster/hhcluster/internal/cluster/membership"
	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/internal/cluster/peers"
	"github.com/hhcluster/hhcluster/internal/cluster/recovery"
	"github.com/hhcluster/hhcluster/internal/cluster/replica"
	"github.com/hhcluster/hhcluster/raftlog"
	"github.com/hhcluster/hhcluster/rpc"
)

type node struct {
	Config
	// closers run in reverse when the node stops.
	closers []func() error

	guard    *guard
	dir      *datadir.Dir
	identity datadir.Identity
	self     peers.Peer
	book     peers.Book
	view     *meta.View
	endpoint *rpc.Endpoint
	greeter  *membership.Greeter
	fence    *recovery.Fence
	fenced   chan error
	host     *raftlog.Host
	replicas *replica.Set
	http     *httpServer
}

func run(ctx context.Context, c Config) (err error) {
	if err := c.Check(); err != nil {
		return err
	}
	n := &node{Config: c, view: meta.NewView()}
	defer func() {
		for _, closer := range slices.Backward(n.closers) {
			err = errors.Join(err, closer())
		}
	}()
	if err := n.open(); err != nil {
		return err
	}
	if err := n.enter(ctx); err != nil {
		if errors.Is(err, ctx.Err()) {
			return nil
		}
		return err
	}
	return n.serve(ctx)
}
