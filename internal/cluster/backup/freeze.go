package backup

import (
	"bufio"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"time"

	"github.com/hhcluster/hhcluster/internal/cluster/replica"
	"github.com/hhcluster/hhcluster/internal/cluster/router"
	"github.com/hhcluster/hhcluster/raftlog"
	"github.com/hhcluster/hhcluster/rpc"
	"github.com/hhcluster/hhcluster/sketches"
)

const (
	chunkSize = 1 << 20
	// fetchWait is how long a fetch waits for a snapshot that is being written.
	fetchWait = time.Second
	// abandonedAfter is how long a snapshot waits for its next fetch.
	abandonedAfter = 2 * time.Minute
)

// frozen is a shard's snapshot on its leader's disk. Writes to the shard wait
// while a snapshot is made, so it goes to a file first, not to a slow network.
type frozen struct {
	file   sketches.File
	expiry *time.Timer

	ready chan struct{} // closed once size and err are set
	size  int64
	err   error
}

// ticket names a frozen snapshot, and in a fetch a place in it.
type ticket struct {
	Node   rpc.NodeID
	Number uint64
	Offset int64
}

// chunk is empty, and not the last, while the snapshot is being written.
type chunk struct {
	Data []byte
	Last bool
}

var (
	freeze = router.Method[struct{}, ticket]{Name: "backup.freeze"}
	fetch  = rpc.Method[ticket, chunk]{Name: "backup.fetch", Bulk: true}
)

func (k *Keeper) freeze(ctx context.Context, leader *replica.Replica, _ *struct{}) (*ticket, error) {
	if leader.Shard == nil {
		return nil, rpc.Errorf(rpc.Invalid, "the metadata is no shard")
	}
	if err := k.cfg.Host.Confirm(ctx, []*raftlog.Group{leader.Group})[0]; err != nil {
		return nil, err
	}
	file, err := k.cfg.Scratch.Create()
	if err != nil {
		return nil, err
	}
	number, f := rand.Uint64(), &frozen{file: file, ready: make(chan struct{})}
	k.mu.Lock()
	defer k.mu.Unlock()
	f.expiry = time.AfterFunc(abandonedAfter, func() { k.thaw(number) })
	k.frozen[number] = f
	go func() {
		defer close(f.ready)
		w := io.NewOffsetWriter(file, 0)
		// Each stream takes a few small writes, and the shard waits for them all.
		buffered := bufio.NewWriterSize(w, chunkSize)
		if f.err = leader.Shard.Save(buffered); f.err == nil {
			f.err = buffered.Flush()
		}
		f.size, _ = w.Seek(0, io.SeekCurrent) // It only reports the offset.
	}()
	return &ticket{Node: k.cfg.Endpoint.Node(), Number: number}, nil
}

func (k *Keeper) thaw(number uint64) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if f := k.frozen[number]; f != nil {
		delete(k.frozen, number)
		f.expiry.Stop()
		_ = f.file.Close() // Nothing in it is wanted.
	}
}

func (k *Keeper) fetch(ctx context.Context, t *ticket) (*chunk, error) {
	k.mu.Lock()
	f := k.frozen[t.Number]
	k.mu.Unlock()
	if f == nil {
		return nil, rpc.Errorf(rpc.Unavailable, "node %s no longer has the snapshot; it was restarted, or the backup was read too slowly", t.Node)
	}
	f.expiry.Reset(abandonedAfter)
	select {
	case <-f.ready:
	case <-time.After(fetchWait):
		return &chunk{}, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	c, err := &chunk{Data: make([]byte, max(0, min(f.size-t.Offset, chunkSize)))}, f.err
	if err == nil {
		_, err = f.file.ReadAt(c.Data, t.Offset)
	}
	if c.Last = t.Offset+chunkSize >= f.size; c.Last || err != nil {
		k.thaw(t.Number)
	}
	if errors.Is(err, sketches.ErrScratch) {
		err = rpc.Errorf(rpc.CodeOf(err), "node %s: %w", t.Node, err)
	}
	return c, err
}
