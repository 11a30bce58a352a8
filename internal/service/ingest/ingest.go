// Package ingest is the one way into the cluster for events, whatever protocol
// brought them. It admits a write, reads its body into memory, finds the stream or
// the feed's streams, parses the records once for them, hands the batches to the coordinator, and counts
// the outcome in the metrics. Its errors carry an rpc.Code.
package ingest

import (
	"context"
	"io"
	"runtime"

	"github.com/zeebo/xxh3"

	"github.com/hhcluster/hhcluster/internal/base/version"
	"github.com/hhcluster/hhcluster/internal/cluster/admission"
	"github.com/hhcluster/hhcluster/internal/cluster/coordinator"
	"github.com/hhcluster/hhcluster/internal/input"
	"github.com/hhcluster/hhcluster/internal/metrics"
	"github.com/hhcluster/hhcluster/internal/wire"
	"github.com/hhcluster/hhcluster/rpc"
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

// Request is a body of events for a stream, or for a feed.
type Request struct {
	// Stream is the name of the stream or, if Feed is set, of the feed.
	Stream string
	Feed   bool
	// Preset, if set, defines the feed if there is none.
	Preset string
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
func (r *Request) mayCreate() bool {
	return !r.IsBatch && !r.Options.Delete && r.StreamID == 0 && (!r.Feed || r.Preset != "")
}

// Ingest returns once all events are on a quorum's disks. An error says whether
// any may have been counted.
func (s *Service) Ingest(ctx context.Context, r *Request) (_ wire.Receipt, err error) {
	defer func() { err = s.cfg.Metrics.CountRefusal(err) }()
	if r.Feed && r.IsBatch {
		return wire.Receipt{}, rpc.Errorf(rpc.Invalid, "a batch is built for one stream; send it to /v1/streams/%s.NAME/events", r.Stream)
	}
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
	return w.run(ctx)
}

func uncounted(err error) error { return rpc.Errorf(rpc.CodeOf(err), "%w (nothing was counted)", err) }
