package otlp

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"math"
	"strconv"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/hhcluster/hhcluster/internal/input/format/jsonfield"
	"github.com/hhcluster/hhcluster/internal/input/problem"
)

// kind is the type of a field.
type kind uint8

const (
	unknown kind = iota
	nested
	list // of nested messages
	text
	id     // bytes, in hex in JSON
	octets // bytes, in base64 in JSON
	integer
	boolean
	nanos
	double
)

func (k kind) wireType() protowire.Type {
	switch k {
	case integer, boolean:
		return protowire.VarintType
	case nanos, double:
		return protowire.Fixed64Type
	}
	return protowire.BytesType
}

// schema has the fields of a message that are read, by their numbers.
type schema []struct {
	name string
	kind kind
}

// number finds a field by its name in JSON, or returns 0. It also takes the names
// of the .proto files, as in time_unix_nano.
func (s schema) number(name []byte) int {
	if bytes.IndexByte(name, '_') >= 0 {
		name = bytes.ReplaceAll(name, []byte("_"), nil)
	}
	for i := range s {
		if len(s[i].name) == len(name) && bytes.EqualFold([]byte(s[i].name), name) {
			return i
		}
	}
	return 0
}

// field is one value of a message, or one element of a list.
type field struct {
	number int
	kind   kind
	// data is a nested message, or the bytes of a text, an id or octets.
	data []byte
	// bits is a number.
	bits uint64
}

// message steps through the fields of a message in either encoding. Generated types
// would hold a whole request at once, at up to a hundred times its size.
type message struct {
	schema schema
	isJSON bool
	// rest is what is left of protobuf.
	rest []byte
	// members walks the JSON object, and elements the list at hand, which is field listed.
	object, array     []byte
	members, elements jsonfield.Cursor
	listed            int
	// err is what ended the fields, if they are damaged.
	err error
}

func open(data []byte, s schema, isJSON bool) message {
	if isJSON {
		return message{schema: s, isJSON: true, object: data, members: jsonfield.NewCursor(data)}
	}
	return message{schema: s, rest: data}
}

// next passes over the fields that the schema lacks, as the specification asks.
func (m *message) next() (f field, ok bool) {
	if m.isJSON {
		return m.nextJSON()
	}
	for len(m.rest) > 0 && m.err == nil {
		number, wireType, n := protowire.ConsumeTag(m.rest)
		if n < 0 {
			m.err = errProtobuf
			break
		}
		f, m.rest = field{number: int(number)}, m.rest[n:]
		if f.number < len(m.schema) && m.schema[f.number].kind.wireType() == wireType {
			f.kind = m.schema[f.number].kind
		}
		switch wireType {
		case protowire.BytesType:
			f.data, n = protowire.ConsumeBytes(m.rest)
		case protowire.VarintType:
			f.bits, n = protowire.ConsumeVarint(m.rest)
		case protowire.Fixed64Type:
			f.bits, n = protowire.ConsumeFixed64(m.rest)
		default:
			n = protowire.ConsumeFieldValue(number, wireType, m.rest)
		}
		if n < 0 {
			m.err = errProtobuf
		} else if m.rest = m.rest[n:]; f.kind != unknown {
			return f, true
		}
	}
	return f, false
}

var errProtobuf = errors.New("this is not a request for logs in protobuf")

func (m *message) nextJSON() (f field, ok bool) {
	for m.err == nil {
		if _, v, ok := m.elements.Next(); ok {
			return m.fromJSON(m.listed, nested, m.array, v)
		}
		name, v, ok := m.members.Next()
		if !ok {
			break
		}
		written := m.object[v.Start:v.End]
		switch n := m.schema.number(name); {
		case n == 0, v.Kind == jsonfield.Scalar && string(written) == "null":
		case m.schema[n].kind == list && v.Kind == jsonfield.Nested && written[0] == '[':
			m.listed, m.array, m.elements = n, written, jsonfield.NewCursor(written)
		default:
			return m.fromJSON(n, m.schema[n].kind, m.object, v)
		}
	}
	return f, false
}

// fromJSON gives a value the form that it would have in protobuf.
func (m *message) fromJSON(number int, k kind, within []byte, v jsonfield.Value) (f field, ok bool) {
	f = field{number: number, kind: k, data: within[v.Start:v.End]}
	if v.Kind == jsonfield.Escaped {
		f.data = jsonfield.AppendText(nil, within, v)
	}
	written := f.data
	var err error
	switch ok = v.Kind != jsonfield.Nested; k {
	case nested:
		ok = !ok && written[0] == '{'
	case list:
		ok = false
	case text:
		ok = ok && v.Kind != jsonfield.Scalar
	case id:
		if f.data, err = hex.AppendDecode(nil, written); err != nil {
			// Protobuf's own JSON writes base64 here, and some senders use that.
			f.data, err = fromBase64(written)
		}
	case octets:
		f.data, err = fromBase64(written)
	case boolean:
		if ok = string(written) == "false"; string(written) == "true" {
			f.bits, ok = 1, true
		}
	case integer, nanos:
		f.bits, err = wholeNumber(string(written))
	case double:
		var x float64
		x, err = strconv.ParseFloat(string(written), 64)
		f.bits = math.Float64bits(x)
	}
	if !ok || err != nil {
		m.err = fmt.Errorf("%s cannot be %s", m.schema[number].name, problem.Quote(written))
	}
	return f, m.err == nil
}

func fromBase64(written []byte) ([]byte, error) {
	encoding := base64.RawStdEncoding
	if bytes.ContainsAny(written, "-_") {
		encoding = base64.RawURLEncoding
	}
	return encoding.AppendDecode(nil, bytes.TrimRight(written, "="))
}

// wholeNumber reads an integer of 64 bits in any of JSON's spellings, or a severity's name.
func wholeNumber(written string) (uint64, error) {
	if n, err := strconv.ParseInt(written, 10, 64); err == nil {
		return uint64(n), nil
	}
	if n, err := strconv.ParseUint(written, 10, 64); err == nil {
		return n, nil
	}
	if n, ok := severityNumber(written); ok {
		return n, nil
	}
	x, err := strconv.ParseFloat(written, 64)
	if err != nil || x != math.Trunc(x) || math.Abs(x) >= 1<<63 {
		return 0, strconv.ErrSyntax
	}
	return uint64(int64(x)), nil
}
