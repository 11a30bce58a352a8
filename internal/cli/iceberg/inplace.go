package iceberg

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/gofrs/flock"

	"github.com/hhcluster/hhcluster/internal/input"
	"github.com/hhcluster/hhcluster/sketches"
)

// SortInPlace is Sort with no copy: it reorders the lines of the file at path,
// which must be of equal length. Read must read that file, with those options,
// which give at most one key for a line. If ctx ends, the file has all its
// lines; after a crash it has them once SortInPlace has been called again.
func (q Search) SortInPlace(ctx context.Context, path string, o input.Options) (err error) {
	r := q.start()
	defer r.files.Close()
	file, err := os.OpenFile(path, os.O_RDWR, 0)
	if err != nil {
		return fmt.Errorf("%w; %s", err, useACopy)
	}
	defer file.Close()
	lock := flock.New(path)
	if locked, err := lock.TryLock(); err != nil || !locked {
		return cmp.Or(err, fmt.Errorf("another process has locked %s; wait for it to end", path))
	}
	defer lock.Close()
	lines, err := measureLines(file)
	if err != nil {
		return err
	}
	s := &sorter{run: r, lines: lines, options: anywhere(o), journal: journal{lines: lines, path: journalPath(path)}}
	defer func() { err = errors.Join(err, s.journal.close()) }()
	if err := s.journal.resume(ctx); err != nil {
		return err
	}

	answered, err := r.firstPass(ctx, func(_ int, b *sketches.Batch) error {
		var sum uint64
		for i, hash := range b.Hashes {
			sum += signature(hash, b.Weight(i))
		}
		s.signature.Add(sum)
		return nil
	})
	if err != nil {
		return err
	}
	parts, err := (&stretch{sorter: s, span: lines.all()}).split(ctx, 0)
	if err != nil {
		return err
	}
	return r.finish(ctx, parts, answered)
}

// signature is one event's term in a checksum that ignores order. Equal sums
// show that two reads of the file gave the same events.
func signature(hash uint64, weight int64) uint64 { return (hash | 1) * uint64(weight) }

// anywhere returns o with nothing left to detect, so that a line is parsed the
// same way wherever the sort has moved it.
func anywhere(o input.Options) input.Options {
	o.Header, o.NoHeader, o.Strict, o.Progress = false, true, false, nil
	switch {
	case o.Delimiter != "":
	case o.Format == "csv":
		o.Delimiter = ","
	case o.Format == "" || o.Format == "auto":
		o.Format = "lines"
	}
	return o
}

// sorter is a sort in place.
type sorter struct {
	*run
	lines   *lineFile
	options input.Options
	// signature is that of the file as it was read whole.
	signature atomic.Uint64

	mu      sync.Mutex // one split at a time has the journal, and all the memory
	journal journal
}

type sinkFunc func(*sketches.Events) error

func (f sinkFunc) Add(e *sketches.Events) error { return f(e) }

// parse visits the events of some lines, in order.
func (s *sorter) parse(ctx context.Context, text []byte, visit func(key []byte, weight int64) error) error {
	// The blank line keeps the first from passing for a byte-order mark or compression.
	src := input.Source{Name: s.lines.file.Name(), Reader: io.MultiReader(strings.NewReader("\n"), bytes.NewReader(text)), Direct: true}
	_, err := input.Read(ctx, src, s.options, sinkFunc(func(e *sketches.Events) error {
		for i := range e.Len() {
			if err := visit(e.Key(i), e.Weight(i)); err != nil {
				return err
			}
		}
		return nil
	}))
	if errors.Is(err, input.ErrMalformed) {
		return nil // These lines are all bad, which the first pass has reported.
	}
	return err
}

func (s *sorter) unsortable() error {
	return fmt.Errorf("the keys of %s depend on the order of its lines, as with a header or a byte-order mark, or on a format that was only guessed; give --format and --no-header, or %s", s.lines.file.Name(), useACopy)
}

// stretch is a part of a file that is sorted in place: the one of that index
// among those that a level made.
type stretch struct {
	*sorter
	span
	level, index, of int
}

func (p *stretch) each(ctx context.Context, _ *tapeReader, visit func(key []byte, weight int64) error) error {
	return p.lines.scan(ctx, p.span, func(text []byte) error {
		return p.parse(ctx, text, func(key []byte, weight int64) error {
			if deal(p.hashAt(p.level, key), p.of) != p.index {
				return p.lines.changed()
			}
			return visit(key, weight)
		})
	})
}
