//go:build faults

package raftlog

import (
	"os"
	"time"
)

// delaySync lets a fault test slow down or hang the disk. Each sync waits for the
// duration in the file that HH_SYNC_DELAY_FILE names, or until that file is gone.
func delaySync() {
	for began := time.Now(); ; time.Sleep(50 * time.Millisecond) {
		text, _ := os.ReadFile(os.Getenv("HH_SYNC_DELAY_FILE")) // No file means no delay.
		if delay, err := time.ParseDuration(string(text)); err != nil || time.Since(began) >= delay {
			return
		}
	}
}
