// Package pack encodes and decodes msgpack for messages and stored state.
//
// Structs travel as maps keyed by field name, so a later feature level may add
// fields, and must not rename one. Hold no Go maps in what is stored: their
// order is random.
package pack

import (
	"bytes"
	"fmt"

	"github.com/vmihailenco/msgpack/v5"

	"github.com/hhcluster/hhcluster/internal/base/version"
)

// Append appends the encoding of v to dst. T is unconstrained because msgpack
// works by reflection.
func Append[T any](dst []byte, v *T) ([]byte, error) {
	buf := bytes.NewBuffer(dst)
	enc := msgpack.GetEncoder()
	defer msgpack.PutEncoder(enc)
	enc.Reset(buf)
	enc.UseCompactInts(true)
	enc.SetOmitEmpty(true)
	err := enc.Encode(v)
	return buf.Bytes(), err
}

// Decode fills v from data, which may come from anywhere. It keeps no
// reference to data.
func Decode[T any](data []byte, v *T) error {
	if err := check(data); err != nil {
		return err
	}
	return msgpack.Unmarshal(data, v)
}

// DecodeStrict is Decode for data that must be understood in full. A field that
// v lacks is an error that matches version.ErrNewer.
func DecodeStrict[T any](data []byte, v *T) error {
	if err := check(data); err != nil {
		return err
	}
	dec := msgpack.NewDecoder(bytes.NewReader(data))
	dec.DisallowUnknownFields(true)
	err := dec.Decode(v)
	// msgpack has no type for that error, so it is told by what fails only here.
	if err != nil && msgpack.Unmarshal(data, new(T)) == nil {
		return fmt.Errorf("%w: %w", err, version.ErrNewer)
	}
	return err
}

// Strict marks a message between nodes that is read with DecodeStrict, because
// ignoring a part of it would give a wrong result.
type Strict interface{ RefusesUnknownFields() }
