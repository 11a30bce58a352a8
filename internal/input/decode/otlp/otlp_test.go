package otlp

import (
	"bytes"
	"encoding/json"
	"io"
	"testing"

	logs "go.opentelemetry.io/proto/slim/otlp/logs/v1"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	"github.com/hhcluster/hhcluster/internal/input/label"
)

const sample = `{"resourceLogs":[{"resource":{"attributes":[{"key":"a","value":{"stringValue":"b\n"}}]},"scopeLogs":[{"scope":{"name":"s"},
"logRecords":[{"timeUnixNano":"1700000000000000000","severityNumber":9,"eventName":"e","body":{"kvlistValue":{"values":[{"key":"k","value":{"doubleValue":1e21}}]}},
"attributes":[{"key":"n","value":{"intValue":"-3"}},{"key":"l","value":{"arrayValue":{"values":[{"bytesValue":"/w=="},{"boolValue":false}]}}}]},{}]}]}]}`

func linesOf(request []byte) ([]byte, error) {
	return io.ReadAll(NewReader(bytes.NewReader(request), 1<<20, 1<<16))
}

// FuzzReader checks that any input gives labelled lines, and that a request which the
// generated code reads gives one line for each of its records, alike in both encodings.
func FuzzReader(f *testing.F) {
	var seed logs.LogsData
	if err := protojson.Unmarshal([]byte(sample), &seed); err != nil {
		f.Fatal(err)
	}
	encoded, _ := proto.Marshal(&seed)
	f.Add([]byte(sample))
	f.Add(encoded)
	f.Fuzz(func(t *testing.T, data []byte) {
		lines, _ := linesOf(data)
		for line := range bytes.Lines(lines) {
			if _, bad := label.Cause(line); !bad && !json.Valid(line[:label.MessageStart(line)]) {
				t.Fatalf("the line %q has no labels", line)
			}
		}
		var request logs.LogsData
		if (proto.UnmarshalOptions{DiscardUnknown: true}).Unmarshal(data, &request) != nil {
			return
		}
		records, dated := 0, false
		for _, r := range request.ResourceLogs {
			for _, s := range r.ScopeLogs {
				for _, l := range s.LogRecords {
					l.TraceId, l.SpanId = nil, nil // protojson writes them in base64, which may look like hex.
					records, dated = records+1, dated || l.TimeUnixNano|l.ObservedTimeUnixNano != 0
				}
			}
		}
		binary, _ := proto.Marshal(&request)
		text, _ := protojson.Marshal(&request)
		fromBinary, binaryErr := linesOf(binary)
		fromText, textErr := linesOf(text)
		if binaryErr != nil || textErr != nil || !bytes.Equal(fromBinary, fromText) || bytes.Count(fromText, []byte("\n")) != records {
			t.Fatalf("%s has %d records, and gave\n%s(%v) and in protobuf\n%s(%v)", text, records, fromText, textErr, fromBinary, binaryErr)
		}
		if Dated(binary) != dated || Dated(text) != dated {
			t.Fatalf("%s: Dated is not %t", text, dated)
		}
	})
}
