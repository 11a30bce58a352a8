package ingest

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/hhcluster/hhcluster/internal/cluster/coordinator"
	"github.com/hhcluster/hhcluster/internal/cluster/upgrade"
	"github.com/hhcluster/hhcluster/internal/feed"
	"github.com/hhcluster/hhcluster/internal/input"
	"github.com/hhcluster/hhcluster/internal/wire"
	"github.com/hhcluster/hhcluster/rpc"
	"github.com/hhcluster/hhcluster/shard"
	"github.com/hhcluster/hhcluster/sketches"
)

// write is a request whose body is in memory.
type write struct {
	service *Service
	request *Request
	id      coordinator.RequestID
	body    *body
	// done has the streams that have acknowledged their events.
	done []share
}

// share is what a write has for one of its streams.
type share struct {
	stream *coordinator.Stream
	load   *coordinator.Load
	report input.Report
	result coordinator.Result
}

// run returns once every stream has acknowledged its events, or one has failed.
func (w *write) run(ctx context.Context) (wire.Receipt, error) {
	for fresh := false; ; fresh = true {
		shares, err := w.load(ctx, fresh)
		shares = slices.DeleteFunc(shares, w.isDone)
		for i := 0; err == nil && i < len(shares); i++ {
			err = w.service.cfg.Memory.Check(shares[i].stream.Name) // It may have filled while the body was read.
		}
		if err != nil && len(w.done) == 0 {
			return wire.Receipt{}, uncounted(err)
		} else if err != nil {
			return wire.Receipt{}, w.partly(err)
		}
		// What other shards took for a dropped or reset stream is gone with its id, so
		// its share starts again as if it had come afterwards.
		if err := w.send(ctx, shares); err == nil {
			return w.receipt(), nil
		} else if !errors.Is(err, shard.ErrDropped) {
			return wire.Receipt{}, err
		}
	}
}

func (w *write) isDone(s share) bool {
	return slices.ContainsFunc(w.done, func(d share) bool { return d.stream.PublicID() == s.stream.PublicID() })
}

// send returns shard.ErrDropped only if nothing else went wrong.
func (w *write) send(ctx context.Context, shares []share) (failure error) {
	loads := make([]*coordinator.Load, len(shares))
	for i := range shares {
		loads[i] = shares[i].load
	}
	results, errs := w.service.cfg.Coordinator.SendAll(ctx, loads)
	worst := -1
	for i, err := range errs {
		if shares[i].result = results[i]; err == nil {
			w.done = append(w.done, shares[i])
		} else if worst < 0 || urgency(err) > urgency(failure) {
			worst, failure = i, err
		}
	}
	if failure == nil || !w.request.Feed {
		return failure
	}
	return w.partly(rpc.Errorf(rpc.CodeOf(failure), "stream %s: %w", shares[worst].stream.Name, failure))
}

// urgency ranks the failures of a feed's streams. The sender must hear of one that a
// retry can cure, or it would leave that stream incomplete.
func urgency(err error) int {
	switch code := rpc.CodeOf(err); {
	case errors.Is(err, shard.ErrDropped):
		return 0
	case code == rpc.Unavailable, code == rpc.Overloaded:
		return 2
	}
	return 1
}

// partly adds to a feed's failure what became of its other streams.
func (w *write) partly(err error) error {
	others := "the feed's other streams may have counted some of the records"
	if len(w.done) > 0 {
		names := make([]string, len(w.done))
		for i, s := range w.done {
			names[i] = s.stream.Reading.Name
		}
		others = "the feed has counted the records in " + strings.Join(names, ", ")
	}
	if w.id == (coordinator.RequestID{}) {
		return rpc.Errorf(rpc.CodeOf(err), "%w; %s, where a retry would count them again unless both tries have an Idempotency-Key", err, others)
	}
	return rpc.Errorf(rpc.CodeOf(err), "%w; %s, and a retry with the same id counts none twice", err, others)
}

