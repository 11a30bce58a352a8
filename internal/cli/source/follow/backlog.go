package follow

import (
	"bytes"
	"io"
	"os"

	"github.com/hhcluster/hhcluster/internal/cli/source"
)

const (
	// scanBytes is how much of a long range is looked at at a time, so that it stays in the cache.
	scanBytes = 1 << 20
	// A peek takes peekBytes, up to peekAhead further on. In a log that is any sparser
	// than that for a window, one range spans hours by itself.
	peekBytes = 32 << 10
	peekAhead = 512 << 20
)

// longRange is nextRange for a backlog that is too long to hold. It only finds the range's
// end, and the parser reads the file again. That costs less than the batches that it saves.
func (f *follower) longRange(t *track, buffer *[]byte, ended bool, most int64) (source.Range, error) {
	file, limit := t.file, min(f.session.Limit(t.id, t.offset), t.offset+most)
	release := file.hold()
	long, err := f.nextRange(t, buffer, ended, scanBytes)
	first, ok := long.Input.Reader.(*bytes.Reader)
	if !ok {
		release()
		return long, err
	}
	start, tail := long.To-first.Size(), bytes.Clone(t.tail)
	for long.To < limit {
		// What stops the scan is met again at the start of the next range.
		next, _ := f.nextRange(t, buffer, ended, scanBytes)
		if next.To == 0 {
			break
		}
		long.To, long.Note, tail = next.To, next.Note, append(tail[:0], t.tail...)
	}
	watched := &watchedFile{file: file.file}
	text := io.NewSectionReader(watched, file.padding+start, long.To-start)
	long.Input.Reader, long.Input.Direct, long.Parsed = text, true, release
	at := file.padding + long.To - int64(len(tail))
	long.Intact = func() bool {
		now := make([]byte, len(tail))
		n, _ := file.file.ReadAt(now, at) // Too few bytes say enough.
		return bytes.Equal(now[:n], tail) && !watched.cameShort
	}
	return long, nil
}

// watchedFile tells a file that ended too early from a parser that stopped at a bad record.
type watchedFile struct {
	file      *os.File
	cameShort bool
}

func (w *watchedFile) ReadAt(p []byte, offset int64) (int, error) {
	n, err := w.file.ReadAt(p, offset)
	w.cameShort = w.cameShort || n < len(p)
	return n, err
}

// peek gives r some lines from further on in a backlog.
func (f *follower) peek(t *track, r *source.Range) {
	if t.file == nil || t.file.packed || r.Input.Reader == nil {
		return
	}
	at := min(t.file.size(), r.To+peekAhead) - peekBytes
	if at < r.To {
		return
	}
	text := make([]byte, peekBytes)
	n, _ := t.file.readAt(text, at) // The range counts all the same.
	if first, last := bytes.IndexByte(text[:n], '\n'), bytes.LastIndexByte(text[:n], '\n'); first < last {
		r.Later = t.framer.Peek(text[first+1 : last+1])
	}
}
