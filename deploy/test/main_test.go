// Package deploy_test installs and deploys the project as its users do. It is a
// module of its own, to keep Kubernetes out of the main one. Run it with
// `make deploy-test`.
package deploy_test

import (
	"bytes"
	"context"
	"crypto/rand"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// TestDeploy works in a clone, so that it leaves the checkout and its secrets alone.
func TestDeploy(t *testing.T) {
	origin := snapshot(t)
	clone := shell{dir: t.TempDir()}
	clone.run(t, "git", "clone", "-q", origin, ".")
	prefix := filepath.Join(t.TempDir(), "my programs")
	clone.run(t, "make", "install", "PREFIX="+prefix)

	t.Run("clone", func(t *testing.T) { testInstall(t, clone, prefix) })
	t.Run("module", func(t *testing.T) { t.Parallel(); testModule(t, origin, prefix) })
	t.Run("dist", func(t *testing.T) { testDist(t, clone) })
	t.Run("containers", func(t *testing.T) {
		needDocker(t)
		t.Parallel()
		image := uniqueName()
		clone.run(t, "make", "image", "IMAGE="+image)
		t.Cleanup(func() { docker(t, "rmi", image) })
		clone.run(t, "deploy/secrets.sh")
		t.Run("compose", func(t *testing.T) { t.Parallel(); testCompose(t, clone, image) })
		t.Run("pods", func(t *testing.T) { t.Parallel(); testPods(t, clone, image) })
	})
}

// snapshot commits the work tree to a new repository and returns its URL. The
// checkout itself may be shallow, or have changes.
func snapshot(t *testing.T) string {
	dir := t.TempDir()
	git := shell{dir: "../..", env: []string{"GIT_CONFIG_GLOBAL=" + os.DevNull}}
	git.run(t, "git", "init", "-q", "--bare", "-b", "main", dir)
	git.env = append(git.env, "GIT_DIR="+dir, "GIT_WORK_TREE=.")
	git.run(t, "git", "add", "-A")
	git.run(t, "git", "-c", "user.name=test", "-c", "user.email=test@example.com", "commit", "-q", "-m", "Snapshot")
	return "file://" + dir
}

// shell is where and how commands run.
type shell struct {
	dir, stdin string
	env        []string
}

// command leaves out the variables that would point the programs at a real
// cluster, or make at another place to install to.
func (s shell) command(ctx context.Context, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, args[0], args[1:]...)
	cmd.Dir, cmd.Stdin, cmd.WaitDelay = s.dir, strings.NewReader(s.stdin), time.Second
	for _, v := range cmd.Environ() {
		if !hasPrefix(v, "HH_", "COMPOSE_", "GIT_", "MAKEFLAGS=", "DESTDIR=", "VERSION=") {
			cmd.Env = append(cmd.Env, v)
		}
	}
	cmd.Env = append(cmd.Env, s.env...)
	return cmd
}

func hasPrefix(s string, prefixes ...string) bool {
	for _, prefix := range prefixes {
		if strings.HasPrefix(s, prefix) {
			return true
		}
	}
	return false
}

// try gives up before go test does, whose timeout would skip the cleanups.
func (s shell) try(args ...string) (string, error) {
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Minute)
	defer cancel()
	var stderr bytes.Buffer
	cmd := s.command(ctx, args...)
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		err = fmt.Errorf("%s: %w\n%s%s", strings.Join(args, " "), err, out, &stderr)
	}
	return strings.TrimSpace(string(out)), err
}

func (s shell) run(t *testing.T, args ...string) string {
	t.Helper()
	out, err := s.try(args...)
	must(t, err)
	return out
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func eventually(t *testing.T, check func() error) {
	t.Helper()
	deadline := time.Now().Add(90 * time.Second)
	for err := check(); err != nil; err = check() {
		if time.Now().After(deadline) {
			t.Fatal(err)
		}
		time.Sleep(200 * time.Millisecond)
	}
}

func need(t *testing.T, command string) {
	t.Helper()
	if _, err := exec.LookPath(command); err != nil {
		t.Skipf("%s is not installed", command)
	}
}

func read(t *testing.T, path ...string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(path...))
	must(t, err)
	return string(data)
}

func write(t *testing.T, text string, path ...string) string {
	t.Helper()
	name := filepath.Join(path...)
	must(t, os.MkdirAll(filepath.Dir(name), 0o755))
	must(t, os.WriteFile(name, []byte(text), 0o644))
	return name
}

func uniqueName() string { return "hhtest" + strings.ToLower(rand.Text()[:10]) }
