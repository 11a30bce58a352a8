// Package meta is the state that the metadata group replicates: the nodes, the
// shards and where they belong, and the stream definitions.
package meta

import (
	"cmp"
	"slices"
	"strings"

	"github.com/hhcluster/hhcluster/internal/base/version"
	"github.com/hhcluster/hhcluster/raftlog"
	"github.com/hhcluster/hhcluster/sketches"
)

// Group is the Raft group that holds the metadata.
const Group raftlog.GroupID = 0

// State is the metadata at one moment. It never changes once published.
type State struct {
	// Version grows with every change. It is zero on a node that has not yet
	// heard from the cluster.
	Version uint64
	// Level is the cluster's feature level, which never falls. It is no part of
	// the topology because release 1 would drop it when it wrote that again.
	Level version.Level
	Topology
	// Streams is sorted by name. It holds pointers because every change copies it.
	Streams []*Stream
	// LastStreamID is the highest id ever given; none is given twice.
	LastStreamID uint64
	Restore      Restore
}

// Stream is a stream's definition.
type Stream struct {
	Name   string
	ID     uint64
	Config sketches.Config
	// Created is in Unix milliseconds.
	Created int64
	// Token lets the creator recognise its own stream after a retry.
	Token uint64
	// Origin is the id that a restored or reset stream had when it was created.
	Origin uint64

	// Feed, if set, is the feed that fills the stream. Name begins with it.
	Feed   string
	FeedID uint64
	// Input is the feed's input flags for this stream, as a URL's query.
	Input string

	// FirstID is the id that the stream had before it was ever reset, or else zero.
	FirstID uint64
	// Reset is the time of the latest reset, and ResetRequests has the latest Requests.
	Reset         int64
	ResetRequests []uint64
}

// PublicID is the id by which clients know the stream. A reset does not change it.
func (s *Stream) PublicID() uint64 { return cmp.Or(s.FirstID, s.ID) }

// Stream finds a stream by name.
func (s *State) Stream(name string) (Stream, bool) {
	if i, ok := s.streamIndex(name); ok {
		return *s.Streams[i], true
	}
	return Stream{}, false
}

// StreamIDs lists the ids of the streams that exist, in ascending order.
func (s *State) StreamIDs() []uint64 {
	ids := make([]uint64, len(s.Streams))
	for i, stream := range s.Streams {
		ids[i] = stream.ID
	}
	slices.Sort(ids)
	return ids
}

// Origins lists the ids that the existing streams had when they were created.
func (s *State) Origins() []uint64 {
	ids := make([]uint64, len(s.Streams))
	for i, stream := range s.Streams {
		ids[i] = cmp.Or(stream.Origin, stream.ID)
	}
	return ids
}

// Dropped is how many of the ids given so far name no stream. It never falls.
func (s *State) Dropped() uint64 { return s.LastStreamID - uint64(len(s.Streams)) }

func (s *State) streamIndex(name string) (int, bool) {
	return slices.BinarySearchFunc(s.Streams, name, func(s *Stream, name string) int { return strings.Compare(s.Name, name) })
}
