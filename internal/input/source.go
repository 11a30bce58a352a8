package input

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"mime"
	"os"
	"path"
	"strconv"
	"strings"

	"github.com/hhcluster/hhcluster/internal/input/decode"
	"github.com/hhcluster/hhcluster/internal/input/format"
)

// Source is something to read records from.
type Source struct {
	// Name stands for the source in messages.
	Name string
	// Reader gives the bytes, plain or compressed. A regular *os.File is read from
	// its present offset, maybe in parallel.
	Reader io.Reader
	// ContentType is the media type that the sender declared, if any.
	ContentType string
	// Direct promises that Reader stops blocking by itself when the context
	// ends, as a request body does. With one sink Read then starts no
	// goroutine, and never touches Reader after it returns.
	Direct bool

	// ready means that Reader never waits for a writer.
	ready bool
	// layout is set in a Piece, which begins in the middle of a text.
	layout *format.Layout
	// line is how many lines come before a Piece.
	line int64
}

// label is the source's name, safe to print.
func (s Source) label() string {
	if s.Name == "" {
		return "input"
	}
	for _, r := range s.Name {
		if !strconv.IsPrint(r) || r == '\uFFFD' {
			return strconv.Quote(s.Name)
		}
	}
	return s.Name
}

// hint is what a source's name or content type suggests. Content that says
// otherwise wins, since both are often wrong.
type hint struct {
	format  format.Hint
	charset string
	msgpack bool
	// json is set by a content type alone, never by a name.
	json bool
}

func (s Source) hint() (h hint) {
	kind := strings.ToLower(s.ContentType)
	if kind == "" {
		kind = path.Ext(decode.UnpackedName(s.Name))
	}
	if strings.Contains(kind, ";") {
		mediaType, parameters, _ := mime.ParseMediaType(kind) // One that is malformed is no hint.
		kind, h.charset = mediaType, parameters["charset"]
	}
	h.format, h.msgpack = format.HintOf(kind), decode.IsMsgpack(kind)
	h.json = kind == "application/json"
	return h
}

// Suggests stands for all that the source's name and type can change in how its
// bytes are read. It is part of a job's fingerprint, so its text must not change.
func (s Source) Suggests() string {
	h := s.hint()
	return fmt.Sprintf("{%s %s %t}", h.format, h.charset, h.msgpack)
}

// extent is the part of a regular file that is left to read.
type extent struct {
	file       *os.File
	start, end int64
}

// prepare readies the source for reading. It returns the extent of a regular
// file, and none for other sources.
func (s Source) prepare() (extent, error) {
	file, ok := s.Reader.(*os.File)
	if !ok {
		return extent{}, nil
	}
	info, err := file.Stat()
	switch {
	case err != nil:
		return extent{}, decode.ReadError(err)
	case info.IsDir():
		return extent{}, errors.New("this is a directory; name the files in it")
	case !info.Mode().IsRegular():
		return extent{}, nil
	}
	if start, err := file.Seek(0, io.SeekCurrent); err == nil {
		return extent{file, start, info.Size()}, nil
	}
	return extent{}, nil // It can still be read like a pipe.
}

// inMemory reports whether reading never waits.
func (s Source) inMemory() bool {
	switch s.Reader.(type) {
	case *bytes.Reader, *bytes.Buffer, *strings.Reader, *io.SectionReader:
		return true
	}
	return s.ready
}

// whole is all of a source that can be read at any offset, or else nil.
func (s Source) whole() *io.SectionReader {
	switch r := s.Reader.(type) {
	case interface {
		io.ReaderAt
		Size() int64
	}:
		return io.NewSectionReader(r, 0, r.Size())
	case *os.File:
		if info, err := r.Stat(); err == nil && info.Mode().IsRegular() {
			return io.NewSectionReader(r, 0, info.Size())
		}
	}
	return nil
}

// head returns the first bytes of the extent, or fewer if they cannot be read;
// reading it in earnest reports why.
func (x extent) head() []byte {
	head := make([]byte, decode.SniffLen)
	n, _ := x.file.ReadAt(head, x.start)
	return head[:n]
}
