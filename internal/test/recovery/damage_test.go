package recovery_test

import (
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/server"
	"github.com/hhcluster/hhcluster/internal/test/clustertest"
)

// agree waits until the cluster is healthy and every node, each of which must
// hold every shard, has the same state.
func agree(t *testing.T, c *clustertest.Cluster) {
	t.Helper()
	c.WaitHealthy()
	clustertest.Eventually(t, func() error {
		seen := map[string]bool{}
		for _, addr := range c.Addrs() {
			digests, err := (&user{t: t, addr: addr}).request(http.MethodGet, "/v1/digests", "", "")
			if seen[digests] = true; err != nil {
				return err
			}
		}
		if len(seen) != 1 {
			return fmt.Errorf("the replicas differ: %v", seen)
		}
		return nil
	})
}

// harm changes the last file of a stopped node's groups that matches.
func harm(t *testing.T, dir, pattern string, change func([]byte) []byte) {
	t.Helper()
	paths, err := filepath.Glob(filepath.Join(dir, "groups", pattern))
	if err != nil || len(paths) == 0 {
		t.Fatalf("no file is like %s: %v", pattern, err)
	}
	path := paths[len(paths)-1]
	data, err := os.ReadFile(path)
	must(t, errors.Join(err, os.WriteFile(path, change(data), 0o600)))
}

func flip(data []byte) []byte {
	data[len(data)/2] ^= 1
	return data
}

func TestDamagedReplicasAreRebuilt(t *testing.T) {
	t.Parallel()
	c := clustertest.Start(t, 3, shards(1))
	u := connect(t, c.Addrs(), "frequent").create().fill(1)
	for i, test := range []struct {
		name, file string
		change     func([]byte) []byte
	}{
		{"torn log tail", "1/*.wal", func(b []byte) []byte { return append(b, 1, 0, 0, 0, 200, 0, 0, 0, 'x') }},
		{"corrupt log", "1/*.wal", flip},
		{"corrupt snapshot", "1/snapshot", flip},
		{"corrupt state", "1/state", flip},
		{"corrupt metadata", "0/*.wal", flip},
	} {
		t.Run(test.name, func(t *testing.T) {
			victim := 1 + i%2
			c.Stop(victim)
			harm(t, c.Dir(victim), test.file, test.change)
			u.fill(i + 2)
			c.Restart(victim)
			agree(t, c)
			u.check(i + 2)
		})
	}
}

func TestHaltedReplicaShowsAndIsStartedAgain(t *testing.T) {
	t.Parallel()
	c := clustertest.Start(t, 3, shards(1))
	u := connect(t, c.Addrs(), "frequent").create().fill(1)
	// No term can be written once its file has become a folder.
	nodes := c.WaitHealthy().Nodes
	leader := slices.Index(c.Addrs(), nodes[slices.IndexFunc(nodes, func(n client.NodeStatus) bool { return n.Leaders == 1 })].Address)
	state := filepath.Join(c.Dir((leader+1)%3), "groups", "1", "state")
	must(t, errors.Join(os.Rename(state, state+".kept"), os.Mkdir(state, 0o700)))
	c.Restart(leader)
	clustertest.Eventually(t, func() error { return u.problem("has a damaged replica of shard 1") })
	must(t, errors.Join(os.Remove(state), os.Rename(state+".kept", state)))
	agree(t, c)
	u.fill(2).check(2)
}

func TestLoneNodeRefusesDamageAndRecoversWhatIsLeft(t *testing.T) {
	t.Parallel()
	var config server.Config
	c := clustertest.Start(t, 1, shards(2), func(c *server.Config) { config = *c })
	u := connect(t, c.Addrs(), "hcount").create().fill(6)
	c.Stop(0)
	harm(t, c.Dir(0), "2/*.wal", flip)
	for range 2 {
		wantError(t, server.Run(t.Context(), config), "shard 2 is damaged, and no other node has a replica")
	}
	wantError(t, recoverNode(c.Dir(0)), "DAMAGED slots 512-1023: kept up to entry")
	must(t, recoverNode(c.Dir(0), "--accept-loss"))
	c.Restart(0)
	c.WaitHealthy()
	if total := u.total("hcount"); total <= 3*linesPerBody || total >= 6*linesPerBody {
		t.Errorf("%d events are left", total)
	}
	u.fill(6).check(6)
}

func TestSplitEndsThoughOneNodeCannotStoreAChild(t *testing.T) {
	t.Parallel()
	c := clustertest.Start(t, 3, shards(1))
	u := connect(t, c.Addrs(), "frequent").create().fill(1)
	obstacle := filepath.Join(c.Dir(2), "groups", "2")
	must(t, errors.Join(os.WriteFile(obstacle, nil, 0o600), u.Scale(t.Context(), 2)))
	clustertest.Eventually(t, func() error {
		status, err := u.Status(t.Context())
		if err == nil && len(status.Shards) != 2 {
			err = fmt.Errorf("the split has not ended: %q", status.Moves)
		}
		return err
	})
	u.fill(2).check(2)
	must(t, os.Remove(obstacle))
	agree(t, c)
}
