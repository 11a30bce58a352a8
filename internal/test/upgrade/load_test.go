package upgrade_test

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/hhcluster/hhcluster/internal/test/clustertest"
	"github.com/hhcluster/hhcluster/merge"
)

// kinds has the flags of every kind of stream that release 1 can make. The tables
// are small enough to overflow, and the windows long enough to keep everything.
// Seeds are random, and at the default confidence a bound may miss once in a hundred runs.
var kinds = map[string]string{
	"frequent":   "--epsilon 0.02",
	"lossy":      "--algorithm lossy --epsilon 0.02",
	"sticky":     "--algorithm sticky --epsilon 0.02 --confidence 0.999999",
	"hcount":     "--algorithm hcount --epsilon 0.02 --confidence 0.999999",
	"efreq":      "--algorithm hcount --epsilon 0.02 --keys int --key-range 10000 --denoise --confidence 0.999999",
	"grouptest":  "--algorithm grouptest --epsilon 0.1 --confidence 0.999999",
	"concise":    "--algorithm concise --memory 64KiB",
	"itemsets":   "--algorithm itemsets --epsilon 0.02",
	"subwindows": "--algorithm subwindows --epsilon 0.05 --window 10000000",
	"events":     "--epsilon 0.02 --window 10000000",
	"day":        "--epsilon 0.02 --window 24h",
	"hcount-day": "--algorithm hcount --epsilon 0.02 --window 24h --confidence 0.999999",
}

const linesPerBody = 300

// body is the n'th body: half of its keys are among a few, and the rest are rare.
func body(n int) string {
	var b strings.Builder
	for line := n * linesPerBody; line < (n+1)*linesPerBody; line++ {
		if line%2 == 0 {
			fmt.Fprintln(&b, 1+line/2%4*(line/8%3))
		} else {
			fmt.Fprintln(&b, 100+line%9001)
		}
	}
	return b.String()
}

// counts is the exact model: how often each stream has had each key.
type counts map[string]map[string]int64

func (c counts) clone() counts {
	twin := counts{}
	for stream, keys := range c {
		twin[stream] = maps.Clone(keys)
	}
	return twin
}

// sender gets the n'th body acknowledged.
type sender func(c *cluster, stream string, n int) error

func byCtl(b clustertest.Binaries) sender {
	return func(c *cluster, stream string, n int) error {
		_, err := b.Ctl(strings.NewReader(body(n)), "ingest", stream, "--addr", c.addr())
		return err
	}
}

// byJob can be repeated, and then counts nothing.
func byJob(b clustertest.Binaries, dir string) sender {
	return func(c *cluster, stream string, n int) error {
		file := filepath.Join(dir, fmt.Sprint(n))
		if err := os.WriteFile(file, []byte(body(n)), 0o600); err != nil {
			return err
		}
		_, err := b.Ctl(nil, "ingest", stream, file, "--id", fmt.Sprint("job ", n), "--addr", c.addr())
		return err
	}
}

func byClient(b clustertest.Binaries) sender {
	return func(c *cluster, stream string, n int) error {
		cmd := exec.Command(filepath.Join(string(b), "sender"), c.addr(), stream)
		cmd.Stdin = strings.NewReader(body(n))
		if out, err := cmd.CombinedOutput(); err != nil {
			return fmt.Errorf("%w: %s", err, out)
		}
		return nil
	}
}

// byHTTP sends the body under one id to every node, so that nodes of both
// releases have to know it for the same.
func byHTTP(c *cluster, stream string, n int) error {
	for i := range c.nodes {
		var refusal error
		err := clustertest.Poll(func() error {
			url := "http://" + c.nodes[(n+i)%len(c.nodes)].Addr + "/v1/streams/" + stream + "/events"
			req, err := http.NewRequest(http.MethodPost, url, strings.NewReader(body(n)))
			if err != nil {
				return err
			}
			req.Close = true
			req.Header.Set("Idempotency-Key", fmt.Sprint("body ", n))
			resp, err := http.DefaultClient.Do(req)
			if err != nil {
				return err
			}
			defer resp.Body.Close()
			text, err := io.ReadAll(resp.Body)
			if resp.StatusCode == http.StatusServiceUnavailable {
				return fmt.Errorf("%s", text)
			} else if resp.StatusCode != http.StatusOK {
				refusal = fmt.Errorf("%s: %s", resp.Status, text)
			}
			return err
		})
		if err = cmp.Or(err, refusal); err != nil {
			return err
		}
	}
	return nil
}

