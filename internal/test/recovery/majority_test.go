package recovery_test

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/internal/cluster/datadir"
	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/internal/server"
	"github.com/hhcluster/hhcluster/internal/server/command"
	"github.com/hhcluster/hhcluster/internal/test/clustertest"
	"github.com/hhcluster/hhcluster/raftlog"
	"github.com/hhcluster/hhcluster/sketches"
)

// recoverNode runs hhnode --recover. Its error has all that was printed.
func recoverNode(dir string, flags ...string) error {
	var out strings.Builder
	if command.Main(context.Background(), append([]string{"--recover", "--data", dir}, flags...), &out, &out) != 0 {
		return errors.New(out.String())
	}
	return nil
}

func (u *user) total(stream string) int64 {
	u.t.Helper()
	a, err := u.Top(u.t.Context(), stream, sketches.Query{})
	must(u.t, err)
	return a.Total
}

// settings keeps each node's, for a test that expects a run to fail.
func settings(all *[]server.Config) func(*server.Config) {
	return func(c *server.Config) { *all = append(*all, *c) }
}

func TestSurvivorBecomesANewClusterAndTheOldOneIsFenced(t *testing.T) {
	t.Parallel()
	var configs []server.Config
	c := clustertest.Start(t, 3, shards(2), settings(&configs))
	u := connect(t, c.Addrs()).create().fill(2)
	answers := u.check(2)
	agree(t, c)
	wantError(t, recoverNode(c.Dir(0)), "another hhnode is using")
	c.Stop(0)
	wantError(t, recoverNode(c.Dir(0)), "stop every node first")
	wantError(t, recoverNode(t.TempDir()), "not the data folder")
	c.StopAll()
	must(t, recoverNode(c.Dir(0)))

	// An old majority runs only until it hears of the survivor.
	ended := make(chan error, 2)
	for _, config := range configs[1:] {
		go func() { ended <- server.Run(t.Context(), config) }()
	}
	clustertest.Eventually(t, func() error { _, err := clustertest.Status(c.Addr(1)); return err })
	c.Restart(0)
	for range 2 {
		wantError(t, <-ended, "was replaced by hhnode --recover")
	}
	wantError(t, server.Run(t.Context(), configs[1]), "was replaced by hhnode --recover")

	for stream, got := range u.check(2) {
		if want := answers[stream]; got.UnlistedMax != want.UnlistedMax || len(got.Items) != len(want.Items) {
			t.Errorf("%s answers %+v, want %+v", stream, got, want)
		}
	}
	for _, i := range []int{1, 2} {
		must(t, os.RemoveAll(c.Dir(i)))
		c.Restart(i)
	}
	u.fill(3).check(3)
	if agree(t, c); c.WaitHealthy().Survives != 1 {
		t.Errorf("the cluster is %+v", c.WaitHealthy())
	}
}

func TestShardsAreGatheredFromSurvivorsOrGivenUp(t *testing.T) {
	t.Parallel()
	c := clustertest.Start(t, 2, func(c *server.Config) { c.Replicas = 1 })
	u := connect(t, c.Addrs(), "hcount").create().fill(2)
	c.StopAll()
	alone := t.TempDir()
	must(t, os.CopyFS(alone, os.DirFS(c.Dir(0))))

	wantError(t, recoverNode(c.Dir(0)), "no replica is left, so 25.0% of every stream's keys start again")
	must(t, recoverNode(c.Dir(0), "--recover-from", c.Dir(1)))
	wantError(t, recoverNode(c.Dir(0), "--recover-from", c.Dir(1)), "another cluster")
	c.Restart(0)
	u.check(2)

	must(t, recoverNode(alone, "--accept-loss"))
	c.Restart(0, func(c *server.Config) { c.Data = alone })
	if total := u.total("hcount"); total == 0 || total >= 2*linesPerBody {
		t.Errorf("half of the shards have %d events", total)
	}
	u.fill(2).check(2) // Sent again, a body fills in only what was lost.
}

