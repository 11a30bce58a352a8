package otlp

import (
	"cmp"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/hhcluster/hhcluster/internal/input/format/jsonfield"
	"github.com/hhcluster/hhcluster/internal/input/label"
)

// The numbers of a log record's fields.
const (
	timeField, severityField, severityTextField, bodyField, attributesField = 1, 2, 3, 5, 6
	traceField, spanField, observedField, eventField                        = 9, 10, 11, 12
)

// The messages of opentelemetry/proto/logs/v1 and common/v1.
var (
	request      = schema{1: {"resourceLogs", list}}
	resourceLogs = schema{1: {"resource", nested}, 2: {"scopeLogs", list}}
	resource     = schema{1: {"attributes", list}}
	scopeLogs    = schema{1: {"scope", nested}, 2: {"logRecords", list}}
	scope        = schema{1: {"name", text}, 2: {"version", text}, 3: {"attributes", list}}
	logRecord    = schema{
		timeField: {"timeUnixNano", nanos}, observedField: {"observedTimeUnixNano", nanos},
		severityField: {"severityNumber", integer}, severityTextField: {"severityText", text},
		bodyField: {"body", nested}, attributesField: {"attributes", list},
		traceField: {"traceId", id}, spanField: {"spanId", id}, eventField: {"eventName", text},
	}
	keyValue = schema{1: {"key", text}, 2: {"value", nested}}
	anyValue = schema{
		1: {"stringValue", text}, 2: {"boolValue", boolean}, 3: {"intValue", integer}, 4: {"doubleValue", double},
		arrayField: {"arrayValue", nested}, 6: {"kvlistValue", nested}, 7: {"bytesValue", octets},
	}
	// values is both ArrayValue and KeyValueList.
	values = schema{1: {"values", list}}
)

const arrayField = 5

// maxDepth bounds the stack that a value can take, and how often its JSON is scanned.
const maxDepth = 32

var (
	errTooLong = errors.New("the log record is too long")
	errTooDeep = fmt.Errorf("a value lies within more than %d others", maxDepth)
)

// Each severity has four numbers, from 1.
var severities = []string{"TRACE", "DEBUG", "INFO", "WARN", "ERROR", "FATAL"}

func severityName(number uint64) string {
	if number == 0 || number > uint64(4*len(severities)) {
		return ""
	}
	return severities[(number-1)/4] + [...]string{"", "2", "3", "4"}[(number-1)%4]
}

func severityNumber(written string) (uint64, bool) {
	name, ok := strings.CutPrefix(written, "SEVERITY_NUMBER_")
	for n := range uint64(4*len(severities) + 1) {
		if ok && name == cmp.Or(severityName(n), "UNSPECIFIED") {
			return n, true
		}
	}
	return 0, false
}

// writer writes OTLP's values as plain JSON. It stops at its first error.
type writer struct {
	out     []byte
	isJSON  bool
	longest int
	err     error
}

func (w *writer) reset(isJSON bool, longest int) { *w = writer{w.out[:0], isJSON, longest, nil} }

// next is m.next, until w or m has failed.
func (w *writer) next(m *message) (field, bool) {
	f, ok := m.next()
	if w.err = cmp.Or(w.err, m.err); w.err == nil && len(w.out)+len(f.data) > w.longest {
		w.err = errTooLong
	}
	return f, ok && w.err == nil
}

func (w *writer) comma() {
	if n := len(w.out); n > 0 && w.out[n-1] != '{' && w.out[n-1] != '[' {
		w.out = append(w.out, ',')
	}
}

func (w *writer) name(name string) {
	w.comma()
	w.out = append(append(append(w.out, '"'), name...), '"', ':')
}

func (w *writer) text(text []byte) {
	w.out = append(jsonfield.AppendEscaped(append(w.out, '"'), text), '"')
}

// pair writes a KeyValue as a member. One that has no value is left out.
func (w *writer) pair(data []byte, depth int) {
	var key, value []byte
	m := open(data, keyValue, w.isJSON)
	for f, ok := w.next(&m); ok; f, ok = w.next(&m) {
		if f.kind == text {
			key = f.data
		} else {
			value = f.data
		}
	}
	if v := w.choice(value); v.kind != unknown {
		w.comma()
		w.text(key)
		w.out = append(w.out, ':')
		w.value(v, depth)
	}
}

// choice returns the one field of an AnyValue, if it has any.
func (w *writer) choice(data []byte) (last field) {
	m := open(data, anyValue, w.isJSON)
	for f, ok := w.next(&m); ok; f, ok = w.next(&m) {
		last = f
	}
	return last
}

