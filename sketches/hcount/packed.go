package hcount

import (
	"encoding/binary"
	"slices"
)

// packed is a table's cells as varints, for a table that no longer changes. It
// is a fraction of the size. The nil value stands for all zeros.
type packed []byte

func pack(cells []int64) packed {
	p := make(packed, 0, 2*len(cells))
	for _, cell := range cells {
		p = binary.AppendVarint(p, cell)
	}
	return slices.Clone(p)
}

// addTo adds sign times each cell to cells.
func (p packed) addTo(cells []int64, sign int64) {
	for i := 0; len(p) > 0; i++ {
		cell, n := binary.Varint(p)
		cells[i] += sign * cell
		p = p[n:]
	}
}
