package format

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/hhcluster/hhcluster/internal/input/format/jsonfield"
	"github.com/hhcluster/hhcluster/internal/input/label"
	"github.com/hhcluster/hhcluster/internal/input/problem"
	"github.com/hhcluster/hhcluster/internal/input/record"
)

// Carrier is a protocol that brought a source's messages, one to a line. It is an
// envelope that the user never saw. So the format, the column numbers, --match and the
// whole record all mean the message, and the envelope only adds names.
type Carrier string

// The carriers. The lines of Syslog are as they were sent, and the others' are labelled.
const (
	OTLP   Carrier = "otlp"
	Kafka  Carrier = "kafka"
	Syslog Carrier = "syslog"
)

// checkCarried reports the options that make no sense for separate messages.
func checkCarried(o Options) error {
	switch {
	case o.Carrier == "":
	case o.Header:
		return errors.New("messages have no header row; leave out --header, and give columns by number")
	case o.Records != "":
		return errors.New("each message is one record; leave out --records")
	case o.Name == "w3c" || o.Name == "zeek":
		return fmt.Errorf("--format %s names its columns in a line that messages lack; give columns by number, or use --pattern", o.Name)
	}
	return nil
}

// carrierEnvelope returns the envelope of q's carrier, with a cell for each wanted
// field that the carrier may have.
func (q *Request) carrierEnvelope() *envelope {
	switch q.options.Carrier {
	case OTLP:
		return labelled(&envelope{name: "otlp", what: "OTLP logs", loose: true}, q.fields, otlpPaths)
	case Kafka:
		return labelled(&envelope{name: "kafka", what: "Kafka's messages"}, q.fields, kafkaPaths)
	}
	e := *syslog
	e.carried, e.open = true, openSent
	return &e
}

// openSent also takes a message that has a priority and no other header, as RFC 3164 asks.
func openSent(cells []record.Span, b *record.Block, line record.Span, s *Scratch) []record.Span {
	if whole := openSyslog(cells, b, line, s); whole != nil {
		return whole
	}
	cells = missing(cells, syslogWidth)
	at, priority := readPriority(cells, b.Text[:line.End], int(line.Start))
	cells[0] = record.NewSpan(at, int(line.End))
	namePriority(cells, b, priority)
	return cells
}

// messagePath stands for the message itself among the paths of a name.
const messagePath = ""

// otlpWebNames has the attributes in which OpenTelemetry's conventions put webNames.
var otlpWebNames = map[string][]string{
	"ip": {"client.address"}, "method": {"http.request.method"}, "path": {"url.path"}, "host": {"server.address"},
	"status": {"http.response.status_code"}, "bytes": {"http.response.body.size"}, "agent": {"user_agent.original"},
	"referrer": {"http.request.header.referer.0", "http.request.header.referer"},
}

// otlpPaths says where among a log record's labels a name may be, in order of preference.
// sure means that the name cannot mean a field of the body.
func otlpPaths(name string) (paths []string, sure bool) {
	name, sure = strings.CutPrefix(name, "otlp.")
	switch first, rest, dotted := strings.Cut(name, "."); {
	case name == "body":
		return []string{name, messagePath}, true
	case dotted && (first == "resource" || first == "scope"):
		return []string{first + "." + strings.TrimPrefix(rest, "attributes."), "attributes." + name}, true
	case dotted && (first == "attributes" || first == "body"):
		return []string{name}, true
	}
	paths = []string{name, "attributes." + name, "resource." + name}
	if own := map[string]string{"timestamp": "time", "severity_text": "severity"}[name]; own != "" {
		paths = append(paths, own)
	}
	for _, attribute := range otlpWebNames[webName(name)] {
		paths = append(paths, "attributes."+attribute)
	}
	return paths, sure
}

// kafkaPaths is otlpPaths for a Kafka message.
func kafkaPaths(name string) (paths []string, sure bool) {
	switch name, sure = strings.CutPrefix(name, "kafka."); {
	case name == "value" && sure:
		return []string{messagePath}, true
	case name == "time":
		return []string{"timestamp"}, sure
	case name == "key", name == "timestamp", sure && (name == "topic" || name == "partition" || name == "offset" || strings.HasPrefix(name, "headers.")):
		return []string{name}, sure
	}
	return nil, false
}

