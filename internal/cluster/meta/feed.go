package meta

import (
	"cmp"
	"slices"
	"strings"
)

// A feed has no record of its own: it is the streams whose Feed is its name. So
// whatever keeps the streams, such as a backup, keeps their feeds too.

// MaxFeedInput bounds the Input of all streams together.
const MaxFeedInput = 4 << 20

// keptResets is how many Requests a stream remembers, since a retry may come after
// another caller's reset. It decides what a command does, so it belongs to its version.
const keptResets = 16

// FeedChange names a feed as its sender last saw it.
type FeedChange struct {
	Name string
	// ID is zero for a feed that does not exist yet.
	ID uint64
	// Streams are to be added.
	Streams []*Stream
}

// Reset empties streams, by giving each a new id. The shards then forget the old
// ids, as they do those of dropped streams.
type Reset struct {
	IDs []uint64
	// Request, if not zero, identifies the caller's request, so that a repeat does nothing.
	Request uint64
}

// Feed lists a feed's streams by name. There are none if there is no such feed.
func (s *State) Feed(name string) (streams []*Stream) {
	prefix := name + "."
	first, _ := s.streamIndex(prefix)
	for _, stream := range s.Streams[first:] {
		if !strings.HasPrefix(stream.Name, prefix) {
			break
		}
		if stream.Feed == name {
			streams = append(streams, stream)
		}
	}
	return streams
}

// FeedID is the id of the feed of that name, or zero if there is none.
func (s *State) FeedID(name string) uint64 {
	if streams := s.Feed(name); len(streams) > 0 {
		return streams[0].FeedID
	}
	return 0
}

// Taken reports whether a stream or a feed has that name.
func (s *State) Taken(name string) bool {
	_, taken := s.streamIndex(name)
	return taken || s.FeedID(name) != 0
}

// HasRoom reports whether the metadata can hold those streams too.
func (s *State) HasRoom(more []*Stream) bool {
	input := 0
	for _, stream := range slices.Concat(s.Streams, more) {
		input += len(stream.Input)
	}
	return input <= MaxFeedInput && len(s.Streams)+len(more) <= MaxStreams(s.Level)
}

// extendFeed adds all of the streams, or none.
func (s *State) extendFeed(at int64, c *FeedChange) (changed bool) {
	if s.Restoring() || s.FeedID(c.Name) != c.ID || c.ID == 0 && s.Taken(c.Name) || slices.Contains(c.Streams, nil) || !s.HasRoom(c.Streams) {
		return false
	}
	id := c.ID
	if id == 0 {
		id = s.LastStreamID + 1
	}
	for _, stream := range c.Streams {
		member := *stream
		if member.Feed, member.FeedID = c.Name, id; !s.create(at, member) {
			return false
		}
	}
	return len(c.Streams) > 0
}

func (s *State) reset(at int64, r *Reset) (changed bool) {
	s.Streams = slices.Clone(s.Streams)
	for i, old := range s.Streams {
		if slices.Contains(r.IDs, old.ID) && !slices.Contains(old.ResetRequests, r.Request) {
			s.LastStreamID++
			stream := *old
			stream.ID, stream.FirstID, stream.Origin = s.LastStreamID, old.PublicID(), cmp.Or(old.Origin, old.ID)
			if stream.Reset = at; r.Request != 0 {
				earlier := old.ResetRequests
				stream.ResetRequests = slices.Concat(earlier[max(0, len(earlier)+1-keptResets):], []uint64{r.Request})
			}
			s.Streams[i], changed = &stream, true
		}
	}
	return changed
}
