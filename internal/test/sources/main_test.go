// Package sources_test feeds the built binaries from real peers, such as logrotate
// and nginx. Run it with make sources-test.
package sources_test

import (
	"encoding/json"
	"flag"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/hhcluster/hhcluster/internal/test/clustertest"
	"github.com/hhcluster/hhcluster/merge"
)

var (
	peers = flag.Bool("peers", false, "run the tests, which need the peers that .ci/run installs")
	seed  = flag.Uint64("seed", 1, "the seed of the faults")

	bin clustertest.Binaries
)

func TestMain(m *testing.M) {
	if flag.Parse(); !*peers {
		fmt.Println("skipped; run make sources-test")
		return
	}
	dir, err := os.MkdirTemp("", "hhcluster-sources")
	if err == nil {
		bin, err = clustertest.Build(dir)
	}
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(dir)
	m.Run()
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// peer finds a program on the PATH, or in sbin.
func peer(t *testing.T, name string) string {
	t.Helper()
	for _, candidate := range []string{name, "/usr/local/sbin/" + name, "/usr/sbin/" + name} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	t.Fatalf("%s is not installed; see .ci/run", name)
	return ""
}

// start starts a healthy cluster of n nodes and four shards.
func start(t *testing.T, n int) []*clustertest.Process {
	t.Helper()
	nodes := []*clustertest.Process{bin.Node(t, "--shards", "4")}
	for len(nodes) < n {
		nodes = append(nodes, bin.Node(t, "--join", nodes[0].Addr))
	}
	for _, node := range nodes {
		node.Start()
	}
	clustertest.WaitHealthy(t, strings.Split(addrs(nodes...), ",")...)
	return nodes
}

// addrs is the value of --addr for those nodes.
func addrs(nodes ...*clustertest.Process) string {
	var list []string
	for _, node := range nodes {
		list = append(list, node.Addr)
	}
	return strings.Join(list, ",")
}

func ctl(t *testing.T, node *clustertest.Process, args ...string) []byte {
	t.Helper()
	out, err := bin.Ctl(nil, append(args, "--addr", node.Addr)...)
	check(t, err)
	return out
}

func top(node *clustertest.Process, stream string, flags ...string) (answer merge.Answer, _ error) {
	out, err := bin.Ctl(nil, append([]string{"top", stream, "-o", "json", "--addr", node.Addr}, flags...)...)
	if err == nil {
		err = json.Unmarshal(out, &answer)
	}
	return answer, err
}

// awaitTotal waits until a stream's total is want, and fails at once if it is more.
func awaitTotal(t *testing.T, node *clustertest.Process, stream string, want int64) {
	t.Helper()
	clustertest.Eventually(t, func() error {
		answer, err := top(node, stream)
		if answer.Total > want {
			t.Fatalf("%s has %d, more than the %d that were written", stream, answer.Total, want)
		}
		if err == nil && answer.Total < want {
			err = fmt.Errorf("%s has %d of %d", stream, answer.Total, want)
		}
		return err
	})
}

// sender is an hhctl that runs in the background.
type sender struct {
	// Args take effect at the next Start.
	Args []string

	t      *testing.T
	log    string
	cmd    *exec.Cmd
	exited chan struct{}
}

// background starts hhctl. It is killed when the test ends, and a failed test shows what it said.
func background(t *testing.T, args ...string) *sender {
	s := &sender{Args: args, t: t, log: filepath.Join(t.TempDir(), "log")}
	t.Cleanup(func() {
		if s.Kill(); t.Failed() {
			t.Logf("hhctl %q said:\n%s", s.Args, s.Log())
		}
	})
	s.Start()
	return s
}

func (s *sender) Start() {
	s.t.Helper()
	log, err := os.OpenFile(s.log, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	check(s.t, err)
	defer log.Close()
	cmd, exited := exec.Command(filepath.Join(string(bin), "hhctl"), s.Args...), make(chan struct{})
	cmd.Stdout, cmd.Stderr = log, log
	check(s.t, cmd.Start())
	s.cmd, s.exited = cmd, exited
	go func() {
		_ = cmd.Wait() // Wait, below, gives the status.
		close(exited)
	}()
}

func (s *sender) Signal(sig syscall.Signal) {
	_ = s.cmd.Process.Signal(sig) // It may have ended.
}

// Kill is kill -9, and waits for the process to be gone.
func (s *sender) Kill() {
	s.Signal(syscall.SIGKILL)
	<-s.exited
}

func (s *sender) Running() bool {
	select {
	case <-s.exited:
		return false
	default:
		return true
	}
}

// Wait waits for the process to end, and returns its exit status.
func (s *sender) Wait() int {
	s.t.Helper()
	clustertest.Eventually(s.t, func() error {
		if s.Running() {
			return fmt.Errorf("hhctl %q runs on", s.Args)
		}
		return nil
	})
	return s.cmd.ProcessState.ExitCode()
}

// Log is all that it has printed, over all its runs.
func (s *sender) Log() string {
	data, _ := os.ReadFile(s.log) // A failure shows as a log that lacks what is looked for.
	return string(data)
}

// AwaitLog waits until it has said that.
func (s *sender) AwaitLog(text string) {
	s.t.Helper()
	clustertest.Eventually(s.t, func() error {
		if !strings.Contains(s.Log(), text) {
			return fmt.Errorf("hhctl has not said %q", text)
		}
		return nil
	})
}
