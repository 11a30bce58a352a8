package grouptest

import (
	"encoding/binary"
	"errors"
	"math"

	"github.com/hhcluster/hhcluster/sketches/internal/addrkey"
	"github.com/hhcluster/hhcluster/sketches/internal/intkey"
	"github.com/hhcluster/hhcluster/sketches/internal/linear"
)

// A key's bits come in words, each with counters of its own. Those of a word take
// memory only once some key has one of its bits, so short keys cost less.
const (
	// wordBits is 32 bits of the key and one mark.
	wordBits = 33
	mark     = 1 << 32
	maxWords = 8
)

// spelling is a key's bits.
type spelling [maxWords]uint64

// keyType is a type of key, and the way between it and its bits.
type keyType[K linear.Key] struct {
	// name is that of the stored form.
	name    string
	words   int
	parse   func(stored []byte) (K, bool)
	rewrite func(dst, text []byte) ([]byte, K, error)
	spell   func(K) spelling
	// key undoes spell, if some key has that spelling.
	key func(spelling) (K, bool)
}

// integers have their low half first. Its mark is for an IPv4 address, and that of
// the high half for a minus.
func integers() keyType[intkey.Key] {
	return keyType[intkey.Key]{
		name: name, words: 2, parse: intkey.Parse, rewrite: intkey.Rewrite,
		spell: func(k intkey.Key) spelling {
			return spelling{k.Value&math.MaxUint32 | markIf(k.Address), k.Value>>32 | markIf(k.Negative)}
		},
		key: func(s spelling) (intkey.Key, bool) {
			k := intkey.Key{Value: s[1]<<32 | s[0]&math.MaxUint32, Address: s[0]&mark != 0, Negative: s[1]&mark != 0}
			return k, k.Valid()
		},
	}
}

func markIf(set bool) uint64 {
	if set {
		return mark
	}
	return 0
}

// addresses begin with the last 32 bits of each, which is all that IPv4 needs. The
// mark of the second word is for a pair. Then come the other 96 bits of each.
func addresses() keyType[addrkey.Key] {
	return keyType[addrkey.Key]{
		name: name + " of addresses", words: maxWords, parse: addrkey.Parse, rewrite: addrkey.Rewrite,
		spell: spellAddresses,
		key: func(s spelling) (addrkey.Key, bool) {
			k := addrkey.Key{First: addressOf(s[2], s[3], s[4], s[0]), Pair: s[1]&mark != 0}
			if k.Pair {
				k.Second = addressOf(s[5], s[6], s[7], s[1])
			}
			return k, spellAddresses(k) == s
		},
	}
}

func spellAddresses(k addrkey.Key) (s spelling) {
	s[2], s[3], s[4], s[0] = wordsOf(k.First)
	if k.Pair {
		s[5], s[6], s[7], s[1] = wordsOf(k.Second)
		s[1] |= mark
	}
	return s
}

// mapped is the third word of ::ffff:a.b.c.d. Flipping its bits leaves an IPv4
// address with none outside its last word.
const mapped = 0xffff

func wordsOf(a [16]byte) (w0, w1, w2, w3 uint64) {
	high, low := binary.BigEndian.Uint64(a[:]), binary.BigEndian.Uint64(a[8:])
	return high >> 32, high & math.MaxUint32, low>>32 ^ mapped, low & math.MaxUint32
}

func addressOf(w0, w1, w2, w3 uint64) (a [16]byte) {
	for i, word := range [...]uint64{w0, w1, w2 ^ mapped, w3} {
		binary.BigEndian.PutUint32(a[4*i:], uint32(word))
	}
	return a
}

var errAddresses = errors.New("is an IPv6 address or a pair of addresses; count those with --keys address")

func rewriteInteger(dst, key []byte) ([]byte, error) {
	dst, _, err := intkey.Rewrite(dst, key)
	if err != nil {
		if _, _, other := addrkey.Rewrite(dst, key); other == nil {
			err = errAddresses
		}
	}
	return dst, err
}

func rewriteAddresses(dst, key []byte) ([]byte, error) {
	dst, _, err := addrkey.Rewrite(dst, key)
	return dst, err
}
