package follow

import (
	"bytes"
	"compress/gzip"
	"context"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/cli/source"
	"github.com/hhcluster/hhcluster/internal/input"
	"github.com/hhcluster/hhcluster/internal/test/clustertest"
	"github.com/hhcluster/hhcluster/sketches"
)

// rig is a folder of logs, a stream, and the exact count of what was written.
type rig struct {
	*testing.T
	client   *client.Client
	stream   string
	dir      string
	patterns []string
	options  input.Options
	settings Settings
	// through, if set, is the client that followers use.
	through *client.Client
	// others, if any, make a feed with stream, and get the same events.
	others []client.Stream

	want  map[string]int64
	lines int

	mu   sync.Mutex
	said strings.Builder
}

func connect(t *testing.T, c *clustertest.Cluster, o client.Options) *client.Client {
	api, err := client.New(c.Addrs(), o)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(api.Close)
	return api
}

func newRig(t *testing.T, api *client.Client, stream string) *rig {
	r := &rig{
		T: t, client: api, stream: stream, dir: t.TempDir(), patterns: []string{"log"}, want: map[string]int64{},
		options: input.Options{Fields: []string{"1"}, Format: "lines"}, settings: Settings{Poll: 20 * time.Millisecond, Settle: 300 * time.Millisecond, Backlog: 400},
	}
	_, _, err := api.CreateStream(t.Context(), stream, sketches.Config{})
	r.check(err)
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("the follower said:\n%s", r.log())
		}
	})
	return r
}

func (r *rig) check(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

func (r *rig) path(name string) string { return filepath.Join(r.dir, name) }

func (r *rig) log() string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.said.String()
}

// running is a follower. err is set once done is closed.
type running struct {
	runner *source.Runner
	cancel func()
	done   chan struct{}
	err    error
}

func (f *running) stop() error {
	f.cancel()
	<-f.done
	return f.err
}

func (r *rig) start() *running {
	var paths []string
	for _, pattern := range r.patterns {
		paths = append(paths, r.path(pattern))
	}
	sources, err := Sources("", paths)
	r.check(err)
	options, api, settings := r.options, r.client, r.settings
	if r.through != nil {
		api = r.through
	}
	runner := source.NewRunner(source.Config{
		Client: api,
		Find: func(ctx context.Context, _ bool) (*source.Target, error) {
			stream, err := api.Stream(ctx, r.stream)
			streams := append([]client.Stream{stream}, r.others...)
			return &source.Target{IsFeed: len(streams) > 1, Streams: streams, Options: options, Specs: slices.Repeat([]input.Spec{options.Spec()}, len(streams))}, err
		},
		Say: func(format string, args ...any) {
			r.mu.Lock()
			defer r.mu.Unlock()
			fmt.Fprintf(&r.said, format+"\n", args...)
		},
	})
	ctx, cancel := context.WithCancel(context.Background())
	f := &running{runner: runner, cancel: cancel, done: make(chan struct{})}
	go func() {
		defer close(f.done)
		f.err = Run(ctx, runner, sources, settings)
	}()
	r.Cleanup(func() { _ = f.stop() })
	return f
}

// catchUp runs a follower until all is counted.
func (r *rig) catchUp() {
	r.Helper()
	f := r.start()
	r.await()
	r.check(f.stop())
}

// text makes n lines that all differ, and expects them to be counted.
func (r *rig) text(n int) string {
	var text strings.Builder
	for range n {
		r.lines++
		key := fmt.Sprint("k", r.lines%23)
		r.want[key]++
		fmt.Fprintf(&text, "%s line %d\n", key, r.lines)
	}
	return text.String()
}

// uncounted is text for lines that must not be counted.
func (r *rig) uncounted(n int) string {
	want := maps.Clone(r.want)
	defer func() { r.want = want }()
	return r.text(n)
}

func (r *rig) open(name string, flags int) *os.File {
	file, err := os.OpenFile(r.path(name), os.O_WRONLY|os.O_CREATE|flags, 0o600)
	r.check(err)
	r.Cleanup(func() { file.Close() })
	return file
}

func (r *rig) put(file *os.File, text string) {
	_, err := file.WriteString(text)
	r.check(err)
}

func (r *rig) append(name, text string) {
	file := r.open(name, os.O_APPEND)
	r.put(file, text)
	r.check(file.Close())
}

func (r *rig) write(name string, n int) { r.append(name, r.text(n)) }
func (r *rig) rename(from, to string)   { r.check(os.Rename(r.path(from), r.path(to))) }
func (r *rig) remove(name string)       { r.check(os.Remove(r.path(name))) }
func (r *rig) truncate(name string)     { r.check(os.Truncate(r.path(name), 0)) }

func (r *rig) read(name string) []byte {
	text, err := os.ReadFile(r.path(name))
	r.check(err)
	return text
}

func (r *rig) copy(from, to string) { r.check(os.WriteFile(r.path(to), r.read(from), 0o600)) }

func (r *rig) compress(name string) {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, err := w.Write(r.read(name))
	r.check(err)
	r.check(w.Close())
	r.check(os.WriteFile(r.path(name+".gz"), packed.Bytes(), 0o600))
	r.remove(name)
}

func (r *rig) counts() map[string]int64 {
	r.Helper()
	answer, err := r.client.Top(r.Context(), r.stream, sketches.Query{K: 1000})
	r.check(err)
	got := map[string]int64{}
	for _, item := range answer.Items {
		got[item.Key] = item.Count
	}
	return got
}

// await waits for the exact counts, and fails at once if a key has too many.
func (r *rig) await() {
	r.Helper()
	clustertest.Eventually(r, func() error {
		got := r.counts()
		for key, n := range got {
			if n > r.want[key] {
				r.Fatalf("%q is counted %d times, and was written %d times", key, n, r.want[key])
			}
		}
		if !maps.Equal(got, r.want) {
			return fmt.Errorf("counted %v, want %v", got, r.want)
		}
		return nil
	})
}

func (r *rig) awaitLog(text string) {
	r.Helper()
	clustertest.Eventually(r, func() error {
		if !strings.Contains(r.log(), text) {
			return fmt.Errorf("the follower has not said %q", text)
		}
		return nil
	})
}

// awaitFiles waits until that many files have been begun.
func (r *rig) awaitFiles(n int) {
	r.Helper()
	clustertest.Eventually(r, func() error {
		if got := strings.Count(r.log(), "from its start"); got < n {
			return fmt.Errorf("%d files are followed, want %d", got, n)
		}
		return nil
	})
}

func (r *rig) gaps() (gaps, lost int64) {
	sources, err := r.client.Sources(r.Context(), r.stream)
	r.check(err)
	for _, s := range sources {
		gaps, lost = gaps+s.Gaps, lost+s.Lost
	}
	return gaps, lost
}

// finish checks that a further run counts only a further line, and that so many gaps were reported.
func (r *rig) finish(live string, gaps int64) {
	r.Helper()
	r.write(live, 1)
	r.catchUp()
	if r.await(); gaps >= 0 {
		if got, _ := r.gaps(); got != gaps {
			r.Errorf("%d gaps were reported, want %d", got, gaps)
		}
	}
}
