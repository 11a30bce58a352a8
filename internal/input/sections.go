package input

import (
	"bytes"
	"context"
	"io"
	"math"
	"sync"
)

// sections cuts a plain file at line starts into a section for each worker, or
// fewer, and returns where they start.
func (j *job) sections(ctx context.Context, x extent) []int64 {
	size := x.end - x.start
	n := min(int64(len(j.workers)), size/j.sizes.section)
	if n < 2 || j.plan.MaxBytes > 0 || !j.splitsAtLines(ctx, x) {
		return nil
	}
	if _, ok := j.nextLine(x, x.start); !ok {
		return nil // Its lines may end in CR.
	}
	starts := []int64{x.start}
	for i := int64(1); i < n; i++ {
		if start, ok := j.nextLine(x, x.start+size/n*i); ok && start > starts[len(starts)-1] {
			starts = append(starts, start)
		}
	}
	return starts
}

// splitsAtLines looks at the start of the file if need be. If the file can be
// entered at any line, it settles the reading for all sections.
func (j *job) splitsAtLines(ctx context.Context, x extent) bool {
	var c cutter
	j.start(ctx, &c, io.NewSectionReader(x.file, x.start, x.end-x.start), true)
	if c.reading == nil {
		_ = c.next(new(block)) // Reading in earnest reports any failure.
	}
	if c.reading == nil || c.ends == endCR || c.reading.start > 0 || c.reading.doubt.line > 0 || !c.reading.splitsAtLines() {
		return false
	}
	j.reading = c.reading
	return true
}

// nextLine finds the first line that starts after offset, if one does so
// within the length of a record.
func (j *job) nextLine(x extent, offset int64) (int64, bool) {
	buf := make([]byte, min(4096, j.sizes.record))
	for stop := offset + int64(j.sizes.record); offset+int64(len(buf)) <= stop; offset += int64(len(buf)) {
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

// readSections has each worker read one section for itself.
func (j *job) readSections(ctx context.Context, x extent, starts []int64) error {
	workers := j.workers[:len(starts)]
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
		j.start(ctx, &w.cutter, io.NewSectionReader(x.file, starts[i], end-starts[i]), true)
		if i > 0 {
			w.cutter.resume()
		}
		later, stopLater := context.WithCancel(ctx)
		defer stopLater()
		ctx = later
		group.Go(func() {
			if whole[i] = w.drain(); w.sinkErr != nil {
				stopAll()
			} else if !whole[i] {
				stopLater()
			}
		})
	}
	group.Wait()

	var lines int64
	for i, w := range workers {
		for p := range w.problems {
			w.problems[p].line += lines
		}
		for kind, p := range w.doubts {
			if p.line > 0 {
				w.doubts[kind].line += lines
			}
		}
		lines += w.line
		if !whole[i] {
			for _, later := range workers[i+1:] {
				later.problems, later.doubts = nil, doubts{} // Their line numbers are unknown.
			}
			return w.readErr
		}
	}
	// Leave the offset where reading in order would have.
	if _, err := x.file.Seek(0, io.SeekEnd); err != nil {
		return readError(err)
	}
	return nil
}
