package membership

import (
	"context"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/hashicorp/memberlist"

	"github.com/hhcluster/hhcluster/internal/cluster/peers"
	"github.com/hhcluster/hhcluster/rpc"
)

// GossipConfig says who gossips, and where.
type GossipConfig struct {
	Self peers.Peer
	// Listen is the address that the HTTP port is bound to.
	Listen  string
	Cluster string
	// Keys, if any, encrypt the gossip: the first is used, and all are accepted.
	Keys [][]byte
	// Book learns every address that is heard.
	Book   *peers.Book
	Logger *slog.Logger
}

// Gossip is a node's part in the gossip.
type Gossip struct {
	list *memberlist.Memberlist
	book *peers.Book
	self peers.Peer

	mu    sync.Mutex
	alive map[string]bool
}

// StartGossip opens the gossip port.
func StartGossip(c GossipConfig) (*Gossip, error) {
	bind, err := net.ResolveTCPAddr("tcp", peers.GossipAddr(c.Listen))
	if err != nil {
		return nil, err
	}
	advertise, err := net.ResolveTCPAddr("tcp", peers.GossipAddr(c.Self.Addr))
	if err != nil {
		return nil, fmt.Errorf("cannot resolve this node's own address: %w; check --advertise", err)
	}
	g := &Gossip{book: c.Book, self: c.Self, alive: map[string]bool{}}
	conf := memberlist.DefaultLANConfig()
	conf.Name, conf.Label = name(c.Self), c.Cluster
	if bind.IP != nil {
		conf.BindAddr = bind.IP.String()
	}
	conf.BindPort = bind.Port
	conf.AdvertiseAddr, conf.AdvertisePort = advertise.IP.String(), advertise.Port
	if len(c.Keys) > 0 {
		if conf.Keyring, err = memberlist.NewKeyring(c.Keys, c.Keys[0]); err != nil {
			return nil, err
		}
	}
	conf.TCPTimeout = 2 * time.Second
	conf.Delegate, conf.Events = delegate{g}, delegate{g}
	conf.Logger = slog.NewLogLogger(c.Logger.Handler(), slog.LevelDebug)
	if g.list, err = memberlist.Create(conf); err != nil {
		return nil, fmt.Errorf("cannot open the gossip port %s: %w; a node needs its --listen port and the next two", bind, err)
	}
	return g, nil
}

// name differs for each run of a node, so that it can return at a new address
// at once. memberlist would first wait for the old one to be declared dead.
func name(p peers.Peer) string { return fmt.Sprint(p.ID, "/", p.Boot) }

// Alive reports whether the node's latest run is thought to be alive. A starved
// processor looks like death, so act on false only after asking the node.
func (g *Gossip) Alive(id rpc.NodeID) bool {
	p, _ := g.book.Get(id)
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.alive[name(p)]
}

// Run calls on a few missing nodes every second until ctx ends, because memberlist
// never redials a node that it has declared dead.
func (g *Gossip) Run(ctx context.Context) {
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	for {
		var missing []string
		for _, p := range g.book.All() {
			if !g.Alive(p.ID) && p.Addr != g.self.Addr {
				missing = append(missing, peers.GossipAddr(p.Addr))
			}
		}
		// A node that was away may know mostly dead ones, and needs a live one to learn of the rest.
		rand.Shuffle(len(missing), func(i, j int) { missing[i], missing[j] = missing[j], missing[i] })
		for _, addr := range missing[:min(len(missing), 3)] {
			// Join cannot be cancelled, and ends by itself within TCPTimeout.
			go g.list.Join([]string{addr}) //nolint:errcheck // The next tick tries again.
		}
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
	}
}

// Close closes the gossip port.
func (g *Gossip) Close() error { return g.list.Shutdown() }

// delegate runs under memberlist's lock, so it only takes notes.
type delegate struct{ *Gossip }

func (d delegate) NotifyJoin(n *memberlist.Node) {
	id, boot, _ := strings.Cut(n.Name, "/")
	if count, err := strconv.ParseUint(boot, 10, 64); err == nil {
		d.book.Learn(peers.Peer{ID: rpc.NodeID(id), Addr: string(n.Meta), Boot: count})
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.alive[n.Name] = true
}

func (d delegate) NotifyLeave(n *memberlist.Node) {
	d.mu.Lock()
	defer d.mu.Unlock()
	delete(d.alive, n.Name)
}

// NodeMeta fits memberlist's 512 bytes, since an address that resolves is shorter.
func (d delegate) NodeMeta(int) []byte           { return []byte(d.self.Addr) }
func (delegate) NotifyUpdate(*memberlist.Node)   {}
func (delegate) NotifyMsg([]byte)                {}
func (delegate) GetBroadcasts(_, _ int) [][]byte { return nil }
func (delegate) LocalState(bool) []byte          { return nil }
func (delegate) MergeRemoteState([]byte, bool)   {}
