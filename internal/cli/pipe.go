package cli

import (
	"context"
	"io"
	"os"
)

// await returns what f does, or leaves it behind when ctx ends. It is for the
// system calls on pipes that nothing can interrupt.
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
	ctx context.Context
	r   io.Reader
	buf []byte // its own, since a read that is left behind may still fill it
}

func (s *stoppable) Read(p []byte) (int, error) {
	if len(s.buf) < len(p) {
		s.buf = make([]byte, len(p))
	}
	buf := s.buf[:len(p)]
	n, err := await(s.ctx, func() (int, error) { return s.r.Read(buf) })
	return copy(p, buf[:n]), err
}

// peek waits for the first bytes of r, and returns io.EOF if there are none.
func peek(ctx context.Context, r io.Reader) ([]byte, error) {
	buf := make([]byte, 4096)
	n, err := await(ctx, func() (int, error) { return io.ReadAtLeast(r, buf, 1) })
	return buf[:n], err
}

// isDevice reports whether f is a terminal, /dev/null or the like: something
// that a command inherits, rather than input that it was given.
func isDevice(f *os.File) bool {
	info, err := f.Stat()
	return err != nil || info.Mode()&os.ModeCharDevice != 0
}
