package main

import (
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"time"
)

// server is a process that listens on loopback.
type server struct {
	addr, dir string
	command   []string
	cmd       *exec.Cmd
}

// newServer picks a folder, and a loopback address that is unlikely to be in use.
func (b *bench) newServer() (*server, error) {
	dir, err := os.MkdirTemp(b.scratch, "")
	return &server{addr: fmt.Sprintf("127.200.%d.%d:17400", rand.IntN(256), 1+rand.IntN(254)), dir: dir}, err
}

func (b *bench) start(s *server) error {
	s.cmd = exec.CommandContext(b.ctx, s.command[0], s.command[1:]...)
	s.cmd.Stderr = os.Stderr
	if err := s.cmd.Start(); err != nil {
		return err
	}
	for start := time.Now(); ; time.Sleep(2 * time.Millisecond) {
		conn, err := net.Dial("tcp", s.addr)
		if err == nil {
			return conn.Close()
		} else if time.Since(start) > 10*time.Second {
			return err
		}
	}
}

func (s *server) kill() {
	if s.cmd != nil && s.cmd.Process != nil {
		_, _ = s.cmd.Process.Kill(), s.cmd.Wait() // They say only that it is dead.
	}
}

func (s *server) close() {
	s.kill()
	os.RemoveAll(s.dir)
}

// spent is what a process has used so far.
type spent struct {
	cpu time.Duration
	// written is bytes, to sockets and files alike; stored is those for the disk.
	resident, written, stored int64
	// peak is the most that was ever resident.
	peak int64
}

func (s *server) spent() (spent, error) {
	var words []string
	for _, name := range []string{"stat", "status", "io"} {
		text, err := os.ReadFile(fmt.Sprint("/proc/", s.cmd.Process.Pid, "/", name))
		if err != nil {
			return spent{}, err
		}
		words = append(words, strings.Fields(string(text))...)
	}
	after := map[string]int64{}
	numbers := make([]int64, len(words))
	for i := 1; i < len(words); i++ {
		numbers[i], _ = strconv.ParseInt(words[i], 10, 64) // Not every word is one.
		after[words[i-1]] = numbers[i]
	}
	const userTicks, systemTicks, tick = 13, 14, 10 * time.Millisecond
	return spent{time.Duration(numbers[userTicks]+numbers[systemTicks]) * tick, after["VmRSS:"] << 10, after["wchar:"], after["write_bytes:"], after["VmHWM:"] << 10}, nil
}
