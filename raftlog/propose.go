package raftlog

import (
	"context"
	"sync"

	"github.com/hhcluster/hhcluster/rpc"
)

const (
	maxCommand     = 48 << 20 // raft-wal cannot read back an entry over 64 MiB
	maxSharedEntry = 1 << 20
	maxGroupQueue  = 64 << 20
	maxHostQueue   = 512 << 20
	commandCost    = 32 // beside its bytes, so that empty commands are bounded too

	// While an entry is on its way the next gathers commands, unless it is
	// already worth a write to disk of its own.
	minWriteBytes = 64 << 10
	maxInFlight   = 4
)

// proposals turns concurrent commands into few entries. No timer is involved:
// a command that finds the group idle leaves at once.
type proposals struct {
	mu       sync.Mutex
	waiting  []*proposal // only the last takes more commands
	inFlight int
	bytes    int64 // waiting or in flight
}

type proposal struct {
	entry    []byte
	commands int
	cost     int64

	done    chan struct{}
	results [][]byte
	err     error
}

// Propose returns the state machine's result once the command is on a quorum's
// disks and applied here. It keeps no reference to command. After ErrNotLeader,
// rpc.Overloaded or rpc.TooLarge the command was not applied; after any other
// error it may yet be.
func (g *Group) Propose(ctx context.Context, command []byte) ([]byte, error) {
	if len(command) > maxCommand {
		return nil, rpc.Errorf(rpc.TooLarge, "a command of %d bytes is over the limit of %d; send smaller batches", len(command), maxCommand)
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	in := g.instance.Load()
	replaced := in.succession.next()
	if !in.leading() {
		return nil, ErrNotLeader
	}
	p, position, err := g.enqueue(command)
	if err != nil {
		return nil, err
	}
	select {
	case <-p.done:
		if p.err != nil {
			return nil, p.err
		}
		return p.results[position], nil
	case <-replaced:
		return nil, errReplaced
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func (g *Group) enqueue(command []byte) (p *proposal, position int, err error) {
	q, cost := &g.proposals, int64(len(command)+commandCost)
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.bytes+cost > maxGroupQueue || g.host.queued.Load()+cost > maxHostQueue {
		return nil, 0, rpc.Errorf(rpc.Overloaded, "too many writes are waiting for group %d; try again shortly", g.id)
	}
	q.bytes += cost
	g.host.queued.Add(cost)
	if n := len(q.waiting); n == 0 || q.waiting[n-1].cost+cost > maxSharedEntry {
		q.waiting = append(q.waiting, &proposal{done: make(chan struct{})})
	}
	p = q.waiting[len(q.waiting)-1]
	p.entry = appendCommand(p.entry, command)
	p.commands++
	p.cost += cost
	if q.due() {
		q.inFlight++
		if !g.spawn(g.submit) {
			q.inFlight--
			for len(q.waiting) > 0 {
				g.finish(q.take(), ErrNotLeader)
			}
		}
	}
	return p, p.commands - 1, nil
}

func (q *proposals) due() bool {
	if len(q.waiting) == 0 || q.inFlight == maxInFlight {
		return false
	}
	return q.inFlight == 0 || len(q.waiting) > 1 || q.waiting[0].cost >= minWriteBytes
}

func (q *proposals) take() *proposal {
	p := q.waiting[0]
	q.waiting[0] = nil
	q.waiting = q.waiting[1:]
	return p
}

// submit sends entries for as long as any is due. It is counted in inFlight.
func (g *Group) submit() {
	q := &g.proposals
	q.mu.Lock()
	defer q.mu.Unlock()
	for q.inFlight--; q.due(); q.inFlight-- {
		q.inFlight++
		p := q.take()
		q.mu.Unlock()
		in := g.instance.Load()
		future := in.raft.Apply(sealEntry(p.entry, g.host.config.Now()), 0)
		err := in.wait(future)
		if err == nil {
			var applied bool
			if p.results, applied = future.Response().([][]byte); !applied {
				err = rpc.Errorf(rpc.Unavailable, "this replica has stopped: %v", future.Response())
			}
		}
		q.mu.Lock()
		g.finish(p, err)
	}
}

func (g *Group) finish(p *proposal, err error) {
	g.proposals.bytes -= p.cost
	g.host.queued.Add(-p.cost)
	p.err = err
	close(p.done)
}
