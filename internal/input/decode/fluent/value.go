package fluent

import (
	"errors"
	"math"
	"strconv"

	"github.com/vmihailenco/msgpack/v5/msgpcode"

	"github.com/hhcluster/hhcluster/internal/input/format/jsonfield"
)

// maxDepth bounds the stack that an event can take.
const maxDepth = 200

func isMap(code byte) bool {
	return msgpcode.IsFixedMap(code) || code == msgpcode.Map16 || code == msgpcode.Map32
}

func isArray(code byte) bool {
	return msgpcode.IsFixedArray(code) || code == msgpcode.Array16 || code == msgpcode.Array32
}

func isText(code byte) bool { return msgpcode.IsString(code) || msgpcode.IsBin(code) }

// value appends any value as JSON.
func (r *Reader) value(depth int) error {
	r.trim()
	code, err := r.decoder.PeekCode()
	switch {
	case err != nil:
		return err
	case depth > maxDepth:
		return errors.New("an event is nested too deeply")
	case isMap(code):
		return r.container(r.decoder.DecodeMapLen, "{}", depth)
	case isArray(code):
		return r.container(r.decoder.DecodeArrayLen, "[]", depth)
	case isText(code):
		size, err := r.decoder.DecodeBytesLen()
		return errors.Join(err, r.text(size))
	case msgpcode.IsExt(code):
		_, size, err := r.decoder.DecodeExtHeader()
		return errors.Join(err, r.text(size))
	}
	return r.scalar(code)
}

func (r *Reader) container(length func() (int, error), brackets string, depth int) error {
	n, err := length()
	if err != nil {
		return err
	}
	r.line = append(r.line, brackets[0])
	err = r.members(n, brackets == "{}", depth+1)
	r.line = append(r.line, brackets[1])
	return err
}

func (r *Reader) members(n int, named bool, depth int) error {
	for i := range n {
		if i > 0 {
			r.line = append(r.line, ',')
		}
		if named {
			if err := r.name(depth); err != nil {
				return err
			}
		}
		if err := r.value(depth); err != nil {
			return err
		}
	}
	return nil
}

// name appends a map's key, which JSON wants to be a string.
func (r *Reader) name(depth int) error {
	quote := ""
	if code, _ := r.decoder.PeekCode(); isMap(code) || isArray(code) {
		return errors.New("a map's key is not a string or a number")
	} else if !isText(code) && !msgpcode.IsExt(code) {
		quote = `"`
	}
	r.line = append(r.line, quote...)
	err := r.value(depth)
	r.line = append(append(r.line, quote...), ':')
	return err
}

func (r *Reader) text(size int) error {
	r.line = append(r.line, '"')
	for size > 0 {
		piece, err := r.in.Peek(min(size, r.in.Size()))
		if err != nil {
			return err
		}
		r.line = jsonfield.AppendEscaped(r.line, piece)
		r.trim()
		n, _ := r.in.Discard(len(piece)) // They were just peeked at.
		size -= n
	}
	r.line = append(r.line, '"')
	return nil
}

func (r *Reader) scalar(code byte) error {
	switch code {
	case msgpcode.Nil:
		r.line = append(r.line, "null"...)
		return r.decoder.DecodeNil()
	case msgpcode.True, msgpcode.False:
		b, err := r.decoder.DecodeBool()
		r.line = strconv.AppendBool(r.line, b)
		return err
	case msgpcode.Float, msgpcode.Double:
		f, err := r.decoder.DecodeFloat64()
		if math.IsNaN(f) || math.IsInf(f, 0) {
			r.line = append(r.line, "null"...)
		} else {
			r.line = strconv.AppendFloat(r.line, f, 'f', -1, 32<<(code-msgpcode.Float))
		}
		return err
	case msgpcode.Uint64:
		n, err := r.decoder.DecodeUint64()
		r.line = strconv.AppendUint(r.line, n, 10)
		return err
	}
	n, err := r.decoder.DecodeInt64()
	r.line = strconv.AppendInt(r.line, n, 10)
	return err
}

// trim drops what is beyond making the line too long.
func (r *Reader) trim() { r.line = r.line[:min(len(r.line), r.longest+1)] }
