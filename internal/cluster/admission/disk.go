package admission

import (
	"crypto/rand"
	"errors"
	"io"
	"math"
	"os"
	"path/filepath"
)

// The ballast is a file that is given up when something else has taken the
// reserve too. It leaves room for a start, and for an election in each group.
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

// measure takes a disk that will not say for an empty one: a write is then the test.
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

// trim drops the ballast on a full disk, and takes it on when there is room.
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
