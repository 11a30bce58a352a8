package deploy_test

import (
	"context"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"
)

// hhctl is a command line that runs hhctl against some cluster.
type hhctl []string

func (h hhctl) with(args ...string) []string { return slices.Concat(h, args) }

// pages is few enough for exact counts, and enough to reach every shard.
const pages = 100

// ingest sends one round of a log in which /page/N has N lines.
func (h hhctl) ingest(t *testing.T) {
	t.Helper()
	var log strings.Builder
	for n := 1; n <= pages; n++ {
		log.WriteString(strings.Repeat(fmt.Sprintf("GET /page/%d\n", n), n))
	}
	shell{stdin: log.String()}.run(t, h.with("ingest", "pages", "--field", "2", "--timeout", "90s")...)
}

// wantRounds checks the count of every key.
func (h hhctl) wantRounds(t *testing.T, rounds int) {
	t.Helper()
	want := "key,count,lower,upper,certain"
	for n := pages; n > 0; n-- {
		want += fmt.Sprintf("\n/page/%d,%[2]d,%[2]d,%[2]d,true", n, n*rounds)
	}
	got := shell{}.run(t, h.with("top", "pages", "-k", fmt.Sprint(pages), "-o", "csv", "--timeout", "90s")...)
	if got != want {
		t.Fatalf("after %d rounds, top says:\n%s", rounds, got)
	}
}

// awaitNodes waits for a healthy cluster of that many nodes, each with replicas,
// and returns their ids.
func (h hhctl) awaitNodes(t *testing.T, count int) (ids []string) {
	t.Helper()
	eventually(t, func() error {
		out, err := shell{}.try(h.with("status", "--wait", "30s", "-o", "json")...)
		if err != nil {
			return err
		}
		var status struct {
			Nodes []struct {
				ID       string
				Replicas int
			}
		}
		must(t, json.Unmarshal([]byte(out), &status))
		ids = nil
		for _, n := range status.Nodes {
			if n.Replicas > 0 {
				ids = append(ids, n.ID)
			}
		}
		if len(ids) != count || len(status.Nodes) != count {
			return fmt.Errorf("want %d nodes with replicas: %s", count, out)
		}
		return nil
	})
	slices.Sort(ids)
	return ids
}

// startNode runs hhnode in an empty folder until the test ends, and returns its address.
func startNode(t *testing.T, hhnode string) string {
	host := "127.0.0.1"
	if runtime.GOOS == "linux" { // An address of its own cannot be in use.
		host = fmt.Sprintf("127.%d.%d.%d", 192+rand.IntN(63), rand.IntN(256), 1+rand.IntN(254))
	}
	addr := fmt.Sprintf("%s:%d", host, 10000+rand.IntN(20000))
	cmd := shell{dir: t.TempDir()}.command(context.Background(), hhnode, "--listen", addr, "--log-level", "warn")
	cmd.Stderr = t.Output()
	must(t, cmd.Start())
	t.Cleanup(func() {
		must(t, cmd.Process.Signal(syscall.SIGTERM))
		defer time.AfterFunc(time.Minute, func() { _ = cmd.Process.Kill() }).Stop()
		must(t, cmd.Wait())
	})
	eventually(t, func() error {
		_, err := shell{}.try(hhnode, "--probe", "--listen", addr)
		return err
	})
	return addr
}

// mainJob starts a node, ingests and asks, with the programs installed in prefix.
func mainJob(t *testing.T, prefix string) {
	ctl := hhctl{filepath.Join(prefix, "bin/hhctl"), "--addr", startNode(t, filepath.Join(prefix, "bin/hhnode"))}
	ctl.ingest(t)
	ctl.wantRounds(t, 1)
}
