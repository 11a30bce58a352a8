package format

import (
	"bytes"
	"encoding/json"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/hhcluster/hhcluster/internal/input/record"
)

const entry = `198.18.0.1 - - [17/May/2015:08:05:32 +0200] "GET /a?b=1,2 HTTP/1.1" 200 512 "-" "curl/8 (x, y)"`

// parseAll detects and parses a text as one block, and checks that every value
// lies within it and that every bad record has a cause.
func parseAll(t *testing.T, o Options, names, text string) (values []string) {
	t.Helper()
	var q Request
	var want record.Want
	for name := range strings.FieldsSeq(names) {
		want.Fields = append(want.Fields, record.NewField("field", name, map[string]record.Type{"time": record.Time, "bytes": record.Number}[name]))
	}
	if q.Reset(o) != nil || q.Add(want) != nil {
		return nil
	}
	s := Sample{Text: []byte(text + "\n"), Complete: true}
	l, _ := q.Detect(s, "")
	if l == nil {
		return nil
	}
	b := l.parseSample(s)
	for i, v := range b.Values {
		if v != record.Missing() {
			values = append(values, string(b.Bytes(v)))
		} else if l.Explainer.Explain(b, b.Records[i/l.Width], l.Views[0], i%l.Width) == "" {
			t.Fatalf("%q: no cause for value %d", text, i)
		}
	}
	for _, bad := range b.Bad {
		if l.Explainer.Explain(b, bad.Text, l.Views[0], -1) == "" {
			t.Fatalf("%q: no cause for %q", text, b.Bytes(bad.Text))
		}
	}
	return values
}

// fuzzLog fuzzes one format from seeds that it must be able to read.
func fuzzLog(f *testing.F, format, names string, seeds ...string) {
	for _, seed := range seeds {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		values := parseAll(t, Options{Name: format}, names, text)
		if !slices.Contains(seeds, text) {
			return
		}
		if len(values) == 0 {
			t.Fatalf("%q gives no value", text)
		}
		// Below a sound line, as a crash or a rotation leaves them.
		for at := range len(text) {
			parseAll(t, Options{Name: format}, names, strings.Join([]string{text, text[:at], text[at:], text[:at] + text[at+1:]}, "\n"))
		}
	})
}

func FuzzLogEntry(f *testing.F) {
	fuzzLog(f, "access-log", strings.Join(webNames, " ")+" 3", entry+` "::1, a"`, `h:1 "a, b" - u [t] "\\\\" - - "" "" "`)
}

func FuzzHAProxy(f *testing.F) {
	fuzzLog(f, "haproxy", "ip time path host status bytes server request_headers",
		`::1:80 [06/Feb/2026:12:14:14.655] in~ app/a 1/0/3/6/9 200 27 - - ---- 1/1/1/1/0 0/0 {a|b} {} "GET https://h/a HTTP/2.0"`,
		`192.0.2.1:80 [06/Feb/2026:12:14:14.655] in app/a 0/0/5 +212 -- 0/0/0/0/3 0/0`)
}

func FuzzBalancer(f *testing.F) {
	fuzzLog(f, "alb", "ip time bytes target_ip domain_name",
		`h2 2026-01-31T08:05:32.1Z lb 192.0.2.1:9 - 0 0 0 200 - 3 4 "GET http://h:80/ HTTP/1.1" "a b" - - arn "r" "h"`,
		`tls 2.0 2026-01-31T08:05:32 lb l 192.0.2.1:9 10.0.0.1:443 5 2 98 246 - arn - c tlsv12 - h`)
}

func FuzzW3C(f *testing.F) {
	fuzzLog(f, "w3c", "ip time path 2", "#Fields: date time c-ip cs-uri-stem cs-uri-query\n2026-01-31 08:05:32 \"::1\" /a b\n#Fields: c-ip\na\tb")
}

func FuzzZeek(f *testing.F) {
	fuzzLog(f, "zeek", "ip time", "#separator \\x09\n#fields\tts\tid.orig_h\n1.5\t::1\n#close")
}

