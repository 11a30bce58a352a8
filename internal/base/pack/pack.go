// Package pack encodes and decodes msgpack for messages and stored state.
//
// Structs travel as maps keyed by field name, so a later version may add
// fields, and must not rename one. Hold no Go maps in what is stored: their
// order is random.
package pack

import (
	"bytes"

	"github.com/vmihailenco/msgpack/v5"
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
