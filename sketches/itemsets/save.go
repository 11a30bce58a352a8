package itemsets

import (
	"bytes"
	"io"
	"math"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/codec"
)

// Save writes the state, with the trie's bytes wherever they lie.
func (s *synopsis) Save(to io.Writer) error {
	w := codec.NewWriter(to, Name, version)
	w.Count(int64(s.slots.Start))
	w.Count(int64(s.slots.End))
	w.Count(s.total)
	w.Count(s.folded)
	for _, floor := range s.floors[1:] {
		w.Count(floor)
	}
	baskets := s.buffer.baskets.Entries()
	w.Len(len(baskets))
	for i := range baskets {
		w.Bytes(s.buffer.baskets.Key(&baskets[i]))
		w.Count(baskets[i].Weight)
	}
	w.Len(len(s.trie.items))
	for _, item := range s.trie.items {
		w.Bytes(item)
	}
	root, reader := s.trie.root, trieReader{trie: s.trie}
	w.Count(root.end)
	w.Count(root.own)
	for at := int64(0); at < root.end; at += windowBytes {
		data, err := reader.read(at, at, min(at+windowBytes, root.end))
		if err != nil {
			return err
		}
		w.Bytes(data)
	}
	return w.Close()
}

// Load replaces the state with what Save wrote, or changes nothing.
func (s *synopsis) Load(from io.Reader) error {
	r := codec.NewReader(from, Name, version)
	if start, end := r.Count(), r.Count(); start != int64(s.slots.Start) || end != int64(s.slots.End) {
		r.Failf("it is of slots %d to %d, not %d to %d", start, end-1, s.slots.Start, s.slots.End-1)
	}
	loaded := *s
	loaded.total, loaded.folded = r.Count(), r.Count()
	for size := 1; size < len(loaded.floors); size++ {
		if loaded.floors[size] = r.Count(); loaded.floors[size] < loaded.floors[size-1] {
			r.Failf("its floors are out of order")
		}
	}
	if loaded.floors[largestSet] > loaded.folded || loaded.folded > loaded.total {
		r.Failf("its floors do not fit its total")
	}
	loaded.loadBuffer(r)
	err := loaded.loadTrie(r)
	if err != nil {
		return err
	}
	if err = r.Close(); err == nil {
		err = loaded.check(&trieReader{trie: loaded.trie}, 1, entry{upper: loaded.folded, below: loaded.trie.root}, -1, len(loaded.trie.items))
	}
	if err != nil {
		loaded.trie.release()
		return err
	}
	s.trie.release()
	*s = loaded
	return nil
}

func (s *synopsis) loadBuffer(r *codec.Reader) {
	s.buffer = buffer{}
	left := s.total - s.folded
	for i := r.Len(math.MaxInt32); i > 0 && r.Err() == nil; i-- {
		key, weight := r.Bytes(sketches.MaxKeyLen), r.Count()
		if left -= weight; left < 0 {
			r.Failf("its baskets outweigh its total")
		}
		s.buffer.addOne(key, weight, s.seed)
	}
}

// loadTrie returns the scratch file's error, and leaves any other in r.
func (s *synopsis) loadTrie(r *codec.Reader) (err error) {
	var items [][]byte
	for i := r.Len(math.MaxInt32); i > 0 && r.Err() == nil; i-- {
		item := r.Bytes(sketches.MaxKeyLen)
		if len(items) > 0 && bytes.Compare(items[len(items)-1], item) >= 0 {
			r.Failf("its items are out of order")
		}
		items = append(items, item)
	}
	root, w := subtree{end: r.Count(), own: r.Count()}, s.newTrieWriter()
	for w.offset() < root.end && r.Err() == nil {
		w.data = append(w.data, r.Bytes(windowBytes)...)
		w.spill()
	}
	if w.offset() != root.end || root.own > root.end {
		r.Failf("its trie is not of the length that it claims")
	}
	s.trie, err = w.finish(items, root)
	return err
}

// check reads the sets of that size and more under parent, which is entry at
// of a group of width entries.
func (s *synopsis) check(r *trieReader, size int, parent entry, at int32, width int) error {
	group, err := r.group(nil, parent.below, at, width)
	for i := 0; i < len(group) && err == nil; i++ {
		if size > s.maxSize || group[i].upper > parent.upper {
			return errBadTrie
		}
		err = s.check(r, size+1, group[i], int32(i), len(group))
	}
	return err
}
