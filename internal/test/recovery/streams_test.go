// Package recovery_test holds real clusters to an exact count through damage,
// full disks, backups and lost majorities, for every algorithm.
package recovery_test

import (
	"fmt"
	"io"
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/server"
	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/catalog"
)

// definitions has a stream of each kind of stored state. The tables are small
// enough to overflow, and the windows long enough to keep everything.
func definitions() map[string]sketches.Config {
	const epsilon, sure = 0.05, 0.999
	events, century := sketches.Window{Events: 20_000}, sketches.Window{Duration: 100 * 365 * 24 * time.Hour}
	return map[string]sketches.Config{
		"frequent":     {Epsilon: epsilon},
		"lossy":        {Algorithm: "lossy", Epsilon: epsilon},
		"sticky":       {Algorithm: "sticky", Epsilon: epsilon, Confidence: sure},
		"hcount":       {Algorithm: "hcount", Epsilon: epsilon},
		"efreq":        {Algorithm: "hcount", Epsilon: epsilon, Keys: sketches.IntKeys, KeyRange: 10_000, Denoise: true},
		"grouptest":    {Algorithm: "grouptest", Epsilon: 0.2},
		"concise":      {Algorithm: "concise", Memory: 64 << 10},
		"itemsets":     {Algorithm: "itemsets", Epsilon: epsilon},
		"subwindows":   {Algorithm: "subwindows", Epsilon: epsilon, Window: events},
		"last-events":  {Epsilon: epsilon, Window: events},
		"last-century": {Algorithm: "hcount", Epsilon: epsilon, Window: century},
		"grouped":      {Grouped: true, Epsilon: epsilon},
		"many-groups":  {Grouped: true, Epsilon: epsilon, MaxGroups: 5, Window: century},
	}
}

func TestEveryAlgorithmHasAStream(t *testing.T) {
	missing := catalog.Names()
	for _, config := range definitions() {
		algorithm, _, err := catalog.Resolve(config)
		must(t, err)
		missing = slices.DeleteFunc(missing, func(name string) bool { return name == algorithm.Name })
	}
	if len(missing) > 0 {
		t.Errorf("add %q to definitions, and write the fixtures again", missing)
	}
}

const linesPerBody = 1000

// keyOf is the key of a line: half are among a few, and the rest come once.
func keyOf(line int) string {
	if line%2 == 0 {
		return fmt.Sprint(1 + line/2%4*(line/8%3))
	}
	return fmt.Sprint(100 + line)
}

// body is the n'th thousand lines. Read as baskets, they have two items each.
func body(n int) string {
	var b strings.Builder
	for line := n * linesPerBody; line < (n+1)*linesPerBody; line++ {
		fmt.Fprintf(&b, "%s x%d\n", keyOf(line), line%3)
	}
	return b.String()
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, part string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), part) {
		t.Fatalf("got %v, want an error with %q", err, part)
	}
}

func shards(n int) func(*server.Config) { return func(c *server.Config) { c.Shards = n } }

// user works with some of the streams, through some nodes.
type user struct {
	*client.Client
	t       *testing.T
	addr    string
	streams []string
}

func connect(t *testing.T, addrs []string, streams ...string) *user {
	c, err := client.New(addrs, client.Options{Timeout: time.Minute})
	must(t, err)
	t.Cleanup(c.Close)
	if streams == nil {
		streams = slices.Sorted(maps.Keys(definitions()))
	}
	return &user{c, t, addrs[0], streams}
}

func (u *user) create() *user {
	for _, name := range u.streams {
		config := definitions()[name]
		config.Seed = 7
		_, _, err := u.CreateStream(u.t.Context(), name, config)
		must(u.t, err)
	}
	return u
}

// request asks the first node once. Any status but 200 is an error that begins with it.
func (u *user) request(method, path, id, body string) (string, error) {
	req, err := http.NewRequestWithContext(u.t.Context(), method, "http://"+u.addr+path, strings.NewReader(body))
	if err != nil {
		return "", err
	}
	if req.Close = true; id != "" {
		req.Header.Set("Idempotency-Key", id)
	}
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		return "", err
	}
	defer resp.Body.Close()
	text, err := io.ReadAll(resp.Body)
	if err == nil && resp.StatusCode != http.StatusOK {
		err = fmt.Errorf("%s: %s", resp.Status, text)
	}
	return string(text), err
}

// post sends the n'th body under an id of its own.
func (u *user) post(stream string, n int) error {
	path := "/v1/streams/" + stream + "/events"
	if definitions()[stream].Grouped {
		key, group := groupFields(stream)
		path += "?field=" + key + "&by=" + group
	} else if stream != "itemsets" {
		path += "?field=1"
	}
	_, err := u.request(http.MethodPost, path, fmt.Sprint("body ", n), body(n))
	return err
}

// fill sends every stream the first n bodies, of which it may have had some.
func (u *user) fill(n int) *user {
	u.t.Helper()
	for _, stream := range u.streams {
		for i := range n {
			must(u.t, u.post(stream, i))
		}
	}
	return u
}

// check holds every stream to the first n bodies, and returns their answers.
func (u *user) check(n int) map[string]merge.Answer {
	u.t.Helper()
	exact := map[string]int64{}
	for line := range n * linesPerBody {
		exact[keyOf(line)]++
	}
	answers := map[string]merge.Answer{}
	for _, stream := range u.streams {
		if definitions()[stream].Grouped {
			answers[stream] = merge.Answer{Items: u.checkGroups(stream, n).Items}
			continue
		}
		a, err := u.Top(u.t.Context(), stream, sketches.Query{K: 20})
		must(u.t, err)
		if a.Total != int64(n*linesPerBody) || !slices.ContainsFunc(a.Items, func(i merge.Item) bool { return i.Key == "1" }) {
			u.t.Errorf("%s: a total of %d, want %d; rows %+v", stream, a.Total, n*linesPerBody, a.Items)
		}
		for key, count := range exact {
			lower, upper := int64(0), a.UnlistedMax
			if i := slices.IndexFunc(a.Items, func(item merge.Item) bool { return item.Key == key }); i >= 0 {
				lower, upper = a.Items[i].Lower, a.Items[i].Upper
			}
			if count < lower || count > upper {
				u.t.Errorf("%s: key %s counts %d, outside [%d, %d]", stream, key, count, lower, upper)
			}
		}
		a.Window, a.Span, a.Kept = nil, nil, nil // They move with the clock.
		answers[stream] = a
	}
	return answers
}

// problem returns nil if the status has a problem with that text.
func (u *user) problem(part string) error {
	status, err := u.Status(u.t.Context())
	if err == nil && (status.Healthy || !strings.Contains(strings.Join(status.Problems, "\n"), part)) {
		err = fmt.Errorf("no problem has %q: %q", part, status.Problems)
	}
	return err
}
