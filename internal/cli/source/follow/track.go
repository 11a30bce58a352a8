package follow

import (
	"bytes"
	"fmt"
	"time"

	"github.com/hhcluster/hhcluster/internal/base/pack"
	"github.com/hhcluster/hhcluster/internal/cli/source"
	"github.com/hhcluster/hhcluster/internal/input"
	"github.com/hhcluster/hhcluster/internal/wire/position"
)

// note is what the cluster keeps of a track. It holds none of the file's text.
type note struct {
	// Path and Stamp are the file's as it was last seen, and Size that of its text.
	Path  string
	Stamp stamp
	Size  int64
	// Born tells the file from a later one with its inode, and Boot is Settings.Boot at the time.
	Born int64
	Boot string
	// Head and Tail identify the text: see identity.go.
	Head []uint64
	Tail end
	// Lines is how many come before the offset. Header is where the latest line that
	// named other columns begins, or zero.
	Lines, Header int64
	// Rotated means that the text is no longer a live file's.
	Rotated bool
	// Done means that the file has no more to count, and History that it was rotated
	// before the source began, and never had any.
	Done, History bool
	// Gone means that the file is nowhere to be found, and that this has been dealt with.
	Gone bool
	// GoneAt is when that was, in Unix seconds.
	GoneAt int64
	// Since is when the source first began, in Unix nanoseconds, or zero if that is not known.
	Since int64
}

// track is one file's text, under whatever names it goes.
type track struct {
	note
	id uint64
	// offset is where the next range begins. Some shards have all up to reached.
	offset, reached int64
	// unsaved means that the cluster should hear of the note, even if no range brings it.
	unsaved bool

	// file is nil while the track has none, or is Done. tail is the bytes of Tail.
	file *content
	head head
	tail []byte
	// found means that the latest scan has seen the file, and listed that it was under a
	// name of the source's. truncated means that it was cut short after that scan began.
	found, listed, truncated bool
	// copiedBare means that the file had only its header when it was copied and truncated.
	copiedBare bool
	// quiet is when the file last grew or was rotated, and missed when it was first not found.
	opened, quiet, missed time.Time

	// framer is nil until the format is known, which was from that many bytes of head.
	framer   *input.Framer
	detected int
	format   input.Detection
	// unfit is why the format is not known.
	unfit error
	// stuck is the size at which what was left held no whole record.
	stuck int64
}

func loadTrack(saved source.Track) (*track, error) {
	t := &track{id: saved.ID, offset: saved.Offset}
	if err := pack.Decode(saved.Note, &t.note); err != nil || len(t.Head) == 0 {
		return nil, fmt.Errorf("the source's position is not that of files; give it another name with --source")
	}
	return t, nil
}

func (t *track) encode() []byte {
	n := t.note
	n.Path = n.Path[max(0, len(n.Path)-position.MaxNote/2):]
	encoded, _ := pack.Append(nil, &n) // It has only numbers and text.
	return encoded
}

// had reports whether c is the very file that the track last had. The device's number
// may change with a reboot.
func (t *track) had(c *content) bool {
	return t.Stamp.Inode == c.stamp.Inode && t.Born == birthOf(c.file)
}

func (t *track) detach() {
	if t.file != nil {
		t.file.close()
	}
	t.file, t.framer, t.head, t.tail, t.unfit, t.detected, t.stuck = nil, nil, head{}, nil, nil, 0, 0
}

// see notes where the file is now.
func (t *track) see(path string, isRotated bool) {
	if path != t.Path || isRotated != t.Rotated || t.Gone {
		t.Path, t.Rotated, t.Gone, t.unsaved, t.quiet = path, isRotated, false, true, time.Now()
	}
	t.found, t.missed = true, time.Time{}
}

// verify reports whether the open file still has the track's text. If not, it was
// truncated, and the track lets it go.
func (t *track) verify() (bool, error) {
	if t.file.packed {
		return true, nil
	}
	h, err := readHead(t.file, t.Rotated)
	if err != nil {
		return false, err
	}
	tail, ok, err := t.Tail.in(t.file)
	if err != nil {
		return false, err
	}
	if ok && len(h.hashes) >= len(t.Head) && agree(h.hashes, t.Head) && bytes.HasPrefix(h.text, t.head.text) {
		t.unsaved = t.unsaved || len(h.hashes) > len(t.Head)
		t.head, t.Head, t.tail = h, h.hashes, tail
		return true, nil
	}
	t.detach()
	t.Rotated, t.found, t.truncated, t.unsaved, t.Stamp = true, false, true, true, stamp{}
	return false, nil
}

// refresh looks at the open file again.
func (t *track) refresh() error {
	before := t.file.stamp
	if err := t.file.restat(); err != nil || t.file.stamp == before {
		return err
	}
	ok, err := t.verify()
	if ok && !t.file.packed {
		t.Stamp, t.Size, t.quiet = t.file.stamp, t.file.size(), time.Now()
	}
	return err
}
