package cli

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
	"github.com/hhcluster/hhcluster/internal/cli/render"
	"github.com/hhcluster/hhcluster/internal/input"
)

// stdinPath stands for standard input among the names of files.
const stdinPath = "-"

// source is a file that has been looked at, and is opened only to be read.
type source struct {
	path string
	// regular means that it can be read again, and has size bytes from start.
	regular     bool
	start, size int64
	// head is what was taken from a pipe to see whether it holds anything.
	head []byte
	// spooled, if set, holds all that a pipe gave.
	spooled io.ReaderAt
}

// findSources checks every path before any is read. No path means stdin.
func (a *app) findSources(paths []string) ([]source, error) {
	if len(paths) == 0 {
		paths = []string{stdinPath}
	}
	sources := make([]source, len(paths))
	for i, path := range paths {
		var err error
		switch {
		case path != stdinPath:
			sources[i], err = findFile(path)
		case slices.Index(paths, stdinPath) < i:
			return nil, usagef("standard input can be read only once; give - once")
		default:
			sources[i], err = a.findStdin()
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

func findFile(path string) (source, error) {
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return source{}, err
	case info.IsDir():
		return source{}, errors.New("it is a directory; name the files in it")
	case !info.Mode().IsRegular():
		return source{path: path}, nil // Opening a named pipe would disturb its writer.
	}
	f, err := os.Open(path)
	if err != nil {
		return source{}, err
	}
	return source{path: path, regular: true, size: info.Size()}, f.Close()
}

func (a *app) findStdin() (source, error) {
	s := source{path: stdinPath}
	info, err := a.stdin.Stat()
	if err == nil && info.Mode().IsRegular() {
		s.start, err = a.stdin.Seek(0, io.SeekCurrent)
		s.regular, s.size = true, info.Size()-s.start
	}
	return s, err
}

func (s source) name() string {
	if s.path == stdinPath {
		return "stdin"
	}
	return s.path
}

func isPipe(s source) bool { return !s.regular }

// read gives the records of the sources to the sinks. When ctx ends it stops
// with ctx's cause, and the sinks have every whole line taken from a pipe.
func (a *app) read(ctx context.Context, sources []source, o input.Options, sinks []input.Sink) (input.Report, error) {
	if !slices.ContainsFunc(sources, isPipe) {
		var total int64
		for _, s := range sources {
			total += s.size
		}
		advance, stop := a.stderr.progress(total)
		defer stop()
		o.Progress = advance
	}
	var all input.Report
	for _, s := range sources {
		report, err := a.readOne(ctx, s, o, sinks)
		all.Add(report)
		if errors.Is(err, context.Canceled) {
			err = context.Cause(ctx)
		}
		if err != nil {
			return all, err
		}
	}
	return all, nil
}

func (a *app) readOne(ctx context.Context, s source, o input.Options, sinks []input.Sink) (input.Report, error) {
	if s.spooled != nil {
		return input.Read(ctx, input.Source{Name: s.name(), Reader: io.NewSectionReader(s.spooled, 0, s.size)}, o, sinks...)
	}
	file := a.stdin
	if s.path != stdinPath {
		err := iceberg.CheckWhole(s.path)
		if err != nil {
			return input.Report{}, err
		}
		if file, err = await(ctx, func() (*os.File, error) { return os.Open(s.path) }); err != nil {
			return input.Report{}, err
		}
		defer file.Close()
	}
	src := input.Source{Name: s.name(), Reader: file}
	switch {
	case s.regular:
		if _, err := file.Seek(s.start, io.SeekStart); err != nil {
			return input.Report{}, err
		}
	case s.head != nil:
		src.Reader = io.MultiReader(bytes.NewReader(s.head), file)
	}
	if !s.regular && ctx.Done() != nil {
		// What was taken from a pipe cannot be read again, so it is the pipe
		// that stops, and the lines on their way still arrive.
		src.Reader, ctx = &stoppable{ctx: ctx, r: src.Reader}, context.WithoutCancel(ctx)
	}
	return input.Read(ctx, src, o, sinks...)
}

// skipWarnings tells of the reader's doubts and of skipped records, if any.
func skipWarnings(r input.Report) []string {
	if r.Skipped == 0 {
		return r.Warnings()
	}
	return append(r.Warnings(), fmt.Sprintf("skipped %s; --strict makes that an error", render.Screen{}.Plural(r.Skipped, "bad record")))
}
