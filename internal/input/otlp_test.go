package input

import (
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	logs "go.opentelemetry.io/proto/slim/otlp/logs/v1"
	"golang.org/x/text/encoding/unicode"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	"github.com/hhcluster/hhcluster/internal/input/format"
)

// otlpJSON is a request with these log records. Its resource comes after them, as JSON allows.
func otlpJSON(records ...string) string {
	return `{"resourceLogs":[{"scopeLogs":[{"scope":{"name":"web"},"logRecords":[` + strings.Join(records, ",") +
		`]}],"resource":{"attributes":[{"key":"service.name","value":{"stringValue":"shop"}}]}}]}` + "\n"
}

// otlpProtobuf is otlpJSON as the generated code encodes it.
func otlpProtobuf(t testing.TB, records ...string) string {
	t.Helper()
	var request logs.LogsData
	if err := protojson.Unmarshal([]byte(otlpJSON(records...)), &request); err != nil {
		t.Fatal(err)
	}
	data, err := proto.Marshal(&request)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func bodyOf(text string) string { return fmt.Sprintf(`{"body":{"stringValue":%q}}`, text) }

func withAttribute(key, value string) string {
	return fmt.Sprintf(`{"attributes":[{"key":%q,"value":%s}],"body":{"stringValue":"signed in"}}`, key, value)
}

const hit = `192.0.2.7 - - [02/Mar/2026:14:00:00 +0000] "GET /a?x=1 HTTP/1.1" 200 512 "-" "curl"`

func TestOTLPFields(t *testing.T) {
	ann, status := withAttribute("user", `{"stringValue":"ann"}`), withAttribute("http.response.status_code", `{"intValue":"404"}`)
	structured := `{"body":{"kvlistValue":{"values":[{"key":"tags","value":{"arrayValue":{"values":[{"boolValue":true},{"doubleValue":0.5},{}]}}}]}}}`
	for _, c := range []struct {
		example
		records []string
	}{
		{example{name: "the body is the key", want: "a b|c"}, []string{bodyOf("a b\n"), bodyOf("c")}},
		{example{name: "a body of two lines", flags: "field=body", want: "a\nb|c"}, []string{bodyOf("a\nb"), bodyOf("c")}},
		{example{name: "attribute", flags: "field=user", want: "ann"}, []string{ann}},
		{example{name: "prefixed", flags: "field=attributes.user where=resource.attributes.service.name=shop where=scope.name=web", want: "ann"}, []string{ann}},
		{example{name: "resource", flags: "field=service.name", want: "shop|shop"}, []string{ann, "{}"}},
		{example{name: "a late attribute", flags: "field=user where=user~.", want: "ann"}, append(slices.Repeat([]string{bodyOf("x")}, 70), ann)},
		{example{name: "a missing attribute", flags: "field=user", want: "ann", warning: `line 2: there is no field "user"; the fields are "scope.name", "resource.service.name"`}, []string{ann, bodyOf("x")}},
		{example{name: "no such field", flags: "field=usr", failure: `"attributes.user"`}, []string{ann}},
		{example{name: "weight", flags: "field=service.name weight=n", want: "shop*7"}, []string{withAttribute("n", `{"intValue":7}`)}},
		{example{name: "bytes", flags: "field=b", want: "AP8="}, []string{withAttribute("b", `{"bytesValue":"AP8="}`)}},
		{example{name: "conventions", flags: "field=status", want: "404|200"}, []string{status, bodyOf(hit)}},
		{example{name: "access log", flags: "field=path|noquery weight=bytes where=service.name=shop", want: "/a*512", warning: "line 1:"}, []string{bodyOf("started"), bodyOf(hit)}},
		{example{name: "JSON in the body", flags: "field=a.b", want: "1"}, []string{bodyOf(`{"a":` + "\n" + `{"b":1}}`)}},
		{example{name: "logfmt in the body", flags: "field=took", want: "3ms"}, []string{bodyOf("level=info took=3ms")}},
		{example{name: "columns and match see the body", flags: "field=2 match=^a", want: "b"}, []string{bodyOf("a b"), bodyOf("c d")}},
		{example{name: "pattern", flags: `pattern=signed.(?P<way>\w+) field=way where=user=ann`, want: "in"}, []string{ann, status}},
		{example{name: "structured body", flags: "field=tags", want: "[true,0.5,null]"}, []string{structured}},
		{example{name: "within a structured body", flags: "field=body.tags.1", want: "0.5"}, []string{structured}},
		{example{name: "severity", flags: "field=severity", want: "WARN2|notice"}, []string{`{"severityNumber":14}`, `{"severityNumber":"SEVERITY_NUMBER_INFO","severityText":"notice"}`}},
		{example{name: "too long", want: "a", warning: "line 1: the log record is too long"}, []string{bodyOf(strings.Repeat("x", 5000)), bodyOf("a")}},
		{example{name: "too deep", want: "a", warning: "within more than 32"}, []string{
			`{"body":` + strings.Repeat(`{"arrayValue":{"values":[`, 33) + strings.Repeat("]}}", 33) + "}", bodyOf("a"),
		}},
	} {
		c.flags += " format=otlp"
		asJSON, asProtobuf := c.example, c.example
		asJSON.text, asProtobuf.text = otlpJSON(c.records...), otlpProtobuf(t, c.records...)
		asProtobuf.name += " in protobuf"
		checkExamples(t, []example{asJSON, asProtobuf})
	}
}

func TestOTLPFiles(t *testing.T) {
	a, b := otlpJSON(bodyOf("a")), otlpJSON(bodyOf("b"))
	binaryA := otlpProtobuf(t, bodyOf("a"))
	measured := string(binary.BigEndian.AppendUint32(nil, uint32(len(binaryA)))) + binaryA
	examples := []example{
		{name: "lines", text: "\n" + a + "{}\r\n" + b, want: "a|b"},
		{name: "laid out", text: strings.NewReplacer(",", ",\n  ", "{", "{\n ").Replace(a + b), want: "a|b"},
		{name: "UTF-16", text: encoded(t, unicode.UTF16(unicode.BigEndian, unicode.UseBOM), a), want: "a"},
		{name: "a line cut short", text: a[:40] + "\n" + b, want: "b", warning: "not an OTLP request in valid JSON"},
		{name: "the last line cut short", text: a + b[:40], want: "a", warning: "not an OTLP request in valid JSON"},
		{name: "a wrong type", text: otlpJSON(`{"timeUnixNano":"noon"}`, bodyOf("a")), want: "a", warning: `timeUnixNano cannot be "noon"`},
		{name: "unknown fields", text: otlpJSON(`{"new":[1],"body":{"string_value":"a"},"attributes":null}`), want: "a"},
		{name: "ids in hex", flags: "field=span_id", text: otlpJSON(`{"spanId":"EEE19B7EC3C1B174"}`), want: "eee19b7ec3c1b174"},
		{name: "traces", text: `{"resourceSpans":[]}`, failure: "no resourceLogs"},
		{name: "text", text: hit + "\n", failure: "not an OTLP request"},
		{name: "protobuf twice", text: binaryA + binaryA, want: "a|a"},
		{name: "protobuf after its length", text: measured + measured, want: "a|a"},
		{name: "protobuf cut short", text: binaryA[:len(binaryA)-1], failure: "truncated"},
		{name: "damaged protobuf", text: "\x0a\x04\x12\x09\x12\x00", failure: "not a request for logs"},
	}
	for i := range examples {
		examples[i].flags += " format=otlp"
	}
	checkExamples(t, append(examples, example{name: "not named", flags: "field=service.name", text: a, failure: "give --format otlp"}))
}

func TestOTLPTimes(t *testing.T) {
	text := otlpJSON(`{"timeUnixNano":"2000000000123456789","observedTimeUnixNano":"5"}`, `{"observedTimeUnixNano":1900000000000000000}`,
		`{"observedTimeUnixNano":"5",`+bodyOf(hit)[1:])
	var got recorder
	if _, err := Read(t.Context(), Source{Reader: strings.NewReader(text)}, options(t, "format=otlp field=service.name time=time"), &got); err != nil {
		t.Fatal(err)
	}
	if want := []int64{2000000000123, 1900000000000, time.Date(2026, 3, 2, 14, 0, 0, 0, time.UTC).UnixMilli()}; !slices.Equal(got.clocks, want) {
		t.Errorf("got the times %v, want %v", got.clocks, want)
	}
}

func TestCarriedMessages(t *testing.T) {
	kafka := func(messages ...string) (text string) {
		for i, m := range messages {
			text += fmt.Sprintf(`{"key":"k%d","timestamp":1900000000000,"headers":{"h":"v"}}`+"\t%s\n", i, m)
		}
		return text
	}
	const header = "<190>Mar  2 15:00:00 web1 nginx: "
	for _, c := range []struct {
		carrier           format.Carrier
		flags, text, want string
	}{
		{format.Kafka, "", kafka("a\tb", gzipMagic, ""), gzipMagic + "|a\tb"},
		{format.Kafka, "field=key", kafka("a", "b"), "k0|k1"},
		{format.Kafka, "field=key", kafka(`{"key":"own"}`, `{}`), "k1|own"},
		{format.Kafka, "field=kafka.key where=kafka.headers.h=v where=n>1", kafka(`{"key":"own","n":2}`, `{"n":1}`), "k0"},
		{format.Kafka, "format=csv field=2", kafka("name,city", `ann,"a,b"`), "a,b|city"},
		{format.Kafka, "format=csv field=2 where=key=k1 match=^ann", kafka("ann,x", "ann,y"), "y"},
		{format.Kafka, "field=2", kafka("a,1 x", "b,2 y", "c,3 z"), "x|y|z"},
		{format.Kafka, "format=lines field=key weight=2", kafka("a 3"), "k0*3"},
		{format.Kafka, "subsets=1", kafka("a b", "a"), "a|a|b"},
		{format.Kafka, "format=baskets subsets=1", kafka("a b", "a"), "a|a|b"},
		{format.Kafka, "field=ip", kafka(append(slices.Repeat([]string{"noise"}, 70), hit)...), "192.0.2.7"},
		{format.Syslog, "", header + "a b\n<13>c\nd\n", "a b|c|d"},
		{format.Syslog, "field=1", header + hit + "\n", "192.0.2.7"},
		{format.Syslog, "field=time where=app=nginx", header + hit + "\n", "02/Mar/2026:14:00:00 +0000"},
		{format.Syslog, "format=syslog field=time", header + hit + "\n", "Mar  2 15:00:00"},
		{format.Syslog, "format=access-log field=status where=syslog.host=web1", header + hit + "\n", "200"},
		{format.Syslog, "field=severity", "<13>c\n<11>1 - - app - - - d\n", "err|notice"},
	} {
		o := options(t, c.flags)
		o.Carrier = c.carrier
		events, report, err := ways()[0].read(t, c.text, o, defaultSizes())
		if got := strings.Join(keys(events), "|"); err != nil || got != c.want {
			t.Errorf("%s with %q: got %q, %+v, %v; want %q", c.carrier, c.flags, got, report, err, c.want)
		}
	}
}

// FuzzCarried holds that no text makes a carrier fail other than cleanly.
func FuzzCarried(f *testing.F) {
	records := []string{bodyOf(hit), withAttribute("ip", `{"arrayValue":{"values":[{"intValue":"1"}]}}`)}
	for _, text := range []string{otlpJSON(records...), otlpProtobuf(f, records...), "<13>Mar  2 15:00:00 a b: " + hit, `{"key":"k"}` + "\t" + hit} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		for _, flags := range []string{"", "field=ip", "field=2,time", "format=baskets subsets=1", "format=lines field=key", "format=csv field=1,key"} {
			o := options(t, flags)
			for _, o.Carrier = range []format.Carrier{format.Kafka, format.Syslog, format.OTLP} {
				events, report, _ := ways()[0].read(t, text, o, defaultSizes())
				if int64(len(events)) != report.Records {
					t.Fatalf("%s with %q: %d events, and %+v", o.Carrier, flags, len(events), report)
				}
			}
		}
	})
}
