//go:build linux

package chaos_test

import (
	"fmt"
	"sync"
	"time"

	"github.com/anishathalye/porcupine"

	"github.com/hhcluster/hhcluster/merge"
)

// history is what the clients did and saw, key by key.
type history struct {
	start time.Time

	mu           sync.Mutex
	byKey        map[streamKey][]porcupine.Operation
	totals       map[string]int64
	writes, read int
}

type streamKey struct{ stream, key string }

// step is a write of a weight, or a read that gave those bounds.
type step struct {
	isRead               bool
	weight, lower, upper int64
}

func newHistory() *history {
	return &history{start: time.Now(), byKey: map[streamKey][]porcupine.Operation{}, totals: map[string]int64{}}
}

func (h *history) now() int64 { return int64(time.Since(h.start)) }

func (h *history) wrote(stream string, weights map[string]int64, began int64) {
	ended := h.now()
	h.mu.Lock()
	defer h.mu.Unlock()
	h.writes++
	for key, weight := range weights {
		h.totals[stream] += weight
		h.add(streamKey{stream, key}, step{weight: weight}, began, ended)
	}
}

func (h *history) saw(a merge.Answer, began int64) {
	ended := h.now()
	h.mu.Lock()
	defer h.mu.Unlock()
	h.read++
	for _, item := range a.Items {
		h.add(streamKey{a.Stream, item.Key}, step{isRead: true, lower: item.Lower, upper: item.Upper}, began, ended)
	}
}

func (h *history) add(k streamKey, s step, began, ended int64) {
	h.byKey[k] = append(h.byKey[k], porcupine.Operation{Input: s, Call: began, Return: ended})
}

// check returns nil if every key behaved as one exact counter would have.
func (h *history) check() error {
	counter := porcupine.Model{ // porcupine's interface is untyped.
		Init: func() any { return int64(0) },
		Step: func(state, input, _ any) (bool, any) {
			count, s := state.(int64), input.(step)
			return !s.isRead || s.lower <= count && count <= s.upper, count + s.weight
		},
	}
	for k, operations := range h.byKey {
		if result := porcupine.CheckOperationsTimeout(counter, operations, time.Minute); result != porcupine.Ok {
			return fmt.Errorf("the %d operations on key %s of stream %s are %s", len(operations), k.key, k.stream, result)
		}
	}
	return nil
}
