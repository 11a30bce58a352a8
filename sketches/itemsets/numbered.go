package itemsets

import (
	"bytes"
	"slices"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/basket"
	"github.com/hhcluster/hhcluster/sketches/internal/table"
)

// numbered is a buffer's baskets with numbers for items, ready to be walked.
type numbered struct {
	// names are the items of the baskets and of the trie, in byte order. An
	// item's number is its place here.
	names [][]byte
	// level has the baskets, and renames the trie's items.
	level
	// all lists every basket.
	all []int32
	// omitted is the weight of the heaviest item that was left out.
	omitted int64
}

// number leaves out the items that t lacks and that weigh at most light, which
// spares sorting the long tail.
func number(e *sketches.Events, t *trie, light int64, seed uint64) *numbered {
	n := &numbered{all: make([]int32, 0, e.Len())}
	d := dictionary{seed: seed}
	for _, item := range t.items {
		d.add(item, 0)
	}
	n.baskets = make(baskets, 0, (header+1)*e.Len()+mostItems(e.Data))
	var one basket.Basket
	for i := range e.Len() {
		if weight := e.Weight(i); weight > 0 {
			one.Read(e.Key(i))
			at := n.baskets.open(weight)
			for _, item := range slices.Backward(one.Items) {
				n.baskets = append(n.baskets, d.add(item, weight))
			}
			n.baskets.close(at)
			n.all = append(n.all, at)
		}
	}
	numbers := n.rank(&d, len(t.items), light)
	n.renamed = slices.Clone(numbers[:len(t.items)])
	n.renumber(numbers)
	return n
}

// rank fills in the names, and returns the number of each entry of d, or -1.
// The first known entries are kept whatever they weigh.
func (n *numbered) rank(d *dictionary, known int, light int64) (numbers []int32) {
	entries := d.items.Entries()
	var kept []int32
	for i := range entries {
		if weight := d.weights[i]; i < known || weight > light {
			kept = append(kept, int32(i))
		} else {
			n.omitted = max(n.omitted, weight)
		}
	}
	name := func(i int32) []byte { return d.items.Key(&entries[i]) }
	slices.SortFunc(kept, func(x, y int32) int { return bytes.Compare(name(x), name(y)) })
	numbers = slices.Repeat([]int32{-1}, len(entries))
	n.names = make([][]byte, len(kept))
	for place, i := range kept {
		numbers[i], n.names[place] = int32(place), name(i)
	}
	return numbers
}

// renumber rewrites the baskets in place, since none grows.
func (n *numbered) renumber(numbers []int32) {
	from, to := n.baskets, n.baskets[:0]
	for i, at := range n.all {
		items, weight := from.at(at)
		n.all[i] = to.open(weight)
		for _, item := range items {
			if numbers[item] >= 0 {
				to = append(to, numbers[item])
			}
		}
		to.close(n.all[i])
	}
	n.baskets = to
}

// dictionary numbers items in their order of arrival, and weighs them.
type dictionary struct {
	seed    uint64
	items   table.Table // with an item's number for its weight
	weights []int64
}

func (d *dictionary) add(item []byte, weight int64) int32 {
	hash := sketches.Hash(item, d.seed)
	e := d.items.Find(item, hash)
	if e == nil {
		e = d.items.Insert(item, hash)
		e.Weight, d.weights = int64(len(d.weights)), append(d.weights, 0)
	}
	d.weights[e.Weight] += weight
	return int32(e.Weight)
}
