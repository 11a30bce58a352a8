package input

import (
	"bytes"
	"context"
	"io"
	"math"
	"sync"

	"github.com/hhcluster/hhcluster/internal/input/decode"
	"github.com/hhcluster/hhcluster/internal/input/extract"
)

// sections cuts a plain file at line starts into a section for each worker, or
// fewer, and returns where they start.
func (r *reading) sections(ctx context.Context, x extent) []int64 {
	size := x.end - x.start
	n := min(int64(len(r.workers)), size/r.sizes.section)
	if n < 2 || r.decoding.MaxBytes > 0 || !r.splitsAtLines(ctx, x) {
		return nil
	}
	if _, ok := r.nextLine(x, x.start); !ok {
		return nil // Its lines may end in CR.
	}
	starts := []int64{x.start}
	for i := int64(1); i < n; i++ {
		start, ok := r.nextLine(x, x.start+size/n*i)
		if ok && r.layout.Joins {
			start, ok = r.recordBefore(x, start)
		}
		if ok && start > starts[len(starts)-1] {
			starts = append(starts, start)
		}
	}
	return starts
}

// splitsAtLines looks at the start of the file if need be. If the file can be
// entered at any line, it settles the layout for all sections.
func (r *reading) splitsAtLines(ctx context.Context, x extent) bool {
	var c cutter
	r.start(ctx, &c, io.NewSectionReader(x.file, x.start, x.end-x.start), true)
	if c.layout == nil {
		_ = c.next(new(chunk)) // Reading in earnest reports any failure.
	}
	if c.layout == nil || c.ends == endCR || c.layout.Start > 0 || c.layout.Doubt.Line > 0 || !c.layout.SplitsAtLines() {
		return false
	}
	r.layout = c.layout
	return true
}

// nextLine finds the first line that starts after offset, if one does so
// within the length of a record.
func (r *reading) nextLine(x extent, offset int64) (int64, bool) {
	buf := make([]byte, min(4096, r.sizes.record))
	for stop := offset + int64(r.sizes.record); offset+int64(len(buf)) <= stop; offset += int64(len(buf)) {
		n, err := x.file.ReadAt(buf, offset)
		if i := bytes.IndexByte(buf[:n], '\n'); i >= 0 {
			return offset + int64(i) + 1, true
		}
		if err != nil {
			break // Whoever reads this part will report it.
		}
	}
	return 0, false
}

// recordBefore moves the start of a line back to that of a record, if there is
// one within the length of a record.
func (r *reading) recordBefore(x extent, line int64) (int64, bool) {
	from := max(x.start, line-int64(r.sizes.record))
	text := make([]byte, line-from)
	if _, err := x.file.ReadAt(text, from); err != nil {
		return 0, false // Whoever reads this part will report it.
	}
	first := 0
	if from > x.start {
		first = bytes.IndexByte(text, '\n') + 1
	}
	whole := r.layout.Whole(text[first:], 0)
	return from + int64(first+whole), whole > 0
}

// readSections has each worker read one section for itself.
func (r *reading) readSections(ctx context.Context, x extent, starts []int64) error {
	workers := r.workers[:len(starts)]
	// Each section's context is a child of the one before, so that a bad record
	// stops only later sections: earlier ones may hold an earlier bad record,
	// and their lines must be counted.
	ctx, stopAll := context.WithCancel(ctx)
	defer stopAll()
	whole := make([]bool, len(workers))
	var group sync.WaitGroup
	for i, w := range workers {
		end := int64(math.MaxInt64) // The file may have grown.
		if i+1 < len(starts) {
			end = starts[i+1]
		}
		r.start(ctx, &w.cutter, io.NewSectionReader(x.file, starts[i], end-starts[i]), true)
		if i > 0 {
			w.cutter.resume()
		}
		later, stopLater := context.WithCancel(ctx)
		defer stopLater()
		ctx = later
		group.Go(func() {
			if whole[i] = w.drain(); w.sinkFailed() {
				stopAll()
			} else if !whole[i] {
				stopLater()
			}
		})
	}
	group.Wait()

	var lines int64
	for i, w := range workers {
		for l := range w.lanes {
			w.lanes[l].Shift(lines)
		}
		lines += w.line
		if !whole[i] {
			for _, later := range workers[i+1:] {
				for l := range later.lanes {
					// Their line numbers are unknown.
					later.lanes[l].Problems, later.lanes[l].Doubts = nil, extract.Doubts{}
				}
			}
			return w.readErr
		}
	}
	// Leave the offset where reading in order would have.
	if _, err := x.file.Seek(0, io.SeekEnd); err != nil {
		return decode.ReadError(err)
	}
	return nil
}
