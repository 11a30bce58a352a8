package server

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"os"
	"slices"
	"time"

	"golang.org/x/time/rate"

	"github.com/hhcluster/hhcluster/internal/auth"
	"github.com/hhcluster/hhcluster/internal/cluster/admission"
	"github.com/hhcluster/hhcluster/internal/metrics"
)

// Security holds the settings that keep strangers out.
type Security struct {
	Secret   auth.Secrets
	Insecure bool
	auth.Policy
	TLSCert, TLSKey string
	// Each signal on Reload has the node read its certificate again, and its tokens
	// by way of LoadSecrets.
	Reload      <-chan os.Signal
	LoadSecrets func(*Config) error
}

func (c *Config) checkGuard() error {
	if _, err := metrics.ParseTop(c.MetricsTop); err != nil {
		return err
	}
	switch {
	case (c.TLSCert == "") != (c.TLSKey == ""):
		return errors.New("--tls-cert and --tls-key go together; give both")
	case c.Secret.IsZero() && !c.Insecure && !isLoopback(c.Listen):
		return fmt.Errorf("--listen %s is not a loopback address, so anyone who reaches it could join the cluster and read or change its data; "+
			"give every node one secret with --secret-file or HH_SECRET, or give --insecure on a network that you trust", c.Listen)
	case slices.ContainsFunc(slices.Concat(c.ReadTokens.Reveal(), c.WriteTokens.Reveal(), c.AdminTokens.Reveal()), func(token string) bool {
		return slices.Contains(c.Secret.Reveal(), token)
	}):
		return errors.New("a token is the same as the cluster secret, so its holders could join the cluster; give each its own value")
	}
	return c.Settings.Check()
}

func isLoopback(addr string) bool {
	host, _, _ := net.SplitHostPort(addr)
	ips, err := net.LookupIP(host)
	return err == nil && !slices.ContainsFunc(ips, func(ip net.IP) bool { return !ip.IsLoopback() })
}

// guard is what stands between a node and the network.
type guard struct {
	metrics     *metrics.Metrics
	peers       auth.Peers
	access      *auth.Access
	tls         *tls.Config
	reloadTLS   func() error
	limits      admission.Settings
	connections *admission.Connections
	memory      *admission.Memory
}

func newGuard(c *Config) (_ *guard, err error) {
	g := &guard{metrics: metrics.New(), limits: c.Complete()}
	g.memory = admission.NewMemory(g.limits.MaxMemory)
	g.connections = admission.NewConnections(g.limits, g.metrics.Refused)
	if g.peers.Keys, err = auth.DeriveKeys(c.Secret); err != nil {
		return nil, err
	}
	warn := rate.Sometimes{Interval: time.Minute}
	g.peers.Refused = func(peer net.Addr, why error) {
		g.metrics.Refused("cluster_secret")
		warn.Do(func() { c.Logger.Warn("refusing another node", "peer", peer.String(), "error", why) })
	}
	if c.TLSCert != "" {
		if g.tls, g.reloadTLS, err = auth.ServerTLS(c.TLSCert, c.TLSKey, c.Logger); err != nil {
			return nil, err
		}
	}
	policy := c.Policy
	if c.Insecure && !policy.HasTokens() && policy.Anonymous == auth.Open {
		policy.Anonymous = auth.Admin
	}
	machine, _ := os.Hostname() // If that fails, the node just does not answer to its host name.
	g.access = auth.NewAccess(policy, c.Listen, c.Advertise, machine)
	if !isLoopback(c.Listen) {
		g.warn(c, policy)
	}
	return g, nil
}

// warn logs the settings that are likely mistakes on a node that other machines can reach.
func (g *guard) warn(c *Config, policy auth.Policy) {
	if c.Secret.IsZero() {
		c.Logger.Warn("--insecure: anyone who reaches this node can join the cluster, and read or change its data")
	}
	switch {
	case !policy.HasTokens() && policy.Anonymous == auth.Open:
		c.Logger.Warn("no token is set, so the API serves only callers on this machine; give --admin-token-file, or --anonymous to open it")
	case policy.HasTokens() && g.tls == nil:
		c.Logger.Warn("tokens cross the network in the clear; give --tls-cert and --tls-key, unless a proxy does that")
	}
}

// serveReloads runs until ctx ends.
func (g *guard) serveReloads(ctx context.Context, c Config) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-c.Reload:
			g.reload(c)
		}
	}
}

// reload keeps what the node has wherever a file is unusable, so that a bad edit
// neither opens the API nor locks everyone out.
func (g *guard) reload(c Config) {
	running := c.Secret
	err := c.LoadSecrets(&c)
	if err == nil {
		if !slices.Equal(c.Secret.Reveal(), running.Reveal()) {
			c.Logger.Warn("the cluster secret has changed, and takes effect only with a restart")
		}
		c.Secret = running
		err = c.checkGuard()
	}
	if err != nil {
		c.Logger.Warn("keeping the previous tokens", "error", err)
	} else {
		g.access.SetTokens(c.Policy)
		c.Logger.Info("reloaded the tokens", "read", len(c.ReadTokens.Reveal()), "write", len(c.WriteTokens.Reveal()), "admin", len(c.AdminTokens.Reveal()))
	}
	if g.reloadTLS == nil {
		return
	}
	if err := g.reloadTLS(); err != nil {
		c.Logger.Warn("keeping the previous certificate", "error", err)
	} else {
		c.Logger.Info("reloaded the certificate")
	}
}

// listener puts the API behind the limits on connections, and behind TLS.
func (g *guard) listener(l *net.TCPListener) net.Listener {
	if g.tls == nil {
		return g.connections.Listen(l)
	}
	return tls.NewListener(g.connections.Listen(l), g.tls)
}
