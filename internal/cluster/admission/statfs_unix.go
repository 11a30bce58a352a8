//go:build linux || darwin || freebsd

package admission

import "golang.org/x/sys/unix"

func statfs(dir string) (free, size int64, err error) {
	var s unix.Statfs_t
	err = unix.Statfs(dir, &s)
	bytes := func(blocks int64) int64 { return blocks * int64(s.Bsize) } //nolint:unconvert // The type differs between systems.
	return bytes(int64(s.Bavail)), bytes(int64(s.Blocks)), err
}
