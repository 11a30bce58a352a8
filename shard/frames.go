package shard

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"

	"github.com/hhcluster/hhcluster/sketches"
)

// A snapshot travels in frames: a length, that many bytes, and the CRC-32C of
// all frames' bytes so far. So nothing is interpreted before it is checked,
// and nothing needs its length in advance. An empty frame ends a section.
const (
	frameSize   = 64 << 10
	frameHeader = 4
)

// frameWriter writes full frames whatever the sizes of the writes, so equal
// states give equal bytes. Its error is sticky.
type frameWriter struct {
	w   io.Writer
	buf []byte // room for the length, then the frame so far
	crc uint32
	err error
}

func (f *frameWriter) Write(p []byte) (int, error) {
	for rest := p; len(rest) > 0; {
		n := min(len(rest), frameHeader+frameSize-len(f.buf))
		f.buf, rest = append(f.buf, rest[:n]...), rest[n:]
		if len(f.buf) == frameHeader+frameSize {
			f.flush()
		}
	}
	return len(p), f.err
}

func (f *frameWriter) flush() {
	body := f.buf[frameHeader:]
	f.crc = crc32.Update(f.crc, crc32.MakeTable(crc32.Castagnoli), body)
	binary.LittleEndian.PutUint32(f.buf, uint32(len(body)))
	f.buf = binary.LittleEndian.AppendUint32(f.buf, f.crc)
	if f.err == nil {
		_, f.err = f.w.Write(f.buf)
	}
	f.buf = f.buf[:frameHeader]
}

func (f *frameWriter) endSection() {
	if len(f.buf) > frameHeader {
		f.flush()
	}
	f.flush()
}

// frameReader reads one section at a time, and gives io.EOF at its end.
type frameReader struct {
	r         io.Reader
	buf, rest []byte
	crc       uint32
	err       error
}

func (f *frameReader) Read(p []byte) (int, error) {
	if len(f.rest) == 0 && f.err == nil {
		f.err = f.next()
	}
	if f.err != nil {
		return 0, f.err
	}
	n := copy(p, f.rest)
	f.rest = f.rest[n:]
	return n, nil
}

func (f *frameReader) next() error {
	if _, err := io.ReadFull(f.r, f.buf[:frameHeader]); err != nil {
		return cutShort(err)
	}
	n := binary.LittleEndian.Uint32(f.buf)
	if n > frameSize {
		return fmt.Errorf("%w: a frame claims %d bytes", sketches.ErrCorrupt, n)
	}
	if _, err := io.ReadFull(f.r, f.buf[:n+crc32.Size]); err != nil {
		return cutShort(err)
	}
	f.crc = crc32.Update(f.crc, crc32.MakeTable(crc32.Castagnoli), f.buf[:n])
	if f.crc != binary.LittleEndian.Uint32(f.buf[n:]) {
		return fmt.Errorf("%w: wrong checksum", sketches.ErrCorrupt)
	}
	if f.rest = f.buf[:n]; n == 0 {
		return io.EOF
	}
	return nil
}

func cutShort(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return fmt.Errorf("%w: cut short", sketches.ErrCorrupt)
	}
	return err
}
