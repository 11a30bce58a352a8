package raftlog

import (
	"slices"
	"sync"
	"sync/atomic"

	"github.com/hashicorp/raft"
)

const (
	groupCacheBytes = 8 << 20
	hostCacheBytes  = 64 << 20
	entryOverhead   = 128 // about the size of a raft.Log
)

// logIndex knows the term and size of each stored entry, and caches the newest.
type logIndex struct {
	hostCache *atomic.Int64 // bytes cached by all groups

	mu       sync.Mutex
	first    uint64
	entries  []indexed
	uncached int // entries[uncached:] are cached
	cache    int64
	grew     bool // since the last call of dropIdleCache
}

type indexed struct {
	term       uint64
	start, end int64  // running total of bytes
	visible    uint64 // the latest entry up to this one that reaches the state machine
	cached     *raft.Log
}

func (x *logIndex) add(l *raft.Log) {
	x.mu.Lock()
	defer x.mu.Unlock()
	e := indexed{term: l.Term, cached: l}
	if n := len(x.entries); n > 0 {
		e.start, e.visible = x.entries[n-1].end, x.entries[n-1].visible
	} else {
		x.first = l.Index
	}
	e.end = e.start + int64(len(l.Data))
	if l.Type == raft.LogCommand || l.Type == raft.LogConfiguration {
		e.visible = l.Index
	}
	x.entries, x.grew = append(x.entries, e), true
	x.charge(e.cost())
	for x.uncached < len(x.entries)-1 && (x.cache > groupCacheBytes || x.hostCache.Load() > hostCacheBytes) {
		x.evict()
	}
}

func (e indexed) cost() int64 { return e.end - e.start + entryOverhead }

func (x *logIndex) charge(bytes int64) {
	x.cache += bytes
	x.hostCache.Add(bytes)
}

func (x *logIndex) evict() {
	e := &x.entries[x.uncached]
	x.charge(-e.cost())
	e.cached = nil
	x.uncached++
}

// dropIdleCache frees an idle group's cache, but for the entry that a leader keeps rereading.
func (x *logIndex) dropIdleCache() {
	x.mu.Lock()
	defer x.mu.Unlock()
	for !x.grew && x.uncached < len(x.entries)-1 {
		x.evict()
	}
	x.grew = false
}

// keep forgets the entries outside first to last.
func (x *logIndex) keep(first, last uint64) {
	x.mu.Lock()
	defer x.mu.Unlock()
	var kept []indexed
	if first <= last && last != 0 {
		kept = slices.Clone(x.entries[first-x.first : last-x.first+1])
	}
	x.charge(-x.cache)
	x.first, x.entries, x.uncached = first, kept, 0
	for _, e := range kept {
		if e.cached == nil {
			x.uncached++
		} else {
			x.charge(e.cost())
		}
	}
}

// bounds returns zeros for an empty log.
func (x *logIndex) bounds() (first, last uint64) {
	x.mu.Lock()
	defer x.mu.Unlock()
	if len(x.entries) == 0 {
		return 0, 0
	}
	return x.first, x.first + uint64(len(x.entries)) - 1
}

func (x *logIndex) at(index uint64) (indexed, bool) {
	x.mu.Lock()
	defer x.mu.Unlock()
	if index < x.first || index-x.first >= uint64(len(x.entries)) {
		return indexed{}, false
	}
	return x.entries[index-x.first], true
}

// bytesBetween sums the stored entries after one index, up to and including another.
func (x *logIndex) bytesBetween(after, through uint64) int64 {
	x.mu.Lock()
	defer x.mu.Unlock()
	from, end := max(after+1, x.first), min(through+1, x.first+uint64(len(x.entries)))
	if from >= end {
		return 0
	}
	return x.entries[end-1-x.first].end - x.entries[from-x.first].start
}
