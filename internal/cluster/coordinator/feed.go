package coordinator

import (
	"context"
	"encoding/json"
	"math/rand/v2"
	"net/url"
	"slices"
	"strings"

	"github.com/hhcluster/hhcluster/internal/base/version"
	"github.com/hhcluster/hhcluster/internal/cluster/meta"
	"github.com/hhcluster/hhcluster/internal/feed"
	"github.com/hhcluster/hhcluster/internal/wire"
	"github.com/hhcluster/hhcluster/rpc"
)

// FindFeed is Find for a feed. It returns the feed's streams, by name.
func (c *Coordinator) FindFeed(ctx context.Context, name string, fresh bool) (_ []*Stream, err error) {
	state := c.cfg.Directory.State()
	members := state.Feed(name)
	if fresh || len(members) == 0 || len(state.Shards) == 0 {
		if state, err = c.sync(ctx); err != nil {
			return nil, err
		}
		if members = state.Feed(name); len(members) == 0 {
			return nil, noFeed(state, name)
		}
	}
	streams := make([]*Stream, len(members))
	for i, m := range members {
		if streams[i], err = c.open(*m); err != nil {
			return nil, err
		}
	}
	return streams, nil
}

func noFeed(state *meta.State, name string) error {
	if _, ok := state.Stream(name); ok {
		return rpc.Errorf(rpc.NotFound, "%q is a stream, not a feed; its routes are under /v1/streams/%s", name, name)
	}
	return rpc.Errorf(rpc.NotFound, "there is no feed %q; list the feeds with hhctl feeds, or make it with hhctl create %s --preset web", name, name)
}

func namesOf(streams []*meta.Stream) string {
	names := make([]string, len(streams))
	for i, s := range streams {
		names[i] = s.Name
	}
	return strings.Join(names, ", ")
}

// asMember is m as its feed reads for it.
func asMember(m *meta.Stream) (feed.Stream, error) {
	input, err := url.ParseQuery(m.Input)
	return feed.Stream{Name: feed.ShortName(m.Name), Config: m.Config, Input: input}, err
}

// DraftFeed is Draft for the streams of a feed.
func DraftFeed(name string, d feed.Definition) ([]*Stream, error) {
	drafts := make([]*Stream, len(d.Streams))
	for i, s := range d.Streams {
		m := meta.Stream{Name: feed.FullName(name, s.Name), Feed: name, Input: s.Input.Encode()}
		err := wire.CheckStreamName(m.Name)
		if err != nil {
			return nil, rpc.Errorf(rpc.Invalid, "stream %q, with the feed's name before it: %w", s.Name, err)
		}
		if m.Config, err = complete(s.Config); err != nil {
			return nil, err
		}
		if drafts[i], err = newStream(m); err != nil {
			return nil, err
		}
	}
	return drafts, nil
}

// CreateFeed makes a feed, or adds to it the streams of d that it lacks: all of them
// or none. Those that it has must have the same definitions, and it keeps any others.
// It returns the feed's streams, and whether this call made any.
func (c *Coordinator) CreateFeed(ctx context.Context, name string, d feed.Definition) (_ []*meta.Stream, created bool, _ error) {
	ctx, cancel := context.WithTimeout(ctx, writeTimeout)
	defer cancel()
	drafts, err := DraftFeed(name, d)
	if err != nil {
		return nil, false, err
	}
	if err := c.Require(ctx, version.Release2, "a feed"); err != nil {
		return nil, false, err
	}
	token := rand.Uint64()
	state, err := c.sync(ctx)
	for err == nil {
		change := meta.FeedChange{Name: name, ID: state.FeedID(name)}
		if change.Streams, err = missingStreams(state, name, d, drafts); err != nil {
			break
		}
		if len(change.Streams) == 0 {
			members := state.Feed(name)
			if created = slices.ContainsFunc(members, func(s *meta.Stream) bool { return s.Token == token }); created {
				err = c.fence(ctx, state) // Another node may have made and dropped these names meanwhile.
			}
			return members, created, err
		}
		for _, s := range change.Streams {
			s.Token = token
		}
		if err = c.prepare(ctx, state, change.Streams...); err == nil {
			state, _, err = c.cfg.Directory.Apply(ctx, &meta.Command{ExtendFeed: &change})
		}
	}
	return nil, false, err
}

// missingStreams returns the drafts of d that the feed lacks, or says why it cannot have them.
func missingStreams(state *meta.State, name string, d feed.Definition, drafts []*Stream) (missing []*meta.Stream, _ error) {
	if _, ok := state.Stream(name); ok {
		return nil, rpc.Errorf(rpc.Conflict, "%q is a stream, and feeds and streams share their names; choose another name, or first delete it with hhctl drop %s", name, name)
	}
	var all []feed.Stream
	for _, m := range state.Feed(name) {
		s, err := asMember(m)
		if err != nil {
			return nil, err
		}
		all = append(all, s)
	}
	for i, draft := range drafts {
		switch has, _ := state.Stream(draft.Name); {
		case !state.Taken(draft.Name):
			missing, all = append(missing, new(draft.Stream)), append(all, d.Streams[i])
		case has.Feed != name:
			return nil, rpc.Errorf(rpc.Conflict, "%q exists and is no part of feed %q; choose another name, or first delete it with hhctl drop %[1]s", draft.Name, name)
		case has.Input != draft.Input || !sameConfig(has.Config, draft.Config, d.Streams[i].Config.Seed):
			config, _ := json.Marshal(has.Config)
			input, _ := url.QueryUnescape(has.Input)
			return nil, rpc.Errorf(rpc.Conflict,
				"stream %q exists with another definition, %s and %q; give the new one another name, or first delete it with hhctl drop %[1]s", has.Name, config, input)
		}
	}
	switch err := feed.Check(all); {
	case len(missing) == 0:
	case err != nil:
		return nil, rpc.Errorf(rpc.Conflict, "the new streams do not go with those that feed %q has: %w", name, err)
	case len(all) > feed.MaxStreams:
		return nil, rpc.Errorf(rpc.Conflict, "feed %q would have %d streams, and the limit is %d; drop one with hhctl drop", name, len(all), feed.MaxStreams)
	case state.Restoring():
		return nil, rpc.Errorf(rpc.Conflict, "no feed can be created during a restore; wait for it or, if it was interrupted, run hhctl restore again")
	case !state.HasRoom(missing):
		return nil, rpc.Errorf(rpc.Conflict, "a cluster holds %d streams, and %d bytes of its feeds' input flags; make room with hhctl drop", meta.MaxStreams(state.Level), meta.MaxFeedInput)
	}
	return missing, nil
}

// DropFeed is Drop for a feed and all its streams.
func (c *Coordinator) DropFeed(ctx context.Context, name string, id uint64) error {
	return c.drop(ctx, "feed", name, id, func(state *meta.State) (uint64, *meta.Command) {
		id := state.FeedID(name)
		return id, &meta.Command{DropFeed: &meta.FeedChange{Name: name, ID: id}}
	})
}
