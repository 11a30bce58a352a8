package follow

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/hhcluster/hhcluster/internal/base/bytesize"
	"github.com/hhcluster/hhcluster/internal/cli/source"
	"github.com/hhcluster/hhcluster/internal/wire/position"
)

// Tracks whose files are gone are kept in case those come back, as when a volume is
// mounted late: the latest keepGone for good, and the rest for keepGoneFor if there is room.
const (
	keepGone    = 64
	keepGoneFor = 24 * time.Hour
	crowded     = position.MaxTracks * 3 / 4
)

// candidate is an open file that no track has.
type candidate struct {
	entry
	// content is nil once a track has taken it, or it is put off until the next scan.
	*content
	head head
}

func (c *candidate) drop() {
	if c.content != nil {
		c.close()
	}
	c.content = nil
}

// scan pairs the files with the tracks, makes tracks of the rest, and saves the changes.
func (f *follower) scan() error {
	for _, t := range f.tracks {
		if t.found = false; t.file != nil {
			if err := t.refresh(); err != nil {
				f.trouble(t.Path, err)
			}
		}
		t.listed, t.truncated = false, false
	}
	listed := f.list()
	if len(listed) == 0 && !f.scanned {
		f.say("waiting for %s, which does not exist yet", strings.Join(f.patterns, " or "))
	}
	f.releaseReplaced(listed)
	entries := f.unclaimed(listed)
	candidates, whole := f.open(append(entries, f.strays(listed)...))
	defer func() {
		for _, c := range candidates {
			c.drop()
		}
	}()
	// A track of which only a header is known fits any file that has it, so it chooses last.
	seekers := slices.DeleteFunc(slices.Clone(f.tracks), func(t *track) bool { return t.found })
	slices.SortFunc(seekers, func(a, b *track) int { return cmp.Or(cmp.Compare(b.Tail.At, a.Tail.At), cmp.Compare(b.id, a.id)) })
	for _, pair := range []func(*track, *candidate) (bool, error){f.sameFile, f.sameHeadAndText, f.sameText, f.shorterCopy} {
		for _, c := range candidates {
			f.pair(c, seekers, pair)
		}
	}
	f.dropUnrelated(candidates)
	// The live files come first, since a rotated one may be a copy of one of them.
	for _, c := range slices.Backward(candidates) {
		if c.content != nil {
			f.admit(c)
		}
	}
	if !whole && !f.scanned && f.session.IsNew() {
		return f.rescan()
	}
	if err := f.giveUp(); err != nil {
		return err
	}
	return f.save()
}

// rescan is for a first scan that a rotation has disturbed. A file that it missed
// would later pass for a new one.
func (f *follower) rescan() error {
	time.Sleep(f.settings.Poll)
	return f.scan()
}

func (f *follower) trouble(path string, err error) {
	if _, named := errors.AsType[*fs.PathError](err); !named {
		err = fmt.Errorf("%s: %w", path, err)
	}
	f.sayOnce(fmt.Sprintf("warning: %v; trying again until it can be read", err))
}

// releaseReplaced lets go of a deleted file if the one that has its name has all its
// text, as after rsync. The track then finds that one as it would after a restart.
func (f *follower) releaseReplaced(listed []entry) {
	for _, t := range f.tracks {
		if t.file == nil || t.file.linked || t.Rotated {
			continue
		}
		if i := slices.IndexFunc(listed, func(e entry) bool { return e.path == t.Path }); i >= 0 {
			found, _ := f.open(listed[i : i+1])
			for _, c := range found {
				if _, ok, _ := t.Tail.in(c.content); ok && agree(t.Head, c.head.hashes) && c.size() >= t.Size {
					t.detach()
				}
				c.drop()
			}
		}
	}
}

// unclaimed lets each track claim the file that it already has, and returns the rest.
func (f *follower) unclaimed(entries []entry) []entry {
	open, done := map[fileID]*track{}, map[stamp]*track{}
	for _, t := range f.tracks {
		if t.file != nil {
			open[t.file.stamp.fileID] = t
		} else if t.Done {
			done[t.Stamp] = t
		}
	}
	var rest []entry
	for _, e := range entries {
		if t := cmp.Or(open[e.stamp.fileID], done[e.stamp]); t != nil {
			t.see(e.path, e.role != live)
			t.listed = true
		} else if e.stamp.Size > 0 {
			rest = append(rest, e)
		}
	}
	for _, t := range open {
		if !t.found {
			t.see(t.Path, true) // It was deleted or moved away, and its writer may go on.
		}
	}
	return rest
}

