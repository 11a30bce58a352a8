package raftlog

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"time"

	"github.com/hashicorp/raft"

	"github.com/hhcluster/hhcluster/internal/base/version"
)

// An entry is a version (1 byte), a checksum of the rest (4), the leader's time
// in Unix nanoseconds (8), and commands, each after its length as a uvarint.
const (
	entryVersion = 1
	entryHeader  = 13
)

var errEntry = errors.New("malformed log entry")

func checksum(sum uint32, data []byte) uint32 {
	return crc32.Update(sum, crc32.MakeTable(crc32.Castagnoli), data)
}

// appendCommand adds to an unsealed entry, which may be nil.
func appendCommand(entry, command []byte) []byte {
	if entry == nil {
		entry = make([]byte, entryHeader, entryHeader+binary.MaxVarintLen32+len(command))
	}
	return append(binary.AppendUvarint(entry, uint64(len(command))), command...)
}

func sealEntry(entry []byte, at time.Time) []byte {
	entry[0] = entryVersion
	binary.LittleEndian.PutUint64(entry[5:], uint64(at.UnixNano()))
	binary.LittleEndian.PutUint32(entry[1:], checksum(0, entry[5:]))
	return entry
}

// eachCommand reports whether the whole entry was well formed.
func eachCommand(entry []byte, f func(at time.Time, command []byte)) bool {
	if len(entry) < entryHeader {
		return false
	}
	at := time.Unix(0, int64(binary.LittleEndian.Uint64(entry[5:])))
	r := reader{data: entry[entryHeader:]}
	for len(r.data) > 0 {
		command := r.bytes()
		if r.bad {
			return false
		}
		f(at, command)
	}
	return true
}

// checkLog verifies an entry that comes from a peer or from the disk, so that
// nothing that is applied can be malformed.
func checkLog(l *raft.Log) (err error) {
	switch l.Type {
	case raft.LogNoop, raft.LogBarrier:
		return nil
	case raft.LogConfiguration:
		defer func() {
			if recover() != nil { // DecodeConfiguration reports an error only by panicking.
				err = errEntry
			}
		}()
		raft.DecodeConfiguration(l.Data)
		return nil
	case raft.LogCommand:
		if len(l.Data) > 0 && l.Data[0] != entryVersion {
			return fmt.Errorf("a log entry has version %d: %w", l.Data[0], version.ErrNewer)
		}
		if eachCommand(l.Data, func(time.Time, []byte) {}) && binary.LittleEndian.Uint32(l.Data[1:]) == checksum(0, l.Data[5:]) {
			return nil
		}
	}
	return errEntry
}

// reader takes uvarints and borrowed byte strings from data. A failure sticks.
type reader struct {
	data []byte
	bad  bool
}

func (r *reader) uint() uint64 {
	v, n := binary.Uvarint(r.data)
	if n <= 0 {
		r.data, r.bad = nil, true
		return 0
	}
	r.data = r.data[n:]
	return v
}

func (r *reader) bytes() []byte {
	n := r.uint()
	if n > uint64(len(r.data)) {
		r.data, r.bad = nil, true
		return nil
	}
	b := r.data[:n:n]
	r.data = r.data[n:]
	return b
}

func (r *reader) end() error {
	if r.bad || len(r.data) > 0 {
		return errors.New("malformed Raft message")
	}
	return nil
}

func appendUints(b []byte, values ...uint64) []byte {
	for _, v := range values {
		b = binary.AppendUvarint(b, v)
	}
	return b
}
