package raftlog

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/hhcluster/hhcluster/internal/base/pack"
)

// A record is msgpack, then its length (4 bytes), a version (1) and a checksum
// of all that (4). It is read from its end, so it can close a longer file.
const (
	recordVersion = 1
	recordFooter  = 9
	maxRecord     = 1 << 20

	tempSuffix = ".tmp"
)

func encodeRecord[T any](v *T) ([]byte, error) {
	b, err := pack.Append(nil, v)
	b = append(binary.LittleEndian.AppendUint32(b, uint32(len(b))), recordVersion)
	return binary.LittleEndian.AppendUint32(b, checksum(0, b)), err
}

// readRecord decodes the record that ends f, and returns where it starts.
func readRecord[T any](f *os.File, v *T) (start int64, err error) {
	info, err := f.Stat()
	if err != nil {
		return 0, err
	}
	var footer [recordFooter]byte
	end := info.Size() - recordFooter
	if end < 0 {
		return 0, corruptf("%s is cut short", f.Name())
	}
	if _, err := f.ReadAt(footer[:], end); err != nil {
		return 0, err
	}
	size := int64(binary.LittleEndian.Uint32(footer[:]))
	if size > min(end, maxRecord) {
		return 0, corruptf("%s is cut short or overwritten", f.Name())
	}
	b := make([]byte, size)
	if _, err := f.ReadAt(b, end-size); err != nil {
		return 0, err
	}
	if checksum(checksum(0, b), footer[:5]) != binary.LittleEndian.Uint32(footer[5:]) {
		return 0, corruptf("%s fails its checksum", f.Name())
	}
	if footer[4] != recordVersion {
		return 0, fmt.Errorf("%s has format version %d and this release reads version %d; run a newer release", f.Name(), footer[4], recordVersion)
	}
	if err := pack.Decode(b, v); err != nil {
		return 0, corruptf("%s: %w", f.Name(), err)
	}
	return end - size, nil
}

// openNeeded opens a file whose absence is damage.
func openNeeded(path string) (*os.File, error) {
	f, err := os.Open(path)
	if errors.Is(err, os.ErrNotExist) {
		return nil, corruptf("%s is missing", path)
	}
	return f, err
}

func createTemp(dir string) (*os.File, error) { return os.CreateTemp(dir, "*"+tempSuffix) }

func discard(f *os.File) {
	f.Close()
	os.Remove(f.Name())
}

// finishTemp ends f with a record, and makes it durable. On failure it is discarded.
func finishTemp[T any](f *os.File, v *T) error {
	b, err := encodeRecord(v)
	if err == nil {
		_, err = f.Write(b)
	}
	if err == nil {
		delaySync()
		err = errors.Join(f.Sync(), f.Close())
	}
	if err != nil {
		discard(f)
	}
	return err
}

// createDurably makes an empty file.
func createDurably(path string) error {
	if err := os.WriteFile(path, nil, 0o600); err != nil {
		return err
	}
	return syncDir(filepath.Dir(path))
}

func renameDurably(from, to string) error {
	if err := os.Rename(from, to); err != nil {
		return err
	}
	return syncDir(filepath.Dir(to))
}

func syncDir(dir string) error {
	d, err := os.Open(dir)
	if err != nil {
		return err
	}
	delaySync()
	return errors.Join(d.Sync(), d.Close())
}

// removeTemps clears what a crash left half made.
func removeTemps(dir string) error {
	entries, err := os.ReadDir(dir)
	for _, e := range entries {
		if filepath.Ext(e.Name()) == tempSuffix {
			err = errors.Join(err, os.RemoveAll(filepath.Join(dir, e.Name())))
		}
	}
	return err
}
