package source

import "sync"

// MaxBudget is the most that Session.Budget returns.
const MaxBudget = 8 << 20

const firstBudget, minBudget, longBudget = 1 << 20, 4 << 10, 128 << 20

// budget is the size of a range. A range is one batch, so it must be small where
// records make large batches. Elsewhere it is large, since each costs a round trip.
type budget struct {
	mu            sync.Mutex
	size, ceiling int
	// filled means that some range has filled a batch, so long ones would too.
	filled bool
}

func newBudget() *budget { return &budget{size: firstBudget, ceiling: MaxBudget} }

func (b *budget) get() int {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.size
}

func (b *budget) long() int64 {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.filled {
		return 0
	}
	return longBudget
}

// share keeps ranges smaller where each becomes a batch for many streams.
func (b *budget) share(streams int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	const atFullSize = 12
	b.ceiling = min(b.ceiling, max(firstBudget, atFullSize*MaxBudget/max(1, streams)))
	b.size = min(b.size, b.ceiling)
}

// adjust follows a range that did or did not fill a batch.
func (b *budget) adjust(full bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if full {
		b.size, b.filled = max(b.size/4*3, minBudget), true
	} else {
		b.size = min(b.size/2*3, b.ceiling)
	}
}

// lower follows a range whose batch was too large to send, and reports whether a smaller one can be tried.
func (b *budget) lower() bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	could := b.ceiling > minBudget
	b.ceiling = max(b.size/4, minBudget)
	b.size, b.filled = b.ceiling, true
	return could
}
