// Package ingest is the one way into the cluster for events, whatever protocol
// brought them. It admits a write, reads its body into memory, finds the stream,
// parses the records for it, hands the batches to the coordinator, and counts
// the outcome in the metrics. Its errors carry an rpc.Code.
package ingest

import (
	"bytes"
	"context"
	"errors"
	"io"
	"runtime"

	"github.com/zeebo/xxh3"

	"github.com/hhcluster/hhcluster/internal/base/version"
	"github.com/hhcluster/hhcluster/internal/cluster/admission"
	"github.com/hhcluster/hhcluster/internal/cluster/coordinator"
	"github.com/hhcluster/hhcluster/internal/cluster/upgrade"
	"github.com/hhcluster/hhcluster/internal/input"
	"github.com/hhcluster/hhcluster/internal/metrics"
	"github.com/hhcluster/hhcluster/internal/wire"
	"github.com/hhcluster/hhcluster/rpc"
	"github.com/hhcluster/hhcluster/shard"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/catalog"
)

// Config is the parts of a node that a Service works with.
type Config struct {
	Coordinator *coordinator.Coordinator
	Limits      admission.Settings
	Memory      *admission.MemoryWatch
	Budget      *admission.Memory
	Disk        *admission.DiskWatch
	Metrics     *metrics.Metrics
}

// Service takes writes. A node has one, so that all protocols share its limits.
type Service struct {
	cfg    Config
	bodies *bodies
	// parsing limits how many costly bodies are parsed at once.
	parsing *admission.Gate
}

// New returns a node's ingest service.
func New(cfg Config) *Service {
	s := &Service{
		cfg:     cfg,
		bodies:  &bodies{limit: cfg.Limits.MaxBody, budget: admission.Budget{Limit: cfg.Limits.MaxInflight, Within: cfg.Budget}},
		parsing: admission.NewQueue(4*runtime.GOMAXPROCS(0), "parsing", "large or compressed bodies", "GOMAXPROCS"),
	}
	cfg.Metrics.Gauge("inflight_bytes", "What the ingests under way hold.", s.bodies.budget.Held)
	return s
}

// Request is a body of events for a stream.
type Request struct {
	Stream string
	// StreamID, if not zero, is the only stream of that name that will do.
	StreamID uint64

	Body io.Reader
	// Size is the length of Body, or -1 if that is not known.
	Size int64
	// Encoding names the compression that the protocol put on Body, if any.
	Encoding string

	// IsBatch means that Body is a batch that its sender built. Otherwise it is
	// records, which are read by Options and by the ContentType that the sender declared.
	IsBatch     bool
	Options     input.Options
	ContentType string
	// Level is the feature level of the client that built the batch.
	Level version.Level

	// ID makes the request safe to retry. Ingest works out its Digest.
	ID coordinator.RequestID
	// OptionsText is Options as the sender wrote them. It is needed only if ID has a
	// Name, and goes into the digest, so every release must spell it alike.
	OptionsText string
	// Dedupe says whether a request with no ID is named by its body.
	Dedupe Dedupe
}

// mayCreate reports whether a stream that does not exist is to be made. A batch is
// built for one that exists, and deletions make no sense in an empty one.
func (r *Request) mayCreate() bool { return !r.IsBatch && !r.Options.Delete && r.StreamID == 0 }

// Ingest returns once all events are on a quorum's disks. An error says whether
// any may have been counted.
func (s *Service) Ingest(ctx context.Context, r *Request) (_ wire.Receipt, err error) {
	defer func() { err = s.cfg.Metrics.CountRefusal(err) }()
	if err := s.cfg.Memory.Check(r.Stream); err != nil {
		return wire.Receipt{}, uncounted(err)
	}
	// The body is kept whole so that it can be parsed again for another stream,
	// and so that how the network cut it has no say in how it is batched.
	body, err := s.bodies.read(r)
	if err != nil {
		return wire.Receipt{}, err
	}
	defer body.release()
	w := write{service: s, request: r, body: body, id: r.idFor(body.data)}
	if w.id.Name != "" {
		w.id.Digest = xxh3.HashSeed(body.data, xxh3.HashString(r.OptionsText))
	}
	for fresh := false; ; fresh = true {
		load, err := w.load(ctx, fresh)
		if err == nil {
			err = s.cfg.Memory.Check(r.Stream) // It may have filled while the body was read.
		}
		if err != nil {
			return wire.Receipt{}, uncounted(err)
		}
		result, err := s.cfg.Coordinator.Send(ctx, load)
		if errors.Is(err, shard.ErrDropped) {
			// What other shards took for a dropped stream is gone with it, so the
			// request starts again as if it had come after the drop.
			continue
		} else if err != nil {
			return wire.Receipt{}, err
		}
		s.cfg.Metrics.Ingested(result.Events, w.report.Skipped, len(body.data))
		warnings := append(w.report.Warnings(), wire.MissedWarnings(result.Missed)...)
		return wire.Receipt{Accepted: result.Events, Skipped: w.report.Skipped, Warnings: warnings, Missed: result.Missed}, nil
	}
}

func uncounted(err error) error { return rpc.Errorf(rpc.CodeOf(err), "%w (nothing was counted)", err) }

// write is a request whose body is in memory.
type write struct {
	service *Service
	request *Request
	id      coordinator.RequestID
	body    *body
	// report is that of the latest parse.
	report input.Report
}

