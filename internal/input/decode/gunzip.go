package decode

import (
	"bufio"
	"io"

	"github.com/klauspost/compress/gzip"
)

// gunzip reads the members of a gzip stream one after another. The library can
// do that too, but holds back the end of one member until the next begins.
type gunzip struct {
	in       *bufio.Reader
	member   gzip.Reader
	inMember bool
}

func (g *gunzip) Read(p []byte) (int, error) {
	if !g.inMember {
		if err := g.skipPadding(); err != nil {
			return 0, err
		}
		if err := g.member.Reset(g.in); err == io.EOF { //nolint:errorlint // The library returns it bare.
			return 0, io.ErrUnexpectedEOF
		} else if err != nil {
			return 0, err
		}
		g.member.Multistream(false)
		g.inMember = true
	}
	n, err := g.member.Read(p)
	if err == io.EOF { //nolint:errorlint // Only EOF itself is a clean end.
		g.inMember = false
	} else if err != nil {
		return n, err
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
