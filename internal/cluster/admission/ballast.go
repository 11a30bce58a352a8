package admission

import (
	"crypto/rand"
	"errors"
	"io"
	"math"
	"os"
	"path/filepath"
)

// The ballast is a file that only takes up space. If another program fills the
// disk, reserve and all, deleting it frees enough for the node to start and for
// each group to hold an election.
const (
	ballastName = "ballast"
	ballastSize = 2 << 20
)

// Disk is the disk of a data folder.
type Disk struct {
	Dir string
	// Measure, if set, stands in for the operating system.
	Measure func() (free, size int64)
}

// measure reports endless room for a disk that cannot be measured. If that disk
// fills up, the writes themselves fail.
func (d Disk) measure() (free, size int64) {
	if d.Measure != nil {
		return d.Measure()
	}
	free, size, err := statfs(d.Dir)
	if err != nil || size == 0 {
		return math.MaxInt64, math.MaxInt64
	}
	return free, size
}

// MakeRoom gives up the ballast if the disk is full.
func (d Disk) MakeRoom() { d.trim(false) }

// trim deletes the ballast from a full disk, and writes it again when there is room.
func (d Disk) trim(room bool) {
	path := filepath.Join(d.Dir, ballastName)
	switch free, _ := d.measure(); {
	case free < ballastSize/2:
		_ = os.Remove(path) // It may be gone already.
	case room && free > 4*ballastSize:
		if info, err := os.Stat(path); (err != nil || info.Size() < ballastSize) && writeBallast(path) != nil {
			_ = os.Remove(path) // The next round tries again.
		}
	}
}

// writeBallast writes noise, which no file system can compress away.
func writeBallast(path string) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	_, err = io.CopyN(f, rand.Reader, ballastSize)
	return errors.Join(err, f.Close())
}
