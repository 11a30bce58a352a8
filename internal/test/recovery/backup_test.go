package recovery_test

import (
	"context"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/test/clustertest"
	"github.com/hhcluster/hhcluster/sketches"
)

func (u *user) backup() string {
	u.t.Helper()
	path := filepath.Join(u.t.TempDir(), "backup")
	_, err := u.Backup(u.t.Context(), path)
	must(u.t, err)
	return path
}

func (u *user) restore(path string) *user {
	u.t.Helper()
	_, err := u.Restore(u.t.Context(), path)
	must(u.t, err)
	return u
}

func TestBackupRestoresIntoAnyShape(t *testing.T) {
	t.Parallel()
	source := clustertest.Start(t, 2)
	gone := connect(t, source.Addrs(), "lossy").create().fill(1)
	must(t, gone.DropStream(t.Context(), "lossy"))
	from := connect(t, source.Addrs()).create().fill(2)
	answers, path := from.check(2), from.backup()
	// What a table holds in memory depends on how it grew.
	definitionsOf := func(streams []client.Stream, err error) []client.Stream {
		must(t, err)
		for i := range streams {
			streams[i].Bytes = 0
		}
		return streams
	}
	definitions := definitionsOf(from.Streams(t.Context()))
	source.StopAll()

	t.Run("fewer shards", func(t *testing.T) {
		to := connect(t, clustertest.Start(t, 1, shards(1)).Addrs()).restore(path)
		if got := to.check(2); !reflect.DeepEqual(got, answers) {
			t.Errorf("the answers are\n%+v\nwant\n%+v", got, answers)
		}
		if got := definitionsOf(to.Streams(t.Context())); !reflect.DeepEqual(got, definitions) {
			t.Errorf("the streams are %+v; want %+v", got, definitions)
		}
		_, err := to.Restore(t.Context(), path)
		wantError(t, err, "restored here already")
		to.fill(3).check(3)
	})
	t.Run("other cuts, and stream ids that are taken", func(t *testing.T) {
		c := clustertest.Start(t, 3, shards(5))
		to := connect(t, c.Addrs(), "hcount").create().fill(1)
		_, err := to.Restore(t.Context(), path)
		wantError(t, err, `has streams, such as "hcount"`)
		to.check(1)
		must(t, to.DropStream(t.Context(), "hcount"))

		to = connect(t, c.Addrs()).restore(path)
		to.check(2)
		to.fill(3).check(3)
		agree(t, c)
		// Batch ids last through a second generation too.
		connect(t, clustertest.Start(t, 1, shards(8)).Addrs()).restore(to.backup()).fill(3).check(3)
	})
}

func TestBackupDuringIngestSplitsAndANodeLoss(t *testing.T) {
	t.Parallel()
	c := clustertest.Start(t, 3, shards(2))
	u := connect(t, c.Addrs(), "hcount").create()
	var acknowledged atomic.Int64
	var stop atomic.Bool
	var ingest sync.WaitGroup
	defer ingest.Wait()
	defer stop.Store(true)
	ingest.Go(func() {
		for !stop.Load() {
			if u.post("hcount", int(acknowledged.Load())) == nil {
				acknowledged.Add(1)
			}
		}
	})
	must(t, u.Scale(t.Context(), 6))
	type taken struct {
		path    string
		atLeast int64
	}
	var backups []taken
	take := func() {
		backups = append(backups, taken{atLeast: acknowledged.Load()})
		backups[len(backups)-1].path = u.backup()
	}
	clustertest.Eventually(t, func() error {
		take()
		status, err := u.Status(t.Context())
		if err == nil && len(status.Shards) < 6 {
			err = fmt.Errorf("%d shards", len(status.Shards))
		}
		return err
	})
	ingest.Go(func() { c.Stop(2) })
	take()
	stop.Store(true)
	ingest.Wait()

	// The latest are restored. A retry of what was in flight completes each.
	to := connect(t, clustertest.Start(t, 1, shards(2)).Addrs(), "hcount")
	for _, b := range backups[max(0, len(backups)-3):] {
		a, err := to.restore(b.path).Top(t.Context(), "hcount", sketches.Query{})
		if must(t, err); a.Total < b.atLeast*linesPerBody {
			t.Errorf("a backup holds %d events, after %d bodies were acknowledged", a.Total, b.atLeast)
		}
		all := int(acknowledged.Load()) + 1
		for n := int(b.atLeast); n < all; n++ {
			must(t, to.post("hcount", n))
		}
		to.check(all)
		must(t, to.DropStream(t.Context(), "hcount"))
	}
}

func TestInterruptedRestoreOfALargeStateIsRepeated(t *testing.T) {
	t.Parallel()
	const keys = 60_000
	var lines strings.Builder
	for i := range keys {
		fmt.Fprintf(&lines, "%060d\n", i)
	}
	from := connect(t, clustertest.Start(t, 1, shards(2)).Addrs(), "concise").create()
	_, err := from.request(http.MethodPost, "/v1/streams/concise/events", "", lines.String())
	must(t, err)
	path := from.backup()

	// With a node down the shard is not split, so the restore gets no further.
	c := clustertest.Start(t, 3, shards(1))
	c.Stop(2)
	to := connect(t, c.Addrs())
	ctx, interrupt := context.WithCancel(t.Context())
	var first sync.WaitGroup
	first.Go(func() { _, err = to.Restore(ctx, path) })
	clustertest.Eventually(t, func() error { return to.problem("run hhctl restore again") })
	interrupt()
	first.Wait()
	wantError(t, err, "canceled")
	c.StopAll()
	for i := range 3 {
		c.Restart(i)
	}
	_, _, err = to.CreateStream(t.Context(), "early", sketches.Config{})
	wantError(t, err, "during a restore")

	a, err := to.restore(path).Count(t.Context(), "concise", fmt.Sprintf("%060d", keys-1))
	if must(t, err); a.Total != keys || a.Items[0].Lower != 1 || a.Items[0].Upper != 1 {
		t.Errorf("the answer is %+v", a)
	}
	agree(t, c)
}

func TestRestoreOverHTTP(t *testing.T) {
	t.Parallel()
	file, err := os.ReadFile(fixtureBackup)
	must(t, err)
	c := clustertest.Start(t, 1, shards(1))
	u, whole := connect(t, c.Addrs(), release1Streams()...), string(file)
	for _, bad := range []string{"", "text", whole[:len(whole)-1], whole[:100] + "?" + whole[101:], whole + whole} {
		_, err := u.request(http.MethodPost, "/v1/restore", "", bad)
		wantError(t, err, "400 Bad Request")
	}
	if status := c.WaitHealthy(); len(status.Shards) != 1 {
		t.Errorf("a bad backup left %d shards", len(status.Shards))
	}
	for range 2 { // as when the first reply is lost
		_, err = u.request(http.MethodPost, "/v1/restore", "key", whole)
		must(t, err)
		u.fill(fixtureBodies + 1)
	}
	_, err = u.request(http.MethodPost, "/v1/restore", "other key", whole)
	wantError(t, err, "409 Conflict")
	u.check(fixtureBodies + 1)
}

func TestANewStreamInheritsNoBatchIDsFromABackup(t *testing.T) {
	t.Parallel()
	old := connect(t, clustertest.Start(t, 1, shards(1)).Addrs(), "frequent", "lossy").create().fill(1)
	must(t, old.DropStream(t.Context(), "lossy"))
	connect(t, clustertest.Start(t, 1, shards(1)).Addrs(), "lossy").restore(old.backup()).create().fill(1).check(1)
}
