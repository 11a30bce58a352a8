package shard

import (
	"bufio"
	"cmp"
	"io"

	"github.com/hhcluster/hhcluster/sketches"
)

// tape records part of a snapshot in a scratch file. Each frame's checksum covers
// all before it, so what follows a part that is not ready has to wait.
type tape struct {
	file  sketches.File
	w     *bufio.Writer
	size  int64
	marks []mark
}

// mark is the end of a section or, if later is set, the place of another tape.
type mark struct {
	at    int64
	later *tape
	// written gives the outcome of writing later, and is then closed.
	written chan error
}

func newTape(disk sketches.Scratch) (*tape, error) {
	file, err := sketches.Home{Scratch: disk}.Create()
	if err != nil {
		return nil, err
	}
	return &tape{file: file, w: bufio.NewWriterSize(io.NewOffsetWriter(file, 0), frameSize)}, nil
}

func (t *tape) Write(p []byte) (int, error) {
	t.size += int64(len(p))
	return t.w.Write(p)
}

func (t *tape) endSection() { t.marks = append(t.marks, mark{at: t.size}) }

// later leaves a place for what write is given to save. write must be called once,
// by any goroutine, and finish waits for it.
func (e *encoder) later(disk sketches.Scratch) (write func(save func(*encoder) error), err error) {
	if e.tape == nil {
		if e.tape, err = newTape(disk); err != nil {
			return nil, err
		}
		e.out = e.tape
	}
	m := mark{at: e.tape.size, written: make(chan error, 1)}
	if m.later, err = newTape(disk); err != nil {
		return nil, err
	}
	e.tape.marks = append(e.tape.marks, m)
	return func(save func(*encoder) error) {
		m.written <- save(&encoder{out: m.later})
		close(m.written)
	}, nil
}

// play writes out what t recorded. A nil tape holds nothing.
func (t *tape) play(out sectionWriter) error {
	if t == nil {
		return nil
	}
	if err := t.w.Flush(); err != nil {
		return err
	}
	r := bufio.NewReaderSize(io.NewSectionReader(t.file, 0, t.size), frameSize)
	buf, done := make([]byte, frameSize), int64(0)
	copyTo := func(end int64) error {
		_, err := io.CopyBuffer(out, io.LimitReader(r, end-done), buf)
		done = end
		return err
	}
	for _, m := range t.marks {
		if err := copyTo(m.at); err != nil {
			return err
		}
		if m.later == nil {
			out.endSection()
		} else if err := cmp.Or(<-m.written, m.later.play(out)); err != nil {
			return err
		}
	}
	return copyTo(t.size)
}

// free closes the files, after waiting for those that are still to be written.
func (t *tape) free() {
	if t == nil {
		return
	}
	for _, m := range t.marks {
		if m.later != nil {
			<-m.written //nolint:errcheck // only the wait matters here
			m.later.free()
		}
	}
	_ = t.file.Close() // nothing in it is wanted
}
