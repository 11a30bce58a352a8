package raftlog

import (
	"errors"
	"os"
	"syscall"
)

// syncData makes f's content and length durable, but not its times.
func syncData(f *os.File) error {
	delaySync()
	conn, err := f.SyscallConn()
	if err != nil {
		return err
	}
	var failure error = syscall.EINTR
	err = conn.Control(func(fd uintptr) {
		for errors.Is(failure, syscall.EINTR) {
			failure = syscall.Fdatasync(int(fd))
		}
	})
	if err != nil {
		return err
	}
	return os.NewSyscallError("fdatasync "+f.Name(), failure)
}
