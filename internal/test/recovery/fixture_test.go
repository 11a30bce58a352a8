package recovery_test

import (
	"archive/zip"
	"bytes"
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/server"
	"github.com/hhcluster/hhcluster/internal/test/clustertest"
)

// The fixtures are what format 1 looks like. Once it is released they never
// change: a new format adds a folder.
const (
	fixtureData   = "testdata/v1/data.zip"
	fixtureBackup = "testdata/v1/backup.hhb"
	fixtureBodies = 2
)

var write = flag.Bool("write-fixtures", false, "write testdata/v1 anew; only before its format is released")

func fixtureJob(u *user) (client.Job, error) {
	s, err := u.Stream(u.t.Context(), "frequent")
	if err != nil {
		return client.Job{}, err
	}
	return u.BeginJob(u.t.Context(), s, client.Job{ID: "job", Fingerprint: u.addr, Lanes: 3})
}

func writeFixtures(t *testing.T) {
	// Each shard gets a snapshot of every stream, and then a log.
	c := clustertest.Start(t, 1, shards(2), func(c *server.Config) { c.SnapshotBytes = 1 })
	u := connect(t, c.Addrs(), release1Streams()...).create()
	_, err := fixtureJob(u)
	must(t, err)
	u.fill(fixtureBodies - 1)
	clustertest.Eventually(t, func() error {
		u.fill(fixtureBodies - 1) // Repeats lengthen the log until a snapshot is due.
		for _, group := range []string{"1", "2"} {
			if info, err := os.Stat(filepath.Join(c.Dir(0), "groups", group, "snapshot")); err != nil || info.Size() < 5000 {
				return fmt.Errorf("shard %s has no full snapshot yet", group)
			}
		}
		return nil
	})
	c.Restart(0, func(c *server.Config) { c.SnapshotBytes = 0 })
	c.WaitHealthy()
	u.fill(fixtureBodies).check(fixtureBodies)
	must(t, os.MkdirAll(filepath.Dir(fixtureData), 0o755))
	_, err = u.Backup(t.Context(), fixtureBackup)
	must(t, err)
	c.StopAll()
	for _, name := range []string{"lock", "ballast"} {
		must(t, os.RemoveAll(filepath.Join(c.Dir(0), name)))
	}
	var packed bytes.Buffer
	w := zip.NewWriter(&packed)
	must(t, errors.Join(w.AddFS(os.DirFS(c.Dir(0))), w.Close()))
	must(t, os.WriteFile(fixtureData, packed.Bytes(), 0o644))
}

func TestFixtures(t *testing.T) {
	if *write {
		writeFixtures(t)
	}
	t.Parallel()
	use := func(u *user) {
		u.check(fixtureBodies)
		u.fill(fixtureBodies + 1).check(fixtureBodies + 1)
		if job, err := fixtureJob(u); !errors.Is(err, client.ErrJobChanged) || job.Lanes != 3 {
			u.t.Errorf("the job is %+v, %v", job, err)
		}
	}
	t.Run("data folder", func(t *testing.T) {
		dir := t.TempDir()
		packed, err := zip.OpenReader(fixtureData)
		must(t, err)
		must(t, errors.Join(os.CopyFS(dir, packed), packed.Close()))
		use(connect(t, clustertest.Start(t, 1, func(c *server.Config) { c.Data = dir }).Addrs(), release1Streams()...))
	})
	t.Run("backup", func(t *testing.T) {
		use(connect(t, clustertest.Start(t, 1, shards(2)).Addrs(), release1Streams()...).restore(fixtureBackup))
	})
}
