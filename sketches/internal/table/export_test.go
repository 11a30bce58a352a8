package table

import "github.com/hhcluster/hhcluster/sketches"

// AddPortable is Add without vector instructions.
func (t *Table) AddPortable(e *sketches.Events, from int, hashes []uint64) {
	t.add(e, from, hashes, false)
}
