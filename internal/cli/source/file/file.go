// Package file brings records from files, named pipes and standard input.
//
// Find checks every path before any is read, so that a mistyped name fails a
// command before it has counted anything. A regular file can then be read any
// number of times. A pipe can be read only once, unless Spool or Pin has first
// copied it to a scratch file.
package file

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"

	"github.com/hhcluster/hhcluster/internal/cli/iceberg"
	"github.com/hhcluster/hhcluster/internal/input"
)

// Stdin stands for standard input among the names of files.
const Stdin = "-"

// ErrStdinTwice means that standard input was named more than once.
var ErrStdinTwice = errors.New("standard input can be read only once; give - once")

// Source is a file or a pipe that Find has checked. It is open only while it is
// being read.
type Source struct {
	path string
	// stdin is set if path is Stdin.
	stdin *os.File
	// regular means that it can be read again, and has size bytes from start.
	regular     bool
	start, size int64
	// head is what Peek took from a pipe. Read puts it back in front.
	head []byte
	// spooled, if set by Spool or Pin, is read in place of the file or pipe.
	spooled io.ReaderAt
}

// Find checks every path before any is read. No path means stdin.
func Find(paths []string, stdin *os.File) ([]Source, error) {
	if len(paths) == 0 {
		paths = []string{Stdin}
	}
	sources := make([]Source, len(paths))
	for i, path := range paths {
		var err error
		switch {
		case path != Stdin:
			sources[i], err = findFile(path)
		case slices.Index(paths, Stdin) < i:
			return nil, ErrStdinTwice
		default:
			sources[i], err = findStdin(stdin)
		}
		if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
			err = pathErr.Err
		}
		if err != nil {
			return nil, fmt.Errorf("cannot read %q: %w", path, err)
		}
	}
	return sources, nil
}

func findFile(path string) (Source, error) {
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return Source{}, err
	case info.IsDir():
		return Source{}, errors.New("it is a directory; name the files in it")
	case !info.Mode().IsRegular():
		return Source{path: path}, nil // Opening a named pipe would disturb its writer.
	}
	f, err := os.Open(path)
	if err != nil {
		return Source{}, err
	}
	return Source{path: path, regular: true, size: info.Size()}, f.Close()
}

func findStdin(stdin *os.File) (Source, error) {
	s := Source{path: Stdin, stdin: stdin}
	info, err := stdin.Stat()
	if err == nil && info.Mode().IsRegular() {
		s.start, err = stdin.Seek(0, io.SeekCurrent)
		s.regular, s.size = true, info.Size()-s.start
	}
	return s, err
}

// Name is what messages call s.
func (s Source) Name() string {
	if s.path == Stdin {
		return "stdin"
	}
	return s.path
}

// IsStdin reports whether s is standard input.
func (s Source) IsStdin() bool { return s.path == Stdin }

// IsPipe reports whether s can be read only once.
func (s Source) IsPipe() bool { return !s.regular }

// AnyPipe reports whether one of the sources can be read only once.
func AnyPipe(sources []Source) bool { return slices.ContainsFunc(sources, Source.IsPipe) }

// Size is the number of bytes in s, or 0 for a pipe.
func (s Source) Size() int64 { return s.size }

// IsDevice reports whether f is a terminal, /dev/null or the like: something
// that a command inherits, rather than input that it was given.
func IsDevice(f *os.File) bool {
	info, err := f.Stat()
	return err != nil || info.Mode()&os.ModeCharDevice != 0
}

// Read gives the records of s to the sinks. If ctx ends, the sinks still get
// every whole line that was taken from a pipe.
func (s Source) Read(ctx context.Context, o input.Options, sinks []input.Sink) (report input.Report, err error) {
	err = s.Open(ctx, func(ctx context.Context, src input.Source) error {
		report, err = input.Read(ctx, src, o, sinks...)
		return err
	})
	return report, err
}

// Open keeps s open while read runs, which must use the context that it is given.
func (s Source) Open(ctx context.Context, read func(context.Context, input.Source) error) error {
	if s.spooled != nil {
		return read(ctx, input.Source{Name: s.Name(), Reader: io.NewSectionReader(s.spooled, 0, s.size)})
	}
	file := s.stdin
	if s.path != Stdin {
		err := iceberg.CheckWhole(s.path)
		if err != nil {
			return err
		}
		if file, err = await(ctx, func() (*os.File, error) { return os.Open(s.path) }); err != nil {
			return err
		}
		defer file.Close()
	}
	src := input.Source{Name: s.Name(), Reader: file}
	switch {
	case s.regular:
		if _, err := file.Seek(s.start, io.SeekStart); err != nil {
			return err
		}
	case s.head != nil:
		src.Reader = io.MultiReader(bytes.NewReader(s.head), file)
	}
	if !s.regular {
		widenPipe(file)
	}
	if !s.regular && ctx.Done() != nil {
		// Bytes taken from a pipe cannot be read again. So ctx stops only the
		// reads of the pipe, and the parser finishes the lines that it has.
		src.Reader, ctx = &stoppable{ctx: ctx, r: src.Reader, pipe: file}, context.WithoutCancel(ctx)
	}
	return read(ctx, src)
}
