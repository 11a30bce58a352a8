package upgrade_test

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/hhcluster/hhcluster/internal/base/version"
	"github.com/hhcluster/hhcluster/internal/cluster/datadir"
	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/internal/test/clustertest"
	"github.com/hhcluster/hhcluster/raftlog"
)

func TestRollingUpgrade(t *testing.T) {
	c := start(t, old, old, old)
	l := newLoad(c)
	step := func(name string, f func()) {
		t.Helper()
		t.Log(name)
		if l.during(f); t.Failed() {
			t.FailNow()
		}
		check(c, l.exact, l.repeats)
	}
	// backUp returns a test that restores the backup into a fresh cluster.
	backUp := func(by, into clustertest.Binaries) func(*testing.T) {
		file, exact, repeats := filepath.Join(t.TempDir(), "backup"), l.exact.clone(), maps.Clone(l.repeats)
		c.mustCtl(by, 0, "", "backup", file)
		return func(t *testing.T) {
			fresh := start(t, into, into, into)
			fresh.mustCtl(into, 0, "", "restore", file)
			check(fresh, exact, repeats)
		}
	}

	l.create(old, "")
	step("release 1", func() {})
	oldBackup := backUp(old, current)

	step("one node is upgraded", func() { c.roll(0, current) })
	status := c.mustCtl(current, 0, "", "status")
	for i, want := range []string{"current", "old", "old"} {
		if !regexp.MustCompile(regexp.QuoteMeta(c.nodes[i].Addr) + ` +alive +` + want).MatchString(status) {
			t.Errorf("status does not give node %d the version %q:\n%s", i, want, status)
		}
	}
	l.create(current, "mixed-")
	step("two are, and shards split", func() {
		c.roll(1, current)
		c.mustCtl(current, 1, "", "scale", "--shards", fmt.Sprint(shards+2))
	})
	c.waitLevel(0, 1)
	mixedBackup := backUp(current, old)
	step("one goes back", func() { c.roll(1, old) })
	step("the other old one is killed, and comes back upgraded", func() {
		c.nodes[2].Kill()
		c.roll(2, current)
	})
	c.waitLevel(0, 1)
	step("the last is upgraded", func() {
		c.roll(1, current)
		c.waitLevel(0, version.Current.Number())
	})
	l.create(old, "late-")
	step("release 1's hhctl makes streams at the new level", func() {})
	lateBackup := backUp(old, current)

	t.Run("an old node cannot join", func(t *testing.T) {
		joiner := old.Node(t, "--join", c.addr())
		joiner.Start()
		waitLog(t, joiner, "upgrade that node's hhnode")
		if status := clustertest.WaitHealthy(t, c.addrs()...); len(status.Nodes) != 3 {
			t.Errorf("the cluster has %d nodes", len(status.Nodes))
		}
	})
	step("an old binary cannot open a folder", func() {
		for i, node := range c.nodes {
			node.Kill()
			node.Use(old)
			if node.Start(); node.Wait() == 0 {
				t.Errorf("release 1 exited with 0 on the folder of node %d", i)
			}
			waitLog(t, node, "run a newer hhnode")
			c.roll(i, current)
		}
	})
	for _, node := range c.nodes {
		node.Kill()
	}
	t.Run("release 1's backup restores", oldBackup)
	t.Run("a backup from halfway restores into release 1", mixedBackup)
	t.Run("release 1's hhctl still takes a backup", lateBackup)
}

func TestSomethingNewWaitsForTheLevel(t *testing.T) {
	c := start(t, old, extended, extended)
	creates := [][]string{{"create", "algorithm", "--algorithm", "later"}, {"create", "field", "--epsilon", laterEpsilon}}
	for _, create := range creates {
		_, err := c.ctl(extended, 1, "", create...)
		if wantError(t, err, "feature level", c.nodes[0].Addr); strings.Contains(err.Error(), c.nodes[2].Addr) {
			t.Errorf("the refusal blames an upgraded node: %v", err)
		}
	}
	ahead := start(t, extended)
	ahead.mustCtl(extended, 0, "", creates[1]...)
	backup := filepath.Join(t.TempDir(), "backup")
	ahead.mustCtl(extended, 0, "", "backup", backup)
	_, err := c.ctl(extended, 1, "", "restore", backup)
	wantError(t, err, "feature level", c.nodes[0].Addr)
	// Release 1 would drop the new field, so it must not take the file at all.
	_, err = c.ctl(old, 0, "", "restore", backup)
	wantError(t, err, "a newer one")

	c.roll(0, extended)
	for _, create := range creates {
		stream := create[1]
		c.mustCtl(extended, 1, "", create...)
		c.mustCtl(extended, 2, body(1), "ingest", stream)
		wantError(t, byCtl(old)(c, stream, 2), "older than")
		wantError(t, byClient(old)(c, stream, 2), "older than")
		if out := c.mustCtl(old, 0, "", "top", stream, "-o", "json"); !strings.Contains(out, fmt.Sprintf(`"total":%d,`, linesPerBody)) {
			t.Errorf("%s: %s", stream, out)
		}
	}
}

