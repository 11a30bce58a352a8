package recovery_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/hhcluster/hhcluster/internal/cli"
	"github.com/hhcluster/hhcluster/internal/test/clustertest"
	"github.com/hhcluster/hhcluster/raftlog"
	"github.com/hhcluster/hhcluster/rpc"
	"github.com/hhcluster/hhcluster/shard"
	"github.com/hhcluster/hhcluster/sketches"
)

func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"hhctl": func() { os.Exit(cli.Main()) }})
}

// job is one hhctl ingest --id.
type job struct {
	t      *testing.T
	stream string
	file   string
}

func newJob(t *testing.T, stream, content string) job {
	j := job{t, stream, filepath.Join(t.TempDir(), "input")}
	must(t, os.WriteFile(j.file, []byte(content), 0o600))
	return j
}

func (j job) command(addr string, cores int) *exec.Cmd {
	cmd := exec.Command("hhctl", "ingest", j.stream, j.file, "--id", "the job", "--addr", addr)
	if definitions()[j.stream].Grouped {
		key, group := groupFields(j.stream)
		cmd.Args = append(cmd.Args, "--field", key, "--by", group)
	} else if j.stream != "itemsets" {
		cmd.Args = append(cmd.Args, "--field", "1")
	}
	cmd.Env = append(os.Environ(), fmt.Sprint("GOMAXPROCS=", cores))
	return cmd
}

// run has what hhctl printed as its error too.
func (j job) run(addr string, cores int) (string, error) {
	out, err := j.command(addr, cores).CombinedOutput()
	if err != nil {
		err = fmt.Errorf("%w: %s", err, out)
	}
	return string(out), err
}

// kill runs the job on three cores, and kills it when it sends its batch of that
// number, or would say that it is done.
func (j job) kill(addr string, batch int) {
	var mu sync.Mutex
	var seen []string
	number := func(r *http.Request) int { // A slow node is asked twice for one batch.
		mu.Lock()
		defer mu.Unlock()
		id := r.Header.Get("Idempotency-Key")
		if id != "" && !slices.Contains(seen, id) {
			seen = append(seen, id)
		}
		return slices.Index(seen, id) + 1
	}
	due := make(chan struct{}, 1)
	node := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: addr})
	node.ErrorHandler = func(http.ResponseWriter, *http.Request, error) {}
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body) // The sender may be dead.
		if number(r) >= batch || bytes.Contains(body, []byte(`"done":true`)) {
			select {
			case due <- struct{}{}:
			default:
			}
			<-r.Context().Done()
			return
		}
		r.Body = io.NopCloser(bytes.NewReader(body))
		node.ServeHTTP(w, r.WithContext(j.t.Context())) // An earlier batch arrives, even if its sender is killed meanwhile.
	}))
	defer proxy.Close()
	cmd, ended := j.command(proxy.URL, 3), make(chan error, 1)
	cmd.Stderr = j.t.Output()
	must(j.t, cmd.Start())
	go func() { ended <- cmd.Wait() }()
	select {
	case <-due:
		must(j.t, cmd.Process.Kill())
		wantError(j.t, <-ended, "killed")
	case err := <-ended:
		j.t.Fatalf("hhctl ended by itself: %v", err)
	}
}

func bodies(n int) string {
	var all strings.Builder
	for i := range n {
		all.WriteString(body(i))
	}
	return all.String()
}

func TestKilledIngestCountsEachLineOnce(t *testing.T) {
	t.Parallel()
	c := clustertest.Start(t, 2, shards(2))
	u := connect(t, c.Addrs()).create()
	t.Run("halfway", func(t *testing.T) {
		const lines = 150_000
		var content strings.Builder
		for i := range lines {
			fmt.Fprintf(&content, "%0200d\n", i)
		}
		_, _, err := u.CreateStream(t.Context(), "long", sketches.Config{Algorithm: "hcount", Epsilon: 0.01})
		must(t, err)
		j := newJob(t, "long", content.String())
		j.kill(c.Addr(0), 3) // Each of the four lanes sends a batch at least.
		if total := u.total("long"); total == 0 || total >= lines {
			t.Errorf("the killed run counted %d lines", total)
		}
		must(t, u.Scale(t.Context(), 3))
		out, err := j.run(c.Addr(1), 1)
		if must(t, err); u.total("long") != lines {
			t.Errorf("%d lines are counted: %s", u.total("long"), out)
		}
	})
	t.Run("at its end, for every algorithm", func(t *testing.T) {
		content := bodies(15) // two blocks of input
		for _, stream := range u.streams {
			j := newJob(t, stream, content)
			j.kill(c.Addr(0), 1000)
			_, err := j.run(c.Addr(1), 2)
			must(t, err)
		}
		u.check(15)
	})
}

// age lets a day pass in a stopped lone node's only shard.
func age(t *testing.T, dir string, self string) {
	groups, s := raftlog.Folder(filepath.Join(dir, "groups")), shard.Empty()
	_, err := groups.Salvage(1, s)
	d, defineErr := shard.Define(1, sketches.Config{})
	must(t, errors.Join(err, defineErr))
	for after := time.Duration(0); after < 25*time.Hour; after += 10 * time.Minute {
		s.Apply(time.Now().Add(after), shard.WriteCommand(d, shard.BatchID{Sequence: shard.Sequence{Session: 1}}, nil))
	}
	must(t, errors.Join(os.RemoveAll(filepath.Join(string(groups), "1")), groups.Found(1, s, []rpc.NodeID{rpc.NodeID(self)})))
}

func TestOldIDIsRefusedUnlessItsIngestFinished(t *testing.T) {
	t.Parallel()
	c := clustertest.Start(t, 1, shards(1))
	u := connect(t, c.Addrs(), "frequent", "lossy", "hcount").create()
	finished, unfinished, later := newJob(t, "frequent", body(0)), newJob(t, "lossy", body(0)), newJob(t, "hcount", body(0))
	_, err := finished.run(c.Addr(0), 1)
	must(t, err)
	unfinished.kill(c.Addr(0), 1000)
	self := c.WaitHealthy().Nodes[0].ID
	c.Stop(0)
	age(t, c.Dir(0), self)
	c.Restart(0)

	if out, err := finished.run(c.Addr(0), 1); err != nil || !strings.Contains(out, "already counted") {
		t.Errorf("a finished ingest: %s, %v", out, err)
	}
	_, err = unfinished.run(c.Addr(0), 1)
	wantError(t, err, "too old")
	_, err = later.run(c.Addr(0), 1)
	must(t, err)
	u.check(1)
}
