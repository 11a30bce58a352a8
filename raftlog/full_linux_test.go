package raftlog

import (
	"errors"
	"os"
	"path/filepath"
	"strconv"
	"syscall"
	"testing"
)

// fillAtNextSegment makes the segment that will begin at base a full disk.
func fillAtNextSegment(t *testing.T, g *Group, base uint64) (free func()) {
	path := filepath.Join(g.state.dir, storedSegment{ID: g.state.get().NextSegment, Base: base}.name())
	must(t, os.Symlink("/dev/full", path))
	return func() {
		must(t, os.Remove(path))
		file, err := os.Create(path)
		must(t, err)
		defer file.Close()
		for _, fd := range openOnFullDisk() {
			must(t, syscall.Dup3(int(file.Fd()), fd, syscall.O_CLOEXEC))
		}
	}
}

func openOnFullDisk() (fds []int) {
	links, _ := filepath.Glob("/proc/self/fd/*") // The pattern is valid.
	for _, link := range links {
		if target, _ := os.Readlink(link); target == "/dev/full" {
			fd, _ := strconv.Atoi(filepath.Base(link))
			fds = append(fds, fd)
		}
	}
	return fds
}

func TestFollowerWhoseDiskFillsAfterATruncationCatchesUp(t *testing.T) {
	c := newCluster(t, 3)
	c.write(2, 10)
	c.converge()
	n := c.leader()
	c.stop(n)
	c.appendTo(n, 20)
	c.write(3, 10)
	c.isolate(n.id)
	c.start(n)
	free := fillAtNextSegment(t, n.group, n.group.Status().LastIndex-19)
	c.isolate("")
	if err := n.awaitHalt(t); !errors.Is(err, syscall.ENOSPC) {
		t.Errorf("the replica halted with %v", err)
	}
	free()
	must(t, c.open(n))
	c.write(2, 10)
	c.converge()
}