// receipt also counts the write in the metrics.
func (w *write) receipt() wire.Receipt {
	var receipt wire.Receipt
	var events int64
	if w.request.Feed {
		streams := make(map[string]wire.Receipt, len(w.done))
		for _, s := range w.done {
			streams[s.stream.Reading.Name], events = s.receipt(), events+s.result.Events
		}
		receipt = feed.Receipt(streams)
	} else {
		receipt, events = w.done[0].receipt(), w.done[0].result.Events
	}
	w.service.cfg.Metrics.Ingested(events, receipt.Skipped, len(w.body.data))
	return receipt
}

func (s *share) receipt() wire.Receipt {
	warnings := append(s.report.Warnings(), wire.MissedWarnings(s.result.Missed)...)
	return wire.Receipt{Accepted: s.result.Events, Skipped: s.report.Skipped, Warnings: warnings, Missed: s.result.Missed}
}

// load finds or makes the streams, and parses the body for them. Unless fresh is set,
// it first tries the definitions that this node already knows.
func (w *write) load(ctx context.Context, fresh bool) ([]share, error) {
	cfg, r := &w.service.cfg, w.request
	if err := cfg.Disk.Check(); err != nil {
		return nil, err
	}
	streams, err := cfg.Coordinator.FindAll(ctx, r.Stream, r.Feed, fresh)
	switch {
	case err == nil:
	case !r.mayCreate() || rpc.CodeOf(err) != rpc.NotFound:
		return nil, err
	case r.Feed:
		return w.loadNewFeed(ctx)
	default:
		return w.loadNew(ctx)
	}
	shares, err := w.loadFor(ctx, streams...)
	if err == nil || fresh || rpc.CodeOf(err) == rpc.TooLarge {
		return shares, err
	}
	// The refusal may be due to a stale definition.
	switch now, findErr := cfg.Coordinator.FindAll(ctx, r.Stream, r.Feed, true); {
	case findErr == nil && !slices.Equal(now, streams), rpc.CodeOf(findErr) == rpc.NotFound:
		return w.load(ctx, true)
	case findErr != nil && r.StreamID > streams[0].PublicID():
		return nil, findErr // The sender knows a newer stream than this node, which cannot catch up.
	}
	return nil, err
}

// loadNew parses the body before it makes the stream, so that a refused request
// leaves no stream behind.
func (w *write) loadNew(ctx context.Context) ([]share, error) {
	draft, err := coordinator.Draft(w.request.Stream, feed.ConfigFor(sketches.Config{}, w.request.Options))
	if err != nil {
		return nil, err
	}
	shares, err := w.loadFor(ctx, draft)
	if err != nil {
		return nil, err
	}
	stream, err := w.service.cfg.Coordinator.CreateDraft(ctx, draft)
	if err != nil {
		return nil, err
	}
	if shares[0].stream = stream; shares[0].load.MoveTo(stream) {
		return shares, nil
	}
	return w.loadFor(ctx, stream)
}

// loadNewFeed is loadNew for a preset.
func (w *write) loadNewFeed(ctx context.Context) ([]share, error) {
	c, name := w.service.cfg.Coordinator, w.request.Stream
	text, err := feed.Preset(w.request.Preset)
	if err != nil {
		return nil, rpc.Errorf(rpc.Invalid, "%w", err)
	}
	definition, err := feed.Parse(text, sketches.Config{})
	if err != nil {
		return nil, err
	}
	drafts, err := coordinator.DraftFeed(name, definition)
	if err != nil {
		return nil, err
	}
	if _, err := w.loadFor(ctx, drafts...); err != nil {
		return nil, err
	}
	// A feed that another request has just made will do, whatever its definition.
	_, _, createErr := c.CreateFeed(ctx, name, definition)
	streams, err := c.FindFeed(ctx, name, true)
	if err != nil {
		return nil, cmp.Or(createErr, err)
	}
	return w.loadFor(ctx, streams...)
}

