package httpapi

import (
	"bytes"
	"io"
	"maps"
	"net/http"
	"net/url"
	"slices"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/internal/cluster/admission"
	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/internal/feed"
	"github.com/hhcluster/hhcluster/rpc"
)

// feedReply is a client.Feed without its streams' sizes. Senders ask for a feed
// every second, and sizes would take a call to every node.
type feedReply struct {
	Name    string       `json:"name"`
	ID      uint64       `json:"id"`
	Streams []feedStream `json:"streams"`
}

type feedStream struct {
	client.FeedStream
	Bytes int64 `json:"bytes,omitempty"`
}

func (s *server) describeFeed(members []*meta.Stream) feedReply {
	reply := feedReply{Name: members[0].Feed, ID: members[0].FeedID}
	for _, m := range members {
		input, _ := url.ParseQuery(m.Input) // The coordinator encoded it.
		reply.Streams = append(reply.Streams, feedStream{FeedStream: client.FeedStream{Stream: s.describe(*m, nil), Input: input}})
	}
	return reply
}

func (s *server) listFeeds(w http.ResponseWriter, r *http.Request) error {
	if _, err := parameters(r); err != nil {
		return err
	}
	streams, err := s.coordinator.Streams(r.Context())
	if err != nil {
		return err
	}
	members := map[string][]*meta.Stream{}
	for _, stream := range streams {
		if stream.Feed != "" {
			members[stream.Feed] = append(members[stream.Feed], stream)
		}
	}
	list := []feedReply{}
	for _, name := range slices.Sorted(maps.Keys(members)) {
		list = append(list, s.describeFeed(members[name]))
	}
	return writeJSON(w, http.StatusOK, map[string][]feedReply{"feeds": list})
}

func (s *server) getFeed(w http.ResponseWriter, r *http.Request) error {
	name, _, err := target(r)
	if err != nil {
		return err
	}
	streams, err := s.coordinator.FindFeed(r.Context(), name, true)
	if err != nil {
		return err
	}
	members := make([]*meta.Stream, len(streams))
	for i, stream := range streams {
		members[i] = &stream.Stream
	}
	return writeJSON(w, http.StatusOK, s.describeFeed(members))
}

func (s *server) putFeed(w http.ResponseWriter, r *http.Request) error {
	name, values, err := target(r, append(settingNames(), "preset")...)
	if err != nil {
		return err
	}
	text, err := io.ReadAll(io.LimitReader(r.Body, feed.MaxText+1))
	switch {
	case err != nil:
		return admission.BodyError(err)
	case len(text) > feed.MaxText:
		return rpc.Errorf(rpc.TooLarge, "a definition has at most %d bytes; POST events to /v1/feeds/NAME/events", feed.MaxText)
	case values.Has("preset") == (len(bytes.TrimSpace(text)) > 0):
		return rpc.Errorf(rpc.Invalid, "give either the feed's definition as the body, in YAML or JSON, or ?preset=web")
	case values.Has("preset"):
		if text, err = feed.Preset(values.Get("preset")); err != nil {
			return invalid(err)
		}
	}
	flags, err := readDefinition(http.NoBody, values)
	if err != nil {
		return err
	}
	definition, err := feed.Parse(text, flags)
	if err != nil {
		return invalid(err)
	}
	members, created, err := s.coordinator.CreateFeed(r.Context(), name, definition)
	if err != nil {
		return err
	}
	if created {
		return writeJSON(w, http.StatusCreated, s.describeFeed(members))
	}
	return writeJSON(w, http.StatusOK, s.describeFeed(members))
}

func (s *server) dropFeed(w http.ResponseWriter, r *http.Request) error {
	return s.drop(w, r, "feed", s.coordinator.DropFeed)
}
