package server

import (
	"context"
	"errors"
	"slices"

	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/raftlog"
)

// Entered runs f the moment that a node has opened its groups. f gets the
// metadata, and a probe that reports whether the node gave its cluster up.
func Entered(ctx context.Context, c Config, f func(metadata *raftlog.Group, probe func() bool)) error {
	n := &node{Config: c, view: meta.NewView()}
	err := n.open()
	if err == nil {
		err = n.enter(ctx)
	}
	if err == nil {
		own, _ := n.replicas.Get(meta.Group)
		f(own.Group, func() bool { return errors.Is(n.abandon("member"), rejoin{"member"}) })
	}
	for _, closer := range slices.Backward(n.closers) {
		err = errors.Join(err, closer())
	}
	return err
}
