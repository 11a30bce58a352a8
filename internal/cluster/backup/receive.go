package backup

import (
	"fmt"
	"io"

	"github.com/hhcluster/hhcluster/internal/base/bytesize"
	"github.com/hhcluster/hhcluster/internal/cluster/admission"
	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/internal/wire/archive"
	"github.com/hhcluster/hhcluster/rpc"
	"github.com/hhcluster/hhcluster/shard"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/catalog"
)

// upload is a backup on this node's disk.
type upload struct {
	*archive.Index
	file    sketches.File
	scratch sketches.Scratch
	memory  *admission.Memory
}

// reserveWriter fails a write that would use up the disk's reserve.
type reserveWriter struct {
	io.Writer
	space *admission.DiskWatch
}

func (w reserveWriter) Write(p []byte) (int, error) {
	if err := w.space.Check(); err != nil {
		return 0, err
	}
	return w.Writer.Write(p)
}

// receive stores r in u.file, and proves that all of it can be restored, with shards that
// hold at most room together.
func (u *upload) receive(r io.Reader, space *admission.DiskWatch, room int64) (err error) {
	if u.Index, err = archive.Verify(io.TeeReader(r, reserveWriter{io.NewOffsetWriter(u.file, 0), space})); err != nil {
		return err
	}
	if most := meta.MaxStreams(u.Level); len(u.Streams) > most {
		return fmt.Errorf("the backup has %d streams, and a cluster holds %d", len(u.Streams), most)
	}
	for _, s := range u.Streams {
		if _, _, err := catalog.Resolve(s.Config); err != nil {
			return fmt.Errorf("this release cannot run stream %q of the backup, which %.40q wrote: %w", s.Name, u.Release, err)
		}
	}
	// Loading a shard that is too large could end the node, so the saved sizes go first.
	if err := u.checkRoom(room, u.leastSize); err != nil {
		return err
	}
	return u.checkRoom(room, func(part archive.Shard) (int64, error) {
		s, free, err := u.load(part)
		if err != nil {
			return 0, err
		}
		defer free()
		return s.Size(), nil
	})
}

// checkRoom weighs the shards, and stops at the first that does not fit.
func (u *upload) checkRoom(room int64, weigh func(archive.Shard) (int64, error)) error {
	var total int64
	for _, part := range u.Shards {
		size, err := weigh(part)
		if err != nil {
			return err
		}
		// This node loads each shard whole, however many nodes will share it.
		if most := u.memory.Ceiling(); size > most {
			return admission.Refuse("stream_memory", rpc.NoSpace,
				"one shard of the backup holds at least %v, and this node has room for %v; start the nodes with a larger --max-memory", bytesize.Size(size), bytesize.Size(most))
		}
		if total += size; total > room {
			return admission.Refuse("stream_memory", rpc.NoSpace,
				"the backup's streams hold more than the %v that this cluster has room for; add nodes, or start them with a larger --max-memory", bytesize.Size(room))
		}
	}
	return nil
}

func (u *upload) leastSize(part archive.Shard) (int64, error) {
	size, err := shard.LeastSize(part.Open(u.file))
	if err != nil {
		return 0, unreadable(part, err)
	}
	return size, nil
}

func unreadable(part archive.Shard, err error) error {
	return fmt.Errorf("slots %d to %d of the backup: %w", part.Slots.Start, part.Slots.End, err)
}

// load reads one shard of the backup into memory, which free gives back.
func (u *upload) load(part archive.Shard) (_ *shard.Shard, free func(), _ error) {
	s := shard.Empty()
	s.UseScratch(u.scratch)
	r, release := u.memory.Loading(part.Open(u.file))
	free = func() {
		s.Close()
		release()
	}
	if err := s.Load(r); err != nil {
		free()
		return nil, nil, unreadable(part, err)
	}
	held, agrees := s.Catalog().Held, s.Slots() == part.Slots
	for _, stream := range u.Streams {
		config, ok := held[stream.ID]
		agrees = agrees && (!ok || config == stream.Config)
	}
	if !agrees {
		free()
		return nil, nil, rpc.Errorf(rpc.Invalid, "%w: a shard contradicts the manifest", archive.ErrDamaged)
	}
	return s, free, nil
}