// load finds or makes the stream, and parses the body for it. Unless fresh is set,
// it first tries the definition that this node already knows.
func (w *write) load(ctx context.Context, fresh bool) (*coordinator.Load, error) {
	cfg, r := &w.service.cfg, w.request
	if err := cfg.Disk.Check(); err != nil {
		return nil, err
	}
	stream, err := cfg.Coordinator.Find(ctx, r.Stream, fresh)
	if err != nil {
		if r.mayCreate() && rpc.CodeOf(err) == rpc.NotFound {
			return w.loadNew(ctx)
		}
		return nil, err
	}
	load, err := w.loadFor(ctx, stream)
	if err == nil || fresh || rpc.CodeOf(err) == rpc.TooLarge {
		return load, err
	}
	// The refusal may be due to a stale definition.
	switch now, findErr := cfg.Coordinator.Find(ctx, r.Stream, true); {
	case findErr == nil && now.ID != stream.ID, rpc.CodeOf(findErr) == rpc.NotFound:
		return w.load(ctx, true)
	case findErr != nil && r.StreamID > stream.ID:
		return nil, findErr // The sender knows a newer stream than this node, which cannot catch up.
	}
	return nil, err
}

// loadNew parses the body before it makes the stream, so that a refused request
// leaves no stream behind.
func (w *write) loadNew(ctx context.Context) (*coordinator.Load, error) {
	draft, err := coordinator.Draft(w.request.Stream, defaultConfig(w.request.Options))
	if err != nil {
		return nil, err
	}
	load, err := w.loadFor(ctx, draft)
	if err != nil {
		return nil, err
	}
	stream, err := w.service.cfg.Coordinator.CreateDraft(ctx, draft)
	if err != nil {
		return nil, err
	}
	if load.MoveTo(stream) {
		return load, nil
	}
	return w.loadFor(ctx, stream)
}

// defaultConfig defines the stream that a write creates: it has the default
// algorithm or, for baskets, the first in the catalog that takes them.
func defaultConfig(o input.Options) sketches.Config {
	if o.GivesBaskets() {
		for _, name := range catalog.Names() {
			config := sketches.Config{Algorithm: name}
			if a, _, err := catalog.Resolve(config); err == nil && a.Shape == sketches.Baskets {
				return config
			}
		}
	}
	return sketches.Config{Grouped: o.By != ""}
}

// loadFor parses the body into batches for one stream.
func (w *write) loadFor(ctx context.Context, stream *coordinator.Stream) (*coordinator.Load, error) {
	if id := w.request.StreamID; id != 0 && id != stream.ID {
		return nil, rpc.Errorf(rpc.Conflict,
			"the batch was built for stream id %d, but %q was dropped and made anew with id %d; start the ingest again", id, stream.Name, stream.ID)
	}
	// Parsing takes memory that the budget does not see, so costly bodies take turns.
	costly := len(w.body.data) > smallBody || w.request.Options.Costly(w.body.data)
	if costly {
		if err := w.service.parsing.Enter(ctx); err != nil {
			return nil, err
		}
		defer w.service.parsing.Leave()
	}
	load := w.service.cfg.Coordinator.NewLoad(stream, w.id)
	err := w.parse(ctx, stream, load)
	if err == nil {
		err = load.Flush()
	}
	if err == nil && costly {
		err = w.body.charge(load.Size())
	}
	if err != nil && rpc.CodeOf(err) == rpc.Internal {
		err = rpc.Errorf(rpc.Invalid, "%w", err) // A parser's errors have no code, and are the body's fault.
	}
	return load, err
}

func (w *write) parse(ctx context.Context, stream *coordinator.Stream, load *coordinator.Load) (err error) {
	if w.request.IsBatch {
		// An older client drops the settings that it does not know, and builds its
		// batches for another kind of stream than this.
		if w.request.Level < upgrade.ClientNeeds(stream.Config) {
			return rpc.Errorf(rpc.Invalid, "this client is older than the kind of stream %q, and would miscount; upgrade hhctl or the Go client, or post the records themselves", stream.Name)
		}
		if err := load.AddEncoded(w.body.data); err != nil {
			return err
		}
		return w.service.cfg.Coordinator.Require(ctx, load.Needs(), "this kind of batch")
	}
	options := w.request.Options
	if err := options.FitsGroups(stream.Config.Grouped); err != nil {
		return err
	}
	options.Keys, options.MaxBytes = stream.KeyRule(), w.service.bodies.limit
	if stream.Shape() == sketches.Baskets {
		if options, err = options.ForItemsets(); err != nil {
			return err
		}
	}
	source := input.Source{Name: "body", Reader: bytes.NewReader(w.body.data), ContentType: w.request.ContentType}
	if w.report, err = input.Read(ctx, source, options, chargedLoad{load, w.body}); errors.Is(err, input.ErrTooLarge) {
		return w.service.bodies.tooLarge()
	}
	return err
}

// chargedLoad is the input.Sink of a write. It charges the batches to the budget as
// they are made, since they can be far larger than the body.
type chargedLoad struct {
	load *coordinator.Load
	body *body
}

func (c chargedLoad) Add(e *sketches.Events) error {
	if err := c.load.Add(e); err != nil {
		return err
	}
	return c.body.charge(c.load.Size())
}
