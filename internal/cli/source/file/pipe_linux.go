package file

import (
	"os"

	"golang.org/x/sys/unix"
)

// pipeSize is the most that Linux lets any user ask for by default.
const pipeSize = 1 << 20

// widenPipe lets a fast writer get ahead, so that it and the reader need not
// take turns at every 64 KiB. A refusal, as from what is no pipe, costs only speed.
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

// hasData reports whether a read of the pipe would return at once.
func hasData(pipe *os.File) (ready bool) {
	if conn, err := pipe.SyscallConn(); err == nil {
		_ = conn.Control(func(fd uintptr) {
			n, err := unix.IoctlGetInt(int(fd), unix.TIOCINQ)
			ready = err == nil && n > 0
		})
	}
	return ready
}
