// Package datadir owns a node's data folder: its lock, and the file that says
// whose it is.
package datadir

import (
	"crypto/rand"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/gofrs/flock"

	"github.com/hhcluster/hhcluster/internal/base/version"
	"github.com/hhcluster/hhcluster/internal/cluster/peers"
	"github.com/hhcluster/hhcluster/rpc"
)

// Identity is what a node knows of itself before it hears from anyone.
type Identity struct {
	// Node is made with the folder, so a wiped node returns as a new one.
	Node rpc.NodeID `json:"node"`
	// Boot counts the starts.
	Boot uint64 `json:"boot"`
	// Cluster is empty until the node has founded or joined one.
	Cluster string `json:"cluster"`
	// Peers is where the nodes were last seen.
	Peers []peers.Peer `json:"peers"`
	// Reached is the cluster's time when the node last ran, to the minute.
	Reached time.Time `json:"reached,omitzero"`
	// Replaced is the clusters whose place this one took by a recovery.
	Replaced []string `json:"replaced,omitempty"`
	// Recovering is set while a recovery swaps the groups.
	Recovering bool `json:"recovering,omitempty"`
	// Level is the cluster's feature level, as far as the node has heard. It is
	// stored as the folder's format, so that an older release refuses the folder.
	Level version.Level `json:"level,omitempty"`
	// Pledge raises the format in the same way, but may be withdrawn.
	Pledge Pledge `json:"pledge,omitzero"`
}

// Pledge is a node's promise not to go back below a level, for as long as the
// topology has that epoch. Package upgrade has the protocol.
type Pledge struct {
	Level version.Level `json:"level"`
	Epoch uint64        `json:"epoch"`
}

// Dir is a locked data folder.
type Dir struct {
	path string
	lock *flock.Flock

	// writing is held while the identity is changed; stored is what is on disk.
	writing sync.Mutex
	stored  atomic.Pointer[Identity]
}

// Open locks the folder, making it if need be, and counts a start.
func Open(path string) (*Dir, Identity, error) {
	if err := os.MkdirAll(path, 0o700); err != nil {
		return nil, Identity{}, fmt.Errorf("cannot make the data folder: %w; give --data a folder that you can write to", err)
	}
	d := &Dir{path: path, lock: flock.New(filepath.Join(path, "lock"))}
	switch locked, err := d.lock.TryLock(); {
	case err != nil:
		return nil, Identity{}, fmt.Errorf("cannot lock the data folder: %w; give --data a folder that you can write to", err)
	case !locked:
		return nil, Identity{}, fmt.Errorf("another hhnode is using the data folder %s; give each node its own with --data", path)
	}
	id, err := d.identify()
	if err != nil {
		return nil, Identity{}, errors.Join(err, d.Close())
	}
	return d, id, nil
}

func (d *Dir) identify() (Identity, error) {
	id, err := d.read()
	if errors.Is(err, fs.ErrNotExist) {
		if groups, _ := os.ReadDir(d.Groups()); len(groups) > 0 {
			return id, fmt.Errorf("the data folder %s holds shards but no %s; put that file back, or give --data an empty folder", d.path, identityFile)
		}
		id, err = Identity{Node: rpc.NodeID(NewID())}, syncParents(d.path)
	}
	if err != nil {
		return id, err
	}
	id.Boot++
	return id, d.Save(id)
}

// Used reports whether a node has entered a cluster with that folder, or left it
// with an identity that Open will refuse.
func Used(path string) bool {
	id, err := (&Dir{path: path}).read()
	return id.Cluster != "" || err != nil && !errors.Is(err, fs.ErrNotExist)
}

// NewID makes an id for a node or a cluster.
func NewID() string {
	var b [6]byte
	_, _ = rand.Read(b[:]) // It never fails.
	return hex.EncodeToString(b[:])
}

// Path is the folder itself.
func (d *Dir) Path() string { return d.path }

// Groups is the folder of the Raft groups.
func (d *Dir) Groups() string { return filepath.Join(d.path, "groups") }

// Close unlocks the folder.
func (d *Dir) Close() error { return d.lock.Close() }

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
		return id, fmt.Errorf("%s is corrupt; if other nodes hold replicas, start with an empty --data folder and --join them, and otherwise restore a backup", path)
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
	return syncDir(filepath.Dir(path))
}

// syncParents makes the name of a new data folder durable, and those of the
// folders that were made to hold it.
func syncParents(path string) error {
	path, err := filepath.Abs(path)
	for err == nil && path != filepath.Dir(path) {
		path = filepath.Dir(path)
		// The node cannot have made a name in a folder that is closed to it or cannot be written.
		if err = syncDir(path); errors.Is(err, fs.ErrPermission) || errors.Is(err, syscall.EINVAL) || errors.Is(err, syscall.EROFS) || errors.Is(err, errors.ErrUnsupported) {
			err = nil
		}
	}
	return err
}

func syncDir(path string) error {
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}
