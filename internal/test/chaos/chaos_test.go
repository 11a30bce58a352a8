//go:build linux

package chaos_test

import (
	"bytes"
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/internal/test/clustertest"
)

func TestEveryEventCountsOnce(t *testing.T) {
	s := newSchedule(t)
	var slowest time.Duration
	for seed := *firstSeed; seed < *firstSeed+*seeds; seed++ {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			// With one shard, a deposed leader has all it takes to give a stale answer.
			c := newCluster(t, seed, 1+seed%3)
			l := startLoad(c, true)
			for goal := s.total + *faults; s.total < goal && !t.Failed(); {
				s.round(c)
			}
			if t.Failed() {
				return
			}
			slowest = max(slowest, c.slowest)
			c.settle()
			c.must(errors.Join(l.finish(), l.check()))
			clustertest.Eventually(t, c.compareDigests)
			t.Logf("%d writes and %d reads fit the model", l.writes, l.read)
		})
	}
	t.Logf("%sthe slowest write that had to succeed took %v of %v", s, slowest.Round(time.Millisecond), *within)
}

func TestTheCheckFailsWithoutBatchIDs(t *testing.T) {
	if *kinds != "" {
		t.Skip("it runs only without -kinds")
	}
	c := newCluster(t, *firstSeed, 3)
	l := startLoad(c, false)
	newSchedule(t).round(c)
	c.settle()
	clustertest.Eventually(t, func() error {
		l.mu.Lock()
		defer l.mu.Unlock()
		if l.writes < 1000 {
			return fmt.Errorf("only %d writes", l.writes)
		}
		return nil
	})
	totals, order := l.finish(), l.check()
	if totals == nil || order == nil {
		t.Fatalf("retries with no id went unnoticed: the totals say %v, and the model %v", totals, order)
	}
	t.Logf("as it must be: %v; %v", totals, order)
}

func TestPowerLossFailsABuildWithoutFdatasync(t *testing.T) {
	if err := lacksLoop(); err != nil {
		t.Skip(err)
	} else if !chosen("power loss") {
		t.Skip("-kinds leaves out power loss")
	}
	dir := t.TempDir()
	original, err := filepath.Abs("../../../raftlog/sync_linux.go")
	stub, overlay := filepath.Join(dir, "sync.go"), filepath.Join(dir, "overlay.json")
	if err := errors.Join(err,
		os.WriteFile(stub, []byte("package raftlog\nimport \"os\"\nfunc syncData(*os.File) error { return nil }\n"), 0o600),
		os.WriteFile(overlay, fmt.Appendf(nil, `{"Replace": {%q: %q}}`, original, stub), 0o600),
	); err != nil {
		t.Fatal(err)
	}
	if err := build(dir, "-overlay", overlay); err != nil {
		t.Fatal(err)
	}
	out, err := exec.Command(os.Args[0], "-test.run", "EveryEventCountsOnce", "-faults", "3", "-kinds", "power loss", "-binaries", dir).CombinedOutput()
	// A loss shows as a wrong count, as a stream that is gone or that a write has made anew with
	// other settings, or as a log that ends too soon.
	loss := regexp.MustCompile(`power loss: (?s:.*?)(.*(was acknowledged|are Illegal|404 Not Found|dropped and made anew|cannot delete|stored data is damaged).*)`).FindSubmatch(out)
	if err == nil || loss == nil {
		t.Fatalf("the run gave %v, and showed no loss:\n%s", err, out)
	}
	t.Logf("as it must be: %s", bytes.TrimSpace(loss[1]))
}

func TestASlowDiskChangesNoLeader(t *testing.T) {
	if !chosen("hung disk") {
		t.Skip("-kinds leaves out hung disks")
	}
	c := newCluster(t, *firstSeed, 3)
	terms := func() []string {
		return regexp.MustCompile(`hhcluster_raft_term\{.*`).FindAllString(clustertest.Scrape(t, c.nodes[1].Addr), -1)
	}
	before := terms()
	defer c.delaySyncs(c.nodes[0], "1500ms")()
	for began := time.Now(); time.Since(began) < 10*time.Second; {
		// One event, since a log that fills its segments would make each write wait for several syncs.
		resp, err := http.Post("http://"+c.nodes[1].Addr+"/v1/streams/"+probeStream+"/events?format=lines", "text/plain", strings.NewReader(rand.Text()))
		c.must(err)
		if resp.Body.Close(); resp.StatusCode != http.StatusOK {
			t.Fatal("a write got", resp.Status)
		}
	}
	if after := terms(); len(after) != 4 || !slices.Equal(before, after) {
		t.Errorf("the terms went from %q to %q", before, after)
	}
}
