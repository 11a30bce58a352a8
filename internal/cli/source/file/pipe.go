package file

import (
	"bytes"
	"context"
	"io"
	"os"

	"github.com/hhcluster/hhcluster/sketches"
)

// Peek waits for the first bytes of s, which must be a pipe on standard input,
// and keeps them for Read. It returns io.EOF if the pipe ends with none.
func (s *Source) Peek(ctx context.Context) error {
	stdin, buf := s.stdin, make([]byte, 4096)
	n, err := await(ctx, func() (int, error) { return io.ReadAtLeast(stdin, buf, 1) })
	s.head = buf[:n]
	return err
}

// Spool copies a pipe to a scratch file, after which s can be read many times.
func (s *Source) Spool(disk sketches.Scratch) error {
	copied, err := disk.Create()
	if err != nil {
		return err
	}
	pipe := s.stdin
	if s.path != Stdin {
		if pipe, err = os.Open(s.path); err != nil {
			return err
		}
		defer pipe.Close()
	}
	s.size, err = io.Copy(io.NewOffsetWriter(copied, 0), io.MultiReader(bytes.NewReader(s.head), pipe))
	s.regular, s.spooled = true, copied
	return err
}

// await runs f and returns its result. If ctx ends first, await returns at once
// and leaves f running. It is for opening and reading pipes, which block in
// system calls that cannot be interrupted.
func await[T any](ctx context.Context, f func() (T, error)) (T, error) {
	type outcome struct {
		value T
		err   error
	}
	if ctx.Err() == nil {
		done := make(chan outcome, 1)
		go func() {
			value, err := f()
			done <- outcome{value, err}
		}()
		select {
		case o := <-done:
			return o.value, o.err
		case <-ctx.Done():
			if len(done) > 0 {
				o := <-done
				return o.value, o.err
			}
		}
	}
	var none T
	return none, ctx.Err()
}

// stoppable is a reader that fails once ctx ends, even in the middle of a read.
type stoppable struct {
	ctx  context.Context
	r    io.Reader
	pipe *os.File // what r reads from
	buf  []byte   // not the caller's, because an abandoned read may still write to it
}

func (s *stoppable) Read(p []byte) (int, error) {
	// A busy pipe needs neither the goroutine nor the copy.
	if s.ctx.Err() == nil && hasData(s.pipe) {
		return s.r.Read(p)
	}
	if len(s.buf) < len(p) {
		s.buf = make([]byte, len(p))
	}
	buf := s.buf[:len(p)]
	n, err := await(s.ctx, func() (int, error) { return s.r.Read(buf) })
	return copy(p, buf[:n]), err
}
