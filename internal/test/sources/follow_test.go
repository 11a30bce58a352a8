package sources_test

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/test/clustertest"
	"github.com/hhcluster/hhcluster/merge"
)

// rotatedLog is an access log under real logrotate. Every line weighs 1 in each
// stream of the preset, so that all totals must equal the lines written.
type rotatedLog struct {
	path, config string
	// overlaps means that the writer goes on while logrotate runs. Under the other
	// directives, logrotate itself would lose such lines.
	overlaps bool

	mu    sync.Mutex
	file  *os.File
	lines int64
}

func newRotatedLog(t *testing.T, dir, name, directives string, overlaps bool) *rotatedLog {
	l := &rotatedLog{path: filepath.Join(dir, name+".log"), config: filepath.Join(t.TempDir(), "logrotate.conf"), overlaps: overlaps}
	check(t, os.WriteFile(l.config, fmt.Appendf(nil, "%s {\nrotate 1000\n%s\n}\n", l.path, strings.ReplaceAll(directives, " ", "\n")), 0o600))
	check(t, l.reopen())
	t.Cleanup(func() { l.file.Close() })
	return l
}

func (l *rotatedLog) reopen() (err error) {
	if l.file != nil {
		l.file.Close()
	}
	l.file, err = os.OpenFile(l.path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	return err
}

// write adds some lines, and leaves one half written for a moment.
func (l *rotatedLog) write(random *rand.Rand) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	var text []byte
	for range 1 + random.IntN(40) {
		l.lines++
		text = fmt.Appendf(text, "10.0.%d.%d - - [%s] \"GET /p%d?n=%s%d HTTP/1.1\" 503 1 \"https://example.org/\" \"agent %d\"\n",
			random.IntN(4), random.IntN(20), time.Now().Format("02/Jan/2006:15:04:05 -0700"), random.IntN(30), filepath.Base(l.path), l.lines, random.IntN(9))
	}
	cut := random.IntN(len(text))
	if _, err := l.file.Write(text[:cut]); err != nil {
		return err
	}
	time.Sleep(time.Duration(random.IntN(20)) * time.Millisecond)
	_, err := l.file.Write(text[cut:])
	return err
}

func (l *rotatedLog) rotate(logrotate string) error {
	if !l.overlaps {
		l.mu.Lock()
	}
	out, err := exec.Command(logrotate, "--force", "--state", l.config+".state", l.config).CombinedOutput()
	if l.overlaps {
		l.mu.Lock()
	}
	defer l.mu.Unlock()
	if err != nil {
		return fmt.Errorf("logrotate: %w: %s", err, out)
	}
	return l.reopen()
}

// writeLogs writes and rotates a log of each kind in dir. stop returns how many lines they got.
func writeLogs(t *testing.T, dir string) (stop func() int64) {
	logrotate := peer(t, "logrotate")
	logs := []*rotatedLog{
		newRotatedLog(t, dir, "renamed", "create compress delaycompress", true),
		newRotatedLog(t, dir, "compressed", "nocreate compress", false),
		newRotatedLog(t, dir, "truncated", "copytruncate", false),
		newRotatedLog(t, dir, "both", "copytruncate compress", false),
	}
	var stopped atomic.Bool
	var working sync.WaitGroup
	repeat := func(stream uint64, most time.Duration, step func(*rand.Rand) error) {
		random := rand.New(rand.NewPCG(*seed, stream))
		working.Go(func() {
			for ; !stopped.Load(); time.Sleep(time.Duration(random.Int64N(int64(most)))) {
				if err := step(random); err != nil {
					t.Error(err)
					return
				}
			}
		})
	}
	for i, l := range logs {
		repeat(uint64(100+i), 20*time.Millisecond, l.write)
		repeat(uint64(200+i), 2*time.Second, func(*rand.Rand) error { return l.rotate(logrotate) })
	}
	stop = func() (lines int64) {
		stopped.Store(true)
		working.Wait()
		for _, l := range logs {
			lines += l.lines
		}
		return lines
	}
	t.Cleanup(func() { stop() })
	return stop
}

