// Package query is the one way to ask the cluster a question, whatever protocol
// brought it. It admits a query by its cost, finds the stream, has the coordinator
// gather the answer, and derives from that what no shard computes, such as rules.
// Its errors carry an rpc.Code.
//
// An answer takes memory until it has been sent. So a method that succeeds returns a
// release function, which the caller must call once it is done with the answer.
package query

import (
	"cmp"
	"context"
	"errors"

	"github.com/hhcluster/hhcluster/internal/base/bytesize"
	"github.com/hhcluster/hhcluster/internal/cluster/admission"
	"github.com/hhcluster/hhcluster/internal/cluster/coordinator"
	"github.com/hhcluster/hhcluster/internal/metrics"
	"github.com/hhcluster/hhcluster/internal/wire"
	"github.com/hhcluster/hhcluster/merge"
	"github.com/hhcluster/hhcluster/rpc"
	"github.com/hhcluster/hhcluster/shard"
	"github.com/hhcluster/hhcluster/sketches"
)

// Config is the parts of a node that a Service works with.
type Config struct {
	Coordinator *coordinator.Coordinator
	Limits      admission.Settings
	Memory      *admission.Memory
	Metrics     *metrics.Metrics
	// MetricsTop has how many keys of each list a scrape of the metrics shows.
	MetricsTop map[metrics.Top]int
}

// Service answers queries. A node has one, so that all protocols share its limits.
type Service struct {
	cfg    Config
	queues map[cost]*admission.Gate
}

// cost is a class of work. Each has its own queue, so that large queries hold up
// no small ones, and no query holds up the status.
type cost uint8

const (
	small  cost = iota // gives at most manyRows rows
	large              // may give more
	report             // asks about the cluster, not about a stream's keys
)

const (
	manyRows = 1000
	// rowBytes is about what a row takes in JSON beside its key.
	rowBytes = 80
)

// New returns a node's query service.
func New(cfg Config) *Service {
	places := cfg.Limits.MaxQueries
	s := &Service{cfg: cfg, queues: map[cost]*admission.Gate{
		small:  admission.NewQueue(places, "queries", "queries", "--max-queries"),
		large:  admission.NewQueue(max(1, places/16), "queries", "large queries", "--max-queries, of which they get a sixteenth"),
		report: admission.NewQueue(places, "queries", "lists, reports and scrapes", "--max-queries"),
	}}
	// A scrape has been admitted as a report, so its queries do not queue again.
	cfg.Metrics.WatchTop(cfg.MetricsTop, func(ctx context.Context, stream string, q sketches.Query) (merge.Answer, error) {
		claim := cfg.Memory.NewClaim()
		defer claim.Release()
		answer, _, err := s.ask(ctx, Target{Stream: stream}, q, claim)
		return answer, err
	})
	return s
}

// Target is the stream that a query is about.
type Target struct {
	Stream string
	// AllowPartial takes an answer that lacks the shards which cannot be reached.
	AllowPartial bool
}

// Keys gives a stream's heaviest keys, or the counts of those that q names.
func (s *Service) Keys(ctx context.Context, t Target, q sketches.Query) (_ merge.Answer, release func(), _ error) {
	return run(ctx, s, costOf(q), func(claim *admission.Claim) (merge.Answer, error) {
		answer, stream, err := s.ask(ctx, t, q, claim)
		if err != nil {
			return answer, err
		}
		s.explainEmpty(ctx, t, stream, q, &answer)
		return answer, s.checkSize(answer)
	})
}

// costOf works out from q alone whether its answer can have many rows.
func costOf(q sketches.Query) cost {
	// At most manyRows keys can each have a share of 1/manyRows or more.
	highSupport := q.Support.Of(manyRows*1e6) >= 1e6
	if q.Groups > 0 && q.Groups > manyRows/cmp.Or(q.K, 10) {
		return large
	}
	if limit := q.Limit(); len(q.Keys) > 0 || highSupport || limit != 0 && limit <= manyRows {
		return small
	}
	return large
}

