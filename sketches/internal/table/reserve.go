package table

import "slices"

// Reserve makes room for that many more entries and bytes of keys. A table that
// is to grow large leaves less garbage this way than by its usual small steps.
func (t *Table) Reserve(entries, keyBytes int) {
	t.entries, t.arena = roomFor(t.entries, entries), roomFor(t.arena, keyBytes+stride)
}

func roomFor[T Entry | byte](s []T, more int) []T {
	if len(s)+more <= cap(s) {
		return s
	}
	return slices.Grow(s, max(more, len(s)/2))
}
