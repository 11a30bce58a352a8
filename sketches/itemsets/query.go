package itemsets

import (
	"bytes"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/pick"
)

// The warnings hold no numbers, so every shard gives the same text and the
// merged answer shows it once.
const (
	answerCut = "the result was cut short: more itemsets qualify than the cap on work and memory allows, so large sets are left out up to unlisted_max; " +
		"raise the threshold, lower --max-size or raise --memory"
	floorsRaised = "the baskets were too dense to count within --epsilon under the cap on work, so large sets have wider bounds; " +
		"raise --epsilon, lower --max-size or raise --memory"
)

// rowBytes is about what a row takes in an answer, besides copies of its key.
const rowBytes = 192

// Query counts the buffered baskets too, and changes nothing.
func (s *synopsis) Query(q sketches.Query) (sketches.Partial, error) { return s.Detach(q)() }

// Detach implements sketches.Detacher.
func (s *synopsis) Detach(q sketches.Query) func() (sketches.Partial, error) {
	v := &view{s.state, s.buffer.events()}
	v.trie.hold()
	return func() (p sketches.Partial, err error) {
		defer v.trie.release()
		if len(q.Keys) > 0 {
			p, err = v.named(q.Keys)
		} else {
			p, err = newSetGen(v, v.cutoffsFor(q)[1]).list(q)
		}
		if v.floors[v.maxSize] > v.total/v.width {
			p.Warnings = append(p.Warnings, floorsRaised)
		}
		p.Shared = true
		return p, err
	}
}

// cutoffsFor gives, for each size of set, the count that a set must pass to be
// listed for q. None is below the floor for its size, because a set that is not
// in the trie may weigh that much.
func (s *state) cutoffsFor(q sketches.Query) bySize {
	return s.floors.atLeast(q.Threshold(s.total) - 1)
}

func (g *setGen) list(q sketches.Query) (sketches.Partial, error) {
	cut, err := g.within(g.cutoffsFor(q), g.budget, func(bool) attempt {
		return attempt{rows: &rows{picker: pick.New(q, g.total, 0), minSize: q.MinSize}}
	})
	if err != nil {
		return sketches.Partial{}, err
	}
	p := g.rows.picker.Partial(g.seed, g.slots, nil)
	p.Unlisted = max(p.Unlisted, g.dropped[g.maxSize])
	if cut {
		p.Warnings = append(p.Warnings, answerCut)
	}
	return p, nil
}

// rows takes the sets of an answer. A set ranks after its prefix, having no
// higher a count and a later key. A nil one rules nothing out.
type rows struct {
	picker *pick.Picker
	// minSize is the fewest items in a row. Smaller sets are walked only for their supersets.
	minSize int
	key     []byte
}

func (r *rows) least() int64 {
	if r == nil {
		return 0
	}
	return r.picker.Least()
}

// takes reports whether sets of that size can be rows.
func (r *rows) takes(size int) bool { return r != nil && size >= r.minSize }

// outranks reports whether the rows held are all better than n.
func (r *rows) outranks(items [][]byte, n *node) bool {
	if least := r.least(); n.lower != least || least == 0 {
		return n.lower < least
	}
	r.key = sketches.AppendTuple(r.key[:0], items...)
	return r.picker.Outranked(r.key, n.lower)
}

func (r *rows) offer(items [][]byte, n *node, left *budget) {
	if r.outranks(items, n) {
		r.picker.Offer(r.key, n.lower, n.lower, n.upper) // only its upper bound is kept
		return
	}
	r.key = sketches.AppendTuple(r.key[:0], items...)
	left.steps -= nodeSteps + int64(len(r.key))
	if left.answer -= int64(len(r.key)); !r.picker.Full() {
		left.answer -= rowBytes + 2*int64(len(r.key))
	}
	r.picker.Offer(bytes.Clone(r.key), n.lower, n.lower, n.upper)
}
