// Package otlp turns OpenTelemetry's logs into labelled lines, one for each log
// record: its attributes, resource and scope are the labels, and its body the message.
//
// It reads requests in JSON or protobuf, one after another, as they are posted or as
// the Collector's file exporter writes them. A request in JSON that is damaged is one bad
// record. Damaged protobuf ends the reading, since nothing after it can be trusted.
package otlp

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/hhcluster/hhcluster/internal/input/format/jsonfield"
	"github.com/hhcluster/hhcluster/internal/input/label"
	"github.com/hhcluster/hhcluster/internal/input/problem"
)

// resourceTag begins every request in protobuf that is not empty. It is also an LF.
const resourceTag = 0x0a

// Reader reads the lines.
type Reader struct {
	in               *bufio.Reader
	largest, longest int
	// fill reads the next request, in the way that the first bytes showed.
	fill    func() error
	isJSON  bool
	request bytes.Buffer

	// levels are the request, the resource and the scope at hand.
	levels                [3]message
	resource, scope, line writer
	unread                []byte
	err                   error
}

// NewReader refuses a request of more than largest bytes, and makes a bad record of a
// log record whose line would be longer than longest.
func NewReader(r io.Reader, largest, longest int) *Reader {
	return &Reader{in: bufio.NewReader(r), largest: largest, longest: longest}
}

// MayBeProtobuf reports whether a source that starts with head must reach a Reader
// as it is, and not as text.
func MayBeProtobuf(head []byte) bool {
	return len(head) > 0 && head[0] == resourceTag || hasLength(head)
}

// hasLength knows the four bytes that the file exporter puts before each request.
func hasLength(head []byte) bool { return len(head) > 4 && head[0] < 8 && head[4] == resourceTag }

// Dated reports whether some log record of a request has a time. Two such requests
// with the same bytes are one request, sent twice.
func Dated(request []byte) bool {
	r := NewReader(bytes.NewReader(request), len(request), 0)
	for {
		data, err := r.nextRecord()
		if err != nil {
			return false
		}
		m := open(data, logRecord, r.isJSON)
		for f, ok := m.next(); ok; f, ok = m.next() {
			if f.kind == nanos && f.bits != 0 {
				return true
			}
		}
	}
}

// Read does not wait for the next request while it has lines to give.
func (r *Reader) Read(p []byte) (int, error) {
	for len(r.unread) == 0 && r.err == nil {
		data, err := r.nextRecord()
		if r.line.reset(r.isJSON, r.longest); err == nil {
			r.line.record(data, &r.scope, &r.resource)
			err = r.line.err
		} else if !errors.As(err, new(flaw)) {
			r.err = err
			break
		}
		switch {
		case errors.Is(err, errProtobuf):
			r.err = errProtobuf
		case err != nil:
			r.unread = label.AppendBad(r.line.out[:0], err.Error())
		default:
			r.unread = r.line.out
		}
	}
	if len(r.unread) == 0 {
		return 0, r.err
	}
	n := copy(p, r.unread)
	r.unread = r.unread[n:]
	return n, nil
}

// flaw is damage after which the reading can go on.
type flaw struct{ error }

func (f flaw) Unwrap() error { return f.error }

// nextRecord returns the next log record, and leaves its resource and scope written.
func (r *Reader) nextRecord() ([]byte, error) {
	for level := len(r.levels) - 1; ; {
		m := &r.levels[level]
		switch f, ok := m.next(); {
		case m.err != nil:
			err := m.err
			*m = message{}
			return nil, flaw{err}
		case !ok && level > 0:
			level--
		case !ok:
			if err := r.nextRequest(); err != nil {
				return nil, err
			}
		case level == 0:
			level, r.levels[1] = 1, open(f.data, resourceLogs, r.isJSON)
			r.resource.reset(r.isJSON, r.longest)
			r.resource.origin(r.levels[1], resource)
		case f.number == 1: // The resource or the scope, which may come after its records.
		case level == 1:
			level, r.levels[2] = 2, open(f.data, scopeLogs, r.isJSON)
			r.scope.reset(r.isJSON, r.longest)
			r.scope.origin(r.levels[2], scope)
		default:
			return f.data, nil
		}
	}
}

func (r *Reader) nextRequest() error {
	if r.fill == nil {
		r.chooseFraming()
	}
	r.request.Reset()
	if err := r.fill(); err != nil {
		return err
	}
	if r.request.Len() > r.largest {
		return fmt.Errorf("a request is larger than %d bytes", r.largest)
	}
	data := r.request.Bytes()
	if r.isJSON {
		if err := checkJSON(data); err != nil {
			return flaw{err}
		}
	}
	r.levels[0] = open(data, request, r.isJSON)
	return nil
}

