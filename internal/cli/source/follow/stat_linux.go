package follow

import (
	"os"

	"golang.org/x/sys/unix"
)

// birthOf is when a file was created, or zero if the file system does not say.
func birthOf(file *os.File) int64 {
	var s unix.Statx_t
	if unix.Statx(int(file.Fd()), "", unix.AT_EMPTY_PATH, unix.STATX_BTIME, &s) != nil || s.Mask&unix.STATX_BTIME == 0 {
		return 0
	}
	return s.Btime.Sec*1e9 + int64(s.Btime.Nsec)
}

func bootID() string {
	id, _ := os.ReadFile("/proc/sys/kernel/random/boot_id") // Without it no reboot is noticed.
	return string(id)
}