// open opens the files that have a first line, by role, possible copies before their
// originals, and then oldest first. whole is false if one was renamed meanwhile.
func (f *follower) open(entries []entry) (candidates []*candidate, whole bool) {
	slices.SortStableFunc(entries, func(a, b entry) int {
		if a.role == b.role && a.numbered != b.numbered {
			if a.numbered {
				return -1
			}
			return 1
		}
		return cmp.Or(cmp.Compare(a.role, b.role), cmp.Compare(a.stamp.Modified, b.stamp.Modified))
	})
	whole = true
	for _, e := range entries {
		file, err := openContent(e.path)
		c := &candidate{entry: e, content: file}
		switch {
		case errors.Is(err, fs.ErrNotExist), err == nil && file.stamp.fileID != e.stamp.fileID:
			whole, err = false, nil
		case err == nil:
			c.head, err = readHead(file, e.role != live && (file.packed || f.isOld(file)))
			file.rest()
		}
		if err != nil && e.role != stray && (file == nil || f.isOld(file)) {
			f.trouble(e.path, err)
		}
		if len(c.head.hashes) == 0 {
			c.drop()
			continue
		}
		candidates = append(candidates, c)
	}
	return candidates, whole
}

func (f *follower) isOld(c *content) bool {
	return time.Since(time.Unix(0, c.stamp.Modified)) >= f.settings.Settle
}

// pair gives c to the first of the tracks that has no file, and takes it.
func (f *follower) pair(c *candidate, tracks []*track, takes func(*track, *candidate) (bool, error)) {
	for _, t := range tracks {
		if c.content == nil {
			return
		}
		if t.found || !agree(t.Head, c.head.hashes) {
			continue
		}
		ok, err := takes(t, c)
		if c.rest(); err != nil {
			f.putOff(c, err)
		} else if ok {
			f.attach(t, c)
		}
	}
}

// putOff leaves a file for the next scan. One that is still being compressed is no trouble.
func (f *follower) putOff(c *candidate, err error) {
	if f.isOld(c.content) {
		f.trouble(c.path, err)
	}
	c.drop()
}

// sameFile finds a track's own file.
func (f *follower) sameFile(t *track, c *candidate) (bool, error) {
	if !t.had(c.content) || t.Rotated && c.role == live && t.Done {
		return false, nil
	}
	return f.holds(t, c)
}

// sameHeadAndText comes before sameText, which takes even a file that has only the header.
func (f *follower) sameHeadAndText(t *track, c *candidate) (bool, error) {
	if len(c.head.hashes) < len(t.Head) {
		return false, nil
	}
	return f.sameText(t, c)
}

// sameText finds a copy, which may be compressed. Lines never go back into a live file.
func (f *follower) sameText(t *track, c *candidate) (bool, error) {
	switch {
	case t.Rotated && !c.mayBeCopy():
		return false, nil
	case t.History && t.Tail.At == 0:
		return c.packed && c.content.stamp.Size == t.Stamp.Size, nil
	case t.Done:
		e, err := f.end(c.content)
		if err != nil || e.At != t.Tail.At {
			return false, err
		}
	case len(t.Head) == 1 && c.mayBeCopy():
		// The one line may be a header, with which older files and the copies of others begin too.
		if c.content.stamp.Modified < t.Stamp.Modified-time.Second.Nanoseconds() {
			return false, nil
		}
		if copied, err := f.isCopy(c); copied || err != nil {
			t.copiedBare = t.copiedBare || err == nil && f.isBareCopy(t, c)
			return false, err
		}
	}
	return f.holds(t, c)
}

// isBareCopy reports whether c is a copy of t's file that has only its header. No track
// can take such a file, since it may as well be a copy of the next one that has just begun.
func (f *follower) isBareCopy(t *track, c *candidate) bool {
	e, err := f.end(c.content)
	return err == nil && t.offset == 0 && e.At == t.Size && time.Unix(0, c.content.stamp.Modified).After(t.quiet.Add(-time.Second)) &&
		slices.ContainsFunc(f.tracks, func(other *track) bool { return agree(other.Head, t.Head) && int64(other.format.Start) == e.At })
}

