package feed_test

import (
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hhcluster/hhcluster/internal/feed"
	"github.com/hhcluster/hhcluster/internal/input"
	"github.com/hhcluster/hhcluster/sketches"
)

func parse(t testing.TB, text string) feed.Definition {
	t.Helper()
	d, err := feed.Parse([]byte(text), sketches.Config{})
	if err != nil {
		t.Fatal(err)
	}
	return d
}

func web(t testing.TB) feed.Definition {
	t.Helper()
	text, err := feed.Preset("web")
	if err != nil {
		t.Fatal(err)
	}
	return parse(t, string(text))
}

// counts is a sink that counts exactly.
type counts struct {
	keys  map[string]int64
	times []int64
}

func (c *counts) Add(e *sketches.Events) error {
	for i := range e.Len() {
		c.keys[string(e.Key(i))] += e.Weight(i)
	}
	c.times = append(c.times, e.Clocks...)
	return nil
}

func read(t *testing.T, d feed.Definition, sender input.Options, text string) (map[string]*counts, map[string]input.Report, error) {
	t.Helper()
	plan, err := feed.NewPlan(d.Streams, sender)
	if err != nil {
		return nil, nil, err
	}
	all, reports := map[string]*counts{}, map[string]input.Report{}
	var sinks [][]input.Sink
	for _, s := range d.Streams {
		all[s.Name] = &counts{keys: map[string]int64{}}
		sinks = append(sinks, []input.Sink{all[s.Name]})
	}
	list, err := plan.Read(t.Context(), input.Source{Name: "log", Reader: strings.NewReader(text)}, sinks)
	for i, s := range d.Streams {
		reports[s.Name] = list[i]
	}
	return all, reports, err
}

func TestDefaultsAndFlags(t *testing.T) {
	t.Parallel()
	d, err := feed.Parse([]byte(`
window: 7d
epsilon: 0.01
where: host=a
streams:
  z: {field: [method, path]}
  a: {field: 1, window: 1h, where: [status>=500, status<600], by: ip}
  m: {field: ip, window: null, where: ~, algorithm: hcount, key-range: 1000, keys: int}
`), sketches.Config{Window: sketches.Window{Duration: time.Minute}})
	if err != nil {
		t.Fatal(err)
	}
	want := []feed.Stream{
		{"z", sketches.Config{Epsilon: 0.01, Window: sketches.Window{Duration: time.Minute}}, map[string][]string{"field": {"method", "path"}, "where": {"host=a"}}},
		{"a", sketches.Config{Epsilon: 0.01, Window: sketches.Window{Duration: time.Hour}, Grouped: true}, map[string][]string{"field": {"1"}, "by": {"ip"}, "where": {"status>=500", "status<600"}}},
		{"m", sketches.Config{Epsilon: 0.01, Algorithm: "hcount", KeyRange: 1000, Keys: "int"}, map[string][]string{"field": {"ip"}}},
	}
	if !reflect.DeepEqual(d.Streams, want) {
		t.Fatalf("got  %v\nwant %v", d.Streams, want)
	}
	if again := parse(t, string(d.Encode())); !reflect.DeepEqual(again.Streams, []feed.Stream{want[1], want[2], want[0]}) {
		t.Errorf("after Encode: %v", again.Streams)
	}
}

func TestBadDefinitionsSayWhatToDo(t *testing.T) {
	t.Parallel()
	var many strings.Builder
	for i := range feed.MaxStreams + 1 {
		fmt.Fprintf(&many, "  s%d: {}\n", i)
	}
	for text, hint := range map[string]string{
		"":                                                         "as in streams:",
		"1.2.3.4 - - GET":                                          "as in streams:",
		"window: 1h":                                               "needs its streams",
		"streams: [a]":                                             "needs its streams",
		"streams: {a: {field: [}":                                  "not YAML",
		"streams: {a: {}}\n---\nstreams: {}":                       "several YAML documents",
		"streams: {a: {}, a: {}}":                                  "twice",
		"streams: {a.b: {}}":                                       "name it with letters",
		"streams: {a: ip}":                                         "{field: ip}",
		"streams: {a: {feild: ip}}":                                `unknown setting "feild"`,
		"streams: {a: {field: ip,path}}":                           "[a, b]",
		"streams: {a: {where: x, where: y}}":                       "as a list",
		"streams: {a: {weight: [x, y]}}":                           "plain text",
		"streams: {a: &a {field: *a}}":                             "plain text",
		"streams: {a: &a {streams: *a}}":                           "of its own",
		"streams: {a: {window: soon}}":                             `window is "soon"`,
		"streams: {a: {algorithm: best}}":                          "no algorithm",
		"streams: {a: {where: status}}":                            `stream "a"`,
		"streams: {a: {grouped: true}}":                            "--by",
		"streams: {a: {delete: true}}":                             "--delete",
		"streams: {a: {format: csv}, b: {}}":                       "give it at the top",
		"streams: {a: {}, b: {cube: true}}":                        "name their fields",
		"streams: {a: {algorithm: itemsets}, b: {field: 1}}":       "different formats",
		"streams:\n" + many.String():                               "two feeds",
		"streams: {a: {match: " + strings.Repeat("a", 9000) + "}}": "the limit is",
	} {
		if _, err := feed.Parse([]byte(text), sketches.Config{}); err == nil || !strings.Contains(err.Error(), hint) {
			t.Errorf("%.60q: got %v, want %q", text, err, hint)
		}
	}
}

