package sketches

import (
	"errors"
	"io"
)

// ErrScratch marks every failure of a scratch file. It is the one error after
// which Apply, Narrow or Load may have changed the synopsis: its owner must
// then give it up. Unlike a refusal it befalls one replica and not the others.
var ErrScratch = errors.New("cannot use a scratch file")

// Scratch makes files for the state that does not fit in memory. They do not
// outlive the process, so Save must write out what they hold. Their owner
// closes those that a synopsis leaves open.
type Scratch interface {
	// Create returns an empty file.
	Create() (File, error)
}

// File is a scratch file. Its errors wrap ErrScratch, but for the io.EOF of a
// read past its end. Reads may run together.
type File interface {
	io.ReaderAt
	io.WriterAt
	// Close gives the space back.
	io.Closer
}

// Create returns an empty file of h's Scratch or, if it has none, in memory.
func (h Home) Create() (File, error) {
	if h.Scratch == nil {
		return new(memoryFile), nil
	}
	return h.Scratch.Create()
}

type memoryFile []byte

func (f *memoryFile) ReadAt(p []byte, at int64) (int, error) {
	n := copy(p, (*f)[min(at, int64(len(*f))):])
	if n < len(p) {
		return n, io.EOF
	}
	return n, nil
}

func (f *memoryFile) WriteAt(p []byte, at int64) (int, error) {
	if short := int(at) + len(p) - len(*f); short > 0 {
		*f = append(*f, make([]byte, short)...)
	}
	return copy((*f)[at:], p), nil
}

func (f *memoryFile) Close() error {
	*f = nil
	return nil
}
