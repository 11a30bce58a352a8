//go:build linux

package chaos_test

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/test/clustertest"
)

const diskSize = "96m"

// disk is a node's own file system: ext4 on a loop device if the machine allows
// that, and otherwise a tmpfs.
type disk struct {
	t testing.TB
	// image is empty for a tmpfs.
	dir, image string
	mounted    bool
}

func command(args ...string) error {
	if out, err := exec.Command(args[0], args[1:]...).CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w: %s", strings.Join(args, " "), err, strings.TrimSpace(string(out)))
	}
	return nil
}

// images is a tmpfs, so that the nodes' syncs do not wait for the machine's disk.
var images = sync.OnceValues(func() (string, error) {
	dir, err := os.MkdirTemp("", "images")
	if err != nil {
		return "", err
	}
	return dir, command("mount", "-t", "tmpfs", "images", dir)
})

var lacksLoop = sync.OnceValue(func() error {
	dir, err := os.MkdirTemp("", "loop")
	d := &disk{dir: dir}
	if err = errors.Join(err, d.format()); err == nil {
		err = d.mount()
	}
	if err != nil {
		return fmt.Errorf("this machine cannot mount an ext4 image, which takes root, a loop device and mkfs.ext4: %w", err)
	}
	return errors.Join(command("umount", dir), os.Remove(d.image))
})

func newDisk(t testing.TB) *disk {
	d := &disk{t: t, dir: t.TempDir()}
	if lacksLoop() == nil {
		d.must(d.format())
	}
	d.must(d.mount())
	return d
}

func (d *disk) must(err error) {
	d.t.Helper()
	if err != nil {
		d.t.Fatal(err)
	}
}

func (d *disk) format() error {
	dir, err := images()
	if err != nil {
		return err
	}
	file, err := os.CreateTemp(dir, "")
	if err != nil {
		return err
	}
	d.image = file.Name()
	return errors.Join(file.Close(), command("mkfs.ext4", "-q", "-F", "-b", "4096", "-m", "0", "-E", "lazy_itable_init=0", d.image, diskSize))
}

func (d *disk) mount() (err error) {
	if d.image == "" {
		err = command("mount", "-t", "tmpfs", "-o", "size="+diskSize, "disk", d.dir)
	} else {
		// These options keep ext4 from covering for a sync that is missing.
		err = command("mount", "-t", "ext4", "-o", "loop,commit=600,noauto_da_alloc", d.image, d.dir)
	}
	d.mounted = err == nil
	return err
}

// unmount deletes the image too.
func (d *disk) unmount() {
	if !d.mounted {
		return
	}
	d.mounted = false
	d.must(command("umount", d.dir))
	if d.image != "" {
		d.must(os.Remove(d.image))
	}
}

// losePower forgets whatever the file system has not yet written to its device.
func (d *disk) losePower() {
	taken := d.image + ".copy"
	// If the kernel writes during the copy, the copy may be a state that never was.
	for same := false; !same; same = command("cmp", "-s", d.image, taken) == nil {
		d.must(command("cp", "--sparse=always", d.image, taken))
	}
	d.unmount()
	d.must(os.Rename(taken, d.image))
	d.must(d.mount())
}

func cutPower(_ *cluster, n *node) func() {
	n.Kill()
	n.disk.losePower()
	return n.Start
}

func cutAllPower(c *cluster, n *node) func() {
	end := killAll(c, n)
	for _, n := range c.nodes {
		n.disk.losePower()
	}
	return end
}

// fillDisk takes every free block, as another program might, and goes on taking
// those that the node frees.
func fillDisk(c *cluster, n *node) func() {
	c.settle() // Only a node that holds a replica reports its disk.
	c.room.Lock()
	c.filled.Store(true)
	path := filepath.Join(n.disk.dir, "filler")
	file, err := os.Create(path)
	c.must(err)
	stop := c.repeat(func() {
		end, _ := file.Seek(0, io.SeekEnd) // It does not fail on a file that is open.
		for size := int64(16 << 20); size >= 4096; {
			if syscall.Fallocate(int(file.Fd()), 0, end, size) == nil {
				end += size
			} else {
				size /= 2
			}
		}
	})
	free := sync.OnceFunc(func() {
		stop()
		defer c.room.Unlock()
		c.must(errors.Join(file.Close(), os.Remove(path)))
		if c.t.Context().Err() == nil {
			c.requireWrites(c.nodes)
		}
	})
	c.t.Cleanup(free)
	c.requireProblem(n, "full")
	return free
}

// delaySyncs makes each sync of a node's groups wait, by the hook in raftlog/faults.go.
// strace could do that to any build, but it slows every other call of the node too.
func (c *cluster) delaySyncs(n *node, delay string) (end func()) {
	c.must(os.WriteFile(n.syncDelayFile, []byte(delay), 0o600))
	return func() { c.must(os.Remove(n.syncDelayFile)) }
}

func aShardLeader(c *cluster) *node {
	var leaders []*node
	clustertest.Eventually(c.t, func() error {
		status, err := c.client.Status(c.t.Context())
		leaders = slices.DeleteFunc(c.without(), func(n *node) bool {
			return !slices.ContainsFunc(status.Nodes, func(s client.NodeStatus) bool { return s.Address == n.Addr && s.Leaders > 0 })
		})
		if len(leaders) == 0 {
			return errors.Join(errors.New("no node leads a shard"), err)
		}
		return nil
	})
	return pick(c, leaders)
}

func hangDisk(c *cluster, n *node) func() {
	c.requireWrites([]*node{n}) // A node that is still starting would only start late.
	end := c.delaySyncs(n, "1000s")
	c.apart = nil
	return func() {
		defer end()
		if !c.degraded {
			c.requireWrites(c.nodes)
		}
		c.requireProblem(n, "its disk hangs")
	}
}
