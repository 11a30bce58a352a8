package codec

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"io"
	"math"

	"github.com/hhcluster/hhcluster/sketches"
)

// Reader reads what a Writer wrote. After an error every method returns zero.
type Reader struct {
	name    string
	version uint64
	data    []byte
	err     error
}

// NewReader reads from to its end and checks the checksum, the name, and that
// the version is from 1 to newest.
func NewReader(from io.Reader, name string, newest uint64) *Reader {
	var all bytes.Buffer
	if _, err := io.Copy(&all, from); err != nil {
		return &Reader{name: name, err: fmt.Errorf("reading a saved %s: %w", name, err)}
	}
	return Open(all.Bytes(), name, newest)
}

// Open is NewReader for bytes at hand, which it does not copy.
func Open(data []byte, name string, newest uint64) *Reader {
	r, end := &Reader{name: name}, len(data)-crc32.Size
	if end < 0 || checksum(0, data[:end]) != binary.LittleEndian.Uint32(data[end:]) {
		r.Failf("it is cut short or its checksum is wrong")
		return r
	}
	r.data = data[:end]
	if found := r.Bytes(64); string(found) != name {
		r.Failf("it holds a %q", found)
	}
	if r.version = r.Uint(); r.version == 0 {
		r.Failf("it has no version")
	} else if r.version > newest {
		r.data, r.err = nil, fmt.Errorf("a saved %s has version %d and this release reads up to %d; use a newer release", name, r.version, newest)
	}
	return r
}

// Version is the version that the value was written with.
func (r *Reader) Version() uint64 { return r.version }

// Uint reads an unsigned number.
func (r *Reader) Uint() uint64 {
	v, n := binary.Uvarint(r.data)
	if n <= 0 {
		r.Failf("a number is missing or too long")
		return 0
	}
	r.data = r.data[n:]
	return v
}

// Int reads a number that may be negative.
func (r *Reader) Int() int64 {
	v := r.Uint()
	return int64(v>>1) ^ -int64(v&1)
}

// Count reads a number that is not negative.
func (r *Reader) Count() int64 { return int64(r.atMost(math.MaxInt64)) }

// Bool reads a flag.
func (r *Reader) Bool() bool { return r.atMost(1) == 1 }

// Len reads how many items follow: at most limit, and no more than there are
// bytes left, so the result is safe to allocate from.
func (r *Reader) Len(limit int) int {
	n := int(r.atMost(uint64(limit)))
	if n > len(r.data) {
		r.Failf("it claims %d items in %d bytes", n, len(r.data))
		return 0
	}
	return n
}

// Bytes reads at most limit bytes. They share the Reader's memory: copy them.
func (r *Reader) Bytes(limit int) []byte {
	n := r.Len(limit)
	b := r.data[:n:n]
	r.data = r.data[n:]
	return b
}

// Ints reads exactly n numbers, or none.
func (r *Reader) Ints(n int) []int64 {
	found := r.Len(n)
	if found != n {
		if found != 0 {
			r.Failf("a table has %d cells, not %d", found, n)
		}
		return nil
	}
	values, data := make([]int64, n), r.data
	for i := range values {
		if len(data) > 0 && data[0] < 0x80 { // Most take one byte, and then no call.
			values[i], data = int64(data[0]>>1)^-int64(data[0]&1), data[1:]
		} else {
			r.data = data
			values[i] = r.Int()
			data = r.data
		}
	}
	r.data = data
	return values
}

// Failf records that what was read makes no sense, as a sketches.ErrCorrupt,
// unless there is an error already.
func (r *Reader) Failf(format string, args ...any) {
	if r.err == nil {
		r.data = nil
		r.err = fmt.Errorf("%w in a saved %s: %s", sketches.ErrCorrupt, r.name, fmt.Sprintf(format, args...))
	}
}

// Err is the first error so far.
func (r *Reader) Err() error { return r.err }

// Close returns the first error, or one for bytes that were left unread.
func (r *Reader) Close() error {
	if len(r.data) > 0 {
		r.Failf("%d bytes follow its end", len(r.data))
	}
	return r.err
}

func (r *Reader) atMost(limit uint64) uint64 {
	v := r.Uint()
	if v > limit {
		r.Failf("it has %d where at most %d fits", v, limit)
		return 0
	}
	return v
}
