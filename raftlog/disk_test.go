package raftlog

import (
	"errors"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/rpc"
)

// hang holds up a node's log as a sync that never returns would, and lets the
// Host's watch count the time at once.
func (n *testNode) hang(t *testing.T) (end func()) {
	n.group.log.writing.Lock()
	finish := beginWrite(n.host.disk)
	ticks(n.host.disk, hungTicks+1)
	end = sync.OnceFunc(func() {
		finish()
		n.group.log.writing.Unlock()
	})
	t.Cleanup(end)
	return end
}

func beginWrite(w *diskWatch) (finish func()) {
	step := make(chan struct{})
	go func() {
		_ = w.write(func() error {
			step <- struct{}{}
			<-step
			return nil
		})
		close(step)
	}()
	<-step
	return func() {
		step <- struct{}{}
		<-step
	}
}

func ticks(w *diskWatch, n int) (is DiskStatus) {
	for range n {
		_, is = w.advance()
	}
	return is
}

func TestLeaderWhoseDiskHangsIsReplaced(t *testing.T) {
	c := newCluster(t, 3)
	c.write(2, 10)
	c.converge()
	old := c.leader()
	end := old.hang(t)
	// The proposal ends although the disk does not, so that its caller can go elsewhere.
	if _, err := old.group.Propose(t.Context(), nil); !errors.Is(err, errReplaced) && !errors.Is(err, ErrNotLeader) {
		t.Fatalf("a proposal on the hung leader: %v", err)
	}
	if s := old.group.Status(); s.Leading || s.Leader == old.id {
		t.Errorf("the hung leader still claims the lead: %+v", s)
	}
	c.write(2, 10)
	end()
	c.write(2, 10)
	c.converge()
}

func TestLeaderStaysAndAnswersReadsWhileEveryDiskHangs(t *testing.T) {
	c := newCluster(t, 3)
	c.write(2, 10)
	c.converge()
	leader := c.leader()
	term := leader.group.Status().Term
	var ends []func()
	for _, n := range append(c.others(leader), leader) {
		ends = append(ends, n.hang(t))
	}
	for _, n := range c.others(leader) {
		eventually(t, "the follower to miss its leader", func() bool { return n.group.Leader() == "" })
	}
	time.Sleep(c.config.ElectionTimeout) // An election would have begun by now.
	if err := leader.confirm(t.Context()); err != nil || leader.group.Status().Term != term {
		t.Errorf("the read gave %v, and the leader of term %d is now %+v", err, term, leader.group.Status())
	}
	for _, end := range ends {
		end()
	}
	c.write(2, 10)
	c.converge()
}

func TestSlowDiskIsNotHungAndOneThatHangsAgainWaitsLonger(t *testing.T) {
	w := newDiskWatch(time.Second / 4)
	write := func(takes int) DiskStatus {
		defer beginWrite(w)()
		return ticks(w, takes)
	}
	if s := write(electionTicks); s != (DiskStatus{}) {
		t.Fatalf("a disk that finishes a write in half a second is %+v", s)
	}
	for range 100 {
		if s := write(hungTicks); s != (DiskStatus{Slow: true}) {
			t.Fatalf("a disk that finishes each write in four seconds is %+v", s)
		}
	}
	hangAndRecover := func(trial int) {
		t.Helper()
		if s := write(20); s.Hung != 5*time.Second {
			t.Fatalf("after five seconds the disk is %+v", s)
		}
		write(stuckTicks + 1) // The trial starts again.
		if before, after := ticks(w, trial-1), ticks(w, 1); !before.Recovering || after != (DiskStatus{}) {
			t.Fatalf("around the end of a trial of %d ticks the disk is %+v and %+v", trial, before, after)
		}
	}
	for _, trial := range []int{16, 32, 64, 128, 256, 512, 1024, 1024} {
		hangAndRecover(trial)
	}
	ticks(w, relapseTicks)
	hangAndRecover(16)

	_ = w.write(func() error { return syscall.ENOSPC })
	if soon, later := ticks(w, 1), ticks(w, stuckTicks); !soon.Full || later.Full {
		t.Errorf("after a write that found no space the disk is %+v, and later %+v", soon, later)
	}
}

func TestLeaderReportsAFollowerThatTakesNothing(t *testing.T) {
	c := newCluster(t, 3)
	n := c.follower()
	stalls := func() map[rpc.NodeID]string { return c.leader().group.Status().Stalled }
	c.isolate(n.id)
	c.write(1, 10)
	eventually(t, "the stall and its cause", func() bool {
		s := stalls()
		return len(s) == 1 && strings.Contains(s[n.id], "node "+string(n.id))
	})
	c.isolate("")
	eventually(t, "the end of the stall", func() bool { return len(stalls()) == 0 })
	c.converge()
}
