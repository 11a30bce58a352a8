package itemsets

import (
	"bytes"
	"encoding/binary"

	"github.com/hhcluster/hhcluster/sketches"
)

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
