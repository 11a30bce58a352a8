package source

import (
	"fmt"
	"sync"
	"time"

	"github.com/hhcluster/hhcluster/client"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/catalog"
	"github.com/hhcluster/hhcluster/sketches/edge"
)

// builders lends the sets of builders, one for each stream, that ranges are parsed
// into. They are most of a source's memory, so all sources of a target share them, and
// the more streams it has, the fewer ranges are parsed at once.
type builders struct {
	makers []func() *edge.Builder
	lent   chan struct{}
	// bounded means that each builder keeps a table of a fixed size, for events without times.
	bounded bool

	mu   sync.Mutex
	free [][]*edge.Builder
}

func newBuilders(streams []client.Stream) (*builders, error) {
	b := &builders{lent: make(chan struct{}, max(2, maxInFlight/max(1, len(streams)))), bounded: true}
	for _, s := range streams {
		s.Spread = s.Sharded
		algorithm, config, err := catalog.Resolve(s.Config)
		if err != nil {
			return nil, fmt.Errorf("this hhctl cannot write to stream %s; it may be older than the cluster: %w", s.Name, err)
		}
		b.bounded = b.bounded && algorithm.Shape == sketches.Bounded && !config.Grouped && config.Window.Events == 0
		// Not NewSpilling: shards may get their parts from different batches of one
		// range, and a spilled batch gives one shard the cells of all.
		b.makers = append(b.makers, func() *edge.Builder {
			builder := edge.New(algorithm, config)
			builder.SumBacklogs(config, time.Now)
			return builder
		})
	}
	return b, nil
}

// borrow waits for a set of empty builders.
func (b *builders) borrow() (set []*edge.Builder) {
	b.lent <- struct{}{}
	b.mu.Lock()
	defer b.mu.Unlock()
	if n := len(b.free); n > 0 {
		set, b.free = b.free[n-1], b.free[:n-1]
		return set
	}
	for _, maker := range b.makers {
		set = append(set, maker())
	}
	return set
}

// giveBack ends a loan. The set is used again only if it is empty.
func (b *builders) giveBack(set []*edge.Builder, empty bool) {
	if empty {
		b.mu.Lock()
		b.free = append(b.free, set)
		b.mu.Unlock()
	}
	<-b.lent
}
