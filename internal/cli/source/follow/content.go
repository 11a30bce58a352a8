package follow

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"io/fs"
	"math"
	"os"
	"slices"
	"sync/atomic"
	"syscall"

	"github.com/hhcluster/hhcluster/internal/input/decode"
)

type fileID struct{ Device, Inode uint64 }

// stamp changes whenever a file does, but not when it is renamed.
type stamp struct {
	fileID
	Size, Modified int64
}

func stampOf(info fs.FileInfo) stamp {
	id, _ := identify(info)
	return stamp{id, info.Size(), info.ModTime().UnixNano()}
}

// content is the text of an open file, decompressed if need be. It leaves out the
// NULs at the start, which a writer makes that goes on at its old offset after a
// truncation. So a file and its copies have the same text at the same offsets.
type content struct {
	file  *os.File
	stamp stamp
	// holders counts the long ranges that are still reading file.
	holders atomic.Int64
	// linked is false once the file has been deleted.
	linked bool
	packed bool
	// padding is the number of those NULs in a plain file.
	padding int64

	// unpacked goes on after window, which has the text from offset start.
	unpacked io.Reader
	window   []byte
	start    int64
}

func openContent(path string) (*content, error) {
	// Without O_NONBLOCK, a pipe that has just taken the name would stop the follower.
	file, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return nil, err
	}
	c := &content{file: file}
	start := make([]byte, decode.SniffLen)
	n, err := c.readAt(start, 0)
	if c.packed = decode.IsCompressed(start[:n]); err == nil && n > 0 && start[0] == 0 {
		c.padding, err = skipPadding(bufio.NewReaderSize(file, 1<<20))
	}
	if err = errors.Join(err, c.restat()); err != nil {
		c.close()
		return nil, err
	}
	return c, nil
}

func skipPadding(r *bufio.Reader) (skipped int64, _ error) {
	for {
		text, err := r.Peek(r.Size())
		zeros := len(text)
		if bytes.Count(text, []byte{0}) < len(text) {
			zeros -= len(bytes.TrimLeft(text, "\x00"))
		}
		_, _ = r.Discard(zeros) // They are in the buffer.
		if skipped += int64(zeros); zeros < len(text) || errors.Is(err, io.EOF) {
			return skipped, nil
		} else if err != nil {
			return skipped, err
		}
	}
}

// close takes effect once every hold has been released.
func (c *content) close() {
	if c.holders.Add(-1) < 0 {
		_ = c.file.Close() // It was only read.
	}
}

func (c *content) hold() (release func()) {
	c.holders.Add(1)
	return c.close
}

func (c *content) restat() error {
	info, err := c.file.Stat()
	if err == nil {
		c.stamp = stampOf(info)
		_, c.linked = identify(info)
	}
	return err
}

// size is that of the text as of restat. A compressed file's is not known.
func (c *content) size() int64 {
	if c.packed {
		return endless
	}
	return c.stamp.Size - c.padding
}

// rest frees what decompression holds.
func (c *content) rest() { c.unpacked, c.window, c.start = nil, nil, 0 }

// readAt fills p unless the text ends, which is no error. In a compressed file, going
// back before the last read means starting again.
func (c *content) readAt(p []byte, offset int64) (int, error) {
	if !c.packed {
		n, err := c.file.ReadAt(p, c.padding+offset)
		return n, unlessEOF(err)
	}
	err := c.slide(offset, len(p))
	if err != nil {
		c.rest()
	}
	return copy(p, c.window), err
}

// slide makes the window begin at offset, and have n bytes if the text does.
func (c *content) slide(offset int64, n int) error {
	if c.unpacked == nil || offset < c.start {
		r, err := decode.Decompress(io.NewSectionReader(c.file, 0, math.MaxInt64))
		if err != nil {
			return err
		}
		text := bufio.NewReader(r)
		if _, err := skipPadding(text); err != nil {
			return err
		}
		c.unpacked, c.window, c.start = text, c.window[:0], 0
	}
	drop := min(offset-c.start, int64(len(c.window)))
	c.window, c.start = slices.Delete(c.window, 0, int(drop)), c.start+drop
	skipped, err := io.CopyN(io.Discard, c.unpacked, offset-c.start)
	c.start += skipped
	for c.window = slices.Grow(c.window, max(0, n-len(c.window))); err == nil && len(c.window) < n; {
		var got int
		got, err = c.unpacked.Read(c.window[len(c.window):n])
		c.window = c.window[:len(c.window)+got]
	}
	return unlessEOF(err)
}

func unlessEOF(err error) error {
	if err == io.EOF { //nolint:errorlint // Only EOF itself is a clean end.
		return nil
	}
	return err
}
