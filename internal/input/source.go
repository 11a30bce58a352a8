package input

import (
	"bytes"
	"errors"
	"io"
	"os"
	"strconv"
	"strings"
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
		return extent{}, readError(err)
	case info.IsDir():
		return extent{}, errors.New("this is a directory; name the files in it")
	case info.Mode()&os.ModeNamedPipe != 0:
		widenPipe(file)
		return extent{}, nil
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
	return false
}

// head returns the first bytes of the extent, or fewer if they cannot be read;
// reading it in earnest reports why.
func (x extent) head() []byte {
	head := make([]byte, sniffLen)
	n, _ := x.file.ReadAt(head, x.start)
	return head[:n]
}
