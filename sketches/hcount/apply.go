package hcount

import (
	"math/bits"
	"sync"

	"github.com/hhcluster/hhcluster/sketches"
)

const (
	// blockLen is how many entries go through the table together.
	blockLen = 1 << 14
	// runLen is how many meet the candidates together: one for each bit of a word.
	runLen = 64
)

// block is the scratch space for one block.
type block struct {
	keys    [blockLen]uint64
	least   [blockLen]int64
	columns [blockLen]uint32
}

// blocks keeps scratch space in the cache from one synopsis to the next.
var blocks = sync.Pool{New: func() any { return new(block) }}

// applyBlocks applies the entries from start on, once there is a table.
func (s *Synopsis) applyBlocks(b *sketches.Batch, start int) {
	scratch := blocks.Get().(*block)
	defer blocks.Put(scratch)
	for ; start < b.Len(); start += blockLen {
		n := min(blockLen, b.Len()-start)
		keys := scratch.keys[:n]
		s.family.ReduceAll(keys, b.Hashes[start:])
		s.table.Add(keys, b.Weights[min(start, len(b.Weights)):], scratch.least[:], scratch.columns[:], choosingRows(s.family))
		s.held.warm(n)
		for i := 0; i < n; i += runLen {
			s.applyRun(b, start+i, scratch.least[i:min(i+runLen, n)])
		}
	}
}

// applyRun tells the candidates of the entries from start on, which have those
// estimates. Whether a key is a candidate cannot be predicted, so those that are
// go first, in a loop of their own. Each key's entries keep their order.
func (s *Synopsis) applyRun(b *sketches.Batch, start int, estimates []int64) {
	hashes := b.Hashes[start : start+len(estimates)]
	rest := ^uint64(0) >> (runLen - len(hashes))
	for m := s.held.index.Sift(hashes); m != 0; m &= m - 1 {
		if i := bits.TrailingZeros64(m); s.held.credit(b.Key(start+i), hashes[i], b.Weight(start+i)) {
			rest &^= m & -m
		}
	}
	allowed, admitted := s.totals.Sum()/s.inverse, false
	for ; rest != 0; rest &= rest - 1 {
		i := bits.TrailingZeros64(rest)
		w := b.Weight(start + i)
		if w == 0 || admitted && s.held.credit(b.Key(start+i), hashes[i], w) || s.dismiss(w, estimates[i], allowed) {
			continue
		}
		admitted = s.consider(b.Key(start+i), hashes[i], w, estimates[i], allowed) || admitted
	}
}
