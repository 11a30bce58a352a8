package iceberg

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/zeebo/xxh3"
)

const (
	maxWidth = 1 << 20
	// scanBytes is about how much of the file is read at a time.
	scanBytes = 256 << 10

	useACopy = "leave out --in-place to sort a scratch copy"
)

// lineFile is a file of lines of one length, and so an array of them.
type lineFile struct {
	file *os.File
	size int64
	// width is a line's length with its end.
	width int
	// unended is the line end that the last line lacks, if it does. Reads supply
	// it and writes leave it out.
	unended []byte
}

// span is count lines, from the one with that number, which is 0 for the first.
type span struct{ first, count int64 }

func measureLines(f *os.File) (*lineFile, error) {
	info, err := f.Stat()
	if err != nil {
		return nil, err
	}
	head := make([]byte, min(info.Size(), maxWidth))
	if _, err := f.ReadAt(head, 0); err != nil {
		return nil, err
	}
	l := &lineFile{file: f, size: info.Size(), width: bytes.IndexByte(head, '\n') + 1}
	switch {
	case l.width == 0 && l.size >= maxWidth:
		return nil, fmt.Errorf("the first line of %s is too long; %s", f.Name(), useACopy)
	case l.width == 0:
		l.width, l.unended = len(head)+1, []byte("\n")
	default:
		first := head[:l.width]
		missing := first[(l.size-1)%int64(l.width)+1:]
		if s := string(missing); s == "\r\n" || s == "\n" && !bytes.HasSuffix(first, []byte("\r\n")) {
			l.unended = bytes.Clone(missing)
		}
	}
	return l, nil
}

func (l *lineFile) all() span { return span{count: (l.size + int64(l.width) - 1) / int64(l.width)} }

// stored is how much of n bytes from that line on lies in the file.
func (l *lineFile) stored(first int64, n int) (at int64, length int) {
	at = first * int64(l.width)
	return at, int(min(int64(n), l.size-at))
}

// read fills text with the lines from first on.
func (l *lineFile) read(text []byte, first int64) error {
	at, n := l.stored(first, len(text))
	clear(text[n+copy(text[n:], l.unended):])
	_, err := l.file.ReadAt(text[:n], at)
	if errors.Is(err, io.EOF) {
		return l.changed()
	}
	return err
}

func (l *lineFile) write(text []byte, first int64) error {
	at, n := l.stored(first, len(text))
	_, err := l.file.WriteAt(text[:n], at)
	return err
}

func (l *lineFile) changed() error {
	return fmt.Errorf("%s changed while it was being sorted; stop whatever writes to it", l.file.Name())
}

// scan visits the lines of s, many at a time.
func (l *lineFile) scan(ctx context.Context, s span, visit func(text []byte) error) error {
	most := min(int64(max(1, scanBytes/l.width)), s.count)
	buf := make([]byte, most*int64(l.width))
	for done := int64(0); done < s.count; done += most {
		text := buf[:min(most, s.count-done)*int64(l.width)]
		if err := context.Cause(ctx); err != nil {
			return err
		}
		if err := l.read(text, s.first+done); err != nil {
			return err
		}
		if err := visit(text); err != nil {
			return err
		}
	}
	return nil
}

// check sees to it that all lines are alike in length, and returns their fingerprint.
func (l *lineFile) check(ctx context.Context) (sum uint64, _ error) {
	number := int64(0)
	err := l.scan(ctx, l.all(), func(text []byte) error {
		for rest := text; len(rest) > 0; rest = rest[l.width:] {
			if number++; bytes.IndexByte(rest, '\n') != l.width-1 || !bytes.HasSuffix(rest[:l.width], l.unended) {
				return fmt.Errorf("--in-place needs lines of equal length, and line %d of %s differs from the first; %s", number, l.file.Name(), useACopy)
			}
		}
		sum += l.fingerprint(text)
		return nil
	})
	return sum, err
}

// fingerprint depends on the lines of text, and not on their order.
func (l *lineFile) fingerprint(text []byte) (sum uint64) {
	for ; len(text) > 0; text = text[l.width:] {
		sum += xxh3.Hash(text[:l.width])
	}
	return sum
}
