package input

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
)

// meter counts the bytes of a source, and ends it when its context ends.
type meter struct {
	ctx   context.Context
	r     io.Reader
	fresh int64 // bytes since the last take
	err   error // the source's own failure
}

func (m *meter) Read(p []byte) (int, error) {
	if m.err = m.ctx.Err(); m.err != nil {
		return 0, m.err
	}
	n, err := m.r.Read(p)
	m.fresh += int64(n)
	if err != nil && err != io.EOF {
		m.err = readError(err)
		return n, m.err
	}
	return n, err
}

func (m *meter) take() int64 {
	n := m.fresh
	m.fresh = 0
	return n
}

// readError drops the path from err, since Read names the source itself.
func readError(err error) error {
	if path, ok := errors.AsType[*fs.PathError](err); ok {
		err = path.Err
	}
	return fmt.Errorf("cannot read: %w", err)
}
