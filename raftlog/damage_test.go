package raftlog

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// stoppedReplica is a lone replica with a snapshot, sealed segments and a tail of
// several writes. With crashed, it lacks the note of a clean stop.
func stoppedReplica(t *testing.T, crashed bool) (*cluster, *testNode) {
	c := newCluster(t, 1, longTimeout, func(c *cluster) { c.config.SnapshotBytes = 256 << 10 })
	n := c.nodes[0]
	c.write(3, 10)
	must(t, n.group.snapshotNow())
	c.write(4, 20<<10)
	c.write(5, 100)
	path := c.files(n, stateName)[0]
	state := read(t, path)
	if c.stop(n); crashed {
		must(t, os.WriteFile(path, state, 0o600))
	}
	return c, n
}

func read(t *testing.T, path string) []byte {
	data, err := os.ReadFile(path)
	must(t, err)
	return data
}

// harm changes a file's bytes; nil deletes it.
type harm func([]byte) []byte

func (h harm) to(t *testing.T, path string) {
	if data := h(read(t, path)); data != nil {
		must(t, os.WriteFile(path, data, 0o600))
	} else {
		must(t, os.Remove(path))
	}
}

// flip flips a bit, counting from the end if at is negative.
func flip(at int) harm {
	return func(b []byte) []byte {
		b[(at+len(b))%len(b)] ^= 4
		return b
	}
}

func cut(n int) harm     { return func(b []byte) []byte { return b[:max(0, len(b)-n)] } }
func lose([]byte) []byte { return nil }

// file is the first that matches or, with no pattern, the last segment.
func (c *cluster) file(n *testNode, pattern string) string {
	if pattern == "" {
		return c.tail(n)
	}
	return c.files(n, pattern)[0]
}

func (c *cluster) tail(n *testNode) string {
	segments := c.files(n, "*.wal")
	return segments[len(segments)-1]
}

func TestTornTailIsRecovered(t *testing.T) {
	for name, test := range map[string]struct {
		harm harm
		lost int // of the writes, none of which a crash would have acknowledged
	}{
		"CutInTheCommitFrame": {cut(3), 1},
		"CutInTheEntry":       {cut(60), 1},
		"HoleInTheLastWrite":  {flip(-60), 1},
		"ZerosAfterTheEnd":    {func(b []byte) []byte { return append(b, make([]byte, 4096)...) }, 0},
		"NoiseAfterTheEnd":    {func(b []byte) []byte { return append(b, bytes.Repeat([]byte{1, 0, 0, 0, 9}, 50)...) }, 0},
	} {
		t.Run(name, func(t *testing.T) {
			c, n := stoppedReplica(t, true)
			test.harm.to(t, c.tail(n))
			c.want = c.want[:len(c.want)-4*test.lost]
			for range 2 {
				c.start(n)
				c.write(1, 10)
				c.converge()
				c.stop(n)
			}
		})
	}
}

func TestDamageIsDetectedAndLeftAsItIs(t *testing.T) {
	for name, test := range map[string]struct {
		file    string
		harm    harm
		crashed bool
	}{
		"SnapshotBitFlipped":        {snapshotName, flip(2), true},
		"SnapshotRecordBitFlipped":  {snapshotName, flip(-12), true},
		"SnapshotCutShort":          {snapshotName, cut(5), true},
		"SnapshotMissing":           {snapshotName, lose, true},
		"StateBitFlipped":           {stateName, flip(10), true},
		"StateEmptied":              {stateName, cut(1 << 20), true},
		"StateMissing":              {stateName, lose, true},
		"SealedSegmentBitFlipped":   {"*.wal", flip(9000), true},
		"SealedSegmentIndexFlipped": {"*.wal", flip(-12), true},
		"SealedSegmentCutShort":     {"*.wal", cut(100), true},
		"SealedSegmentMissing":      {"*.wal", lose, true},
		"TailHeaderBitFlipped":      {"", flip(1), true},
		"TailBitFlippedBeforeEnd":   {"", flip(-300), true},
		"TailMissing":               {"", lose, true},
		"TailCutAfterACleanStop":    {"", cut(60), false},
	} {
		t.Run(name, func(t *testing.T) {
			c, n := stoppedReplica(t, test.crashed)
			path := c.file(n, test.file)
			whole := read(t, path)
			test.harm.to(t, path)
			c.boot(n)
			if err := c.open(n); !errors.Is(err, ErrCorrupt) || !strings.Contains(err.Error(), path) {
				t.Fatalf("got %v, want damage in %s", err, path)
			}
			must(t, os.WriteFile(path, whole, 0o600))
			must(t, c.open(n))
			c.converge()
		})
	}
}