// chooseFraming tells protobuf from JSON below a blank line by its control characters.
func (r *Reader) chooseFraming() {
	head, _ := r.in.Peek(5) // The next read reports any failure.
	if len(head) > 0 && head[0] == resourceTag {
		head, _ = r.in.Peek(512)
	}
	switch {
	case hasLength(head):
		r.fill = r.fillMeasured
	case slices.ContainsFunc(head, func(b byte) bool { return b < ' ' && b != '\n' && b != '\r' && b != '\t' }):
		r.fill = r.fillResource
	default:
		r.fill, r.isJSON = r.fillJSON, true
	}
}

// fillMeasured reads a request in protobuf that follows its length.
func (r *Reader) fillMeasured() error {
	var size [4]byte
	if _, err := io.ReadFull(r.in, size[:]); err != nil {
		return err
	}
	return r.copy(uint64(binary.BigEndian.Uint32(size[:])))
}

// fillResource reads one field of a request in protobuf, which is a request in itself.
func (r *Reader) fillResource() error {
	head, err := r.in.Peek(2 * binary.MaxVarintLen64)
	if len(head) == 0 {
		return err
	}
	tag, n := binary.Uvarint(head)
	if n <= 0 {
		return errProtobuf
	}
	value, m := binary.Uvarint(head[n:])
	switch wireType := tag & 7; {
	case wireType == 1:
		return r.copy(uint64(n + 8))
	case wireType == 5:
		return r.copy(uint64(n + 4))
	case wireType == 0 && m > 0:
		return r.copy(uint64(n + m))
	case wireType == 2 && m > 0 && value < 1<<31:
		return r.copy(uint64(n+m) + value)
	}
	return errProtobuf
}

// copy takes memory only as the bytes arrive, and stops once there are too many.
func (r *Reader) copy(size uint64) error {
	_, err := io.CopyN(&r.request, r.in, int64(min(size, uint64(r.largest)+1)))
	if err == io.EOF { //nolint:errorlint // Only EOF itself is a clean end.
		return io.ErrUnexpectedEOF
	}
	return err
}

// fillJSON reads up to the end of one object, or to where the next one evidently begins.
func (r *Reader) fillJSON() error {
	var framer jsonfield.Framer
	for r.request.Len() <= r.largest {
		if _, err := r.in.Peek(1); err == io.EOF && r.request.Len() > 0 {
			break
		} else if err != nil {
			return err
		}
		piece, _ := r.in.Peek(r.in.Buffered())
		skipped := 0
		if r.request.Len() == 0 {
			skipped = jsonfield.SkipPunctuation(piece, 0)
		}
		piece = piece[skipped:]
		if lf := bytes.IndexByte(piece, '\n'); lf >= 0 {
			piece = piece[:lf+1]
		}
		end := framer.End(piece)
		if end >= 0 {
			piece = piece[:end]
		}
		r.request.Write(piece)
		lineEnded := bytes.HasSuffix(piece, []byte{'\n'})
		if _, _ = r.in.Discard(skipped + len(piece)); end >= 0 || lineEnded && r.atRequest() {
			break
		}
	}
	return nil
}

// atRequest reports whether a request begins here. One that was cut short after a colon or
// a bracket would otherwise take the next with it.
func (r *Reader) atRequest() bool {
	const start = `{"resourceLogs"`
	for n := 1; n <= len(start); n++ {
		if next, _ := r.in.Peek(n); string(next) != start[:n] {
			return false
		}
	}
	return true
}

// checkJSON lets through a valid object that has logs, or that is empty.
func checkJSON(data []byte) error {
	if _, end := new(jsonfield.Reader).Read(data, 0); end != len(data) || data[0] != '{' {
		const before = 40
		if syntax, ok := errors.AsType[*json.SyntaxError](json.Unmarshal(data, new(struct{}))); ok {
			return fmt.Errorf("this is not an OTLP request in valid JSON: %w, in %s", syntax, problem.Quote(data[max(0, syntax.Offset-before):]))
		}
		return errors.New("this is not an OTLP request in valid JSON: " + problem.Quote(data))
	}
	var other []byte
	members := jsonfield.NewCursor(data)
	for name, _, ok := members.Next(); ok; name, _, ok = members.Next() {
		if other = name; request.number(name) != 0 {
			return nil
		}
	}
	if other == nil {
		return nil
	}
	return errors.New("this JSON has no resourceLogs, and so no OTLP logs: " + problem.Quote(data))
}
