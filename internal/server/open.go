package server

import (
	"fmt"
	"net"

	"github.com/hhcluster/hhcluster/internal/base/scratch"
	"github.com/hhcluster/hhcluster/internal/cluster/datadir"
	"github.com/hhcluster/hhcluster/internal/cluster/membership"
	"github.com/hhcluster/hhcluster/internal/cluster/peers"
	"github.com/hhcluster/hhcluster/internal/cluster/recovery"
	"github.com/hhcluster/hhcluster/internal/cluster/replica"
	"github.com/hhcluster/hhcluster/internal/cluster/upgrade"
	"github.com/hhcluster/hhcluster/raftlog"
	"github.com/hhcluster/hhcluster/rpc"
)

// open takes the data folder and the ports.
func (n *node) open() error {
	addr, err := n.advertised()
	if err != nil {
		return err
	}
	if n.guard, err = newGuard(&n.Config); err != nil {
		return err
	}
	n.disk().MakeRoom()
	if n.dir, n.identity, err = datadir.Open(n.Data); err != nil {
		return err
	}
	n.closers = append(n.closers, n.dir.Close)
	if n.identity.Recovering {
		return fmt.Errorf("a recovery of %s was interrupted; finish it with hhnode --recover", n.Data)
	}
	n.self = peers.Peer{ID: n.identity.Node, Addr: addr, Boot: n.identity.Boot}
	n.book.Learn(append(n.identity.Peers, n.self)...)

	public, err := listen(n.Listen)
	if err != nil {
		return err
	}
	n.http = startHTTP(public, n.guard, n.Logger)
	n.closers = append(n.closers, n.http.close)

	private, err := listen(peers.RPCAddr(n.Listen))
	if err != nil {
		return err
	}
	admit := upgrade.AdmitPeer(n.dir, n.view, n.Logger)
	n.endpoint = rpc.NewEndpoint(rpc.Config{
		Listener: n.guard.peers.Listen(private), Dial: n.guard.peers.Dial, Node: n.self.ID, Resolve: n.book.Resolve, Logger: n.Logger,
		Admit: admit,
	})
	n.closers = append(n.closers, n.endpoint.Close)
	n.greeter = membership.NewGreeter(n.endpoint, n.self, n.identity.Cluster, &n.book, admit, n.Logger)

	n.fence, n.fenced = recovery.NewFence(n.endpoint, &n.book, n.identity.Replaced), make(chan error, 1)

	n.host, err = raftlog.NewHost(raftlog.Config{
		Dir: n.dir.Groups(), Endpoint: n.endpoint, Logger: n.Logger,
		ElectionTimeout: n.ElectionTimeout, SnapshotBytes: n.SnapshotBytes,
	})
	if err != nil {
		return err
	}
	n.closers = append(n.closers, n.host.Close)
	n.replicas = replica.New(n.host, n.view, scratch.Dir(n.dir.Path()))
	return nil
}

func listen(addr string) (*net.TCPListener, error) {
	l, err := net.Listen("tcp", addr)
	if err != nil {
		return nil, fmt.Errorf("%w; a node needs its --listen port and the next two, so give --listen a free one", err)
	}
	return l.(*net.TCPListener), nil
}
