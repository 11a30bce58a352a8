package follow

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

// strays finds the files that tracks may have become under names that list does not
// know, and which no track has. That is costly, so it looks only while some track is
// missing or has just moved, and otherwise now and then.
func (f *follower) strays(listed []entry) []entry {
	const settlesPerSearch = 12
	due := time.Since(f.searched) >= settlesPerSearch*f.settings.Settle
	if due {
		f.searched = time.Now()
	}
	var sought []*track
	for _, t := range f.tracks {
		missing, moved := !t.found && !t.Done && !t.Gone, t.file != nil && time.Since(t.quiet) < f.settings.Settle
		if !t.listed && (due || missing || moved) {
			sought = append(sought, t)
		}
	}
	// A file that is empty, or has only a header, looks the same after any number of rotations.
	names := map[string]bool{}
	for _, e := range listed {
		if due && e.role == live {
			names[filepath.Base(e.path)] = true
		}
	}
	if len(sought)+len(names) == 0 {
		return nil
	}
	return slices.DeleteFunc(f.search(sought, names), func(s entry) bool {
		if slices.ContainsFunc(listed, func(e entry) bool { return e.stamp.fileID == s.stamp.fileID }) {
			return true
		}
		for _, t := range f.tracks {
			if t.file != nil && t.file.stamp.fileID == s.stamp.fileID || t.Done && t.Stamp == s.stamp {
				if !t.Gone {
					t.see(s.path, true)
				}
				return true
			}
		}
		return false
	})
}

// search finds files by the tracks' inodes, because their names are like the tracks', or
// because they are in a series of one of origins. It also looks one folder down, for logrotate's olddir.
func (f *follower) search(sought []*track, origins map[string]bool) (entries []entry) {
	inodes, names := map[uint64]bool{}, map[string]bool{}
	for _, t := range sought {
		origin := t.Path
		if s, ok := seriesOf(t.Path); ok && (!s.numbered || f.follows(s)) {
			origin = s.origin
		}
		inodes[t.Stamp.Inode], names[filepath.Base(origin)] = true, true
	}
	similar := func(name string) bool {
		for origin := range names {
			if rest, ok := strings.CutPrefix(name, origin); ok && rest != "" {
				return true
			}
		}
		s, ok := seriesOf(name)
		return ok && (names[s.origin] || origins[s.origin])
	}
	var visit func(dir string, deeper bool)
	visit = func(dir string, deeper bool) {
		files, _ := os.ReadDir(dir) // A track that is not found is reported.
		for _, file := range files {
			path := filepath.Join(dir, file.Name())
			if file.IsDir() && deeper {
				visit(path, false)
			}
			info, err := file.Info()
			if err != nil || !info.Mode().IsRegular() {
				continue
			}
			if s := stampOf(info); inodes[s.Inode] || similar(file.Name()) {
				entries = append(entries, entry{path: path, role: stray, stamp: s})
			}
		}
	}
	for _, dir := range f.folders() {
		visit(dir, true)
	}
	return entries
}

// follows reports whether s is named after a followed file, in whatever folder.
func (f *follower) follows(s series) bool {
	return slices.ContainsFunc(f.patterns, func(pattern string) bool {
		return matchesAny([]string{filepath.Base(pattern)}, filepath.Base(s.origin))
	})
}

// dropUnrelated leaves only those strays that were rotated while the follower could not
// look. They are in one series with another file of this source. It warns of those that may be.
func (f *follower) dropUnrelated(candidates []*candidate) {
	strays := slices.DeleteFunc(slices.Clone(candidates), func(c *candidate) bool { return c.content == nil || c.role != stray })
	if len(strays) == 0 {
		return
	}
	gone := 0
	for _, t := range f.tracks {
		if t.Gone {
			gone++
		}
	}
	times := map[series][]int64{}
	note := func(path string, modified int64) {
		if s, ok := seriesOf(path); ok && f.follows(s) && !matchesAny(f.patterns, path) {
			times[s] = append(times[s], modified)
		}
	}
	for _, t := range f.tracks {
		if t.Rotated && t.Stamp.Modified != 0 {
			note(t.Path, t.Stamp.Modified)
		}
	}
	for _, c := range candidates {
		if c.content != nil && c.role == rotated {
			note(c.path, c.entry.stamp.Modified)
		}
	}
	for _, c := range strays {
		// A header alone is no sign of a copy, since other sources' files may have it too.
		i := slices.IndexFunc(f.tracks, func(t *track) bool { return len(t.Head) > 1 && len(c.head.hashes) > 1 && agree(t.Head, c.head.hashes) })
		if i < 0 {
			continue
		}
		if c.drop(); f.tracks[i].Rotated && !f.tracks[i].listed {
			note(c.path, c.entry.stamp.Modified)
		}
	}
	doubtful := map[series][]string{}
	for _, c := range strays {
		s, _ := seriesOf(c.path)
		modified := c.entry.stamp.Modified
		switch {
		case c.content == nil:
		case matchesAny(f.others, c.path):
			c.drop()
		case len(times[s]) == 0:
			if c.drop(); modified > f.since && f.mayBeOwn(s, c) {
				doubtful[s] = append(doubtful[s], c.path)
			}
		case gone >= keepGone:
			if modified < slices.Max(times[s]) {
				c.drop() // It may be a retired track's.
			}
		case modified < slices.Min(times[s]) && (f.since == 0 || modified <= f.since):
			c.drop()
		}
	}
	for _, paths := range doubtful {
		f.warnOfDoubt(paths)
	}
}

// mayBeOwn reports whether c, of which only the name speaks for it, may have lines of this source.
func (f *follower) mayBeOwn(s series, c *candidate) bool {
	if !f.follows(s) {
		return false
	}
	if _, err := os.Stat(s.origin); err == nil && !matchesAny(f.patterns, s.origin) {
		return false // It lies beside a log of its own.
	}
	return len(c.head.hashes) > 1 || !slices.ContainsFunc(f.tracks, func(t *track) bool { return agree(t.Head, c.head.hashes) })
}

func (f *follower) warnOfDoubt(paths []string) {
	const mostNamed = 5
	slices.Sort(paths)
	names := strings.Join(paths[:min(len(paths), mostNamed)], ", ")
	if len(paths) > mostNamed {
		names += fmt.Sprintf(" and %d more", len(paths)-mostNamed)
	}
	f.sayOnce(fmt.Sprintf("warning: not counting %s, which may be rotated from a followed file or belong to another log; "+
		"a file is counted once the follower has seen one of its own rotated to such a name", names))
}