func FuzzLogfmt(f *testing.F) {
	fuzzLog(f, "logfmt", "a b", `x "a=0" a="\u00e9\"\q" b='1 2'`, "a=1, b=,")
}

func FuzzSyslog(f *testing.F) {
	fuzzLog(f, "syslog", strings.Join(syslog.names, " "), "<13>Mar  3 10:00:00 h a[1]: m", `9 <13>1 - h a 1 - [x y="\"]"][z] m`, "2026-01-31T08:05:32Z h a: m")
}

func FuzzEnvelopes(f *testing.F) {
	fuzzLog(f, Auto, "a time",
		"2026-01-31T08:05:32Z stdout P {\"a\"\n2026-01-31T08:05:32Z stderr F a=2\n2026-01-31T08:05:32Z stdout F :1}",
		"\x1b[32mweb-1  |\x1b[0m 2026-01-31T08:05:32.123456789Z Mar  3 10:00:00 h a: a=1",
		`{"log":"a=","stream":"stdout","time":"1"}`+"\n"+`{"log":"1\n","stream":"stdout","time":"1"}`)
}

func FuzzWebJSON(f *testing.F) {
	fuzzLog(f, "json", strings.Join(webNames, " "), `{"request":{"uri":"/","remote_addr":"[::1]:80"}}`, `{"r":[{"ClientIP":"::1"}]}`)
}

func FuzzLogFormat(f *testing.F) {
	f.Add(`log_format a '$remote_addr [$time_local] ' '$host$uri$is_args$args "$request" $status';`, `::1 [a b] h/a?b "GET / HTTP/1.1" 200`)
	f.Add(`LogFormat "%h %t \"%r\" %>s %U%q %{a b}t %{X-Forwarded-For}i 1%%" a`, `::1 [a b] "-" 200 /a 1 2 a, b 1%`)
	f.Fuzz(func(t *testing.T, format, text string) { parseAll(t, Options{LogFormat: format}, "ip path", text) })
}

func FuzzPattern(f *testing.F) {
	f.Add(`(?P<ip>\S+) (?:(?P<request>a.*)|(?P<request>b))?`, "::1 a /b")
	f.Fuzz(func(t *testing.T, pattern, text string) { parseAll(t, Options{Pattern: pattern}, "ip path", text) })
}

// FuzzAddress checks that no address is taken for anything else.
func FuzzAddress(f *testing.F) {
	for _, seed := range []string{"192.0.2.1", "::", "::ffff:192.0.2.1", "fe80::1%eth0", "1:2:3:4:5:6:7:8", "1:2:3:4:5:6:1.2.3.4"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, word string) {
		kind := kindOf([]byte(word))
		if a, err := netip.ParseAddr(word); err == nil && kind != address && (a.Zone() == "" || a.Zone() == "eth0") {
			t.Fatalf("%q is of kind %d", word, kind)
		}
	})
}

// FuzzUnwrapper holds what is left of a document, however it is cut into pieces,
// to the array that encoding/json finds in it.
func FuzzUnwrapper(f *testing.F) {
	f.Add(`{"x":{"r":[1]},"s":"\"r\":[","r" : [{"a":"]\\"}, [2]],"z":[[]]}`, uint8(3))
	f.Fuzz(func(t *testing.T, document string, size uint8) {
		text, u := []byte(document), newUnwrapper("r", false)
		for piece := range slices.Chunk(text, 1+int(size)) {
			u.Pass(piece)
		}
		var members map[string]json.RawMessage
		if json.Unmarshal([]byte(document), &members) != nil || !hasPrefix(members["r"], "[") || strings.Contains(document, `\u`) ||
			strings.Count(document, `"r"`) > 1+strings.Count(document, `{"r":[1]}`) {
			return
		}
		if got := bytes.TrimSpace(text); !bytes.Equal(got, bytes.TrimSpace(members["r"][1:])) || u.End() != "" {
			t.Fatalf("%q leaves %q, and %q", document, got, u.End())
		}
	})
}
