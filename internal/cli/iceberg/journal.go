package iceberg

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/zeebo/xxh3"
)

// A journal is a header, and then the one step that was last begun:
//
//	header  "hhsort", a version byte, a zero; the file's size; its fingerprint
//	step    the number of spans; each one's first line and count; their new text;
//	        a hash of all that, header included
//
// Numbers take 8 bytes, little-endian.
const (
	journalSuffix = ".hhsort"
	journalMagic  = "hhsort\x01\x00"
	journalHeader = len(journalMagic) + 16
	// maxStep is the most text that a step moves.
	maxStep = 64 << 20
)

// journal makes steps that overwrite a file's lines atomic. A step only permutes
// lines, and is on disk in the journal before the file is touched, so after a
// crash the file either has all its lines or gets them from the journal.
type journal struct {
	lines       *lineFile
	path        string
	fingerprint uint64
	file        *os.File // nil until the first step
	// open means that a step has touched the file and not ended.
	open bool
}

func journalPath(path string) string {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	return path + journalSuffix
}

// CheckWhole fails if a sort in place of that file is under way or was killed.
// Some of its lines may then be only in the journal.
func CheckWhole(path string) error {
	if _, err := os.Stat(journalPath(path)); err == nil {
		return fmt.Errorf("a sort in place of %s has not ended, so %s may hold some of its lines; run hhctl iceberg --in-place on it again", path, journalPath(path))
	}
	return nil
}

// step replaces the spans, whose new lines follow each other in text.
func (j *journal) step(spans []span, text []byte) error {
	if err := j.record(spans, text); err != nil {
		return fmt.Errorf("cannot write the journal, and no line is lost: %w", err)
	}
	j.open = true
	if err := j.apply(spans, text); err != nil {
		return fmt.Errorf("%w; keep %s, which holds some of the lines, and run the command again", err, j.path)
	}
	j.open = false
	return nil
}

func (j *journal) record(spans []span, text []byte) error {
	if j.file == nil {
		var err error
		if j.file, err = os.OpenFile(j.path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600); err != nil {
			return err
		}
		if dir, err := os.Open(filepath.Dir(j.path)); err == nil {
			_, _ = dir.Sync(), dir.Close() // Not every system can sync a folder.
		}
	}
	head := []byte(journalMagic)
	numbers := []int64{j.lines.size, int64(j.fingerprint), int64(len(spans))}
	for _, s := range spans {
		numbers = append(numbers, s.first, s.count)
	}
	for _, n := range numbers {
		head = binary.LittleEndian.AppendUint64(head, uint64(n))
	}
	at := int64(0)
	for _, piece := range [][]byte{head, text, binary.LittleEndian.AppendUint64(nil, xxh3.HashSeed(text, xxh3.Hash(head)))} {
		if _, err := j.file.WriteAt(piece, at); err != nil {
			return err
		}
		at += int64(len(piece))
	}
	return j.file.Sync()
}

func (j *journal) apply(spans []span, text []byte) error {
	for _, s := range spans {
		n := int(s.count) * j.lines.width
		if err := j.lines.write(text[:n], s.first); err != nil {
			return err
		}
		text = text[n:]
	}
	return j.lines.file.Sync()
}

// close removes the journal, unless the file still needs it.
func (j *journal) close() error {
	if j.file == nil {
		return nil
	}
	err := j.file.Close()
	if !j.open {
		err = errors.Join(err, os.Remove(j.path))
	}
	return err
}

// resume checks the file, and completes a step that a crash cut short. It writes
// only what gives the file back exactly the lines that it had.
func (j *journal) resume(ctx context.Context) (err error) {
	if j.fingerprint, err = j.lines.check(ctx); err != nil {
		return err
	}
	data, err := os.ReadFile(j.path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	stale := fmt.Errorf("%s is not the journal of %s as that is now; if you replaced the file, delete the journal, and otherwise undo your change to it", j.path, j.lines.file.Name())
	if n := min(len(data), len(journalMagic)); string(data[:n]) != journalMagic[:n] {
		return stale
	}
	if len(data) < journalHeader { // The first step never began.
		return os.Remove(j.path)
	}
	size, want := binary.LittleEndian.Uint64(data[len(journalMagic):]), binary.LittleEndian.Uint64(data[len(journalMagic)+8:])
	if j.fingerprint == want {
		return os.Remove(j.path)
	}
	spans, text := parseStep(data, j.lines)
	j.fingerprint += j.lines.fingerprint(text)
	for _, s := range spans {
		err := j.lines.scan(ctx, s, func(old []byte) error {
			j.fingerprint -= j.lines.fingerprint(old)
			return nil
		})
		if err != nil {
			return err
		}
	}
	if j.fingerprint != want || size != uint64(j.lines.size) {
		return stale
	}
	if err := j.apply(spans, text); err != nil {
		return err
	}
	return os.Remove(j.path)
}

// parseStep returns a journal's step, or nothing if that is damaged or does not fit l.
func parseStep(data []byte, l *lineFile) (spans []span, text []byte) {
	at := journalHeader
	next := func() uint64 {
		if at += 8; at > len(data) {
			return 0
		}
		return binary.LittleEndian.Uint64(data[at-8:])
	}
	lines, length := uint64(l.all().count), uint64(0)
	for range min(next(), maxFanout) {
		first, count := next(), next()
		if first > lines || count > lines-first {
			return nil, nil
		}
		spans, length = append(spans, span{int64(first), int64(count)}), length+count*uint64(l.width)
	}
	if uint64(at)+length+8 > uint64(len(data)) {
		return nil, nil
	}
	head, text := data[:at], data[at:at+int(length)]
	if at += len(text); next() != xxh3.HashSeed(text, xxh3.Hash(head)) {
		return nil, nil
	}
	return spans, text
}
