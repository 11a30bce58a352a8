package backup

import (
	"fmt"
	"io"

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

// receive stores r in u.file, and proves that all of it can be restored.
func (u *upload) receive(r io.Reader, space *admission.DiskWatch) (err error) {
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
	for _, part := range u.Shards {
		s, err := u.load(part)
		if err != nil {
			return err
		}
		s.Close()
	}
	return nil
}

func (u *upload) load(part archive.Shard) (*shard.Shard, error) {
	s := shard.Empty()
	s.UseScratch(u.scratch)
	if err := s.Load(part.Open(u.file)); err != nil {
		return nil, fmt.Errorf("slots %d to %d of the backup: %w", part.Slots.Start, part.Slots.End, err)
	}
	held, agrees := s.Catalog().Held, s.Slots() == part.Slots
	for _, stream := range u.Streams {
		config, ok := held[stream.ID]
		agrees = agrees && (!ok || config == stream.Config)
	}
	if !agrees {
		s.Close()
		return nil, rpc.Errorf(rpc.Invalid, "%w: a shard contradicts the manifest", archive.ErrDamaged)
	}
	return s, nil
}
