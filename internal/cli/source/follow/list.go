package follow

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// role is what a file's name says of it. Files are paired with tracks in this order.
type role uint8

const (
	// rotated is an earlier generation of a followed file.
	rotated role = iota
	// stray has no known name, and is read only if it proves to be a track's file, or a
	// later generation beside one.
	stray
	// live is a file that is being written.
	live
)

// entry is a file in a listing.
type entry struct {
	path  string
	role  role
	stamp stamp
	// asked means that the user's own pattern matches it.
	asked bool
	// numbered marks a live file such as access.1.log, beside a followed access.log.
	numbered bool
}

// mayBeCopy reports whether e's name allows that its text was another file's.
func (e *entry) mayBeCopy() bool { return e.role != live || e.numbered }

// folders lists where the source's files may be.
func (f *follower) folders() (dirs []string) {
	for _, pattern := range f.patterns {
		found, _ := filepath.Glob(filepath.Dir(pattern)) // patternOf has checked it.
		dirs = append(dirs, found...)
	}
	slices.Sort(dirs)
	return slices.Compact(dirs)
}

// list finds the files that the patterns match, and their earlier generations.
func (f *follower) list() (entries []entry) {
	linked := map[string][]string{}
	for _, dir := range f.folders() {
		entries = append(entries, f.listFolder(dir, func(path string, kind fs.FileMode) bool {
			ok := matchesAny(f.patterns, path) && !matchesAny(f.others, path)
			if ok && kind&fs.ModeSymlink != 0 {
				if target, err := filepath.EvalSymlinks(path); err == nil {
					linked[filepath.Dir(target)] = append(linked[filepath.Dir(target)], target)
				}
			}
			return ok
		})...)
	}
	// A link's target is rotated where it lies.
	for dir, targets := range linked {
		entries = append(entries, f.listFolder(dir, func(path string, _ fs.FileMode) bool { return slices.Contains(targets, path) })...)
	}
	slices.SortFunc(entries, func(a, b entry) int {
		return cmp.Or(cmp.Compare(b.role, a.role), strings.Compare(a.path, b.path))
	})
	seen := map[fileID]bool{}
	return slices.DeleteFunc(entries, func(e entry) bool {
		twice := seen[e.stamp.fileID]
		seen[e.stamp.fileID] = true
		return twice
	})
}

func (f *follower) listFolder(dir string, wanted func(path string, kind fs.FileMode) bool) (entries []entry) {
	files, err := os.ReadDir(dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		f.sayOnce(fmt.Sprintf("warning: %v", err))
	}
	exists := func(path string) bool {
		_, found := slices.BinarySearchFunc(files, filepath.Base(path), func(e fs.DirEntry, name string) int { return strings.Compare(e.Name(), name) })
		return found
	}
	for _, file := range files {
		e := entry{path: filepath.Join(dir, file.Name()), role: live}
		e.asked = wanted(e.path, file.Type())
		origin, dated := originOf(e.path)
		switch {
		case dated && exists(origin) && matchesAny(f.others, origin):
			continue
		case dated && wanted(origin, 0) && (!e.asked || exists(origin)):
			e.role = rotated
		case !e.asked && extendedName.MatchString(file.Name()):
			origin = filepath.Join(dir, extendedName.ReplaceAllString(file.Name(), "$1$2"))
			if !wanted(origin, 0) || matchesAny(f.others, e.path) || matchesAny(f.others, packedName.ReplaceAllString(e.path, "")) {
				continue
			}
		case !e.asked:
			continue
		}
		if s, _ := seriesOf(e.path); s.numbered {
			e.numbered = exists(s.origin) && wanted(s.origin, 0)
		}
		if packed := packedName.FindStringIndex(e.path); packed != nil {
			if e.role = rotated; exists(e.path[:packed[0]]) {
				continue // It is still being compressed.
			}
		}
		if info, err := os.Stat(e.path); err == nil && info.Mode().IsRegular() {
			e.stamp = stampOf(info)
			entries = append(entries, e)
		}
	}
	return entries
}