func (n *testNode) awaitHalt(t *testing.T) error {
	eventually(t, "the replica to halt", func() bool { return n.group.Status().Err != nil })
	return n.group.Status().Err
}

func TestUnwritableTermHaltsOnlyThatReplica(t *testing.T) {
	c := newCluster(t, 3)
	c.write(2, 10)
	n := c.follower()
	// No file can be renamed over a folder.
	path := c.files(n, stateName)[0]
	must(t, errors.Join(os.Rename(path, path+".kept"), os.Mkdir(path, 0o700)))
	_, _ = n.host.onTimeoutNow(t.Context(), &envelope{Group: c.id, Copy: n.member().Copy, Term: 99})
	if err := n.awaitHalt(t); !strings.Contains(err.Error(), "writing the term") {
		t.Errorf("the replica halted with %v", err)
	}
	c.write(2, 10)
	must(t, errors.Join(os.Remove(path), os.Rename(path+".kept", path), c.open(n)))
	c.converge()
}

func TestEntryThatRotsUnderALeaderHaltsIt(t *testing.T) {
	c := newCluster(t, 1, longTimeout)
	n := c.leader()
	c.write(2, 9000)
	flip(5000).to(t, c.tail(n))
	n.group.log.dropIdleCache()
	n.group.log.dropIdleCache() // now only the disk has the entry
	learner := c.addNode()
	must(t, c.open(learner))
	_ = n.group.Add(t.Context(), learner.member()) // the halt may come first
	if err := n.awaitHalt(t); !errors.Is(err, ErrCorrupt) {
		t.Errorf("the replica halted with %v", err)
	}
	if err := c.open(n); !errors.Is(err, ErrCorrupt) || len(learner.journal.state()) > 0 {
		t.Errorf("opening it again: %v; the learner applied %x", err, learner.journal.state())
	}
}

func TestSnapshotThatRotsUnderALeaderIsWrittenAgain(t *testing.T) {
	c := newCluster(t, 1, largeState)
	c.leader()
	flip(100).to(t, filepath.Join(c.nodes[0].host.folder(c.id), snapshotName))
	learner := c.addNode()
	must(t, c.open(learner))
	c.addVoter(learner)
}

func TestSalvageKeepsAllBeforeTheDamage(t *testing.T) {
	for name, test := range map[string]struct {
		file string
		harm harm
		kept int // of the 12 writes
	}{
		"Nothing":       {stateName, cut(0), 12},
		"State":         {stateName, lose, 12},
		"SealedSegment": {"*.wal", flip(30 << 10), 4},
		"Tail":          {"", flip(-200), 10},
		"Snapshot":      {snapshotName, flip(2), 0},
	} {
		t.Run(name, func(t *testing.T) {
			c, n := stoppedReplica(t, false)
			test.harm.to(t, c.file(n, test.file))
			var got journal
			s, err := Folder(n.dir).Salvage(c.id, &got)
			if !bytes.Equal(got.state(), c.want[:4*test.kept]) || errors.Is(err, ErrCorrupt) != (test.kept == 0) || err == nil && (s.Damage == nil) != (name == "Nothing") {
				t.Errorf("kept %d writes: %+v, %v", len(got.state())/4, s, err)
			}
		})
	}
}
