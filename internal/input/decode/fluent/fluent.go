// Package fluent turns the MessagePack that Fluent Bit sends into JSON lines.
// An event is [time, record], or [[time, metadata], record]. Its time becomes
// the field "date", in Unix seconds, as in Fluent Bit's own JSON.
package fluent

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"

	"github.com/vmihailenco/msgpack/v5"
	"github.com/vmihailenco/msgpack/v5/msgpcode"
)

// Reader reads the JSON lines.
type Reader struct {
	in      *bufio.Reader
	decoder *msgpack.Decoder
	longest int
	// line is the event at hand, and unread what is left of it.
	line, unread []byte
	err          error
}

// NewReader cuts a line short once it is longer than longest, so that no event
// takes more memory than that.
func NewReader(r io.Reader, longest int) *Reader {
	in := bufio.NewReader(r)
	return &Reader{in: in, decoder: msgpack.NewDecoder(in), longest: longest}
}

func (r *Reader) Read(p []byte) (int, error) {
	for len(r.unread) == 0 && r.err == nil {
		if _, r.err = r.in.Peek(1); r.err != nil {
			break
		}
		r.line = r.line[:0]
		if r.err = r.event(); r.err == nil {
			r.unread = r.line
		} else if errors.Is(r.err, io.EOF) {
			r.err = io.ErrUnexpectedEOF
		}
	}
	if len(r.unread) == 0 {
		return 0, r.err
	}
	n := copy(p, r.unread)
	r.unread = r.unread[n:]
	return n, nil
}

func (r *Reader) event() error {
	if code, _ := r.decoder.PeekCode(); isMap(code) { // A record with no time
		err := r.value(0)
		r.line = append(r.line, '\n')
		return err
	}
	seconds, err := r.header()
	if err != nil {
		return err
	}
	n, err := r.decoder.DecodeMapLen()
	if err != nil {
		return err
	}
	r.line = strconv.AppendFloat(append(r.line, `{"date":`...), seconds, 'f', -1, 64)
	if n > 0 {
		r.line = append(r.line, ',')
	}
	err = r.members(n, true, 1)
	r.line = append(r.line, "}\n"...)
	if seconds < 0 { // It marks the start or end of a group, and is no record.
		r.line = r.line[:0]
	}
	return err
}

// header reads an event up to its record.
func (r *Reader) header() (seconds float64, err error) {
	if err := r.pair(); err != nil {
		return 0, err
	}
	if code, _ := r.decoder.PeekCode(); !isArray(code) {
		return r.time()
	}
	if err := r.pair(); err != nil {
		return 0, err
	}
	if seconds, err = r.time(); err == nil {
		err = r.value(1)
	}
	r.line = r.line[:0]
	return seconds, err
}

func (r *Reader) pair() error {
	n, err := r.decoder.DecodeArrayLen()
	if err == nil && n != 2 {
		return fmt.Errorf("an array of %d stands where an event should", n)
	}
	return err
}

func (r *Reader) time() (float64, error) {
	if code, _ := r.decoder.PeekCode(); !msgpcode.IsExt(code) {
		seconds, err := r.decoder.DecodeFloat64()
		if math.IsNaN(seconds) || math.IsInf(seconds, 0) {
			return 0, errors.New("an event's time is no number")
		}
		return seconds, err
	}
	kind, size, err := r.decoder.DecodeExtHeader()
	if err != nil {
		return 0, err
	}
	if kind != 0 || size != 8 {
		return 0, fmt.Errorf("an event's time is of extension type %d", kind)
	}
	b, err := r.in.Peek(size)
	if err != nil {
		return 0, err
	}
	seconds, nanos := binary.BigEndian.Uint32(b), binary.BigEndian.Uint32(b[4:])
	if _, err = r.in.Discard(size); seconds >= math.MaxUint32-1 {
		return -1, err
	}
	return float64(int64(seconds)*1e6+int64(nanos/1e3)) / 1e6, err
}
