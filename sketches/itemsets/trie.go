package itemsets

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"sync/atomic"

	"github.com/hhcluster/hhcluster/sketches"
)

// windowBytes is how much of a trie on disk is read or written at once.
const windowBytes = 64 << 10

var errBadTrie = fmt.Errorf("%w: the trie of itemsets has a number out of range", sketches.ErrCorrupt)

// trie holds sets with their bounds. It never changes: a walk writes a new one.
//
// The sets that add one item to a prefix form a group. A subtree is the
// subtrees of its group's entries, in order, and then the group, so it is
// written in one pass and can be skipped unread. An entry is, in varints:
//
//	its last item, as the entries of the parent's group skipped since the one before
//	its lower bound, and how far above that its upper bound is
//	the length of its subtree and, unless that is 0, of the subtree's group
type trie struct {
	// items stands for the parent's group at the root. It is in byte order.
	items [][]byte
	root  subtree
	// The bytes are in data or, if it is not nil, in file.
	data []byte
	file sketches.File
	// borrowed counts the holders besides the first. The last closes file.
	borrowed atomic.Int32
}

// subtree is the bytes from start to end, of which the last own are its group.
type subtree struct{ start, end, own int64 }

// entry is one set of a group.
type entry struct {
	// place is the entry of the parent's group that ends in the same item.
	place        int32
	lower, upper int64
	below        subtree
}

func (t *trie) hold() *trie {
	t.borrowed.Add(1)
	return t
}

func (t *trie) release() {
	if t.borrowed.Add(-1) < 0 && t.file != nil {
		_ = t.file.Close() // nothing in it is wanted
	}
}

func (t *trie) size() int64 {
	size := int64(cap(t.data))
	for _, item := range t.items {
		size += 24 + int64(len(item))
	}
	return size
}

// trieReader reads a trie for one goroutine.
type trieReader struct {
	trie *trie
	// window is the file's bytes from start on.
	window []byte
	start  int64
}

// read returns the bytes from start to end, which are valid until the next
// call. If it has to go to the file, it reads from early on.
func (r *trieReader) read(early, start, end int64) ([]byte, error) {
	if r.trie.file == nil {
		return r.trie.data[start:end], nil
	}
	if start < r.start || end > r.start+int64(len(r.window)) {
		r.start, r.window = early, append(r.window[:0], make([]byte, end-early)...)
		if n, err := r.trie.file.ReadAt(r.window, early); n < len(r.window) {
			r.window = r.window[:0]
			return nil, fmt.Errorf("%w: reading the itemsets: %w", sketches.ErrScratch, err)
		}
	}
	return r.window[start-r.start : end-r.start], nil
}

// group decodes the group of s into dst. The subtree hangs from entry parent of
// a group of width entries.
func (r *trieReader) group(dst []entry, s subtree, parent int32, width int) ([]entry, error) {
	dst = dst[:0]
	if s.own == 0 {
		return dst, nil
	}
	groupStart := s.end - s.own
	early := groupStart
	if s.end-s.start <= windowBytes {
		early = s.start // the walk is about to need the rest
	}
	data, err := r.read(early, groupStart, s.end)
	if err != nil {
		return dst, err
	}
	sound := true
	upTo := func(limit int64) int64 {
		v, n := binary.Uvarint(data)
		if n <= 0 || limit < 0 || v > uint64(limit) {
			data, sound = nil, false
			return 0
		}
		data = data[n:]
		return int64(v)
	}
	const most = 1<<63 - 1
	for start := s.start; len(data) > 0; {
		parent += 1 + int32(upTo(int64(width)-int64(parent)-2))
		e := entry{place: parent, lower: upTo(most)}
		e.upper = e.lower + upTo(most-e.lower)
		if length := upTo(groupStart - start); length > 0 {
			e.below = subtree{start, start + length, upTo(length)}
			start += length
		}
		dst = append(dst, e)
	}
	if !sound {
		return dst[:0], errBadTrie
	}
	return dst, nil
}

// trieWriter builds a trie, in memory until that passes limit bytes and then in
// a scratch file. Errors stick until finish. A nil one writes nothing.
type trieWriter struct {
	home  sketches.Home
	limit int64
	// blank writes every bound as zero.
	blank bool

	file    sketches.File
	flushed int64
	data    []byte
	err     error
}

func (w *trieWriter) offset() int64 {
	if w == nil {
		return 0
	}
	return w.flushed + int64(len(w.data))
}

// group ends the subtree that began at start and hangs from node parent. A
// parent of -1 is the root, whose items are its own.
func (w *trieWriter) group(start int64, nodes []node, parent int32) subtree {
	if w == nil || len(nodes) == 0 {
		return subtree{}
	}
	groupStart, root := w.offset(), parent < 0
	for i := range nodes {
		n := nodes[i]
		if root {
			n.place = int32(i)
		}
		if w.blank {
			n.lower, n.upper = 0, 0
		}
		w.put(int64(n.place - parent - 1))
		w.put(n.lower)
		w.put(n.upper - n.lower)
		if w.put(n.below.end - n.below.start); n.below.own > 0 {
			w.put(n.below.own)
		}
		parent = n.place
	}
	w.spill()
	return subtree{start, w.offset(), w.offset() - groupStart}
}

func (w *trieWriter) put(v int64) { w.data = binary.AppendUvarint(w.data, uint64(v)) }

// spill moves the bytes in memory to the file, if it is time.
func (w *trieWriter) spill() {
	if w.offset() > w.limit && len(w.data) >= windowBytes {
		w.flush()
	}
}

func (w *trieWriter) flush() {
	if w.file == nil && w.err == nil {
		w.file, w.err = w.home.Create()
	}
	if w.err == nil {
		_, w.err = w.file.WriteAt(w.data, w.flushed)
	}
	w.flushed, w.data = w.offset(), w.data[:0]
}

// finish returns the trie of those items, which it copies.
func (w *trieWriter) finish(items [][]byte, root subtree) (*trie, error) {
	t := &trie{items: make([][]byte, len(items)), root: root}
	for i, item := range items {
		t.items[i] = bytes.Clone(item)
	}
	if w.offset() <= w.limit {
		t.data = bytes.Clone(w.data)
		return t, nil
	}
	if w.flush(); w.err != nil {
		w.discard()
		return nil, w.err
	}
	t.file = w.file
	return t, nil
}

func (w *trieWriter) discard() {
	if w != nil && w.file != nil {
		_ = w.file.Close() // nothing in it is wanted
	}
}
