package rpc

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"time"
)

const (
	headerSize = 13 // payload length (4), kind (1), call number (8)

	maxPayload     = 256 << 20
	maxOpenPayload = 1 << 20 // from a node outside the cluster
	maxErrorText   = 16 << 10
	firstRead      = 1 << 20 // what a length alone can make a reader allocate
)

type kind uint8

const (
	kindHello kind = iota + 1
	kindRequest
	kindReply
	kindError
	kindCancel
	kindPing
)

var errMalformed = errors.New("malformed frame")

type frame struct {
	kind    kind
	call    uint64
	payload []byte
}

// newFrame returns room for a header, to append a payload to and then seal.
func newFrame() []byte { return make([]byte, headerSize, 128) }

func seal(b []byte, k kind, call uint64) []byte {
	binary.LittleEndian.PutUint32(b, uint32(len(b)-headerSize))
	b[4] = byte(k)
	binary.LittleEndian.PutUint64(b[5:], call)
	return b
}

// readFrame reads a frame into memory of its own, which grows with the bytes
// that arrive rather than with those announced.
func readFrame(r io.Reader, limit int) (frame, error) {
	var h [headerSize]byte
	if _, err := io.ReadFull(r, h[:]); err != nil {
		return frame{}, err
	}
	announced := binary.LittleEndian.Uint32(h[:])
	if int64(announced) > int64(limit) {
		return frame{}, fmt.Errorf("%w: %d bytes, over the limit of %d", errMalformed, announced, limit)
	}
	f := frame{kind: kind(h[4]), call: binary.LittleEndian.Uint64(h[5:])}
	for size := int(announced); len(f.payload) < size; {
		grown := make([]byte, min(size, max(firstRead, 8*len(f.payload))))
		if _, err := io.ReadFull(r, grown[copy(grown, f.payload):]); err != nil {
			return frame{}, err
		}
		f.payload = grown
	}
	return f, nil
}

type request struct {
	timeout time.Duration // 0: none
	method  []byte
	body    []byte
}

func appendRequestHead(b []byte, method string, timeout time.Duration) []byte {
	b = binary.LittleEndian.AppendUint32(b, uint32(min(timeout.Milliseconds(), math.MaxUint32)))
	return append(append(b, byte(len(method))), method...)
}

func parseRequest(p []byte) (request, error) {
	if len(p) < 5 || len(p) < 5+int(p[4]) {
		return request{}, errMalformed
	}
	end := 5 + int(p[4])
	return request{time.Duration(binary.LittleEndian.Uint32(p)) * time.Millisecond, p[5:end], p[end:]}, nil
}

func errorFrame(call uint64, err error) []byte {
	text := err.Error()
	b := append(newFrame(), byte(CodeOf(err)))
	return seal(append(b, text[:min(len(text), maxErrorText)]...), kindError, call)
}

func parseError(p []byte) error {
	if len(p) == 0 {
		return errMalformed
	}
	code := Code(p[0])
	if code > NoSpace {
		code = Internal
	}
	return &codedError{code, errors.New(string(p[1:]))}
}