func listSources(t *testing.T, node *clustertest.Process) []client.Source {
	t.Helper()
	var list struct{ Sources []client.Source }
	check(t, json.Unmarshal(ctl(t, node, "sources", "-o", "json"), &list))
	return list.Sources
}

func streamsOf(t *testing.T, node *clustertest.Process) (names []string) {
	t.Helper()
	var list struct{ Streams []client.Stream }
	check(t, json.Unmarshal(ctl(t, node, "streams", "-o", "json"), &list))
	for _, s := range list.Streams {
		names = append(names, s.Name)
	}
	if len(names) < 10 {
		t.Fatalf("the feed has only %v", names)
	}
	return names
}

// followUnderFaults returns the streams whose totals differ from the lines written. With
// positions off, every run of the follower is a source that the cluster has not seen.
func followUnderFaults(t *testing.T, nodes []*clustertest.Process, faults int, positions bool) (wrong []string) {
	dir, random, runs := t.TempDir(), rand.New(rand.NewPCG(*seed, 0)), 0
	args := func() []string {
		if !positions {
			runs++
		}
		return []string{"ingest", "site", "--preset", "web", "--follow", filepath.Join(dir, "*.log"), "--source", fmt.Sprint("logs", runs), "--addr", addrs(nodes...)}
	}
	follower, spare := background(t, args()...), (*sender)(nil)
	clustertest.Eventually(t, func() error {
		if len(listSources(t, nodes[0])) == 0 {
			return fmt.Errorf("the follower has not begun")
		}
		return nil
	})
	stop := writeLogs(t, dir)
	pause := func(most time.Duration) { time.Sleep(time.Duration(random.Int64N(int64(most)))) }
	restart := func(down time.Duration) {
		if !follower.Running() {
			t.Fatal("the follower has ended by itself")
		}
		follower.Kill()
		pause(down)
		follower.Args = args()
		follower.Start()
	}
	for i := range faults {
		pause(1500 * time.Millisecond)
		switch node := nodes[random.IntN(len(nodes))]; i % 6 {
		case 0:
			restart(time.Millisecond)
		case 1:
			restart(3 * time.Second)
		case 2:
			// Some shards then wait for a leader, so the kill meets a batch that is half counted.
			node.Signal(syscall.SIGSTOP)
			pause(time.Second)
			restart(time.Millisecond)
			node.Signal(syscall.SIGCONT)
		case 3:
			node.Kill()
			pause(time.Second)
			restart(time.Millisecond)
			node.Start()
		case 4:
			// A paused follower wakes up to find another in its place.
			follower.Signal(syscall.SIGSTOP)
			spare, follower = follower, background(t, args()...)
			follower.AwaitLog("following")
			pause(time.Second)
			spare.Signal(syscall.SIGCONT)
			if !positions {
				spare.Kill()
			}
			// One that had not yet taken the source when it was paused is the newer holder.
			clustertest.Eventually(t, func() error {
				if !follower.Running() {
					follower, spare = spare, follower
				}
				if spare.Running() {
					return fmt.Errorf("two followers run")
				}
				return nil
			})
		case 5:
			follower.Signal(syscall.SIGSTOP)
			pause(3 * time.Second)
			follower.Signal(syscall.SIGCONT)
		}
	}
	lines := stop()
	clustertest.WaitHealthy(t, strings.Split(addrs(nodes...), ",")...)

	// Once the follower has all of a last file, it has had a round in which to see the rest.
	last := fmt.Sprintf("10.0.0.0 - - [%s] \"GET /last HTTP/1.1\" 503 1 \"https://example.org/\" \"last\"\n", time.Now().Format("02/Jan/2006:15:04:05 -0700"))
	check(t, os.WriteFile(filepath.Join(dir, "last.log"), []byte(last), 0o600))
	lines++
	if positions {
		awaitTotal(t, nodes[0], "site.paths", lines)
	}
	follower.AwaitLog("last.log")
	clustertest.Eventually(t, func() error {
		answer, err := top(nodes[0], "site.paths", "-k", "100")
		if err == nil && !slices.ContainsFunc(answer.Items, func(i merge.Item) bool { return i.Key == "/last" }) {
			err = fmt.Errorf("the last line is not counted")
		}
		return err
	})
	if follower.Signal(syscall.SIGTERM); follower.Wait() != 0 {
		t.Error("the follower did not stop cleanly")
	}
	for _, stream := range streamsOf(t, nodes[0]) {
		answer, err := top(nodes[0], stream)
		if check(t, err); answer.Total != lines {
			wrong = append(wrong, fmt.Sprintf("%s has %d of %d", stream, answer.Total, lines))
		}
	}
	files, _ := os.ReadDir(dir)
	t.Logf("seed %d: %d lines in %d files, %d faults", *seed, lines, len(files), faults)
	return wrong
}