// The builds here have one level, as if a release had forgotten to raise it.
func TestAReplicaHaltsAtWhatItDoesNotKnow(t *testing.T) {
	for name, flags := range map[string][]string{"algorithm": {"--algorithm", "later"}, "field": {"--epsilon", laterEpsilon}} {
		t.Run(name, func(t *testing.T) {
			c := start(t, extended, extended, current)
			behind := c.nodes[2]
			c.mustCtl(extended, 0, "", append([]string{"create", "s"}, flags...)...)
			c.mustCtl(extended, 0, body(1), "ingest", "s")
			halted := func() error {
				status, err := clustertest.Status(c.nodes[0].Addr)
				if want := behind.Addr + " has halted its replica of shard"; err == nil && (status.Healthy || !strings.Contains(strings.Join(status.Problems, "\n"), want)) {
					err = fmt.Errorf("the problems are %q", status.Problems)
				}
				return err
			}
			clustertest.Eventually(t, halted)
			waitLog(t, behind, "upgrade this node")
			total := fmt.Sprintf(`"total":%d,`, linesPerBody)
			if out, err := c.ctl(extended, 2, "", "top", "s", "-o", "json", "--timeout", "2s"); err == nil && !strings.Contains(out, total) {
				t.Errorf("the node that is behind answers %s", out)
			}

			behind.Kill()
			behind.Start()
			clustertest.Eventually(t, halted)
			c.roll(2, extended)
			clustertest.Eventually(t, func() error { return clustertest.CompareDigests(shards, c.addrs()...) })
			if out := c.mustCtl(extended, 2, "", "top", "s", "-o", "json"); !strings.Contains(out, total) {
				t.Errorf("after its upgrade, it answers %s", out)
			}
		})
	}
}

// A member may be put back to release 1 after the others have pledged.
func TestAPledgeIsWithdrawnIfTheLevelDoesNotRise(t *testing.T) {
	c := start(t, old, old, current)
	node := c.nodes[2]
	node.Signal(syscall.SIGTERM)
	node.Wait()
	pledge := datadir.Pledge{Level: version.Current, Epoch: lastEpoch(t, node.Dir)}
	dir, _, err := datadir.Open(node.Dir)
	must(t, err)
	must(t, errors.Join(dir.Update(func(id *datadir.Identity) { id.Pledge = pledge }), dir.Close()))

	node.Use(old)
	node.Start()
	node.Wait()
	waitLog(t, node, "run a newer hhnode")

	c.roll(2, current)
	waitOpen(t, node)
	c.roll(2, old)
}

func TestANodeThatCannotPledgeIsAProblem(t *testing.T) {
	c := start(t, old, current, current)
	obstacle := filepath.Join(c.nodes[2].Dir, "node.json.new")
	clustertest.Eventually(t, func() error { return os.Mkdir(obstacle, 0o700) })
	c.nodes[0].Kill()
	c.nodes[0].Use(current)
	c.nodes[0].Start()
	clustertest.Eventually(t, func() error {
		status, err := clustertest.Status(c.nodes[1].Addr)
		if err == nil && !strings.Contains(strings.Join(status.Problems, "\n"), c.nodes[2].Addr+": the upgrade cannot finish") {
			err = fmt.Errorf("the problems are %q", status.Problems)
		}
		return err
	})
	waitOpen(t, c.nodes[0])
	waitOpen(t, c.nodes[1])
	must(t, os.Remove(obstacle))
	c.waitLevel(0, version.Current.Number())
	clustertest.WaitHealthy(t, c.addrs()...)
}

// waitOpen waits until release 1 could open a node's folder.
func waitOpen(t *testing.T, node *clustertest.Process) {
	t.Helper()
	clustertest.Eventually(t, func() error {
		identity, err := os.ReadFile(filepath.Join(node.Dir, "node.json"))
		if err == nil && !strings.Contains(string(identity), `"format":1,`) {
			err = fmt.Errorf("the pledge stands: %s", identity)
		}
		return err
	})
}

// lastEpoch is that of the topology in a stopped node's folder.
func lastEpoch(t *testing.T, folder string) uint64 {
	view := meta.NewView()
	_, err := raftlog.Folder(filepath.Join(folder, "groups")).Salvage(meta.Group, meta.NewMachine(&meta.State{}, view))
	must(t, err)
	return view.State().Epoch
}
