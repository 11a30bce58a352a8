package iceberg

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"slices"
	"sync"

	"github.com/hhcluster/hhcluster/sketches"
)

const (
	// A block begins with a checksum of the rest, and the place of the next block.
	blockHeader = crc32.Size + 8
	// maxRecord is the length of the longest key with its numbers.
	maxRecord = sketches.MaxKeyLen + 4*binary.MaxVarintLen64
)

// spool is a scratch file of blocks of one length, shared by any number of
// tapes. It is made when the first block is full.
type spool struct {
	disk     sketches.Scratch
	blockLen int

	mu   sync.Mutex
	file sketches.File
	end  int64
}

// reserve gives the place of one more block.
func (s *spool) reserve() (at int64, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.file == nil {
		if s.file, err = s.disk.Create(); err != nil {
			return 0, err
		}
	}
	at, s.end = s.end, s.end+int64(s.blockLen)
	return at, nil
}

func (s *spool) used() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.file != nil
}

func (s *spool) close() {
	if s.file != nil {
		_ = s.file.Close() // nothing in it is wanted
	}
}

// tape is a sequence of records, each a key and some numbers. It is a chain of
// blocks, so that its length costs no memory.
type tape struct {
	first, length int64
	// inline is all of a tape that never reached the disk.
	inline []byte
}

type tapeWriter struct {
	spool *spool
	tape  tape
	block []byte
	at    int64 // where block goes, unless it is the first
}

// append adds a record that appendRecord made.
func (w *tapeWriter) append(record []byte) error {
	if w.block == nil {
		w.block = make([]byte, blockHeader, w.spool.blockLen)
	}
	for len(w.block)+len(record) > cap(w.block) {
		room := cap(w.block) - len(w.block)
		w.block, record = append(w.block, record[:room]...), record[room:]
		if err := w.flush(true); err != nil {
			return err
		}
	}
	w.block = append(w.block, record...)
	return nil
}

func (w *tapeWriter) flush(more bool) (err error) {
	if w.tape.length == 0 {
		if w.at, err = w.spool.reserve(); err != nil {
			return err
		}
		w.tape.first = w.at
	}
	at := w.at
	if more {
		if w.at, err = w.spool.reserve(); err != nil {
			return err
		}
	}
	binary.LittleEndian.PutUint64(w.block[crc32.Size:], uint64(w.at))
	binary.LittleEndian.PutUint32(w.block, crc32.ChecksumIEEE(w.block[crc32.Size:]))
	_, err = w.spool.file.WriteAt(w.block, at)
	w.tape.length += int64(len(w.block) - blockHeader)
	w.block = w.block[:blockHeader]
	return err
}

func (w *tapeWriter) close() (_ tape, err error) {
	switch {
	case len(w.block) <= blockHeader:
	case w.spool.used():
		err = w.flush(false)
	default:
		w.tape.inline = slices.Clone(w.block[blockHeader:])
	}
	w.block = nil
	return w.tape, err
}

func appendRecord(dst, key []byte, number int64) []byte {
	return binary.AppendVarint(append(binary.AppendUvarint(dst, uint64(len(key))), key...), number)
}

// tapeReader reads records. What it returns is valid until the next call of more.
type tapeReader struct {
	spool     *spool
	at, left  int64
	buf, data []byte
	err       error
}

func (r *tapeReader) open(s *spool, t tape) {
	*r = tapeReader{spool: s, at: t.first, left: t.length, buf: r.buf, data: t.inline}
}

// more reports whether a record follows. When none does, err says why.
func (r *tapeReader) more() bool {
	for len(r.data) < maxRecord && r.left > 0 {
		r.fill()
	}
	return len(r.data) > 0
}

func (r *tapeReader) fill() {
	size := int(min(r.left+blockHeader, int64(r.spool.blockLen)))
	if len(r.buf) < maxRecord+r.spool.blockLen {
		r.buf = make([]byte, maxRecord+r.spool.blockLen)
	}
	kept := copy(r.buf, r.data)
	block := r.buf[kept : kept+size]
	_, err := r.spool.file.ReadAt(block, r.at)
	if errors.Is(err, io.EOF) || err == nil && binary.LittleEndian.Uint32(block) != crc32.ChecksumIEEE(block[crc32.Size:]) {
		err = fmt.Errorf("%w: it does not hold what was written; check the disk", sketches.ErrScratch)
	}
	if err != nil {
		r.data, r.left, r.err = nil, 0, err
		return
	}
	r.at = int64(binary.LittleEndian.Uint64(block[crc32.Size:]))
	n := copy(block, block[blockHeader:])
	r.data, r.left = r.buf[:kept+n], r.left-int64(n)
}

func (r *tapeReader) key() []byte {
	length, n := binary.Uvarint(r.data)
	key := r.data[n : n+int(length)]
	r.data = r.data[n+int(length):]
	return key
}

func (r *tapeReader) number() int64 {
	v, n := binary.Varint(r.data)
	r.data = r.data[n:]
	return v
}
