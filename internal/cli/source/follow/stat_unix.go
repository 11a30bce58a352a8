//go:build unix

package follow

import (
	"io/fs"
	"syscall"
)

// identify returns a file's id, and whether it still has a name.
func identify(info fs.FileInfo) (id fileID, linked bool) {
	s := info.Sys().(*syscall.Stat_t)
	return fileID{Device: uint64(s.Dev), Inode: s.Ino}, s.Nlink > 0 //nolint:unconvert // Dev is narrower on some systems.
}