// loadFor parses the body into batches for each stream.
func (w *write) loadFor(ctx context.Context, streams ...*coordinator.Stream) ([]share, error) {
	r := w.request
	kind, id := "stream", streams[0].PublicID()
	if r.Feed {
		kind, id = "feed", streams[0].FeedID
	}
	if r.StreamID != 0 && r.StreamID != id {
		return nil, rpc.Errorf(rpc.Conflict,
			"the batch was built for %s id %d, but %q was dropped and made anew with id %d; start the ingest again", kind, r.StreamID, r.Stream, id)
	}
	// Parsing takes memory that the budget does not see, so costly bodies take turns.
	costly := len(w.body.data)*len(streams) > smallBody || r.Options.Costly(w.body.data) ||
		r.Feed && slices.ContainsFunc(streams, func(s *coordinator.Stream) bool { return s.Reading.Costly() })
	if costly {
		if err := w.service.parsing.Enter(ctx); err != nil {
			return nil, err
		}
		defer w.service.parsing.Leave()
	}
	shares := make([]share, len(streams))
	for i, s := range streams {
		shares[i] = share{stream: s, load: w.service.cfg.Coordinator.NewLoad(s, w.id)}
	}
	err := w.parse(ctx, shares)
	for i := 0; err == nil && i < len(shares); i++ {
		err = shares[i].load.Flush()
	}
	if err == nil && costly {
		err = w.charge(shares)
	}
	if err != nil && rpc.CodeOf(err) == rpc.Internal {
		err = rpc.Errorf(rpc.Invalid, "%w", err) // A parser's errors have no code, and are the body's fault.
	}
	return shares, err
}

func (w *write) parse(ctx context.Context, shares []share) error {
	if w.request.IsBatch {
		return w.decode(ctx, &shares[0])
	}
	streams, sinks := make([]feed.Stream, len(shares)), make([][]input.Sink, len(shares))
	for i, s := range shares {
		if streams[i] = s.stream.Reading; !w.request.Feed {
			streams[i] = feed.Stream{Name: s.stream.Name, Config: s.stream.Config}
		}
		sinks[i] = []input.Sink{chargedLoad{s.load, w, shares}}
	}
	plan, err := feed.NewPlan(streams, w.request.Options)
	if err != nil {
		return err
	}
	plan.Source.MaxBytes = w.service.bodies.limit
	reports, err := plan.Read(ctx, input.Source{Name: "body", Reader: bytes.NewReader(w.body.data), ContentType: w.request.ContentType}, sinks)
	if errors.Is(err, input.ErrTooLarge) {
		return w.service.bodies.tooLarge()
	}
	for i := range shares {
		shares[i].report = reports[i]
	}
	return err
}

// decode loads a batch that its sender built.
func (w *write) decode(ctx context.Context, s *share) error {
	// An older client drops the settings that it does not know, and builds its
	// batches for another kind of stream than this.
	if w.request.Level < upgrade.ClientNeeds(s.stream.Config) {
		return rpc.Errorf(rpc.Invalid, "this client is older than the kind of stream %q, and would miscount; upgrade hhctl or the Go client, or post the records themselves", s.stream.Name)
	}
	if err := s.load.AddEncoded(w.body.data); err != nil {
		return err
	}
	return w.service.cfg.Coordinator.Require(ctx, s.load.Needs(), "this kind of batch")
}

// charge accounts for the batches that all the shares have so far.
func (w *write) charge(shares []share) error {
	var size int64
	for i := range shares {
		size += shares[i].load.Size()
	}
	return w.body.charge(size)
}

// chargedLoad is the input.Sink of a share. It charges the batches to the budget as
// they are made, since they can be far larger than the body.
type chargedLoad struct {
	load  *coordinator.Load
	write *write
	all   []share
}

func (c chargedLoad) Add(e *sketches.Events) error {
	if err := c.load.Add(e); err != nil {
		return err
	}
	return c.write.charge(c.all)
}
