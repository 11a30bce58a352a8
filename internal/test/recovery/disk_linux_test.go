package recovery_test

import (
	"errors"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/hhcluster/hhcluster/internal/server"
	"github.com/hhcluster/hhcluster/internal/test/clustertest"
)

// smallDisk is a file system of 32 MiB for one node.
type smallDisk struct {
	t   *testing.T
	dir string
}

func mountSmallDisk(t *testing.T) smallDisk {
	dir := t.TempDir()
	if err := syscall.Mount("tmpfs", dir, "tmpfs", 0, "size=32m"); err != nil {
		t.Skipf("cannot mount a tmpfs: %v", err)
	}
	t.Cleanup(func() { must(t, syscall.Unmount(dir, syscall.MNT_DETACH)) })
	return smallDisk{t, dir}
}

func (d smallDisk) holds(c *server.Config) { c.Data = filepath.Join(d.dir, "data") }

// fill takes every free block, as another program might.
func (d smallDisk) fill() {
	f, err := os.OpenFile(filepath.Join(d.dir, "filler"), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	must(d.t, err)
	defer f.Close()
	for block := make([]byte, 64<<10); err == nil; {
		_, err = f.Write(block)
	}
	if !errors.Is(err, syscall.ENOSPC) {
		d.t.Fatal(err)
	}
}

func (d smallDisk) free() { must(d.t, os.Remove(filepath.Join(d.dir, "filler"))) }

func TestFullDiskRefusesIngestAndKeepsAnswering(t *testing.T) {
	t.Parallel()
	disk := mountSmallDisk(t)
	c := clustertest.Start(t, 1, disk.holds)
	u := connect(t, c.Addrs(), "frequent", "lossy").create().fill(1)
	clustertest.Eventually(t, func() error {
		info, err := os.Stat(filepath.Join(c.Dir(0), "ballast"))
		if err == nil && info.Size() < 2<<20 {
			err = errors.New("the ballast is not whole")
		}
		return err
	})
	disk.fill()
	must(t, u.refused(1))
	u.check(1)

	c.Restart(0) // A start writes, and so does each election.
	u.check(1)
	must(t, errors.Join(u.refused(1), u.DropStream(t.Context(), "lossy")))
	disk.free()
	connect(t, c.Addrs(), "frequent").fill(2).check(2)
	c.WaitHealthy()
}

// The node is told that it has room, so its writes really fail.
func TestWritesThatHitAFullDiskCrashNothing(t *testing.T) {
	t.Parallel()
	disk := mountSmallDisk(t)
	c := clustertest.Start(t, 2, shards(3))
	c.Add(disk.holds, func(c *server.Config) { c.MeasureDisk = func() (int64, int64) { return 1 << 40, 1 << 40 } })
	c.WaitHealthy()
	u := connect(t, c.Addrs(), "concise").create().fill(1)
	disk.fill()
	for n := range 8 {
		clustertest.Eventually(t, func() error { return u.post("concise", n) }) // A leader that fails gives way.
	}
	u.check(8)
	clustertest.Eventually(t, func() error { return u.problem("no space left on device") })
	disk.free()
	agree(t, c)
	c.Stop(1)
	u.fill(9).check(9)
}
