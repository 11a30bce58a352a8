package follow

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/input"
	"github.com/hhcluster/hhcluster/internal/server"
	"github.com/hhcluster/hhcluster/internal/test/clustertest"
)

// cutOff passes requests on until the first batch has been counted, and then no more:
// a follower that was killed before it could mark its progress.
type cutOff struct {
	once sync.Once
	cut  chan struct{}
}

func (c *cutOff) RoundTrip(r *http.Request) (*http.Response, error) {
	select {
	case <-c.cut:
		return &http.Response{StatusCode: http.StatusForbidden, Body: readCloser(`{"error": "killed"}`)}, nil
	default:
	}
	resp, err := http.DefaultTransport.RoundTrip(r)
	if strings.HasSuffix(r.URL.Path, "/events") {
		c.once.Do(func() { close(c.cut) })
	}
	return resp, err
}

func readCloser(text string) io.ReadCloser { return io.NopCloser(strings.NewReader(text)) }

// The unmarked batch has one key, so only one shard knows of it. Read by the new
// flags, its lines would go to the other shards and count again.
func TestOtherFlagsAfterACrash(t *testing.T) {
	t.Parallel()
	c := clustertest.Start(t, 1)
	r := newRig(t, connect(t, c, client.Options{}), "s")
	for i := range 50 {
		r.append("log", fmt.Sprintln("one", i))
	}
	r.through = connect(t, c, client.Options{Transport: &cutOff{cut: make(chan struct{})}})
	if f := r.start(); errors.Is(func() error { <-f.done; return f.err }(), nil) {
		t.Fatal("the follower was not cut off")
	}
	r.through, r.options.Fields = nil, []string{"2"}
	r.append("log", "one new\n")
	r.want = map[string]int64{"one": 50, "new": 1}
	r.catchUp()
}

// The file had only its header when it was first saved, as have the files of quiet days.
func TestCrashAfterAHeader(t *testing.T) {
	t.Parallel()
	c := clustertest.Start(t, 1)
	r := newRig(t, connect(t, c, client.Options{}), "s")
	r.options = input.Options{Format: "csv", Fields: []string{"key"}}
	r.append("log", csvHeader)
	r.through = connect(t, c, client.Options{Transport: &cutOff{cut: make(chan struct{})}})
	f := r.start()
	r.awaitFiles(1)
	r.append("log", r.rows(10))
	<-f.done
	r.append("log.2", csvHeader)
	r.compress("log.2")
	r.rename("log", "log.1")
	r.compress("log.1")
	r.check(os.Chtimes(r.path("log.1.gz"), time.Time{}, time.Now().Add(time.Second)))
	r.through = nil
	r.append("log", csvHeader+r.rows(1))
	r.start()
	r.await()
	r.append("log", r.rows(1))
	r.await()
}

// A backup copies the shards one by one while the follower goes on, and the restore
// splits them. The follower then completes each of them from where it was copied.
func TestBackupUnderWay(t *testing.T) {
	t.Parallel()
	r := newRig(t, connect(t, clustertest.Start(t, 1, func(c *server.Config) { c.Shards = 8 }), client.Options{}), "s")
	r.settings.Poll /= 20
	r.write("log", 10)
	f := r.start()
	r.await()
	file, backedUp := filepath.Join(t.TempDir(), "backup"), make(chan error, 1)
	go func() {
		_, err := r.client.Backup(t.Context(), file)
		backedUp <- err
	}()
	for len(backedUp) == 0 {
		r.write("log", 30)
	}
	r.check(<-backedUp)
	r.check(f.stop())

	r.client = connect(t, clustertest.Start(t, 1, func(c *server.Config) { c.Shards = 3 }), client.Options{})
	_, err := r.client.Restore(t.Context(), file)
	r.check(err)
	r.finish("log", 0)
}
