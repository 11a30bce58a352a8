package cli

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"os"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/hhcluster/hhcluster/internal/base/scratch"
	"github.com/hhcluster/hhcluster/internal/cli/iceberg"
	"github.com/hhcluster/hhcluster/internal/input"
)

// pinned is the input of a job, fixed as it was when it was hashed. A file and a
// pipe of equal bytes are then read alike, and a log that grows or is renamed
// meanwhile changes nothing.
type pinned struct {
	hash    string
	spools  *scratch.Group
	closers []io.Closer
}

// pin points each source at its pinned bytes. Close the result even after an error.
func (a *app) pin(sources []source) (*pinned, error) {
	p := &pinned{spools: scratch.NewGroup(scratch.Dir(""))}
	h, buffer := xxh3.New(), make([]byte, 256<<10)
	for i := range sources {
		s := &sources[i]
		content, err := p.open(a, s)
		if err == nil {
			s.size, err = io.CopyBuffer(h, io.NewSectionReader(content, 0, math.MaxInt64), buffer)
		}
		if err != nil {
			return p, fmt.Errorf("cannot read %q: %w", s.name(), err)
		}
		s.spooled = unshrunk{content}
		_, _ = h.Write(binary.LittleEndian.AppendUint64(nil, uint64(s.size))) // It never fails.
	}
	p.hash = fmt.Sprintf("%x", h.Sum128().Bytes())
	return p, nil
}

func (p *pinned) open(a *app, s *source) (io.ReaderAt, error) {
	switch {
	case isPipe(*s):
		notice := time.AfterFunc(2*time.Second, func() {
			a.stderr.say("with --id nothing is counted until %s ends; leave it out for a pipe that stays open", s.name())
		})
		defer notice.Stop()
		err := a.spool(s, p.spools)
		return s.spooled, err
	case s.path == stdinPath:
		return io.NewSectionReader(a.stdin, s.start, math.MaxInt64-s.start), nil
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

func (p *pinned) close() {
	p.spools.Close()
	for _, c := range p.closers {
		c.Close()
	}
}

// unshrunk is never asked for more than was there, so an end is a change.
type unshrunk struct{ io.ReaderAt }

func (u unshrunk) ReadAt(p []byte, at int64) (int, error) {
	n, err := u.ReaderAt.ReadAt(p, at)
	if n < len(p) && errors.Is(err, io.EOF) {
		return 0, errors.New("the file was cut short while it was read")
	}
	return n, err
}

// hashFlags leaves out the options that are not set, so that a release with more
// of them still knows a job that is done.
func hashFlags(o input.Options, sources []source) (string, error) {
	o.Live = false
	set, err := fieldsOf(o)
	unset, unsetErr := fieldsOf(input.Options{})
	maps.DeleteFunc(set, func(name string, value json.RawMessage) bool { return string(value) == string(unset[name]) })
	text, textErr := json.Marshal(set)
	for _, s := range sources {
		text = append(text, input.Source{Name: s.name()}.Suggests()...)
	}
	return fmt.Sprintf("%016x", xxh3.Hash(text)), errors.Join(err, unsetErr, textErr)
}

func fieldsOf(o input.Options) (fields map[string]json.RawMessage, err error) {
	text, err := json.Marshal(o)
	if err == nil {
		err = json.Unmarshal(text, &fields)
	}
	return fields, err
}