// load is ingest into every stream by every client, and the model of it.
type load struct {
	c       *cluster
	senders map[string]sender

	mu     sync.Mutex
	bodies int
	exact  counts
	// repeats sends again the first body that each sender with ids gave each stream.
	repeats map[string]func(*cluster) error
}

func newLoad(c *cluster) *load {
	dir := c.t.TempDir()
	return &load{c: c, exact: counts{}, repeats: map[string]func(*cluster) error{}, senders: map[string]sender{
		"old hhctl": byCtl(old), "old client": byClient(old), "old hhctl with an id": byJob(old, dir),
		"new hhctl": byCtl(current), "new client": byClient(current), "new hhctl with an id": byJob(current, dir),
		"HTTP with an id": byHTTP,
	}}
}

// create makes a stream of each kind with that build's hhctl.
func (l *load) create(b clustertest.Binaries, prefix string) {
	for kind, flags := range kinds {
		l.c.mustCtl(b, 0, "", append([]string{"create", prefix + kind}, strings.Fields(flags)...)...)
		l.exact[prefix+kind] = map[string]int64{}
	}
}

// during runs f under ingest. Each sender goes round all streams at least once.
func (l *load) during(f func()) {
	done := make(chan struct{})
	var wg sync.WaitGroup
	streams := slices.Sorted(maps.Keys(l.exact))
	for name, send := range l.senders {
		wg.Go(func() {
			for i := 0; ; i++ {
				if err := l.send(name, send, streams[i%len(streams)]); err != nil {
					l.c.t.Errorf("%s to %s: %v", name, streams[i%len(streams)], err)
					return
				}
				select {
				case <-done:
					if i >= len(streams)-1 {
						return
					}
				case <-time.After(20 * time.Millisecond): // This leaves the nodes some of the processor.
				}
			}
		})
	}
	defer wg.Wait()
	defer close(done)
	f()
}

func (l *load) send(name string, send sender, stream string) error {
	if strings.HasSuffix(name, "client") && strings.HasSuffix(stream, "itemsets") {
		return nil // A Producer sends keys, not baskets.
	}
	l.mu.Lock()
	l.bodies++
	n := l.bodies
	l.mu.Unlock()
	if err := send(l.c, stream, n); err != nil {
		return err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	for key := range strings.FieldsSeq(body(n)) {
		l.exact[stream][key]++
	}
	if id := name + " to " + stream; strings.HasSuffix(name, "with an id") && l.repeats[id] == nil {
		l.repeats[id] = func(c *cluster) error { return send(c, stream, n) }
	}
	return nil
}

// check holds c to the model, after batches that it should remember were sent again.
func check(c *cluster, exact counts, repeats map[string]func(*cluster) error) {
	t := c.t
	t.Helper()
	for id, repeat := range repeats {
		if err := repeat(c); err != nil {
			t.Fatalf("%s, again: %v", id, err)
		}
	}
	asked := 0
	for stream, keys := range exact {
		for i := range c.nodes {
			// The count runs on over the streams, so each hhctl meets each node.
			asked++
			b := []clustertest.Binaries{old, current}[asked%2]
			var a merge.Answer
			must(t, json.Unmarshal([]byte(c.mustCtl(b, i, "", "top", stream, "-k", "20", "-o", "json")), &a))
			if err := compare(a, keys); err != nil {
				t.Fatalf("%s, through node %d and the %s hhctl: %v", stream, i, filepath.Base(string(b)), err)
			}
		}
	}
	status := clustertest.WaitHealthy(t, c.addrs()...)
	clustertest.Eventually(t, func() error { return clustertest.CompareDigests(len(status.Shards), c.addrs()...) })
}

func compare(a merge.Answer, exact map[string]int64) error {
	var total int64
	for key, count := range exact {
		total += count
		lower, upper := int64(0), a.UnlistedMax
		if i := slices.IndexFunc(a.Items, func(item merge.Item) bool { return item.Key == key }); i >= 0 {
			lower, upper = a.Items[i].Lower, a.Items[i].Upper
		}
		if count < lower || count > upper {
			return fmt.Errorf("key %s counts %d, outside [%d, %d]", key, count, lower, upper)
		}
	}
	if a.Total != total || total == 0 {
		return fmt.Errorf("the total is %d, want %d", a.Total, total)
	}
	return nil
}
