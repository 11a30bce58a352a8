//go:build !unix

package follow

import (
	"io/fs"

	"github.com/zeebo/xxh3"
)

// identify has only the name to go by. A renamed file is then found by its content.
func identify(info fs.FileInfo) (id fileID, linked bool) {
	return fileID{Inode: xxh3.HashString(info.Name())}, true
}
