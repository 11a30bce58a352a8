// Package codec is the stored form of every synopsis: a name and a version,
// then varints and byte strings, then a CRC-32C of all that.
//
// Errors stick, so callers write or read every field and check once, at Close.
package codec

import (
	"encoding/binary"
	"hash/crc32"
	"io"
	"slices"
)

const flushSize = 32 << 10

func checksum(sum uint32, data []byte) uint32 {
	return crc32.Update(sum, crc32.MakeTable(crc32.Castagnoli), data)
}

// Writer writes one stored value.
type Writer struct {
	to  io.Writer
	buf []byte
	sum uint32
	err error
}

// NewWriter begins a value of the named kind. Versions start at 1.
func NewWriter(to io.Writer, name string, version uint64) *Writer {
	w := &Writer{to: to}
	w.Bytes([]byte(name))
	w.Uint(version)
	return w
}

// Uint writes an unsigned number.
func (w *Writer) Uint(v uint64) { w.keep(binary.AppendUvarint(w.buf, v)) }

// Int writes a number that may be negative.
func (w *Writer) Int(v int64) { w.keep(binary.AppendVarint(w.buf, v)) }

// Count writes a number that is not negative.
func (w *Writer) Count(v int64) { w.Uint(uint64(v)) }

// Len writes how many items follow.
func (w *Writer) Len(n int) { w.Uint(uint64(n)) }

// Bool writes a flag.
func (w *Writer) Bool(v bool) {
	if v {
		w.Uint(1)
	} else {
		w.Uint(0)
	}
}

// Bytes writes b with its length.
func (w *Writer) Bytes(b []byte) {
	w.Len(len(b))
	w.keep(append(w.buf, b...))
}

// Ints writes numbers that may be negative, with how many they are.
func (w *Writer) Ints(values []int64) {
	w.Len(len(values))
	for some := range slices.Chunk(values, flushSize/binary.MaxVarintLen64) {
		buf := w.buf
		for _, v := range some {
			buf = binary.AppendVarint(buf, v)
		}
		w.keep(buf)
	}
}

// Close writes the checksum and returns the first error. It does not close
// the underlying writer.
func (w *Writer) Close() error {
	w.buf = binary.LittleEndian.AppendUint32(w.buf, checksum(w.sum, w.buf))
	w.flush()
	return w.err
}

func (w *Writer) keep(buf []byte) {
	w.buf = buf
	if len(buf) >= flushSize {
		w.sum = checksum(w.sum, buf)
		w.flush()
	}
}

func (w *Writer) flush() {
	if w.err == nil {
		_, w.err = w.to.Write(w.buf)
	}
	w.buf = w.buf[:0]
}