// holds reports whether c has all that was read of the track.
func (f *follower) holds(t *track, c *candidate) (ok bool, err error) {
	if c.role == live && (c.size() < t.reached || len(c.head.hashes) < len(t.Head)) {
		return false, nil
	}
	t.tail, ok, err = t.Tail.in(c.content)
	return ok, err
}

// shorterCopy finds a copy that lacks the last lines that were read. Those were
// written after the copy was made, and before the truncation.
func (f *follower) shorterCopy(t *track, c *candidate) (bool, error) {
	if !c.mayBeCopy() || t.Gone || t.History {
		return false, nil
	}
	e, err := f.end(c.content)
	if err != nil || e.At >= t.Tail.At {
		return false, err
	}
	t.Tail, t.Done = e, true
	return true, nil
}

func (f *follower) end(c *content) (end, error) {
	if e, ok := f.ends[c.stamp]; ok {
		return e, nil
	}
	e, err := findEnd(c)
	if c.rest(); err == nil && c.packed {
		if f.ends == nil || len(f.ends) > keepGone {
			f.ends = map[stamp]end{}
		}
		f.ends[c.stamp] = e
	}
	return e, err
}

func (f *follower) attach(t *track, c *candidate) {
	if t.History && !c.packed {
		if e, err := f.end(c.content); err == nil {
			t.Tail = e // Its writer may have added to it.
		}
	}
	t.see(c.path, c.role != live || c.packed)
	t.copiedBare = false
	t.Stamp, t.Head, t.unsaved, t.quiet = c.content.stamp, c.head.hashes, true, time.Now()
	t.Born, t.Boot, t.listed = birthOf(c.file), f.settings.Boot, c.role != stray
	if t.Done {
		c.drop()
		return
	}
	if !c.packed {
		t.Size = c.size()
	}
	t.file, t.head, t.opened, c.content = c.content, c.head, time.Now(), nil
	if t.reached > 0 && (!t.Rotated || t.offset < t.Size) && !f.scanned {
		f.say("following %s from line %d, as far as the cluster has all of it", t.Path, t.Lines+1)
	}
}

// admit makes a track of a file that belongs to none.
func (f *follower) admit(c *candidate) {
	if c.mayBeCopy() {
		if copied, err := f.isCopy(c); err != nil {
			f.putOff(c, err)
			return
		} else if copied {
			return
		}
	}
	t := &track{id: f.session.NewID(), note: note{Since: f.since}}
	t.History = f.isHistory(c)
	if t.Done = t.History; !t.History && !f.afterPowerLoss(t, c) {
		f.say("following %s from its start", c.path)
	}
	f.tracks = append(f.tracks, t)
	f.attach(t, c)
}

// isHistory reports whether c was rotated before the source was first started.
func (f *follower) isHistory(c *candidate) bool {
	// The first scan lists every rotated name, but not access.1.log, which may turn up later.
	s, _ := seriesOf(c.path)
	return c.role != live && !c.asked && (s.numbered || f.session.IsNew() && !f.scanned) && c.content.stamp.Modified <= f.since &&
		!slices.ContainsFunc(f.first, func(head []uint64) bool { return len(head) <= len(c.head.hashes) && agree(head, c.head.hashes) })
}

// liveHeads needs no session, and so can be called before the cluster answers.
func (f *follower) liveHeads() (heads [][]uint64) {
	candidates, _ := f.open(slices.DeleteFunc(f.list(), func(e entry) bool { return e.role != live }))
	for _, c := range candidates {
		// A header alone is no sign of a file, since all the old ones begin with it.
		if len(c.head.hashes) > 1 {
			heads = append(heads, c.head.hashes)
		}
		c.drop()
	}
	return heads
}

