package input

import (
	"os"

	"golang.org/x/sys/unix"
)

// pipeSize is the most that Linux lets any user ask for by default.
const pipeSize = 1 << 20

// widenPipe lets a fast writer get ahead, so that it and the reader need not
// take turns at every 64 KiB. A refusal costs only speed.
func widenPipe(pipe *os.File) {
	conn, err := pipe.SyscallConn()
	if err != nil {
		return
	}
	_ = conn.Control(func(fd uintptr) {
		if size, err := unix.FcntlInt(fd, unix.F_GETPIPE_SZ, 0); err == nil && size < pipeSize {
			_, _ = unix.FcntlInt(fd, unix.F_SETPIPE_SZ, pipeSize)
		}
	})
}
