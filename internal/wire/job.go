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

// Job is a client.Job as it travels, in both directions.
type Job struct {
	ID          string `json:"id"`
	Fingerprint string `json:"fingerprint"`
	Lanes       int    `json:"lanes"`
	// Release is that of the client that began the job. Another may cut its
	// batches elsewhere.
	Release string `json:"release"`
	// FeatureLevel is the one that its batches are built for, or 0 for level 1. It
	// stays when the cluster's rises, so that every run cuts the same batches.
	FeatureLevel int `json:"feature_level,omitempty"`
	// Since is about when it began, in Unix milliseconds.
	Since int64 `json:"since"`
	Done  bool  `json:"done"`
	// Expired means that it is not done, and that the cluster no longer
	// remembers all that was counted.
	Expired bool `json:"expired"`
}

// ParseSince reads the value of SinceHeader, which may be empty.
func ParseSince(text string) (int64, error) {
	since, err := strconv.ParseUint(text, 10, 62)
	if err != nil && text != "" {
		return 0, fmt.Errorf("%s must be the since of a job's record", SinceHeader)
	}
	return int64(since), nil
}
