package raftlog

import (
	"strconv"
	"strings"

	"github.com/hashicorp/raft"

	"github.com/hhcluster/hhcluster/rpc"
)

// Member is one replica of a group.
type Member struct {
	Node rpc.NodeID
	// Copy names one life of the replica: 0 for a founder, random for one that
	// Open made empty. Messages for another copy are refused, so a wiped replica
	// cannot vote with a forgotten past.
	Copy  uint64
	Voter bool
}

// id serves as Raft's server id and as its address.
func (m Member) id() raft.ServerID {
	return raft.ServerID(string(m.Node) + "/" + strconv.FormatUint(m.Copy, 16))
}

func (m Member) address() raft.ServerAddress { return raft.ServerAddress(m.id()) }

func memberOf(id raft.ServerID) Member {
	slash := strings.LastIndexByte(string(id), '/')
	if slash < 0 {
		return Member{}
	}
	number, _ := strconv.ParseUint(string(id[slash+1:]), 16, 64) // written by Member.id
	return Member{Node: rpc.NodeID(id[:slash]), Copy: number}
}

func membersOf(c raft.Configuration) []Member {
	members := make([]Member, len(c.Servers))
	for i, s := range c.Servers {
		members[i] = memberOf(s.ID)
		members[i].Voter = s.Suffrage == raft.Voter
	}
	return members
}

func configurationOf(members []Member) (c raft.Configuration) {
	for _, m := range members {
		s := raft.Server{Suffrage: raft.Nonvoter, ID: m.id(), Address: m.address()}
		if m.Voter {
			s.Suffrage = raft.Voter
		}
		c.Servers = append(c.Servers, s)
	}
	return c
}
