package clustertest

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
)

// Binaries is a folder that holds hhnode and hhctl.
type Binaries string

// Build compiles both commands into dir. Call it from TestMain.
func Build(dir string) (Binaries, error) {
	for name, pkg := range map[string]string{"hhnode": "node", "hhctl": "ctl"} {
		cmd := exec.Command("go", "build", "-o", filepath.Join(dir, name), "github.com/hhcluster/hhcluster/cmd/"+pkg)
		if out, err := cmd.CombinedOutput(); err != nil {
			return "", fmt.Errorf("building %s: %w\n%s", name, err, out)
		}
	}
	return Binaries(dir), nil
}

// Ctl runs hhctl and returns what it printed. A failure's error holds stderr.
func (b Binaries) Ctl(stdin io.Reader, args ...string) ([]byte, error) {
	cmd := exec.Command(filepath.Join(string(b), "hhctl"), args...)
	var stderr bytes.Buffer
	cmd.Stdin, cmd.Stderr = stdin, &stderr
	out, err := cmd.Output()
	if err != nil {
		return out, fmt.Errorf("hhctl %q: %w: %s", args, err, &stderr)
	}
	return out, nil
}

// Process is an hhnode in a process of its own, which a test can really kill.
type Process struct {
	// Addr, Dir and Args take effect at the next Start.
	Addr, Dir string
	Args      []string
	// Under is a command, such as nsenter, that becomes the node.
	Under []string

	t      testing.TB
	binary string
	log    string
	cmd    *exec.Cmd
	exited chan struct{}
}

// Node returns a node with a new address and an empty folder, not yet started.
// It is killed when the test ends, and a failed test shows its log.
func (b Binaries) Node(t testing.TB, args ...string) *Process {
	dir := t.TempDir()
	p := &Process{
		Addr: FreeAddr(t), Dir: filepath.Join(dir, "data"), Args: args,
		t: t, binary: filepath.Join(string(b), "hhnode"), log: filepath.Join(dir, "log"),
	}
	t.Cleanup(func() {
		p.Kill()
		if t.Failed() {
			t.Logf("the log of %s:\n%s", p.Addr, p.Log())
		}
	})
	return p
}

// Use makes the next Start run another build.
func (p *Process) Use(b Binaries) { p.binary = filepath.Join(string(b), "hhnode") }

// Start starts the process and does not wait for it to serve.
func (p *Process) Start() {
	p.t.Helper()
	log, err := os.OpenFile(p.log, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		p.t.Fatal(err)
	}
	defer log.Close()
	args := slices.Concat(p.Under, []string{p.binary, "--listen", p.Addr, "--data", p.Dir}, p.Args)
	cmd, exited := exec.Command(args[0], args[1:]...), make(chan struct{})
	cmd.Stderr = log
	if err := cmd.Start(); err != nil {
		p.t.Fatal(err)
	}
	p.cmd, p.exited = cmd, exited
	go func() {
		_ = cmd.Wait() // Wait, below, gives the status.
		close(exited)
	}()
}

// WaitListening waits until the process has opened its port.
func (p *Process) WaitListening() {
	p.t.Helper()
	Eventually(p.t, func() error { return dial(p.Addr) })
}

// WaitServing waits until the node has a cluster, healthy or not.
func (p *Process) WaitServing() {
	p.t.Helper()
	Eventually(p.t, func() error {
		_, err := Status(p.Addr)
		return err
	})
}

// Pid is the id of the process that was last started.
func (p *Process) Pid() int { return p.cmd.Process.Pid }

// Signal signals the process, if it runs.
func (p *Process) Signal(sig syscall.Signal) {
	if p.cmd == nil {
		return
	}
	if err := p.cmd.Process.Signal(sig); err != nil && !errors.Is(err, os.ErrProcessDone) {
		p.t.Error(err)
	}
}

// Kill is kill -9, and waits for the process to be gone.
func (p *Process) Kill() {
	if p.cmd != nil {
		p.Signal(syscall.SIGKILL)
		<-p.exited
	}
}

// Wait waits for the process to end, and returns its exit status.
func (p *Process) Wait() int {
	p.t.Helper()
	Eventually(p.t, func() error {
		select {
		case <-p.exited:
			return nil
		default:
			return fmt.Errorf("the node at %s runs on", p.Addr)
		}
	})
	return p.cmd.ProcessState.ExitCode()
}

// Log is everything that the node has logged, over all its runs.
func (p *Process) Log() string {
	data, _ := os.ReadFile(p.log) // There is none before the first start.
	return string(data)
}
