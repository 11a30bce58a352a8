// Package peers knows where the other nodes listen. It works without the
// metadata group, whose own members need it to find each other.
package peers

import (
	"cmp"
	"maps"
	"net"
	"slices"
	"strconv"
	"sync"

	"github.com/hhcluster/hhcluster/rpc"
)

// Peer is a node's address during one run of its process.
type Peer struct {
	ID rpc.NodeID `json:"id"`
	// Addr is the HTTP address.
	Addr string `json:"address"`
	// Boot counts the node's starts, so that of two addresses the newer wins
	// in whatever order they are heard.
	Boot uint64 `json:"boot"`
}

// RPCAddr is the address of the rpc port beside an HTTP address.
func RPCAddr(addr string) string { return shift(addr, 1) }

// GossipAddr is the address of the gossip port beside an HTTP address.
func GossipAddr(addr string) string { return shift(addr, 2) }

func shift(addr string, by int) string {
	host, port, err := net.SplitHostPort(addr)
	n, notNumber := strconv.Atoi(port)
	if err != nil || notNumber != nil {
		return addr // Dialling it will say what is wrong.
	}
	return net.JoinHostPort(host, strconv.Itoa(n+by))
}

// Book holds the newest known address of each node. The zero value is empty.
type Book struct {
	mu    sync.RWMutex
	peers map[rpc.NodeID]Peer
}

// Learn records each peer, unless a later run of it is known.
func (b *Book) Learn(peers ...Peer) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.peers == nil {
		b.peers = map[rpc.NodeID]Peer{}
	}
	for _, p := range peers {
		if p.Boot > b.peers[p.ID].Boot {
			b.peers[p.ID] = p
		}
	}
}

// Forget removes a node that has left for good.
func (b *Book) Forget(id rpc.NodeID) {
	b.mu.Lock()
	defer b.mu.Unlock()
	delete(b.peers, id)
}

// Get finds a node.
func (b *Book) Get(id rpc.NodeID) (Peer, bool) {
	b.mu.RLock()
	defer b.mu.RUnlock()
	p, ok := b.peers[id]
	return p, ok
}

// Resolve gives a node's rpc address.
func (b *Book) Resolve(id rpc.NodeID) (string, bool) {
	p, ok := b.Get(id)
	return RPCAddr(p.Addr), ok
}

// All lists the nodes by id.
func (b *Book) All() []Peer {
	b.mu.RLock()
	defer b.mu.RUnlock()
	return slices.SortedFunc(maps.Values(b.peers), func(a, b Peer) int { return cmp.Compare(a.ID, b.ID) })
}
