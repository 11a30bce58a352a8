package sketches

import (
	"errors"
	"io"
	"sync"
)

// ErrScratch marks every failure of a scratch file. It is the one error after
// which Apply, Narrow or Load may have changed the synopsis, so the owner must
// then discard the synopsis. Other errors are the same on every replica. This
// one is not, so a replica that went on after it would differ from its peers.
var ErrScratch = errors.New("cannot use a scratch file")

// Scratch makes files for the state that does not fit in memory. They do not
// outlive the process, so Save must write out what they hold. Their owner
// closes those that a synopsis leaves open.
type Scratch interface {
	// Create returns an empty file.
	Create() (File, error)
}

// File is a scratch file. Its errors wrap ErrScratch, except the io.EOF of a
// read past its end. Reads and writes may run together.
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

type memoryFile struct {
	mu   sync.RWMutex
	data []byte
}

func (f *memoryFile) ReadAt(p []byte, at int64) (int, error) {
	f.mu.RLock()
	defer f.mu.RUnlock()
	n := copy(p, f.data[min(at, int64(len(f.data))):])
	if n < len(p) {
		return n, io.EOF
	}
	return n, nil
}

func (f *memoryFile) WriteAt(p []byte, at int64) (int, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if short := int(at) + len(p) - len(f.data); short > 0 {
		f.data = append(f.data, make([]byte, short)...)
	}
	return copy(f.data[at:], p), nil
}

func (f *memoryFile) Close() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.data = nil
	return nil
}
