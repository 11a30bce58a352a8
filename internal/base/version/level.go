package version

import "errors"

// Level is a feature level: it numbers the set of commands, algorithms, fields
// and stored formats that a release understands. A release that adds to any of
// them has the next level.
type Level int

const (
	// Release1 is the level of release 1. It is zero because release 1 names no
	// level, and a missing field reads as zero. Users know it as level 1.
	Release1 Level = iota
	// Release2 is the first level whose nodes halt at what they do not know.
	Release2

	// Current is the level of this build.
	Current = Release2
)

// Number is the level as users, HTTP and the data folder's format give it.
func (l Level) Number() int { return int(l) + 1 }

// LevelOf is the inverse of Number.
func LevelOf(number int) Level { return Level(number - 1) }

// ErrNewer marks data that is sound, but that only a later release understands.
// It must be neither skipped nor thrown away as damaged.
var ErrNewer = errors.New("it comes from a newer release; upgrade this node")