// labelled completes the envelope of labelled lines.
func labelled(e *envelope, fields []record.Field, pathsOf func(name string) (paths []string, sure bool)) *envelope {
	e.carried, e.names = true, []string{"message"}
	var paths []string
	// choices has, for each cell after the message, its places in paths. The message's is -1.
	var choices [][]int
	for _, f := range fields {
		own, _ := pathsOf(f.Name)
		if f.Column > 0 || own == nil || slices.Contains(e.names[1:], f.Name) {
			continue
		}
		places := make([]int, len(own))
		for i, path := range own {
			if places[i] = -1; path != messagePath {
				places[i], paths = len(paths), append(paths, path)
			}
		}
		e.names, choices = append(e.names, f.Name), append(choices, places)
	}
	e.find = func(name string) (int, bool) {
		at := slices.Index(e.names[1:], name)
		if at < 0 {
			return -1, false
		}
		_, sure := pathsOf(name)
		return at + 1, sure
	}
	e.open = func(cells []record.Span, b *record.Block, line record.Span, s *Scratch) []record.Span {
		start := label.MessageStart(b.Bytes(line))
		if start == 0 {
			return nil
		}
		message := record.NewSpan(int(line.Start)+start, int(line.End))
		if s.json.Reset(paths); len(paths) > 0 {
			if _, end := s.json.Read(b.Text[:message.Start], int(line.Start)); end < 0 {
				return nil
			}
		}
		cells = append(cells, message)
		for _, places := range choices {
			cells = append(cells, firstLabel(b, s.json.Values, places, message))
		}
		return cells
	}
	return e
}

func firstLabel(b *record.Block, found []jsonfield.Value, places []int, message record.Span) record.Span {
	for _, at := range places {
		if at < 0 {
			return message
		} else if found[at].Kind != jsonfield.Missing {
			return jsonValue(b, found[at])
		}
	}
	return record.Missing()
}

// detectCarried finds the format of a carrier's messages.
func (q *Request) detectCarried(s Sample) (*Layout, error) {
	if q.options.Carrier != OTLP && s.Complete && len(s.Ahead) > len(s.Text) {
		// Other senders' messages may come first, so the whole batch is the sample.
		s.Text = s.Ahead[:max(len(s.Text), bytes.LastIndexByte(s.Ahead, '\n')+1)]
	}
	within := *q
	within.options.Carrier, within.options.NoHeader = "", true
	e, own := q.carrierEnvelope(), q.options.Carrier == Syslog && q.options.Name == "syslog"
	if own && q.format.name != custom {
		within.format, within.candidates = &formats[0], formats
	}
	names := slices.ContainsFunc(q.fields, func(f record.Field) bool {
		cell, _ := e.cell(f.Name)
		return cell >= 0
	})
	// A basket is all that its message holds, so no field of the envelope can join it.
	if e.loose || names && !q.rest {
		return within.enveloped(e, s, own)
	}
	b, scratch := &record.Block{Text: bytes.Clone(s.Text)}, new(Scratch)
	scratch.findEnds(b.Text)
	keepMessages(e, b, scratch)
	inner, err := within.detectWithin(e, Sample{Text: b.Text, Complete: s.Complete})
	if inner == nil {
		return nil, err
	}
	l := *inner
	l.Framing, l.parser, l.Start = linePerRecord{}, bareMessages{inner.parser, e}, 0
	return &l, nil
}

// bareMessages is the parser of messages whose envelope is of no use.
type bareMessages struct {
	parser
	envelope *envelope
}

func (p bareMessages) parse(b *record.Block, s *Scratch) {
	keepMessages(p.envelope, b, s)
	p.parser.parse(b, s)
}

// keepMessages leaves only the message of each of a block's lines.
func keepMessages(e *envelope, b *record.Block, s *Scratch) {
	size, start := 0, uint32(0)
	s.cells = slices.Grow(s.cells[:0], len(e.names))
	for i, end := range s.ends {
		if cells := e.open(s.cells[:0], b, lineAt(b.Text, start, end), s); cells != nil {
			size += copy(b.Text[size:], b.Bytes(cells[0]))
		}
		b.Text[size], s.ends[i] = '\n', uint32(size)
		size, start = size+1, end+1
	}
	b.Text, b.Rewritten = b.Text[:size], b.Rewritten[:0]
}

// noSuchLabel says what a labelled line has in place of a field.
func noSuchLabel(name string, line []byte) string {
	start := label.MessageStart(line)
	return noSuchPath(name, line[:start]) + ", and the message is " + problem.Quote(line[start:])
}