// afterPowerLoss starts t where an earlier track ended, if that is the same file and has
// lost its last lines with the machine's memory. It would otherwise pass for a truncated
// file, and be counted again from its start.
func (f *follower) afterPowerLoss(t *track, c *candidate) bool {
	i := slices.IndexFunc(f.tracks, func(old *track) bool {
		return !old.found && !old.Done && old.Boot != f.settings.Boot && old.had(c.content) && agree(old.Head, c.head.hashes)
	})
	if i < 0 || c.packed {
		return false
	}
	old := f.tracks[i]
	to := min(c.size(), max(old.offset, old.reached))
	text := make([]byte, min(to, maxHead))
	from := to - int64(len(text))
	n, _ := c.readAt(text, from) // What cannot be read is left to the track.
	t.offset, t.Lines, t.Header = from, old.Lines, old.Header
	t.advance(text[:bytes.LastIndexByte(text[:n], '\n')+1])
	t.Lines, old.Done, old.unsaved = old.Lines, true, true
	f.session.Lose(0, "%s lost its end when the machine went down; going on from byte %d, and any lines that were since written before that are not counted", c.path, t.offset)
	return true
}

// isCopy reports whether c may be a copy of a file that is still being read. It gets
// that file's track once the original is truncated or has been read to its end.
func (f *follower) isCopy(c *candidate) (bool, error) {
	for _, t := range f.tracks {
		switch {
		case !agree(t.Head, c.head.hashes):
			continue
		case t.truncated:
			return true, nil // The next scan looks for its copy.
		case t.file == nil, t.Rotated && t.listed:
			continue
		}
		e, err := f.end(c.content)
		if err != nil {
			return false, err
		}
		_, copied, err := e.in(t.file)
		if err != nil {
			return false, err
		}
		// The original may have been truncated since this scan began.
		if intact, err := t.verify(); !intact || copied {
			if copied && !t.Rotated && f.isOld(c.content) {
				f.sayOnce(fmt.Sprintf("%s only repeats the start of %s, so it is taken for a copy, and not counted", c.path, t.Path))
			}
			return true, err
		}
	}
	return false, nil
}

// giveUp deals with the tracks whose files are not coming back, and forgets the oldest of them.
func (f *follower) giveUp() error {
	gone := 0
	for _, t := range slices.Backward(f.tracks) {
		switch {
		case t.found:
		case t.Gone:
			if gone++; gone > keepGone && (len(f.tracks) > crowded || time.Since(time.Unix(t.GoneAt, 0)) > keepGoneFor) {
				f.session.Retire(t.id)
				t.id = 0
			}
		case t.missed.IsZero():
			t.missed = time.Now()
		case time.Since(t.missed) >= f.settings.Settle/2:
			f.reportGone(t)
			_, err := os.Stat(t.Path)
			t.Gone, t.GoneAt, t.Rotated, t.unsaved = true, time.Now().Unix(), t.Rotated || err == nil, true
		}
		if t.id != 0 && (t.Gone || t.Done) && t.offset < t.reached {
			if err := f.skipToReached(t); err != nil {
				return err
			}
		}
	}
	f.tracks = slices.DeleteFunc(f.tracks, func(t *track) bool { return t.id == 0 })
	return nil
}

func (f *follower) reportGone(t *track) {
	const advice = "keep rotated files beside it, for longer than the follower may be down"
	_, wasRotated := seriesOf(t.Path)
	switch unread := t.Size - max(t.offset, t.reached); {
	case t.Done, t.copiedBare:
	case unread > 0:
		f.session.Lose(unread, "%s was deleted or truncated with no copy to be found, and at least %s after line %d are lost; %s", t.Path, bytesize.Size(unread), t.Lines, advice)
	case !wasRotated || !t.Rotated || t.Stamp == stamp{}: // A truncation clears the stamp.
		f.session.Lose(0, "%s was deleted or truncated with no copy to be found, and any lines after line %d are lost; %s", t.Path, t.Lines, advice)
	}
}

// skipToReached passes over text that some shards may lack, and that no file has.
func (f *follower) skipToReached(t *track) error {
	r := source.Range{Track: t.id, From: t.offset, To: t.reached, Note: t.encode()}
	f.session.Lose(0, "the last run was counting %s of %s when it ended, and they are gone; some of those lines may be missing", bytesize.Size(r.To-r.From), t.Path)
	t.offset = t.reached
	return f.session.Send(r)
}

func (f *follower) save() error {
	var changed []source.Track
	for _, t := range f.tracks {
		if t.unsaved {
			changed, t.unsaved = append(changed, source.Track{ID: t.id, Offset: t.offset, Note: t.encode()}), false
		}
	}
	if len(changed) == 0 && f.scanned {
		return nil
	}
	f.scanned = true
	f.noteLag()
	return f.session.Save(changed...)
}
