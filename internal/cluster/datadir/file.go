package datadir

import (
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"os"
	"path/filepath"
	"reflect"

	"github.com/hhcluster/hhcluster/internal/base/version"
)

const identityFile = "node.json"

type envelope struct {
	// Format is the lowest feature level that may open the folder.
	Format int `json:"format"`
	// Checksum is the CRC-32 of Identity's bytes.
	Checksum uint32          `json:"checksum"`
	Identity json.RawMessage `json:"identity"`
}

func (d *Dir) read() (Identity, error) {
	path := filepath.Join(d.path, identityFile)
	data, err := os.ReadFile(path)
	if err != nil {
		return Identity{}, err
	}
	var e envelope
	var id Identity
	err = json.Unmarshal(data, &e)
	if format := version.Current.Number(); err == nil && e.Format > format {
		return id, fmt.Errorf("%s has format %d and this release reads up to %d; run a newer hhnode", path, e.Format, format)
	}
	if err != nil || crc32.ChecksumIEEE(e.Identity) != e.Checksum || json.Unmarshal(e.Identity, &id) != nil || id.Node == "" {
		return id, fmt.Errorf("%s is corrupt; if other nodes hold copies, start with an empty --data folder and --join them, and otherwise restore a backup", path)
	}
	return id, nil
}

// Identity is what was last stored. Its slices must not be changed.
func (d *Dir) Identity() Identity { return *d.stored.Load() }

// Update stores what change makes of the identity, if that differs.
func (d *Dir) Update(change func(*Identity)) error {
	d.writing.Lock()
	defer d.writing.Unlock()
	id := d.Identity()
	if change(&id); reflect.DeepEqual(id, d.Identity()) {
		return nil
	}
	return d.save(id)
}

// Save replaces the identity on disk, durably and all at once.
func (d *Dir) Save(id Identity) error {
	d.writing.Lock()
	defer d.writing.Unlock()
	return d.save(id)
}

func (d *Dir) save(id Identity) error {
	body, err := json.Marshal(id)
	if err != nil {
		return err
	}
	data, err := json.Marshal(envelope{max(id.Level, id.Pledge.Level).Number(), crc32.ChecksumIEEE(body), body})
	if err != nil {
		return err
	}
	path := filepath.Join(d.path, identityFile)
	if err := replace(path, append(data, '\n')); err != nil {
		return fmt.Errorf("cannot write %s: %w", path, err)
	}
	d.stored.Store(&id)
	return nil
}

func replace(path string, data []byte) error {
	f, err := os.OpenFile(path+".new", os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	_, err = f.Write(data)
	if err := errors.Join(err, f.Sync(), f.Close()); err != nil {
		return err
	}
	if err := os.Rename(f.Name(), path); err != nil {
		return err
	}
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}
