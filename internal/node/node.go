// Package node wires the parts of a node together.
package node

import (
	"context"
	"errors"
	"slices"

	"github.com/hhcluster/hhcluster/internal/datadir"
	"github.com/hhcluster/hhcluster/internal/join"
	"github.com/hhcluster/hhcluster/internal/meta"
	"github.com/hhcluster/hhcluster/internal/peers"
	"github.com/hhcluster/hhcluster/internal/replicas"
	"github.com/hhcluster/hhcluster/internal/salvage"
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
	greeter  *join.Greeter
	fence    *salvage.Fence
	fenced   chan error
	host     *raftlog.Host
	replicas *replicas.Set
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
