package coordinator

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"slices"
	"time"

	"github.com/hhcluster/hhcluster/internal/base/version"
	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/internal/cluster/replica"
	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/raftlog"
	"github.com/hhcluster/hhcluster/rpc"
	"github.com/hhcluster/hhcluster/shard"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/catalog"
)

const (
	// confirmTimeout keeps one shard without a quorum from using up the time of
	// the others on its node.
	confirmTimeout = 1500 * time.Millisecond
	// joinEvery bounds the tables that one query holds at once.
	joinEvery = 8
)

var readShards = rpc.Method[readRequest, readReply]{Name: "shards.read", Bulk: true}

type readRequest struct {
	Stream uint64
	Config sketches.Config
	Query  sketches.Query
	Shards []raftlog.GroupID
	// Room is what the reply's rows may take. It needs feature level 2.
	Room int64
}

type readReply struct {
	// Partial covers every shard that was asked for and is not in Misses.
	Partial sketches.Partial
	// Cells carries Partial.Cells between nodes, in the form of packCells.
	Cells   []byte
	Misses  []miss
	Dropped bool
	// Needs, in place of all else, is about how much Room the rows would take.
	Needs int64
}

// A node that ignored a field would answer another question than was asked.
func (*readRequest) RefusesUnknownFields() {}
func (*readReply) RefusesUnknownFields()   {}

// miss is a shard that the node could not answer for. Hint names its leader, if known.
type miss struct {
	Shard raftlog.GroupID
	Hint  rpc.NodeID
}

// read asks one node for its share of a query.
func (c *Coordinator) read(ctx context.Context, node rpc.NodeID, s *Stream, q sketches.Query, shards []meta.Shard, room int64) (*readReply, error) {
	ids := make([]raftlog.GroupID, len(shards))
	for i := range shards {
		ids[i] = shards[i].ID
	}
	if node == c.cfg.Endpoint.Node() {
		return c.readLocal(ctx, s.definition, s.algorithm, q, ids, room)
	}
	if c.cfg.Directory.State().Level < version.Release2 {
		room = 0
	}
	reply, err := readShards.Call(ctx, c.cfg.Endpoint, node, &readRequest{Stream: s.ID, Config: s.Config, Query: q, Shards: ids, Room: room})
	if err != nil {
		return nil, err
	}
	reply.Partial.Cells, err = unpackCells(reply.Cells, s.algorithm.MaxSize(s.Config)/8)
	return reply, err
}

func (c *Coordinator) serveRead(ctx context.Context, req *readRequest) (*readReply, error) {
	definition, err := shard.Define(req.Stream, req.Config)
	if err != nil {
		return nil, err
	}
	algorithm, _, err := catalog.Resolve(req.Config)
	if err != nil {
		return nil, err
	}
	most := c.cfg.Memory.Largest() / replyCopies
	// The caller may have far more memory than this node.
	room := min(cmp.Or(req.Room, most), most, mostFromShard(algorithm, req.Query, most)*int64(len(req.Shards)))
	claim := c.cfg.Memory.NewClaim()
	if err := claim.Wait(ctx, replyCopies*room+c.readCost(req.Stream, algorithm, req.Query, req.Shards)); err != nil {
		if c.cfg.Refused != nil {
			err = c.cfg.Refused(err)
		}
		return nil, err
	}
	// The call's context ends once the reply is encoded.
	defer func() { context.AfterFunc(ctx, claim.Release) }()
	reply, err := c.readLocal(ctx, definition, algorithm, req.Query, req.Shards, room)
	if err != nil {
		return nil, err
	} else if reply.Needs > 0 && (req.Room == 0 || room < req.Room) {
		return nil, c.tooLarge(replyCopies * reply.Needs)
	}
	reply.Cells, reply.Partial.Cells = packCells(reply.Partial.Cells), nil
	return reply, nil
}

