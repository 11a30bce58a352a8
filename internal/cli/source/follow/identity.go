package follow

import (
	"bytes"
	"math"
	"math/bits"
	"slices"

	"github.com/zeebo/xxh3"

	"github.com/hhcluster/hhcluster/internal/input"
)

// An inode does not identify a log: a copy has another, and a new file may get an old
// one. So a track knows its file by hashes of its first lines, and of the bytes just
// before the place where the reading stands.

const (
	// maxHead is the length of the longest record.
	maxHead = 1 << 20
	tailLen = 1 << 10
	endless = math.MaxInt64
)

// head is the first lines of a text.
type head struct {
	text []byte
	// full means that it will grow no more.
	full bool
	// hashes are those of the first 1, 2, 4, ... lines.
	hashes []uint64
}

// readHead takes a line that has no end only if it is the whole text, and ended is set.
func readHead(c *content, ended bool) (h head, _ error) {
	for size := 16 << 10; ; size *= 8 {
		text := make([]byte, size)
		n, err := c.readAt(text, 0)
		if err != nil {
			return head{}, err
		}
		h, text = head{}, text[:n]
		for lines := uint(1); !h.full; lines++ {
			i := bytes.IndexByte(text[len(h.text):], '\n')
			if i < 0 {
				break
			}
			if h.text, h.full = text[:len(h.text)+i+1], lines == input.HeadLines; bits.OnesCount(lines) == 1 {
				h.hashes = append(h.hashes, xxh3.Hash(h.text))
			}
		}
		if h.full = h.full || n >= maxHead; h.full || n < size {
			if len(h.text) == 0 && n > 0 && (ended || h.full) {
				h.text, h.hashes = text, []uint64{xxh3.Hash(text)}
			}
			return h, nil
		}
	}
}

// agree reports whether two texts begin alike, as far as the shorter goes.
func agree(a, b []uint64) bool {
	n := min(len(a), len(b))
	return n > 0 && slices.Equal(a[:n], b[:n])
}

// end is a hash of the Len bytes before offset At.
type end struct {
	At, Len int64
	Hash    uint64
}

func endOf(tail []byte, at int64) end { return end{at, int64(len(tail)), xxh3.Hash(tail)} }

// in returns the bytes that e stands for, if c has them.
func (e end) in(c *content) (tail []byte, ok bool, _ error) {
	if e.Len <= 0 || e.Len > min(e.At, tailLen) {
		return nil, e.At == 0, nil
	}
	tail = make([]byte, e.Len)
	n, err := c.readAt(tail, e.At-e.Len)
	return tail, err == nil && endOf(tail[:n], e.At) == e, err
}

// findEnd describes the end of the whole text.
func findEnd(c *content) (end, error) {
	var offset int64
	if !c.packed {
		offset = max(0, c.size()-tailLen)
	}
	for text := make([]byte, 256<<10); ; offset += int64(len(text) - tailLen) {
		if n, err := c.readAt(text, offset); n < len(text) || err != nil {
			return endOf(text[max(0, n-tailLen):n], offset+int64(n)), err
		}
	}
}