// Each log has one request: from 192.0.2.7, for /a?x=1, with status 503 and 120 bytes.
func TestWebReadsEveryWebLog(t *testing.T) {
	t.Parallel()
	const common = `192.0.2.7 - - [02/Mar/2026:14:00:00 +0000] "GET /a?x=1 HTTP/1.1" 503 120`
	const headers = "agents referrers"
	for _, c := range []struct {
		name, text, lacks string
		sender            input.Options
	}{
		{name: "combined", text: common + ` "https://r/" "curl"`},
		{name: "common", text: common, lacks: headers},
		{name: "named common", text: common, lacks: headers, sender: input.Options{Format: "access-log"}},
		{name: "log format", text: common, lacks: headers, sender: input.Options{LogFormat: `%h %l %u %t "%r" %>s %b`}},
		{name: "in syslog", text: "<190>Mar  2 14:00:00 web nginx: " + common + ` "https://r/" "curl"`},
		{name: "common in CRI", text: "2026-03-02T14:00:00.5Z stdout F " + common, lacks: headers},
		{name: "w3c", text: "#Fields: date time c-ip cs-uri-stem cs-uri-query sc-status sc-bytes cs(User-Agent)\n2026-03-02 14:00:00 192.0.2.7 /a x=1 503 120 curl", lacks: "referrers"},
		{name: "zeek", text: "#separator \\x09\n#fields\tts\tid.orig_h\turi\treferrer\tuser_agent\tresponse_body_len\tstatus_code\n1772460000.000000\t192.0.2.7\t/a?x=1\thttps://r/\tcurl\t120\t503"},
		{name: "haproxy", text: haproxy, lacks: headers},
		{name: "named haproxy", text: haproxy, lacks: headers, sender: input.Options{Format: "haproxy"}},
		{name: "haproxy in syslog", text: "Mar  2 14:00:00 lb haproxy[7]: " + haproxy, lacks: headers},
		{name: "alb", lacks: "referrers", text: `https 2026-03-02T14:00:00.000000Z app/lb/1 192.0.2.7:5121 10.0.0.1:80 0.001 0.002 0.000 503 503 34 120 "GET https://example.org:443/a?x=1 HTTP/1.1" "curl" - - arn "Root=1" "-" "-" 0 2026-03-02T14:00:00.000000Z "forward" "-" "-"`},
		{name: "caddy", text: `{"ts":1772460000.0,"request":{"remote_ip":"192.0.2.7","uri":"/a?x=1","headers":{"User-Agent":["curl"],"Referer":["https://r/"]}},"size":120,"status":503}`},
		{name: "traefik", lacks: headers, text: `{"ClientHost":"192.0.2.7","StartUTC":"2026-03-02T14:00:00Z","RequestPath":"/a?x=1","DownstreamStatus":503,"DownstreamContentSize":120}`},
		{name: "nginx JSON", text: `{"time_local":"02/Mar/2026:14:00:00 +0000","remote_addr":"192.0.2.7","request_uri":"/a?x=1","status":"503","body_bytes_sent":"120","http_referer":"https://r/","http_user_agent":"curl"}`},
		{name: "nginx JSON with a request", text: `{"time":"02/Mar/2026:14:00:00 +0000","remote_ip":"192.0.2.7","request":"GET /a?x=1 HTTP/1.1","response":503,"bytes":120,"referrer":"https://r/","agent":"curl"}`},
	} {
		got, reports, err := read(t, web(t), c.sender, c.text+"\n")
		if err != nil {
			t.Errorf("%s: %v", c.name, err)
			continue
		}
		for stream, want := range map[string]map[string]int64{
			"clients": {"192.0.2.7": 1}, "networks": {"192.0.2.0/24": 1}, "paths": {"/a": 1}, "statuses": {"503": 1},
			"agents": {"curl": 1}, "referrers": {"https://r/": 1}, "bytes": {"/a": 120}, "errors": {"/a": 1},
			"client_paths": {string(sketches.AppendGrouped(nil, []byte("192.0.2.7"), []byte("/a"))): 1},
			"path_clients": {string(sketches.AppendGrouped(nil, []byte("/a"), []byte("192.0.2.7"))): 1},
		} {
			times, lacks := []int64{1772460000000}, strings.Contains(c.lacks, stream)
			if lacks {
				want, times = nil, nil
			}
			if warnings := reports[stream].Warnings(); !maps.Equal(got[stream].keys, want) || !slices.Equal(got[stream].times, times) || lacks != (len(warnings) > 0) {
				t.Errorf("%s, %s: got %v with warnings %q, want %v", c.name, stream, got[stream], warnings, want)
			}
		}
	}
}