func TestFollowUnderLogrotate(t *testing.T) {
	t.Parallel()
	nodes := start(t, 3)
	if wrong := followUnderFaults(t, nodes, 18, true); wrong != nil {
		t.Error(wrong)
	}
	if s := listSources(t, nodes[1]); len(s) != 1 || s[0].Target != "site" || s[0].Lag != 0 || s[0].Gaps != 0 || !s[0].Stopped {
		t.Errorf("the sources are %+v", s)
	}
}

func TestFollowMiscountsWithoutPositions(t *testing.T) {
	t.Parallel()
	wrong := followUnderFaults(t, start(t, 1), 6, false)
	if t.Log(wrong); wrong == nil {
		t.Error("all totals are right, so the test of positions proves nothing")
	}
}

// A stream that joins the feed counts from then on, and a reset does not bring old lines back.
func TestFollowThroughChangesOfTheFeed(t *testing.T) {
	t.Parallel()
	node, dir := start(t, 1)[0], t.TempDir()
	path, feed := filepath.Join(dir, "log"), filepath.Join(dir, "feed.yaml")
	log, err := os.Create(path)
	check(t, err)
	defer log.Close()
	write := func(n int) {
		for i := range n {
			_, err := fmt.Fprintln(log, "a", i)
			check(t, err)
		}
	}
	define := func(streams string) { check(t, os.WriteFile(feed, []byte("streams:\n"+streams), 0o600)) }
	define("  second: {field: 2}\n")
	write(100)
	follower := background(t, "ingest", "f", "--feed", feed, "--follow", path, "--addr", node.Addr)
	awaitTotal(t, node, "f.second", 100)

	define("  first: {field: 1}\n  second: {field: 2}\n")
	ctl(t, node, "create", "f", "--feed", feed)
	follower.AwaitLog("the feed has changed")
	write(10)
	awaitTotal(t, node, "f.first", 10)
	awaitTotal(t, node, "f.second", 110)

	ctl(t, node, "reset", "f")
	follower.Kill()
	write(3)
	follower.Start()
	awaitTotal(t, node, "f.first", 3)
	awaitTotal(t, node, "f.second", 3)

	// hhnode --recover makes a new cluster under a follower that goes on.
	node.Kill()
	write(4)
	follower.AwaitLog("waiting for the cluster")
	out, err := exec.Command(filepath.Join(string(bin), "hhnode"), "--recover", "--data", node.Dir, "--listen", node.Addr).CombinedOutput()
	if err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	node.Start()
	awaitTotal(t, node, "f.first", 7)
	awaitTotal(t, node, "f.second", 7)

	ctl(t, node, "drop", "f")
	if follower.Wait() != 1 || len(listSources(t, node)) != 0 {
		t.Error("the source outlives its feed")
	}
}
