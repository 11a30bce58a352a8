package wire

import (
	"fmt"
	"strconv"
)

const (
	// SinceHeader holds, in decimal, the Since of the job that a named batch belongs to.
	SinceHeader = "Hh-Job-Since"
	// BackupType is the Content-Type of a backup.
	BackupType = "application/vnd.hhcluster.backup"

	// MaxJobID is the length of the longest id of a job.
	MaxJobID = 512
	// MaxJobLanes bounds the memory that a job's record can ask of its sender.
	MaxJobLanes = 256
)

// ParseSince reads the value of SinceHeader, which may be empty.
func ParseSince(text string) (int64, error) {
	since, err := strconv.ParseUint(text, 10, 62)
	if err != nil && text != "" {
		return 0, fmt.Errorf("%s must be the since of a job's record", SinceHeader)
	}
	return int64(since), nil
}
