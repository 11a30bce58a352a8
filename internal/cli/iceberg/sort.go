package iceberg

import (
	"context"
	"errors"
	"math/bits"
	"slices"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/hhcluster/hhcluster/sketches"
)

const (
	minBlock  = 4 << 10
	maxBlock  = 128 << 10
	maxFanout = 256
	// maxLevel stops the sort of keys that no hash tells apart. Honest keys are
	// done long before: each level at least halves them.
	maxLevel = 40
)

// part is some of the input, with all events of each key that it has.
type part interface {
	// each visits the events, and may use buf's memory.
	each(ctx context.Context, buf *tapeReader, visit func(key []byte, weight int64) error) error
	// split deals it into smaller parts by that level's hash.
	split(ctx context.Context, level int) ([]part, error)
}

// deal chooses one of n parts for a key's hash.
func deal(hash uint64, n int) int {
	i, _ := bits.Mul64(hash, uint64(n))
	return int(i)
}

// hashAt is the hash by which a level of the sort deals. Level 0 has that of batches.
func (r *run) hashAt(level int, key []byte) uint64 {
	return sketches.Hash(key, r.Config.Seed+uint64(level)*0x9e3779b97f4a7c15)
}

// fanout is the most parts that a worker has the memory to fill at once.
func (r *run) fanout() int { return min(max(r.share()/minBlock, 4), maxFanout) }

// fanoutFor is how many parts to make of events that would take that much memory
// if no two had one key.
func (r *run) fanoutFor(cost int64) int {
	return int(min(2+2*cost/int64(max(r.share(), minSample)), int64(r.fanout())))
}

// firstPass gathers the input for take. When refining it also answers from one
// sample of everything, unless that would be the last answer anyway.
func (r *run) firstPass(ctx context.Context, take func(worker int, b *sketches.Batch) error) (answered bool, _ error) {
	if !r.Refine {
		return false, r.gather(ctx, take)
	}
	var (
		mu    sync.Mutex
		rough sampler
	)
	rough.reset(r, min(r.share()*r.workers, 1<<30), r.coins(0, 0))
	err := r.gather(ctx, func(worker int, b *sketches.Batch) error {
		mu.Lock()
		for i := range b.Len() {
			_ = rough.add(b.Key(i), b.Weight(i)) // When refining it halves instead.
		}
		mu.Unlock()
		return take(worker, b)
	})
	if err != nil || rough.halvings == 0 {
		return false, err
	}
	rep := r.newReport()
	if err := rough.submit(rep.judges[0]); err != nil {
		return false, err
	}
	return true, rep.show(ctx, 1)
}

// finish samples each part of the first level, and sorts further those whose
// samples do not fit, until all do.
func (r *run) finish(ctx context.Context, parts []part, answered bool) error {
	rep, pass := r.newReport(), 1
	if answered {
		pass++
	}
	for level := 1; ; level++ {
		fit, overfull, err := r.sample(ctx, parts, level, rep)
		switch {
		case err != nil:
			return err
		case len(overfull) == 0:
			return rep.show(ctx, pass)
		case r.Refine:
			if err := rep.show(ctx, pass); err != nil {
				return err
			}
			rep, pass, parts = r.newReport(), pass+1, fit
		default:
			parts = nil // Those that fit are in the report already.
		}
		smaller := make([][]part, len(overfull))
		err = r.spread(ctx, len(overfull), func(ctx context.Context, _, i int) (err error) {
			smaller[i], err = overfull[i].split(ctx, level)
			return err
		})
		if err != nil {
			return err
		}
		parts = append(parts, slices.Concat(smaller...)...)
	}
}

// sample adds each part to the report, but for one that is overfull when not refining.
func (r *run) sample(ctx context.Context, parts []part, level int, rep *report) (fit, overfull []part, _ error) {
	type tools struct {
		sampler sampler
		reader  tapeReader
		_       [64]byte // keeps workers off each other's cache lines
	}
	workers, over, room := make([]tools, r.workers), make([]bool, len(parts)), r.share()
	if level == maxLevel {
		room = 1 << 30
	}
	err := r.spread(ctx, len(parts), func(ctx context.Context, worker, i int) error {
		s := &workers[worker].sampler
		s.reset(r, room, r.coins(level, i))
		err := parts[i].each(ctx, &workers[worker].reader, s.add)
		over[i] = s.halvings > 0
		switch {
		case errors.Is(err, errOverfull) && level < maxLevel:
			over[i] = true
			return nil
		case err != nil:
			return err
		}
		return s.submit(rep.judges[worker])
	})
	for i, p := range parts {
		if over[i] {
			overfull = append(overfull, p)
		} else {
			fit = append(fit, p)
		}
	}
	return fit, overfull, err
}

// spread has the workers do the tasks from 0 to n-1.
func (r *run) spread(ctx context.Context, n int, task func(ctx context.Context, worker, i int) error) error {
	group, ctx := errgroup.WithContext(ctx)
	var taken atomic.Int64
	for worker := range r.workers {
		group.Go(func() error {
			for i := int(taken.Add(1)) - 1; i < n; i = int(taken.Add(1)) - 1 {
				if err := context.Cause(ctx); err != nil {
					return err
				}
				if err := task(ctx, worker, i); err != nil {
					return err
				}
			}
			return nil
		})
	}
	return group.Wait()
}
