package shard

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"io"
	"slices"

	"github.com/hhcluster/hhcluster/sketches"
)

// pieceSize is how much of a restored state one command carries.
const pieceSize = 1 << 20

// Catalog says which streams a shard knows of.
type Catalog struct {
	// Every id up to Last that is not in Live is dropped.
	Last uint64
	Live []uint64
	// Held is the streams that have had events here.
	Held map[uint64]sketches.Config
}

// Catalog lists the streams of s.
func (s *Shard) Catalog() Catalog {
	s.mu.RLock()
	defer s.mu.RUnlock()
	c := Catalog{Last: s.retained.last, Live: slices.Clone(s.retained.live), Held: map[uint64]sketches.Config{}}
	for id, st := range s.streams {
		c.Held[id] = st.config
	}
	return c
}

// Transplant makes another cluster's shard, which owns slots, a copy of that
// part of s. It passes commands to propose, which may apply each more than once.
//
// Only the live streams go, with base added to their ids; last is at least 1, and
// no lower than any of them. The other shard accepts them only while it knows of no
// id above base. So a transplant with a later base replaces this one, and once
// that has happened, or the streams are in use, no delayed command can undo it.
func (s *Shard) Transplant(slots sketches.Range, base, last uint64, live []uint64, propose func(command []byte) error) error {
	if slots != s.Slots() {
		child, err := s.Child(slots)
		if err != nil {
			return err
		}
		defer child.Close()
		s = child
	}
	s.writer.Lock()
	defer s.writer.Unlock()
	twin := New(slots)
	twin.memory = s.memory
	twin.sources = s.sources.Clone()
	twin.sources.Renumber(base)
	twin.byStream = map[uint64]*streamMemory{}
	var moved []uint64
	for _, id := range live {
		moved = append(moved, base+id)
		if ids := s.byStream[id]; ids != nil {
			twin.byStream[base+id] = ids
		}
		if st := s.streams[id]; st != nil {
			if err := st.settle(); err != nil {
				return err
			}
			d := *st.Definition
			d.id += base
			twin.streams[d.id] = &stream{Definition: &d, synopsis: st.synopsis}
		}
	}
	twin.retained = newRetained(base+last, moved)

	out := &pieceWriter{piece: piece{base: base, end: base + last}, propose: propose}
	w := bufio.NewWriterSize(out, pieceSize)
	if err := twin.Save(w); err != nil {
		return err
	}
	if err := w.Flush(); err != nil {
		return err
	}
	_, err := out.Write(nil)
	return err
}

// piece is part of a snapshot. One without data ends it.
type piece struct {
	base, end, offset uint64
	data              []byte
}

type pieceWriter struct {
	piece
	propose func([]byte) error
}

func (w *pieceWriter) Write(data []byte) (int, error) {
	b := []byte{commandVersion, kindRestore}
	for _, v := range []uint64{w.base, w.end, w.offset} {
		b = binary.AppendUvarint(b, v)
	}
	w.offset += uint64(len(data))
	return len(data), w.propose(append(b, data...))
}

// staged is the pieces that have arrived so far.
type staged struct {
	base uint64
	size int64
	file sketches.File
}

func (t *staged) free() {
	if t != nil {
		_ = t.file.Close() // nothing in it is wanted
	}
}

func (t *staged) Write(p []byte) (int, error) {
	n, err := t.file.WriteAt(p, t.size)
	t.size += int64(n)
	return n, err
}

func (t *staged) reader() io.Reader { return io.NewSectionReader(t.file, 0, t.size) }

func newStaged(base uint64, disk sketches.Scratch) (*staged, error) {
	file, err := sketches.Home{Scratch: disk}.Create()
	if err != nil {
		return nil, err
	}
	return &staged{base: base, file: file}, nil
}

func (s *Shard) restore(p piece) error {
	switch {
	case s.retained.last == p.end:
		return nil // a repeat
	case s.retained.last > p.base || len(s.streams) > 0 && slices.Max(s.streamIDs()) > p.base,
		s.staged != nil && s.staged.base > p.base:
		return ErrSuperseded
	case s.staged == nil || s.staged.base < p.base:
		next, err := newStaged(p.base, s.disk)
		if err != nil {
			return err
		}
		s.staged.free()
		s.staged = next
	}
	switch size := uint64(s.staged.size); {
	case p.offset < size:
		return nil // a repeat
	case p.offset > size:
		return fmt.Errorf("%w: a piece of the restored state is missing", ErrInvalid)
	case len(p.data) > 0:
		_, err := s.staged.Write(p.data)
		return err
	}
	v, m, err := readSnapshot(s.staged.reader(), s.disk)
	if err != nil {
		return err
	}
	if v.slots != s.slots || v.retained.last != p.end || v.sealed || v.staged != nil {
		v.free()
		return fmt.Errorf("%w: the restored state is not for this shard", ErrInvalid)
	}
	s.replace(v, m)
	return nil
}

func (t *staged) save(e *encoder) error {
	if e.bool(t != nil); t == nil {
		return nil
	}
	e.uint(t.base)
	return e.section(func(w io.Writer) error {
		_, err := io.Copy(w, t.reader())
		return err
	})
}

func (v *view) loadStaged(d *decoder, disk sketches.Scratch) {
	if !d.bool() {
		return
	}
	base := d.uint()
	d.section(func(r io.Reader) (err error) {
		if v.staged, err = newStaged(base, disk); err == nil {
			_, err = io.Copy(v.staged, r)
		}
		return err
	})
}