const haproxy = `192.0.2.7:5121 [02/Mar/2026:14:00:00.000] front back/s1 10/0/30/69/109 503 120 - - ---- 1/1/1/1/0 0/0 "GET /a?x=1 HTTP/1.1"`

func TestARecordCountsWhereItFits(t *testing.T) {
	t.Parallel()
	d := parse(t, "streams: {keys: {field: k}, sums: {field: k, weight: n}}")
	text := `{"k":"a","n":2}` + "\n" + `{"k":"b","n":-1}` + "\n" + `{"k":"c"}` + "\n"
	got, reports, err := read(t, d, input.Options{}, text)
	if err != nil || len(got["keys"].keys) != 3 || !maps.Equal(got["sums"].keys, map[string]int64{"a": 2}) || reports["keys"].Skipped != 0 || reports["sums"].Skipped != 2 {
		t.Errorf("got %v, %v, %+v, %v", got["keys"], got["sums"], reports, err)
	}
	if _, _, err := read(t, d, input.Options{Strict: true}, text); err == nil {
		t.Error("--strict let a bad record pass")
	}
	if _, _, err := read(t, d, input.Options{}, `{"other":1}`+"\n"); err == nil {
		t.Error("a source that fits no stream is no error")
	}
}

func TestWhatASenderMaySay(t *testing.T) {
	t.Parallel()
	d := parse(t, "{format: csv, delimiter: ';', time: t, streams: {a: {field: k, where: n>1}, b: {field: k}}}")
	text := `{"k":"x","n":1,"at":1772460000}` + "\n" + `{"k":"y","n":2,"at":1772460001}` + "\n" + `{"k":"z","n":3,"at":1772460002}` + "\n"
	got, _, err := read(t, d, input.Options{Format: "json", Time: "at", Where: append(make([]string, 0, 4), "n<3")}, text)
	if err != nil || !maps.Equal(got["a"].keys, map[string]int64{"y": 1}) || !slices.Equal(got["b"].times, []int64{1772460000000, 1772460001000}) {
		t.Fatalf("got %v, %v, %v", got["a"], got["b"], err)
	}
	for _, o := range []input.Options{{Fields: []string{"k"}}, {Weight: "n"}, {By: "n"}, {Cube: true}, {Subsets: 2}} {
		if _, err := feed.NewPlan(d.Streams, o); err == nil || !strings.Contains(err.Error(), "add a stream") {
			t.Errorf("%+v: got %v", o, err)
		}
	}
}

func FuzzParse(f *testing.F) {
	text, _ := feed.Preset("web")
	f.Add(text)
	f.Add([]byte(`{"format": "csv", "streams": {"a": {"field": ["1", "2"], "cube": true, "window": 100}}}`))
	f.Fuzz(func(t *testing.T, text []byte) {
		d, err := feed.Parse(text, sketches.Config{})
		if err != nil || len(d.Encode()) > feed.MaxText {
			return
		}
		slices.SortFunc(d.Streams, func(a, b feed.Stream) int { return strings.Compare(a.Name, b.Name) })
		if again := parse(t, string(d.Encode())); !reflect.DeepEqual(again, d) {
			t.Errorf("%v became %v", d, again)
		}
	})
}

type discard struct{}

func (discard) Add(*sketches.Events) error { return nil }

func BenchmarkWeb(b *testing.B) {
	var log strings.Builder
	for i := range 100_000 {
		fmt.Fprintf(&log, `2001:db8:%x::%x - - [01/Jan/2026:00:00:%02d +0000] "GET /item/%08x?a=1 HTTP/1.1" %d 1183 "https://example.com/" "Mozilla/5.0 (X11; Linux x86_64)"`+"\n",
			i%251, i%65521, i/2000, i*7919, 200+i%4*100)
	}
	plan, err := feed.NewPlan(web(b).Streams, input.Options{})
	if err != nil {
		b.Fatal(err)
	}
	b.SetBytes(int64(log.Len()))
	for b.Loop() {
		if _, err := plan.Read(b.Context(), input.Source{Reader: strings.NewReader(log.String())}, slices.Repeat([][]input.Sink{{discard{}}}, len(plan.Specs))); err != nil {
			b.Fatal(err)
		}
	}
}
