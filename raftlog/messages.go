package raftlog

import (
	"encoding/binary"
	"errors"
	"slices"

	"github.com/hashicorp/raft"

	"github.com/hhcluster/hhcluster/internal/base/version"
	"github.com/hhcluster/hhcluster/rpc"
)

// A method's name carries the version of its messages.

func appendMethod() rpc.Method[appendRequest, appendReply] {
	return rpc.Method[appendRequest, appendReply]{Name: "raft.append.1", Bulk: true}
}

func beatMethod() rpc.Method[beatRequest, beatReply] {
	return rpc.Method[beatRequest, beatReply]{Name: "raft.beat.1"}
}

func voteMethod() rpc.Method[voteRequest, voteReply] {
	return rpc.Method[voteRequest, voteReply]{Name: "raft.vote.1"}
}

func timeoutNowMethod() rpc.Method[envelope, struct{}] {
	return rpc.Method[envelope, struct{}]{Name: "raft.stand.1"}
}

func chunkMethod() rpc.Method[chunkRequest, chunkReply] {
	return rpc.Method[chunkRequest, chunkReply]{Name: "raft.snapshot.1", Bulk: true}
}

// envelope says which replica a message is for, and who sends it in which term.
type envelope struct {
	Group GroupID
	Copy  uint64
	From  raft.ServerID
	Term  uint64
}

func (e envelope) header() raft.RPCHeader {
	from := []byte(e.From)
	return raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax, ID: from, Addr: from}
}

type voteRequest struct {
	Envelope            envelope
	LastIndex, LastTerm uint64
	Pre, Transfer       bool
}

type voteReply struct {
	Term    uint64
	Granted bool
}

// chunkRequest carries part of a snapshot. The first has no Data, and only offers it.
type chunkRequest struct {
	Envelope envelope
	Snapshot snapshotInfo // without its checksum
	Transfer uint64       // random; the same in all parts
	Offset   int64
	Data     []byte
	Checksum uint32 // of all data so far
}

type chunkReply struct {
	Term          uint64
	Done, Success bool
}

// appendRequest holds the entries that follow prevIndex.
type appendRequest struct {
	envelope
	prevIndex, prevTerm, commit uint64
	entries                     []*raft.Log
	// newer is set in place of the entries, if one is of a later release.
	newer error
}

func (a *appendRequest) AppendRaw(b []byte) []byte {
	size := 8*binary.MaxVarintLen64 + len(a.From)
	for _, l := range a.entries {
		size += 3*binary.MaxVarintLen64 + len(l.Data)
	}
	b = appendUints(slices.Grow(b, size), uint64(a.Group), a.Copy, a.Term, a.prevIndex, a.prevTerm, a.commit, uint64(len(a.From)))
	b = append(b, a.From...)
	for _, l := range a.entries {
		b = append(appendUints(b, l.Term, uint64(l.Type), uint64(len(l.Data))), l.Data...)
	}
	return b
}

func (a *appendRequest) DecodeRaw(data []byte) error {
	r := reader{data: data}
	a.Group, a.Copy, a.Term = GroupID(r.uint()), r.uint(), r.uint()
	a.prevIndex, a.prevTerm, a.commit = r.uint(), r.uint(), r.uint()
	a.From = raft.ServerID(r.bytes())
	for len(r.data) > 0 && len(a.entries) < 1024 { // the most that Raft can be set to send
		l := &raft.Log{Index: a.prevIndex + 1 + uint64(len(a.entries)), Term: r.uint(), Type: raft.LogType(r.uint()), Data: r.bytes()}
		if err := checkLog(l); errors.Is(err, version.ErrNewer) {
			a.entries, a.newer = nil, err
			return nil
		} else if err != nil {
			return err
		}
		a.entries = append(a.entries, l)
	}
	return r.end()
}

type appendReply struct {
	term, lastIndex  uint64
	success, noDelay bool
}

func (a *appendReply) AppendRaw(b []byte) []byte {
	var flags uint64
	if a.success {
		flags |= 1
	}
	if a.noDelay {
		flags |= 2
	}
	return appendUints(b, a.term, a.lastIndex, flags)
}

func (a *appendReply) DecodeRaw(data []byte) error {
	r := reader{data: data}
	a.term, a.lastIndex = r.uint(), r.uint()
	flags := r.uint()
	a.success, a.noDelay = flags&1 != 0, flags&2 != 0
	return r.end()
}

// beat is one group's heartbeat or, with no term, only a question for the replica's term.
type beat struct {
	group        GroupID
	to           uint64
	from         raft.ServerID
	term, commit uint64
}

type beatRequest struct{ beats []beat }

const maxBeats = 1 << 16

func (q *beatRequest) AppendRaw(b []byte) []byte {
	for _, x := range q.beats {
		b = append(appendUints(b, uint64(x.group), x.to, x.term, x.commit, uint64(len(x.from))), x.from...)
	}
	return b
}

func (q *beatRequest) DecodeRaw(data []byte) error {
	r := reader{data: data}
	for len(r.data) > 0 && len(q.beats) < maxBeats {
		q.beats = append(q.beats, beat{group: GroupID(r.uint()), to: r.uint(), term: r.uint(), commit: r.uint(), from: raft.ServerID(r.bytes())})
	}
	return r.end()
}

// beatReply has, for each beat, the replica's term plus one, or 0 if there is no such replica.
type beatReply struct{ terms []uint64 }

// agrees reports whether the replica that gave answer exists and is not beyond term.
func agrees(answer, term uint64) bool { return answer != 0 && answer-1 <= term }

func (p *beatReply) AppendRaw(b []byte) []byte { return appendUints(b, p.terms...) }

func (p *beatReply) DecodeRaw(data []byte) error {
	r := reader{data: data}
	for len(r.data) > 0 && len(p.terms) < maxBeats {
		p.terms = append(p.terms, r.uint())
	}
	return r.end()
}