// Rules draws association rules from a stream of baskets. It is always large,
// since it needs every frequent set, however few rules are asked for.
func (s *Service) Rules(ctx context.Context, t Target, q merge.RuleQuery) (_ merge.Rules, release func(), _ error) {
	return run(ctx, s, large, func(claim *admission.Claim) (merge.Rules, error) {
		answer, stream, err := s.ask(ctx, t, q.Itemsets(), claim)
		if err != nil {
			return merge.Rules{}, err
		}
		if stream.Shape() != sketches.Baskets {
			return merge.Rules{}, rpc.Errorf(rpc.Invalid,
				"stream %q counts keys with %s, and rules need itemsets; make a stream with hhctl create STREAM --algorithm itemsets", t.Stream, answer.Algorithm)
		}
		return merge.FindRules(answer, q), nil
	})
}

// AdmitReport waits for a turn to list the streams, or to give the status or the metrics.
func (s *Service) AdmitReport(ctx context.Context) (release func(), _ error) {
	return s.admit(ctx, report)
}

func (s *Service) admit(ctx context.Context, c cost) (release func(), _ error) {
	queue := s.queues[c]
	if err := queue.Enter(ctx); err != nil {
		return nil, s.cfg.Metrics.CountRefusal(err)
	}
	return queue.Leave, nil
}

// run admits work of that cost and does it. Answer is whatever the work gives.
func run[Answer any](ctx context.Context, s *Service, c cost, work func(*admission.Claim) (Answer, error)) (answer Answer, release func(), err error) {
	leaveQueue, err := s.admit(ctx, c)
	if err != nil {
		return answer, nil, err
	}
	claim := s.cfg.Memory.NewClaim()
	leave := func() {
		claim.Release()
		leaveQueue()
	}
	defer func() {
		if release == nil { // The work failed or panicked.
			leave()
		}
	}()
	if answer, err = work(claim); err != nil {
		return answer, nil, s.cfg.Metrics.CountRefusal(err)
	}
	return answer, leave, nil
}

// ask answers q, and returns the stream that answered. It first tries the definition
// that this node already knows, so that a query need not wait for the metadata.
func (s *Service) ask(ctx context.Context, t Target, q sketches.Query, claim *admission.Claim) (merge.Answer, *coordinator.Stream, error) {
	for fresh := false; ; fresh = true {
		stream, err := s.cfg.Coordinator.Find(ctx, t.Stream, fresh)
		if err != nil {
			return merge.Answer{}, nil, err
		}
		if err := q.Check(stream.Config); err != nil && !fresh {
			continue // The definition may be stale.
		} else if err != nil {
			return merge.Answer{}, nil, rpc.Errorf(rpc.Invalid, "%w", err)
		}
		wider, added := withTuples(q, stream)
		if answer, err := s.cfg.Coordinator.Query(ctx, stream, wider, t.AllowPartial, claim); !errors.Is(err, shard.ErrDropped) {
			answer.Items = withoutAbsent(answer.Items, added)
			wire.ResolveSeries(&answer)
			return answer, stream, err
		}
	}
}

func sizeOfItems(items []merge.Item) (size int64) {
	for i := range items {
		item := &items[i]
		size += int64(rowBytes+len(item.Key)*(1+min(len(item.Parts), 1))+len(item.KeyBase64)) + sizeOfItems(item.Items)
	}
	return size
}

// checkSize refuses an answer before it is copied into JSON.
func (s *Service) checkSize(a merge.Answer) error {
	size := sizeOfItems(a.Items) + int64(rowBytes*len(a.Steps)+rowBytes/2*len(a.Steps)*len(a.Series))
	if size > s.cfg.Limits.MaxAnswer {
		return admission.Refuse("answer", rpc.TooLarge, "the answer has %d rows and about %v, over the node's --max-answer of %v; ask for fewer with -k (k=)",
			len(a.Items), bytesize.Size(size), bytesize.Size(s.cfg.Limits.MaxAnswer))
	}
	return nil
}