func TestShardsOutvoteMetadataThatIsBehind(t *testing.T) {
	t.Parallel()
	c := clustertest.Start(t, 1, shards(2))
	u := connect(t, c.Addrs(), "frequent", "lossy").create().fill(1)
	c.Stop(0)
	metadata, stale := filepath.Join(c.Dir(0), "groups", "0"), t.TempDir()
	must(t, os.CopyFS(stale, os.DirFS(metadata)))
	c.Restart(0)
	must(t, errors.Join(u.DropStream(t.Context(), "lossy"), u.Scale(t.Context(), 3)))
	c.WaitHealthy()
	connect(t, c.Addrs(), "hcount").create().fill(1)
	c.Stop(0)
	must(t, errors.Join(os.RemoveAll(metadata), os.CopyFS(metadata, os.DirFS(stale)), recoverNode(c.Dir(0))))

	c.Restart(0)
	if streams, err := u.Streams(t.Context()); err != nil || len(streams) != 2 || len(c.WaitHealthy().Shards) != 3 {
		t.Errorf("the streams are %+v, %v", streams, err)
	}
	connect(t, c.Addrs(), "lossy").create().fill(1)
	connect(t, c.Addrs(), "frequent", "lossy", "recovered-3").fill(1).check(1)
}

func TestInterruptedRecoveryIsFinished(t *testing.T) {
	t.Parallel()
	var configs []server.Config
	c := clustertest.Start(t, 1, shards(1), settings(&configs))
	u := connect(t, c.Addrs(), "frequent").create().fill(1)
	c.Stop(0)
	must(t, recoverNode(c.Dir(0)))
	// This is how a crash between the two renames leaves the folder.
	dir, id, err := datadir.Open(c.Dir(0))
	must(t, err)
	id.Recovering = true
	must(t, errors.Join(dir.Save(id), os.Rename(dir.Groups(), dir.Groups()+".recovered"), dir.Close()))
	wantError(t, server.Run(t.Context(), configs[0]), "finish it with hhnode --recover")
	must(t, recoverNode(c.Dir(0)))
	c.Restart(0)
	u.check(1)
}

func TestAStaleReplicaDoesNotHideADamagedOne(t *testing.T) {
	t.Parallel()
	c := clustertest.Start(t, 3, shards(1))
	connect(t, c.Addrs(), "frequent").create().fill(1)
	agree(t, c)
	c.Stop(2)
	u := connect(t, c.Addrs(), "frequent").fill(5)
	c.StopAll()

	// With the whole of a majority, a stale replica beside them is no loss.
	sound := t.TempDir()
	must(t, os.CopyFS(sound, os.DirFS(c.Dir(2))))
	must(t, recoverNode(sound, "--recover-from", c.Dir(0)+","+c.Dir(1)))

	segments, err := filepath.Glob(filepath.Join(c.Dir(0), "groups", "1", "*.wal"))
	must(t, err)
	data, err := os.ReadFile(segments[0])
	must(t, err)
	data[48] ^= 1 // in the first entry
	must(t, os.WriteFile(segments[0], data, 0o600))
	err = recoverNode(c.Dir(2), "--recover-from", c.Dir(0))
	for _, part := range []string{"passed over  " + c.Dir(0), "and then damaged", "kept         " + c.Dir(2), "may have gone further", "--accept-loss"} {
		wantError(t, err, part)
	}
	must(t, recoverNode(c.Dir(2), "--recover-from", c.Dir(0), "--accept-loss"))
	c.Restart(0, func(c *server.Config) { c.Data, c.Join = sound, nil })
	u.check(5)
}

func TestAHalfSeenRestoreNeedsAcceptLoss(t *testing.T) {
	t.Parallel()
	c := clustertest.Start(t, 1, shards(1))
	c.Stop(0)
	folder := raftlog.Folder(filepath.Join(c.Dir(0), "groups"))
	view := meta.NewView()
	_, err := folder.Salvage(meta.Group, meta.NewMachine(&meta.State{}, view))
	must(t, err)
	state := *view.State()
	state.Restore = meta.Restore{End: 1, Attempt: 1}
	must(t, os.RemoveAll(filepath.Join(string(folder), "0")))
	must(t, folder.Found(meta.Group, meta.NewMachine(&state, nil), state.Metadata.Replicas))
	wantError(t, recoverNode(c.Dir(0)), "saw a restore begin but not end")
	must(t, recoverNode(c.Dir(0), "--accept-loss"))
}

func TestNothingIsSaidToBeRebuiltFromNoReplica(t *testing.T) {
	t.Parallel()
	c := clustertest.Start(t, 3, func(c *server.Config) { c.Replicas, c.RemoveAfter = 1, 100*time.Millisecond })
	c.Stop(2)
	u := connect(t, c.Addrs())
	clustertest.Eventually(t, func() error { return u.problem("cannot be rebuilt") })
	if status, err := u.Status(t.Context()); err != nil || strings.Contains(strings.Join(status.Moves, ""), "rebuilding") {
		t.Errorf("the moves are %q, %v", status.Moves, err)
	}
}
