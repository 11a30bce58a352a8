// Package archive is the format of a backup: each shard's snapshot, in order of
// slots, and then a manifest. It is written and checked as a stream.
package archive

import (
	"errors"
	"fmt"
	"hash/crc32"
	"strings"

	"github.com/hhcluster/hhcluster/internal/base/version"
	"github.com/hhcluster/hhcluster/internal/wire"
	"github.com/hhcluster/hhcluster/sketches"
)

// Magic begins every backup, of whatever version.
const Magic = "hhbackup"

// A frame is a kind (1 byte), a length (4), the payload, and the checksum of the
// whole file up to there, but for the other checksums (4).
const (
	frameHeader = 5
	maxData     = 1 << 20  // before compression
	maxPayload  = 32 << 20 // a manifest of the most streams, with the longest names
)

const (
	kindShard = iota + 1
	kindData
	kindShardEnd
	kindManifest
	kindFailure
)

var (
	// ErrDamaged marks a file that is not the whole of a backup.
	ErrDamaged = errors.New("the backup is damaged")
	// ErrUnfinished marks one that its cluster gave up writing.
	ErrUnfinished = errors.New("the cluster could not finish the backup")
)

func damaged(why string) error { return fmt.Errorf("%w: %s", ErrDamaged, why) }

func checksum(sum uint32, data []byte) uint32 {
	return crc32.Update(sum, crc32.MakeTable(crc32.Castagnoli), data)
}

// Manifest comes last, since only then is it known which streams lasted
// throughout. A shard's snapshot may hold others too.
type Manifest struct {
	Release, Cluster string
	// Taken is when the backup began, in Unix milliseconds.
	Taken int64
	// Streams is sorted by name.
	Streams []Stream
	// LastStreamID covers the unlisted streams too, whose batch ids the shards
	// remember. A new stream with such an id would take its batches for repeats.
	LastStreamID uint64
	// Level is the cluster's feature level, which a cluster needs to restore it.
	Level version.Level
}

// Stream has the fields of a meta.Stream that a restore keeps.
type Stream struct {
	Name       string
	ID, Origin uint64
	Config     sketches.Config
	Created    int64
	// These are set for a feed's stream.
	Feed, Input string
	FeedID      uint64
}

// maxID leaves room to renumber the streams any number of times.
const maxID = 1 << 40

func (m *Manifest) check() error {
	if m.LastStreamID > maxID {
		return damaged("its last stream id is impossible")
	}
	ids := map[uint64]bool{0: true}
	for i, s := range m.Streams {
		if wire.CheckStreamName(s.Name) != nil || i > 0 && s.Name <= m.Streams[i-1].Name || ids[s.ID] || s.ID > maxID || s.Origin > s.ID {
			return damaged("its list of streams is impossible")
		}
		if s.Feed != "" && (s.FeedID == 0 || !strings.HasPrefix(s.Name, s.Feed+".")) {
			return damaged("its list of feeds is impossible")
		}
		ids[s.ID] = true
	}
	return nil
}