// readLocal answers for those of the shards that this node leads.
func (c *Coordinator) readLocal(ctx context.Context, d *shard.Definition, a sketches.Algorithm, q sketches.Query, ids []raftlog.GroupID, room int64) (*readReply, error) {
	reply := &readReply{}
	led := c.confirm(ctx, ids, reply)
	reading := c.reading
	if d.Slow() {
		reading = c.readingSlow
	}
	select {
	case reading <- struct{}{}:
		defer func() { <-reading }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if q.Now == 0 {
		q.Now = c.cfg.Now().UnixMilli()
	}
	var parts []sketches.Partial
	var size int64
	keep := keepsOnly(a, q)
	read := 0
	for p, err := range c.queryShards(led, readsAtOnce(a), d, q) {
		switch read++; {
		case errors.Is(err, shard.ErrDropped):
			return &readReply{Dropped: true}, nil
		case errors.Is(err, shard.ErrMoved):
			reply.Misses = append(reply.Misses, miss{Shard: led[read-1].id})
			continue
		case err != nil:
			return nil, err
		}
		parts, size = append(parts, p), size+sizeOfRows(p.Rows)
		if len(parts) > joinEvery || size > min(trimFrom, room) && keep > 0 || size > room {
			if parts[0], err = merge.Partials(parts...); err != nil {
				return nil, err
			}
			if parts = slices.Delete(parts, 1, len(parts)); keep > 0 {
				trim(&parts[0], keep)
				size = sizeOfRows(parts[0].Rows)
			}
		}
		if size > room {
			// The shards that are still to be read are taken to be like these.
			needs := size / int64(read) * int64(len(led))
			if rows := len(parts[0].Rows); keep > 0 && float64(needs)/float64(size) > float64(keep)/float64(rows) {
				needs = size / int64(rows) * int64(keep)
			}
			return &readReply{Needs: max(needs, size) / 8 * 9}, nil
		}
	}
	var err error
	reply.Partial, err = merge.Partials(parts...)
	return reply, err
}

type local struct {
	id raftlog.GroupID
	*replica.Replica
}

// confirm returns the replicas that may be read now, and notes the others as
// misses in reply.
func (c *Coordinator) confirm(ctx context.Context, ids []raftlog.GroupID, reply *readReply) []local {
	var believed, confirmed []local
	var groups []*raftlog.Group
	for _, id := range ids {
		own, ok := c.cfg.Replicas.Get(id)
		if !ok || own.Shard == nil {
			reply.Misses = append(reply.Misses, miss{Shard: id})
		} else if leader := own.Group.Leader(); leader != c.cfg.Endpoint.Node() {
			reply.Misses = append(reply.Misses, miss{id, leader})
		} else {
			believed, groups = append(believed, local{id, own}), append(groups, own.Group)
		}
	}
	ctx, cancel := context.WithTimeout(ctx, confirmTimeout)
	defer cancel()
	for i, err := range c.cfg.Host.Confirm(ctx, groups) {
		if own := believed[i]; err == nil {
			confirmed = append(confirmed, own)
		} else {
			reply.Misses = append(reply.Misses, miss{own.id, own.Group.Leader()})
		}
	}
	return confirmed
}

// packCells writes a table as its length and a varint for each cell, except
// that a zero is followed by the number of further zeros, which are left out.
func packCells(cells []int64) []byte {
	if len(cells) == 0 {
		return nil
	}
	data := binary.AppendUvarint(make([]byte, 0, len(cells)/4), uint64(len(cells)))
	for i := 0; i < len(cells); i++ {
		if data = binary.AppendVarint(data, cells[i]); cells[i] == 0 {
			first := i
			for i+1 < len(cells) && cells[i+1] == 0 {
				i++
			}
			data = binary.AppendUvarint(data, uint64(i-first))
		}
	}
	return data
}

// unpackCells reads a table of at most limit cells.
func unpackCells(data []byte, limit int64) ([]int64, error) {
	if len(data) == 0 {
		return nil, nil
	}
	malformed := errors.New("a node sent a malformed table")
	length, n := binary.Uvarint(data)
	if n <= 0 || length > uint64(limit) {
		return nil, malformed
	}
	data = data[n:]
	cells := make([]int64, length)
	for i := 0; i < len(cells); i++ {
		if cells[i], n = binary.Varint(data); n <= 0 {
			return nil, malformed
		}
		if data = data[n:]; cells[i] == 0 {
			zeros, n := binary.Uvarint(data)
			if n <= 0 || zeros >= uint64(len(cells)-i) {
				return nil, malformed
			}
			data, i = data[n:], i+int(zeros)
		}
	}
	if len(data) > 0 {
		return nil, malformed
	}
	return cells, nil
}
