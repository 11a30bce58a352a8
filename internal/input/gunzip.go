package input

import (
	"bufio"
	"errors"
	"io"

	"github.com/klauspost/compress/gzip"
)

// gunzip reads the members of a gzip stream one after another. The library can
// do that too, but holds back the end of one member until the next begins.
type gunzip struct {
	in       *bufio.Reader
	source   *meter
	member   gzip.Reader
	inMember bool
}

func newGunzip(r io.Reader, source *meter) *gunzip {
	return &gunzip{in: bufio.NewReaderSize(r, 32<<10), source: source}
}

func (g *gunzip) Read(p []byte) (int, error) {
	if !g.inMember {
		if err := g.skipPadding(); err != nil {
			return 0, err
		}
		if err := g.member.Reset(g.in); err != nil {
			return 0, g.explain(err)
		}
		g.member.Multistream(false)
		g.inMember = true
	}
	n, err := g.member.Read(p)
	if err == io.EOF { //nolint:errorlint // Only EOF itself is a clean end.
		g.inMember = false
	} else if err != nil {
		return n, g.explain(err)
	}
	return n, nil
}

// skipPadding passes the zeros that fill the last block of an archive.
func (g *gunzip) skipPadding() error {
	for {
		b, err := g.in.ReadByte()
		if err != nil {
			return err
		}
		if b != 0 {
			return g.in.UnreadByte()
		}
	}
}

func (g *gunzip) explain(err error) error {
	switch {
	case g.source.err != nil:
		return g.source.err
	case errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, io.EOF):
		return malformed("the gzip data is truncated; is it still being written or copied?")
	default:
		return malformed("the gzip data is damaged (%v); check it with gzip -t", err)
	}
}
