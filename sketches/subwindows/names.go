package subwindows

import (
	"bytes"
	"crypto/sha256"
	"slices"

	"github.com/hhcluster/hhcluster/sketches"
	"github.com/hhcluster/hhcluster/sketches/internal/codec"
	"github.com/hhcluster/hhcluster/sketches/internal/table"
)

// names holds each long key once. A key may be in thousands of sub-windows, so
// they have its digest instead. No key of a digest's length stands for itself.
type names map[digest][]byte

type digest = [sha256.Size]byte

// shorten returns e with digests for its long keys, which it adds to n.
func (n names) shorten(e sketches.Events) sketches.Events {
	if !slices.ContainsFunc(e.Keys, func(k sketches.Span) bool { return k.End-k.Start >= sha256.Size }) {
		return e
	}
	var short sketches.Events
	for i := range e.Len() {
		key := e.Key(i)
		if len(key) >= sha256.Size {
			d := sha256.Sum256(key)
			if n[d] == nil {
				n[d] = bytes.Clone(key)
			}
			key = d[:]
		}
		short.Append(key, 1)
	}
	return short
}

// restore returns a sub-window's table with its true keys.
func (n names) restore(keys *table.Packed) *table.Packed {
	whole := &table.Packed{Floor: keys.Floor}
	keys.Each(func(key []byte, weight, debt int64) {
		if len(key) == sha256.Size {
			key = n[digest(key)]
		}
		whole.Add(key, weight, debt)
	})
	return whole
}

// namesOf asks find for the key of each digest in the sub-windows, once and in
// a fixed order.
func namesOf(open []subwindow, find func(digest) []byte) names {
	n := names{}
	for i := range open {
		open[i].keys.Each(func(key []byte, _, _ int64) {
			if len(key) != sha256.Size {
				return
			}
			if _, known := n[digest(key)]; !known {
				n[digest(key)] = find(digest(key))
			}
		})
	}
	return n
}

// usedBy drops the keys that none of the sub-windows has.
func (n names) usedBy(open []subwindow) names {
	if len(n) == 0 {
		return n
	}
	return namesOf(open, func(d digest) []byte { return n[d] })
}

func (n names) size() (size int64) {
	const perName = 96
	for _, key := range n {
		size += perName + int64(len(key))
	}
	return size
}

func (n names) save(w *codec.Writer, open []subwindow) {
	namesOf(open, func(d digest) []byte {
		w.Bytes(n[d])
		return nil
	})
}

func loadNames(r *codec.Reader, open []subwindow) names {
	return namesOf(open, func(d digest) []byte {
		key := bytes.Clone(r.Bytes(sketches.MaxKeyLen))
		if len(key) < sha256.Size || sha256.Sum256(key) != d {
			r.Failf("a long key does not match its digest")
		}
		return key
	})
}
