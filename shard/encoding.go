package shard

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"math"

	"github.com/hhcluster/hhcluster/sketches"
)

// encoder writes values; finish reports the first failure.
type encoder struct {
	// out is frames until a part is left for later, and tape from then on.
	out     sectionWriter
	frames  frameWriter
	tape    *tape
	scratch [binary.MaxVarintLen64]byte
}

func newEncoder(w io.Writer) *encoder {
	e := &encoder{frames: frameWriter{w: w, buf: make([]byte, frameHeader)}}
	e.out = &e.frames
	return e
}

// sectionWriter is a writer with sections, whose error is sticky.
type sectionWriter interface {
	io.Writer
	endSection()
}

func (e *encoder) raw(p []byte)  { _, _ = e.out.Write(p) }
func (e *encoder) uint(v uint64) { e.raw(binary.AppendUvarint(e.scratch[:0], v)) }
func (e *encoder) int(v int64)   { e.uint(uint64(v)) }

func (e *encoder) bool(v bool) {
	if v {
		e.uint(1)
	} else {
		e.uint(0)
	}
}

// section gives save a section of its own.
func (e *encoder) section(save func(io.Writer) error) error {
	e.out.endSection()
	err := save(e.out)
	e.out.endSection()
	return err
}

func (e *encoder) finish() error {
	defer e.tape.free()
	if err := e.tape.play(&e.frames); err != nil {
		return err
	}
	e.frames.endSection()
	return e.frames.err
}

// decoder reads what encoder wrote. After a failure it yields only zeros.
type decoder struct {
	frames frameReader
	in     *bufio.Reader
	err    error
}

func newDecoder(r io.Reader) *decoder {
	d := &decoder{frames: frameReader{r: r, buf: make([]byte, frameSize+crc32.Size)}}
	d.in = bufio.NewReader(&d.frames)
	return d
}

func (d *decoder) fail(err error) {
	if d.err == nil && err != nil {
		d.err = cutShort(err)
	}
}

func (d *decoder) require(ok bool, otherwise string) {
	if !ok {
		d.fail(fmt.Errorf("%w: %s", sketches.ErrCorrupt, otherwise))
	}
}

func (d *decoder) raw(p []byte) {
	_, err := io.ReadFull(d.in, p)
	d.fail(err)
}

func (d *decoder) uint() uint64 { return d.upTo(math.MaxUint64) }
func (d *decoder) int() int64   { return int64(d.upTo(math.MaxInt64)) }
func (d *decoder) bool() bool   { return d.upTo(1) == 1 }
func (d *decoder) code() code   { return code(d.upTo(uint64(codeCount - 1))) }

func (d *decoder) upTo(limit uint64) uint64 {
	v, err := binary.ReadUvarint(d.in)
	d.fail(err)
	if d.require(v <= limit, "a number is out of range"); d.err != nil {
		return 0
	}
	return v
}

// section gives load the next section.
func (d *decoder) section(load func(io.Reader) error) {
	if d.endSection(); d.err == nil {
		d.fail(load(d.in))
	}
	d.endSection()
}

func (d *decoder) endSection() {
	if _, err := d.in.ReadByte(); !errors.Is(err, io.EOF) {
		d.fail(err)
		d.require(false, "a section is too long")
	}
	d.frames.err = nil
}

func (d *decoder) finish() error {
	d.endSection()
	if _, err := io.ReadFull(d.frames.r, d.frames.buf[:1]); !errors.Is(err, io.EOF) {
		d.fail(err)
		d.require(false, "bytes follow the end")
	}
	return d.err
}
