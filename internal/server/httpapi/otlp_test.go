package httpapi_test

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"net/http"
	"strings"
	"testing"

	collector "go.opentelemetry.io/proto/slim/otlp/collector/logs/v1"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	"github.com/hhcluster/hhcluster/internal/test/clustertest"
)

const asJSON, asProtobuf = "Content-Type: application/json", "Content-Type: application/x-protobuf"

// logsOf is an OTLP request with a log record at that time for each body.
func logsOf(nanos int64, bodies ...string) string {
	records := make([]string, len(bodies))
	for i, body := range bodies {
		records[i] = fmt.Sprintf(`{"observedTimeUnixNano":"%d","body":{"stringValue":%q}}`, nanos, body)
	}
	return `{"resourceLogs":[{"scopeLogs":[{"logRecords":[` + strings.Join(records, ",") + `]}]}]}`
}

func inProtobuf(t *testing.T, text string) string {
	t.Helper()
	var request collector.ExportLogsServiceRequest
	if err := protojson.Unmarshal([]byte(text), &request); err != nil {
		t.Fatal(err)
	}
	data, err := proto.Marshal(&request)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

// exported reads a reply with the generated code.
func (r reply) exported(contentType string) *collector.ExportLogsPartialSuccess {
	r.t.Helper()
	unmarshal := proto.Unmarshal
	if contentType == asJSON {
		unmarshal = protojson.Unmarshal
	}
	var response collector.ExportLogsServiceResponse
	if err := unmarshal(r.body, &response); err != nil || r.status != http.StatusOK || "Content-Type: "+r.header.Get("Content-Type") != contentType {
		r.t.Fatalf("%s: got %d %s %q, %v", r.what, r.status, r.header.Get("Content-Type"), r.body, err)
	}
	return response.PartialSuccess
}

func TestShippers(t *testing.T) {
	t.Parallel()
	cluster := clustertest.Start(t, 2)

	t.Run("dedupe", func(t *testing.T) {
		a, b := via(t, cluster, 0), via(t, cluster, 1)
		var packed bytes.Buffer
		w := gzip.NewWriter(&packed)
		fmt.Fprint(w, "a x\nb x\n")
		w.Close()
		a.do("POST /v1/streams/d/events?dedupe&field=1", "a x\nb x\n").accepted(2)
		b.do("POST /v1/streams/d/events?field=1&dedupe=true", packed.String(), "Content-Encoding: gzip").accepted(2)
		a.expect("d", map[string]int64{"a": 1, "b": 1})
		b.do("POST /v1/streams/d/events?dedupe&field=2", "a x\nb x\n").accepted(2)
		b.do("POST /v1/streams/d/events?dedupe&field=1", "a y\n").accepted(1)
		b.do("POST /v1/streams/d/events?dedupe=false&field=1", "a y\n").accepted(1)
		b.do("POST /v1/streams/d/events?dedupe&field=1", "a y\n", "Idempotency-Key: own").accepted(1)
		a.expect("d", map[string]int64{"a": 4, "b": 1, "x": 2})
		a.do("POST /v1/streams/d/events?dedupe=maybe", "a\n").refused(http.StatusBadRequest, "true or false")
	})

	t.Run("OTLP", func(t *testing.T) {
		c := via(t, cluster, 1)
		for contentType, encode := range map[string]func(string) string{
			asJSON: func(text string) string { return text }, asProtobuf: func(text string) string { return inProtobuf(t, text) },
		} {
			name := contentType[len(contentType)-4:]
			post := func(query, text string) reply {
				return c.do("POST /v1/streams/"+name+"/v1/logs"+query, encode(text), contentType)
			}
			for range 2 {
				for query, text := range map[string]string{"": logsOf(1e18, "dated"), "?": logsOf(0, "undated"), "?dedupe": logsOf(0, "asked"), "?dedupe=false": logsOf(1e18, "off")} {
					if p := post(query, text).exported(contentType); p != nil {
						t.Errorf("%s: got %v, want no partial success", query, p)
					}
				}
			}
			post("", "{}").exported(contentType)
			if p := post("?field=2", logsOf(0, "a b", "c")).exported(contentType); p.GetRejectedLogRecords() != 1 || !strings.Contains(p.GetErrorMessage(), "line 2") {
				t.Errorf("got %v, want one rejected record", p)
			}
			c.expect(name, map[string]int64{"dated": 1, "undated": 2, "asked": 1, "off": 2, "b": 1})
		}

		// The second request is a retry, and the line that is no request reaches no stream.
		const hit = `192.0.2.7 - - [02/Mar/2026:14:00:00 +0000] "GET /a?x=1 HTTP/1.1" 200 512 "-" "curl"`
		for range 2 {
			if p := c.do("POST /v1/feeds/site/v1/logs?preset=web", logsOf(1772460000e9, "started", hit, hit), asJSON).exported(asJSON); p.GetRejectedLogRecords() != 1 {
				t.Errorf("got %v from a feed, want one rejected record", p)
			}
			c.do("POST /v1/feeds/site/events?dedupe", hit)
		}
		if a := c.ask("site.bytes/top"); a.Total != 3*512 {
			t.Errorf("got %+v, want three requests", a)
		}

		for _, bad := range []struct {
			path, body, contentType string
			status                  int
			// start is that of a google.rpc.Status.
			start string
		}{
			{"json/v1/logs", `{"resourceLogs":[`, asJSON, 400, `{"message":"`},
			{"json/v1/logs", inProtobuf(t, logsOf(0, "lost")) + "\x0a\x05\x12", asProtobuf, 400, "\x12"},
			{"json/v1/logs?feild=a", "", asProtobuf, 400, "\x12"},
			{"json/v1/logs", "a\n", "Content-Type: text/plain", 415, `{"message":"OTLP takes`},
		} {
			if r := c.do("POST /v1/streams/"+bad.path, bad.body, bad.contentType); r.status != bad.status || !strings.HasPrefix(string(r.body), bad.start) {
				t.Errorf("%+v: got %d %q", bad, r.status, r.body)
			}
		}
		if total := c.ask("json/top").Total; total != 7 {
			t.Errorf("the refused requests left a total of %d, not 7", total)
		}
	})
}
