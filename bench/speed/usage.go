package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"syscall"
	"time"
)

// usage is what one command cost, and what it printed.
type usage struct {
	Wall, CPU time.Duration
	// Peak is the resident memory of its largest process.
	Peak   int64
	Output []byte
}

// measure runs a command by way of a fresh copy of this program, because Linux
// counts the parent's memory in a child's peak.
func (b *bench) measure(command []string) (u usage, err error) {
	self, err := os.Executable()
	if err != nil {
		return u, err
	}
	cmd := exec.CommandContext(b.ctx, self, slices.Concat([]string{"child-usage"}, command)...)
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		return u, fmt.Errorf("%q: %w: %s", command, err, &stderr)
	}
	err = json.Unmarshal(out, &u)
	return u, err
}

func reportUsage(command []string) error {
	cmd := exec.Command(command[0], command[1:]...)
	cmd.Stderr = os.Stderr
	start := time.Now()
	out, err := cmd.Output()
	if err != nil {
		return err
	}
	s := cmd.ProcessState
	return json.NewEncoder(os.Stdout).Encode(usage{time.Since(start), s.UserTime() + s.SystemTime(), s.SysUsage().(*syscall.Rusage).Maxrss << 10, out})
}
