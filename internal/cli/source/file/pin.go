package file

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/hhcluster/hhcluster/internal/base/scratch"
	"github.com/hhcluster/hhcluster/internal/cli/iceberg"
)

// Pinned is the input of a job, fixed as it was when it was hashed. A file and a
// pipe of equal bytes are then read alike, and a log that grows or is renamed
// meanwhile changes nothing.
type Pinned struct {
	// Hash covers the bytes of every source, and where each of them ends.
	Hash string

	spools  *scratch.Group
	closers []io.Closer
}

// Pin hashes the sources, and makes every later Read give just the bytes that
// were hashed. It reads a pipe to its end, and calls onSlowPipe if that takes
// long.
func Pin(sources []Source, onSlowPipe func(name string)) (*Pinned, error) {
	p := &Pinned{spools: scratch.NewGroup(scratch.Dir(""))}
	h, buffer := xxh3.New(), make([]byte, 256<<10)
	for i := range sources {
		s := &sources[i]
		content, err := p.open(s, onSlowPipe)
		if err == nil {
			s.size, err = io.CopyBuffer(h, io.NewSectionReader(content, 0, math.MaxInt64), buffer)
		}
		if err != nil {
			p.Close()
			return nil, fmt.Errorf("cannot read %q: %w", s.Name(), err)
		}
		s.spooled = truncationCheck{content}
		_, _ = h.Write(binary.LittleEndian.AppendUint64(nil, uint64(s.size))) // It never fails.
	}
	p.Hash = fmt.Sprintf("%x", h.Sum128().Bytes())
	return p, nil
}

func (p *Pinned) open(s *Source, onSlowPipe func(name string)) (io.ReaderAt, error) {
	switch {
	case s.IsPipe():
		notice := time.AfterFunc(2*time.Second, func() { onSlowPipe(s.Name()) })
		defer notice.Stop()
		err := s.Spool(p.spools)
		return s.spooled, err
	case s.path == Stdin:
		return io.NewSectionReader(s.stdin, s.start, math.MaxInt64-s.start), nil
	}
	if err := iceberg.CheckWhole(s.path); err != nil {
		return nil, err
	}
	file, err := os.Open(s.path)
	if err == nil {
		p.closers = append(p.closers, file)
	}
	return file, err
}

// Close releases the files, after which the sources cannot be read.
func (p *Pinned) Close() {
	p.spools.Close()
	for _, c := range p.closers {
		c.Close()
	}
}

// truncationCheck reports a file that was truncated after it was hashed. Reads never go
// past the hashed size, so an io.EOF can only mean that the file has shrunk.
type truncationCheck struct{ io.ReaderAt }

func (u truncationCheck) ReadAt(p []byte, at int64) (int, error) {
	n, err := u.ReaderAt.ReadAt(p, at)
	if n < len(p) && errors.Is(err, io.EOF) {
		return 0, errors.New("the file was cut short while it was read")
	}
	return n, err
}