func (w *writer) value(v field, depth int) {
	switch v.kind {
	case text:
		w.text(v.data)
	case boolean:
		w.out = strconv.AppendBool(w.out, v.bits != 0)
	case integer:
		w.out = strconv.AppendInt(w.out, int64(v.bits), 10)
	case double:
		if x := math.Float64frombits(v.bits); math.IsInf(x, 0) || math.IsNaN(x) {
			w.text(strconv.AppendFloat(nil, x, 'g', -1, 64))
		} else {
			w.out = strconv.AppendFloat(w.out, x, 'f', -1, 64)
		}
	case octets:
		w.out = append(base64.StdEncoding.AppendEncode(append(w.out, '"'), v.data), '"')
	case nested:
		w.collection(v, depth+1)
	default:
		w.out = append(w.out, "null"...)
	}
}

func (w *writer) collection(v field, depth int) {
	if depth > maxDepth {
		w.err = cmp.Or(w.err, errTooDeep)
		return
	}
	brackets := "{}"
	if v.number == arrayField {
		brackets = "[]"
	}
	w.out = append(w.out, brackets[0])
	m := open(v.data, values, w.isJSON)
	for f, ok := w.next(&m); ok; f, ok = w.next(&m) {
		if v.number == arrayField {
			w.comma()
			w.value(w.choice(f.data), depth)
		} else {
			w.pair(f.data, depth)
		}
	}
	w.out = append(w.out, brackets[1])
}

// origin writes the resource or the scope that is field 1 of parent, as one member.
func (w *writer) origin(parent message, s schema) {
	w.name(parent.schema[1].name)
	w.out = append(w.out, '{')
	for own, ok := parent.next(); ok; own, ok = parent.next() {
		if own.number != 1 {
			continue
		}
		m := open(own.data, s, w.isJSON)
		for f, ok := w.next(&m); ok; f, ok = w.next(&m) {
			if f.kind == text {
				w.name(s[f.number].name)
				w.text(f.data)
			} else {
				w.pair(f.data, 0)
			}
		}
	}
	w.out = append(w.out, '}')
}

// record writes a log record as a labelled line, with the members that origin wrote.
func (w *writer) record(data []byte, origins ...*writer) {
	var own [eventField + 1]field
	w.out = append(w.out, `{"attributes":{`...)
	m := open(data, logRecord, w.isJSON)
	for f, ok := w.next(&m); ok; f, ok = w.next(&m) {
		if own[f.number] = f; f.number == attributesField {
			w.pair(f.data, 0)
		}
	}
	w.out = append(w.out, '}')
	w.time("time", cmp.Or(own[timeField].bits, own[observedField].bits))
	w.time("observed_time", own[observedField].bits)
	severity := own[severityTextField].data
	if len(severity) == 0 {
		severity = []byte(severityName(own[severityField].bits))
	}
	w.optional("severity", severity)
	if f := own[severityField]; f.bits != 0 {
		w.name("severity_number")
		w.value(f, 0)
	}
	var id [32]byte
	w.optional("trace_id", hex.AppendEncode(id[:0], own[traceField].data))
	w.optional("span_id", hex.AppendEncode(id[:0], own[spanField].data))
	w.optional("event_name", own[eventField].data)
	for _, o := range origins {
		w.out, w.err = append(append(w.out, ','), o.out...), cmp.Or(w.err, o.err)
	}
	w.body(w.choice(own[bodyField].data))
}

// body ends the line. The labels have the body too, unless the line's message says it exactly.
func (w *writer) body(v field) {
	message := v.data
	if v.kind != unknown && (v.kind != text || !label.FitsLine(v.data)) {
		w.name("body")
		start := len(w.out)
		if w.value(v, 0); v.kind != text {
			message = w.out[start:]
		}
		if v.kind == octets {
			message = v.data
		}
	}
	w.out = label.AppendMessage(append(w.out, '}'), message)
}

func (w *writer) time(name string, nanos uint64) {
	if nanos != 0 {
		w.name(name)
		t := time.Unix(int64(nanos/1e9), int64(nanos%1e9)).UTC()
		w.out = append(t.AppendFormat(append(w.out, '"'), time.RFC3339Nano), '"')
	}
}

func (w *writer) optional(name string, text []byte) {
	if len(text) > 0 {
		w.name(name)
		w.text(text)
	}
}
