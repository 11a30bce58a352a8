// Package scratch makes files that have no name, so that the system frees them
// however the process ends.
package scratch

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"syscall"

	"github.com/hhcluster/hhcluster/sketches"
)

// Dir is the folder on whose disk the files lie. The empty Dir is the
// system's temporary folder, which TMPDIR sets.
type Dir string

// Create implements sketches.Scratch.
func (d Dir) Create() (sketches.File, error) {
	if f, err := createUnnamed(d.path()); err == nil {
		return &file{f: f, dir: d}, nil
	}
	f, err := os.CreateTemp(d.path(), "hhcluster-*.scratch")
	if err != nil {
		return nil, d.explain(err)
	}
	// Windows cannot remove a file that is open.
	return &file{f: f, dir: d, named: os.Remove(f.Name()) != nil}, nil
}

func (d Dir) path() string {
	if d == "" {
		return os.TempDir()
	}
	return string(d)
}

func (d Dir) explain(err error) error {
	if err == nil {
		return nil
	}
	if named, ok := errors.AsType[*fs.PathError](err); ok {
		err = named.Err
	}
	full := errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) || errors.Is(err, syscall.EFBIG)
	var advice string
	switch {
	case full && d == "":
		advice = "; the disk is full: free some space, or set TMPDIR to a folder on a larger disk"
	case full:
		advice = "; the disk is full: free some space"
	case d == "":
		advice = "; set TMPDIR to a folder that you can write to"
	}
	return fmt.Errorf("%w in %s: %w%s", sketches.ErrScratch, d.path(), err, advice)
}

type file struct {
	f     *os.File
	dir   Dir
	named bool
}

func (f *file) ReadAt(p []byte, at int64) (int, error) {
	n, err := f.f.ReadAt(p, at)
	if errors.Is(err, io.EOF) {
		return n, io.EOF
	}
	return n, f.dir.explain(err)
}

func (f *file) WriteAt(p []byte, at int64) (int, error) {
	n, err := f.f.WriteAt(p, at)
	return n, f.dir.explain(err)
}

func (f *file) Close() error {
	err := f.f.Close()
	if f.named {
		err = errors.Join(err, os.Remove(f.f.Name()))
	}
	return f.dir.explain(err)
}
