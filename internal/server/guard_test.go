package server_test

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/hashicorp/memberlist"

	"github.com/hhcluster/hhcluster/internal/auth"
	"github.com/hhcluster/hhcluster/internal/cluster/peers"
	"github.com/hhcluster/hhcluster/internal/server"
	"github.com/hhcluster/hhcluster/internal/test/clustertest"
)

func secret(text string) func(*server.Config) {
	return func(c *server.Config) { c.Secret, _ = auth.ParseSecrets("the test", text) } // Empty text is no secret.
}

func TestOnlyLoopbackNeedsNoSecret(t *testing.T) {
	for listen, loopback := range map[string]bool{
		"127.0.0.1:7400": true, "127.9.9.9:7400": true, "[::1]:7400": true, "localhost:7400": true,
		":7400": false, "0.0.0.0:7400": false, "[::]:7400": false, "192.0.2.1:7400": false,
	} {
		c := server.DefaultConfig()
		c.Listen = listen
		if err := c.Check(); loopback && err != nil || !loopback && !strings.Contains(fmt.Sprint(err), "--secret-file") {
			t.Errorf("%s: %v", listen, err)
		}
		insecure := c
		insecure.Insecure = true
		secret("a-secret-0123456789")(&c)
		if err := errors.Join(c.Check(), insecure.Check()); err != nil {
			t.Errorf("%s: %v", listen, err)
		}
		if c.ReadTokens = c.Secret; c.Check() == nil {
			t.Error("the secret passes as a token")
		}
	}
}

func TestAStrangerCannotJoin(t *testing.T) {
	t.Parallel()
	c := clustertest.Start(t, 2, shards(1), secret("the-secret-0123456789"))
	for text, hint := range map[string]string{"another-secret-0123456789": "another cluster secret", "": "this node has none"} {
		stranger := server.DefaultConfig()
		stranger.Listen, stranger.Data, stranger.Join = clustertest.FreeAddr(t), t.TempDir(), c.Addrs()
		secret(text)(&stranger)
		if err := server.Run(t.Context(), stranger); !errors.Is(err, auth.ErrSecret) || !strings.Contains(err.Error(), hint) {
			t.Errorf("with the secret %q: %v", text, err)
		}
	}
	status := c.WaitHealthy()
	if len(status.Nodes) != 2 || clustertest.Metric(t, c.Addr(0), `hhcluster_refusals_total{reason="cluster_secret"}`) == 0 {
		t.Errorf("no refusal is counted, or the nodes are %v", status.Nodes)
	}

	// The members hear each other's gossip. Knowing the cluster's id is not enough for that.
	expectMetric(t, c.Addr(0), "hhcluster_nodes_unreachable", 0)
	config := memberlist.DefaultLocalConfig()
	config.BindAddr, config.AdvertiseAddr, config.BindPort, config.Label, config.LogOutput = "127.0.0.1", "127.0.0.1", 0, status.Cluster, t.Output()
	list, err := memberlist.Create(config)
	if err != nil {
		t.Fatal(err)
	}
	defer list.Shutdown() //nolint:errcheck // The test is over.
	if _, err := list.Join([]string{peers.GossipAddr(c.Addr(0))}); err == nil {
		t.Error("gossip takes a node without the secret")
	}
}

func expectMetric(t *testing.T, addr, series string, want float64) {
	t.Helper()
	clustertest.Eventually(t, func() error {
		if got := clustertest.Metric(t, addr, series); got != want {
			return fmt.Errorf("%s is %v, want %v", series, got, want)
		}
		return nil
	})
}

func expectReady(t *testing.T, addr string, want int, reason string) {
	t.Helper()
	clustertest.Eventually(t, func() error {
		resp, err := http.Get("http://" + addr + "/readyz")
		if err != nil {
			return err
		}
		defer resp.Body.Close()
		if body, _ := io.ReadAll(resp.Body); resp.StatusCode != want || !strings.Contains(string(body), reason) {
			return fmt.Errorf("/readyz says %s: %s; want %d: %s", resp.Status, body, want, reason)
		}
		return nil
	})
	expectMetric(t, addr, "hhcluster_ready", map[int]float64{http.StatusOK: 1}[want])
}

func TestAShardThatIsDownMakesNoOtherNodeUnready(t *testing.T) {
	t.Parallel()
	c := clustertest.Start(t, 3, shards(3), func(c *server.Config) { c.Replicas = 1 })
	c.Stop(2) // with the only replica of a shard
	c.Restart(1)
	expectReady(t, c.Addr(0), http.StatusOK, "")
	expectReady(t, c.Addr(1), http.StatusOK, "")
}

func TestANodeThatReachesNoLeaderIsUnready(t *testing.T) {
	t.Parallel()
	c := clustertest.Start(t, 3, shards(3))
	expectReady(t, c.Addr(0), http.StatusOK, "")
	c.Stop(1)
	c.Stop(2)
	expectReady(t, c.Addr(0), http.StatusServiceUnavailable, "reaches no leader")
	c.Restart(2)
	expectReady(t, c.Addr(0), http.StatusOK, "")
	expectReady(t, c.Addr(2), http.StatusOK, "")
}
