package raftlog

import (
	"errors"
	"os"
	"path/filepath"

	"github.com/hashicorp/raft-wal/fs"
	"github.com/hashicorp/raft-wal/types"
)

// segmentFS does not allocate a segment whole, since a node holds hundreds of logs.
type segmentFS struct {
	*fs.FS
	segmentSize int
	disk        *diskWatch
}

// Create opens the empty file that stateFile.CommitState made.
func (s segmentFS) Create(dir, name string, _ uint64) (types.WritableFile, error) {
	return s.OpenWriter(dir, name)
}

func (s segmentFS) OpenWriter(dir, name string) (types.WritableFile, error) {
	f, err := os.OpenFile(filepath.Join(dir, name), os.O_RDWR, 0)
	if err != nil {
		return nil, err
	}
	return &segmentFile{File: f, disk: s.disk, ahead: int64(min(growAhead, s.segmentSize/4))}, nil
}

// Delete needs no sync: raft-wal deletes unlisted segments again when it opens.
func (segmentFS) Delete(dir, name string) error { return os.Remove(filepath.Join(dir, name)) }

// growAhead is how far a segment is kept longer than its content, with zeros.
// Most syncs then write no new length, which saves the disk a round trip. A sealed
// segment keeps its zeros until it is closed, so a small one gets fewer.
const growAhead = 128 << 10

type segmentFile struct {
	*os.File
	disk  *diskWatch
	ahead int64
	// written is the end of the last write, and grown that of the zeros.
	written, grown int64
}

func (f *segmentFile) WriteAt(b []byte, at int64) (n int, err error) {
	err = f.disk.write(func() error {
		n, err = f.growAndWrite(b, at)
		return err
	})
	return n, err
}

func (f *segmentFile) growAndWrite(b []byte, at int64) (int, error) {
	f.written = max(f.written, at+int64(len(b)))
	if f.written > f.grown && int64(len(b)) < f.ahead/2 {
		f.grown = f.written + f.ahead
		_, _ = f.File.WriteAt(make([]byte, f.ahead), f.written) // On a full disk, b may still fit.
	}
	return f.File.WriteAt(b, at)
}

func (f *segmentFile) Sync() error {
	return f.disk.write(func() error { return syncData(f.File) })
}

func (f *segmentFile) Close() (err error) {
	if f.grown > f.written {
		err = f.Truncate(f.written)
	}
	return errors.Join(err, f.File.Close())
}
