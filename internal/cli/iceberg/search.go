// Package iceberg answers iceberg queries over files and pipes in bounded
// memory, where neither the keys nor the answer need fit in it.
//
// OnePass keeps a concise sample of everything at once. Sort and SortInPlace
// deal the input into parts by the hash of the key, so that each part can be
// sampled, or counted exactly, by itself. All three rank their rows on disk.
package iceberg

import (
	"context"
	"runtime"

	"github.com/hhcluster/hhcluster/internal/base/scratch"
	"github.com/hhcluster/hhcluster/internal/input"
	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/concise"
)

const (
	// workerMemory is the least memory that pays for one more core.
	workerMemory = 8 << 20
	maxWorkers   = 32
)

// Search is one iceberg query, with its input and its output.
type Search struct {
	// Config is a completed Config of concise.
	Config sketches.Config
	// Exact counts all the weight instead of a sample.
	Exact bool
	// Query narrows an exact answer further than Config.Above does. It names no keys.
	Query sketches.Query
	// Deletes allows negative weights in an exact answer that is not refined.
	Deletes bool
	// Refine makes a sort give an answer after each of its passes, not only the
	// last.
	Refine bool

	Disk sketches.Scratch
	// Read gives the whole input to the sinks. It is called once.
	Read func(context.Context, []input.Sink) error
	// Show takes each answer, which is valid until it returns.
	Show func(*Answer) error
}

// run is a search under way. Half of its memory gathers or counts keys, and the
// other half ranks rows.
type run struct {
	Search
	files   *scratch.Group
	workers int
	plans   plans
	volume  volume
}

func (q Search) start() *run {
	r := &run{Search: q, files: scratch.NewGroup(q.Disk)}
	r.workers = int(max(1, min(q.Config.Memory/workerMemory, int64(runtime.GOMAXPROCS(0)), maxWorkers)))
	if q.Exact {
		r.Config.Confidence = 1
	}
	r.plans.byHalvings = []concise.Plan{concise.NewPlan(r.Config)}
	r.Config = q.Config // The answers on the way to an exact one still take risks.
	return r
}

// share is one worker's part of either half of the memory.
func (r *run) share() int { return int(min(r.Config.Memory/2/int64(r.workers), 1<<30)) }

// coins returns the random sequence for one pass and index. Each use of chance
// has its own, so the result does not depend on how the workers are scheduled.
func (r *run) coins(pass, index int) concise.Coins {
	return concise.Coins(sketches.Hash([]byte("coins"), r.Config.Seed^uint64(pass)<<56^uint64(index)<<24))
}
