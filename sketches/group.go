package sketches

import (
	"encoding/binary"
	"errors"
	"fmt"
)

// formGrouped is followed by the length of the group's name, that name and the key.
const formGrouped = 'g'

// AppendGrouped appends to dst the key of an event for a grouped stream. The group
// and the key are in their stored forms: see AppendKey. All of it together may have
// up to MaxKeyLen bytes.
func AppendGrouped(dst, group, key []byte) []byte {
	dst = binary.AppendUvarint(append(dst, KeyMark, formGrouped), uint64(len(group)))
	return append(append(dst, group...), key...)
}

// SplitGrouped undoes AppendGrouped, and reports whether that made stored.
func SplitGrouped(stored []byte) (group, key []byte, ok bool) {
	if len(stored) < 3 || stored[0] != KeyMark || stored[1] != formGrouped {
		return nil, nil, false
	}
	length, rest := uint64(stored[2]), stored[3:]
	if length >= 0x80 {
		// No length below MaxKeyLen takes a third byte, and each has one spelling.
		if len(rest) == 0 || rest[0] == 0 || rest[0] >= 0x80 {
			return nil, nil, false
		}
		length, rest = length&0x7f|uint64(rest[0])<<7, rest[1:]
	}
	if length > uint64(len(rest)) {
		return nil, nil, false
	}
	return rest[:length], rest[length:], true
}

// AppendGrouped adds an event for a grouped stream, copying its group and its key.
// Both are in their stored forms, which for UTF-8 text is the text itself.
func (e *Events) AppendGrouped(group, key []byte, weight int64) {
	e.Append(nil, weight)
	e.Data = AppendGrouped(e.Data, group, key)
	e.Keys[e.Len()-1].End = uint32(len(e.Data))
}

// HashGroups makes b a Grouped batch: it gives each entry the hash of its group. It
// reports whether every key has one.
func (b *Batch) HashGroups(seed uint64) bool {
	b.Grouped = true
	for i := range b.Hashes {
		group, _, ok := SplitGrouped(b.Key(i))
		if !ok {
			return false
		}
		b.Hashes[i] = Hash(group, seed)
	}
	return true
}

// GroupKeys is the keys that a Row of a group lists.
type GroupKeys struct {
	Rows []Row
	// Unlisted is the most that another key of the group can weigh.
	Unlisted int64
}

// Nests reports whether the answer to q, from a stream with that Config, lists groups
// that each have their own keys.
func (q Query) Nests(c Config) bool {
	return c.Grouped && q.Group == nil && !q.Flat && len(q.Keys) == 0 && q.Trend == "" && !q.Series
}

// Elsewhere reports whether q is about a Group that lies outside those slots. Their
// answer is then empty, and covers no slot: the group's own shard answers for all.
func (q Query) Elsewhere(seed uint64, slots Range) bool {
	return q.Group != nil && !slots.Has(SlotOf(Hash([]byte(*q.Group), seed)))
}

// Levels divides a query that Nests into the one that picks the groups, and the one
// that picks the keys of each. Thresholds are for the groups.
func (q Query) Levels() (groups, keys Query) {
	groups = q
	groups.K, groups.Groups, groups.Flat = q.Groups, 0, true
	return groups, Query{K: q.K}
}

func (q Query) checkGroups(c Config) error {
	switch {
	case !c.Grouped && (q.Group != nil || q.Groups != 0):
		return errors.New("--group and --groups ask about groups, and there are none; leave them out, or count with --by FIELD")
	case q.Groups < 0:
		return fmt.Errorf("--groups is %d; give a whole number of at least 1", q.Groups)
	case q.Groups > 0 && q.Group != nil:
		return errors.New("give --group for the keys of one group, or --groups to list several, not both")
	case q.Groups > 0 && !q.Nests(c):
		return errors.New("--groups lists groups with their keys, and this answer has only the groups' totals; limit them with -k")
	case q.Group != nil && len(*q.Group) > MaxKeyLen:
		return fmt.Errorf("the group's name has %d bytes; none can have more than %d", len(*q.Group), MaxKeyLen)
	}
	return nil
}
