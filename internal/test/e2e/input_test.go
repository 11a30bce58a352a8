package e2e_test

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/hhcluster/hhcluster/internal/test/clustertest"
	"github.com/hhcluster/hhcluster/merge"
)

// counts has the exact count of each key, whose parts are joined by NULs.
type counts map[string]int64

func wantCounts(t *testing.T, way string, a merge.Answer, want counts) {
	t.Helper()
	got := counts{}
	for _, item := range a.Items {
		key := item.Key
		if item.Parts != nil {
			key = strings.Join(item.Parts, "\x00")
		}
		if got[key] = item.Count; item.Lower != item.Upper {
			t.Errorf("%s: %+v is not exact", way, item)
		}
	}
	if len(want) == 0 || !maps.Equal(got, want) || len(a.Warnings) > 0 {
		t.Errorf("%s: got %d keys and the warnings %q, which differ from the %d right ones", way, len(got), a.Warnings, len(want))
	}
}

// postBody posts to a new stream, and returns all its keys.
func postBody(t *testing.T, node *clustertest.Process, stream, query, contentType string, body []byte) merge.Answer {
	t.Helper()
	ctl(t, node, nil, "create", stream)
	defer ctl(t, node, nil, "drop", stream)
	reply, err := http.Post("http://"+node.Addr+"/v1/streams/"+stream+"/events?"+query, contentType, bytes.NewReader(body))
	if err != nil {
		t.Fatal(err)
	}
	defer reply.Body.Close()
	if text, _ := io.ReadAll(reply.Body); reply.StatusCode != http.StatusOK || bytes.Contains(text, []byte(" line ")) {
		t.Fatalf("%s: %s", reply.Status, text)
	}
	return top(t, node, stream, "--min-count", "1")
}

func contentOf(t *testing.T, path string) (stored []byte, text string) {
	t.Helper()
	stored, err := os.ReadFile(path)
	plain := stored
	if unzip, notGzip := gzip.NewReader(bytes.NewReader(stored)); notGzip == nil {
		plain, err = io.ReadAll(unzip)
	}
	if err != nil {
		t.Fatal(err)
	}
	return stored, string(plain)
}

func TestRealFilesInEveryWay(t *testing.T) {
	t.Parallel()
	dir := os.Getenv("HH_TEST_DATA")
	if dir == "" {
		t.Skip("set HH_TEST_DATA to a folder that holds the nginx logs, adult.data, groceries.csv and csv-spectrum")
	}
	node, n := start(t, 1)[0], 0
	check := func(name, query string, want counts) {
		t.Helper()
		path, about := filepath.Join(dir, name), name+"?"+query
		stored, _ := contentOf(t, path)
		args := []string{"top", "-o", "json", "--min-count", "1"}
		values, _ := url.ParseQuery(query)
		for flag := range values {
			args = append(args, "--"+flag, values.Get(flag))
		}
		for _, file := range []string{path, "-"} {
			var a merge.Answer
			if err := json.Unmarshal(ctl(t, node, bytes.NewReader(stored), append(args, "--file", file)...), &a); err != nil {
				t.Fatal(err)
			}
			wantCounts(t, about+" from "+file, a, want)
		}
		n++
		wantCounts(t, about+" as curl posts it", postBody(t, node, fmt.Sprint("s", n), query, "application/x-www-form-urlencoded", stored), want)
	}
	// tally counts the keys that a naive reading gives for each line.
	tally := func(name string, add func(line string, c counts)) counts {
		_, text := contentOf(t, filepath.Join(dir, name))
		c := counts{}
		for line := range strings.SplitSeq(strings.TrimSpace(text), "\n") {
			add(line, c)
		}
		return c
	}

	clients := tally("nginx.log.gz", func(line string, c counts) { c[strings.Fields(line)[0]]++ })
	statuses := tally("nginx.log.gz", func(line string, c counts) { c[strings.Fields(line)[8]]++ })
	if slices.Max(slices.Collect(maps.Values(clients))) != 2350 || statuses["404"] != 33_876 {
		t.Fatal("this is not the known log")
	}
	check("nginx.log.gz", "field=ip", clients)
	check("nginx.log.gz", "field=status", statuses)
	check("nginx.log.gz", "field=path&weight=bytes", tally("nginx.log.gz", func(line string, c counts) {
		size, _ := strconv.ParseInt(strings.Fields(line)[9], 10, 64)
		c[strings.Fields(line)[6]] += size
	}))
	check("nginx.jsonl.gz", "field=remote_ip", clients)
	check("nginx.jsonl.gz", "field=response", statuses)
	check("adult.data", "field=2,14", tally("adult.data", func(line string, c counts) {
		cells := strings.Split(line, ", ")
		c[cells[1]+"\x00"+cells[13]]++
	}))
	check("groceries.csv", "format=baskets&subsets=1", tally("groceries.csv", func(line string, c counts) {
		for item := range strings.SplitSeq(line, ",") {
			c[strings.TrimSpace(item)]++
		}
	}))

	files, _ := filepath.Glob(filepath.Join(dir, "csv-spectrum", "json", "*.json"))
	if len(files) == 0 {
		t.Fatal("csv-spectrum is missing")
	}
	for _, file := range files {
		var rows []map[string]string
		if stored, _ := contentOf(t, file); json.Unmarshal(stored, &rows) != nil {
			t.Fatalf("cannot read %s", file)
		}
		names, want := slices.Sorted(maps.Keys(rows[0])), counts{}
		for _, row := range rows {
			var parts []string
			for _, name := range names {
				parts = append(parts, row[name])
			}
			want[strings.Join(parts, "\x00")]++
		}
		check(filepath.Join("csv-spectrum", "csvs", strings.TrimSuffix(filepath.Base(file), "json")+"csv"), "field="+strings.Join(names, ","), want)
	}
}

func TestWhatLogShippersSend(t *testing.T) {
	t.Parallel()
	const (
		record = `{"host":"web1","client":{"ip":"a"}}`
		packed = "\x81\xa6client\x81\xa2ip\xa1a"
		time   = "\xd7\x00\x69\x55\xb9\x00\x00\x00\x00\x00"
	)
	node := start(t, 1)[0]
	for name, c := range map[string]struct{ contentType, body string }{
		"vector":             {"application/json", "[" + record + "," + record + "]"},
		"vector-lines":       {"application/x-ndjson", record + "\n" + record},
		"fluent-bit":         {"application/msgpack", strings.Repeat("\x92\x92"+time+"\x80"+packed, 2)},
		"fluent-bit-1":       {"application/msgpack", strings.Repeat("\x92\xce\x69\x55\xb9\x00"+packed, 2)},
		"fluent-json-stream": {"application/json", record + record},
	} {
		wantCounts(t, name, postBody(t, node, name, "field=client.ip", c.contentType, []byte(c.body)), counts{"a": 2})
	}
}
