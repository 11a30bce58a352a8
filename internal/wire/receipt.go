package wire

import (
	"fmt"

	"github.com/hhcluster/hhcluster/sketches"
)

// Receipt says what became of the records that were sent.
type Receipt struct {
	// Accepted events are on disk.
	Accepted int64 `json:"accepted"`
	// Skipped records could not be read; Warnings describes the first few.
	Skipped  int64    `json:"skipped"`
	Warnings []string `json:"warnings,omitempty"`
	// Missed counts the accepted events that a time window left out.
	sketches.Missed
	// Streams has the receipt of each stream of a feed, by its name within the feed.
	Streams map[string]Receipt `json:"streams,omitempty"`
}

// MissedWarnings tells a user of the events that a time window turned away, if any.
func MissedWarnings(m sketches.Missed) (warnings []string) {
	if m.Late > 0 {
		warnings = append(warnings, fmt.Sprintf("late records, older than the window when they came, are not counted: %d", m.Late))
	}
	if m.Future > 0 {
		warnings = append(warnings, fmt.Sprintf("records dated far ahead, of the clock or of all others, are not counted: %d; check their time zone", m.Future))
	}
	return warnings
}
