package kafka

import (
	"bytes"
	"io"
	"strconv"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/hhcluster/hhcluster/internal/input/decode/otlp"
	"github.com/hhcluster/hhcluster/internal/input/format/jsonfield"
	"github.com/hhcluster/hhcluster/internal/input/label"
)

// appendMessage appends a message as a labelled line. A tombstone is no record.
func appendMessage(text []byte, m *kgo.Record, isOTLP bool) []byte {
	switch {
	case m.Value == nil:
		return text
	case isOTLP:
		return appendOTLP(text, m.Value)
	}
	text = strconv.AppendInt(append(text, `{"offset":`...), m.Offset, 10)
	text = strconv.AppendInt(append(text, `,"partition":`...), int64(m.Partition), 10)
	text = appendString(append(text, `,"topic":`...), []byte(m.Topic))
	if ms := m.Timestamp.UnixMilli(); ms > 0 {
		text = strconv.AppendInt(append(text, `,"timestamp":`...), ms, 10)
	}
	if m.Key != nil {
		text = appendString(append(text, `,"key":`...), m.Key)
	}
	for _, h := range m.Headers {
		text = appendString(append(appendString(append(text, ','), []byte("headers."+h.Key)), ':'), h.Value)
	}
	return label.AppendMessage(append(text, '}'), m.Value)
}

func appendString(text, s []byte) []byte {
	return append(jsonfield.AppendEscaped(append(text, '"'), s), '"')
}

// appendOTLP appends a line for each log record. A damaged request is one bad record.
func appendOTLP(text, request []byte) []byte {
	const longestLine, mostText = 1 << 20, 64 << 20
	lines := bytes.NewBuffer(text)
	n, err := lines.ReadFrom(io.LimitReader(otlp.NewReader(bytes.NewReader(request), len(request), longestLine), mostText))
	switch {
	case err != nil:
		return label.AppendBad(text, "the message is not OTLP logs: "+err.Error())
	case n == mostText:
		return label.AppendBad(text, "the message has too many log records for the size of their resource")
	}
	return lines.Bytes()
}
